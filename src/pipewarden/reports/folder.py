"""Replacing the files of a results folder all together, or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pipewarden.errors import OutputError


def _failure(folder: Path, error: OSError) -> OutputError:
    place = Path(error.filename).name if error.filename and ".pipewarden-" not in Path(error.filename).name else ""
    return OutputError(
        f"{folder}: Results cannot be written ({error.strerror or error}{': ' if place else ''}{place}). Earlier ones "
        "are untouched. Close them in other programs, free some space, or choose another folder with -o."
    )


def require_writable(folder: Path) -> None:
    """Fails before a long run rather than after it, and leaves nothing behind."""
    try:
        existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
        Path(tempfile.mkdtemp(prefix=".pipewarden-", dir=existing)).rmdir()
    except OSError as error:
        raise _failure(folder, error) from error


@contextmanager
def staged(folder: Path, inputs: Iterable[str]) -> Iterator[Path]:
    """Yields an empty folder. Its files move into `folder` at the end, unless one would replace an input."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".pipewarden-", dir=folder))
        try:
            (stage / "new").mkdir()
            yield stage / "new"
            _move_in(stage, folder, [Path(path) for path in inputs if os.path.isfile(path)])  # noqa: PTH113
        finally:
            shutil.rmtree(stage, ignore_errors=True)
    except OSError as error:
        raise _failure(folder, error) from error


def _move_in(stage: Path, folder: Path, inputs: list[Path]) -> None:
    names = sorted(path.name for path in (stage / "new").iterdir())
    for target in (folder / name for name in names):
        if target.is_dir() or (target.exists() and any(target.samefile(path) for path in inputs)):
            what = "a folder" if target.is_dir() else "one of the inputs"
            raise OutputError(f"{target} is {what} and would be overwritten. Choose another folder with -o.")
    moves = [(folder / name, stage / name) for name in names if (folder / name).exists()]
    moves += [(stage / "new" / name, folder / name) for name in names]
    done = []
    try:
        for source, target in moves:  # on Windows, a file that is open in Excel cannot be moved
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            with suppress(OSError):
                target.replace(source)
        raise
