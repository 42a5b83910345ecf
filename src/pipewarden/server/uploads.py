"""Uploaded files: unpacked within limits, and laid out on disk under names of our own choosing."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from pipewarden.errors import Finding, InputError, SolverError, some
from pipewarden.readers.records import LAYER_SUFFIXES

NETWORK_ROLES = ("model", "valves", "assets", "customers", "sources", "coefficients")
_MAIN = {".inp", ".csv", ".tsv", ".txt", ".xlsx", ".toml", ".xml", *LAYER_SUFFIXES}
_BESIDE = {".shx", ".dbf", ".prj", ".cpg"}
_MOST_FILES = 200
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)\s*(\.|$)", re.IGNORECASE)


@dataclass(frozen=True)
class Upload:
    role: str
    name: str
    content: bytes


def safe_name(name: str) -> str:
    """The last part of a name, with nothing in it that means anything to a file system."""
    last = PurePosixPath(re.sub(r"[^\w .()+/-]", "_", name.replace("\\", "/")))
    stem = last.stem.strip(" .")[:60] or "file"
    return ("_" if _RESERVED.match(stem) else "") + stem + last.suffix.strip().lower()[:10]


@contextmanager
def open_archive(content: bytes, name: str, limit: int, most_files: int = _MOST_FILES) -> Iterator[zipfile.ZipFile]:
    """Python never inflates a member beyond its stated size, so the stated sizes are what is checked."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
            if len(members) > most_files or sum(member.file_size for member in members) > limit:
                message = f"The archive holds over {most_files:,} files or unpacks to over {limit / 2**20:g} MB."
                raise InputError(message, "Pack only what is needed.", file=name)
            if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
                raise zipfile.BadZipFile("an unusual method of compression")
            yield archive
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, UnicodeError) as error:
        raise InputError(f"The archive cannot be read ({error}).", "Pack it again as a plain zip.", file=name) from None


def unpacked(uploads: Iterable[Upload], limit: int) -> list[Upload]:
    """The files that we can read, taken out of any zip archives and their folders."""
    found: dict[tuple[str, str], Upload] = {}
    for upload in uploads:
        parts = [upload]
        if upload.name.lower().endswith(".zip"):
            with open_archive(upload.content, safe_name(upload.name), limit) as archive:
                names = [name for name in archive.namelist() if "__MACOSX" not in name and not name.endswith("/")]
                parts = [Upload(upload.role, name, archive.read(name)) for name in names]
            limit -= sum(len(part.content) for part in parts)
        for part in parts:
            name = safe_name(part.name)
            if Path(name).suffix in _MAIN | _BESIDE:
                if (part.role, name.casefold()) in found:
                    raise InputError("Two files have this name.", "Rename one.", file=name)
                found[part.role, name.casefold()] = replace(part, name=name)
        if not any(role == upload.role for role, _ in found) and Path(safe_name(upload.name)).suffix not in (
            ".sbn",
            ".sbx",
            ".qix",
        ):
            raise InputError(
                "This kind of file cannot be read.",
                f"Upload one of {some(sorted(_MAIN), 20)}.",
                file=safe_name(upload.name),
            )
    return list(found.values())


def lay_out(files: Iterable[Upload], folder: Path, several: Iterable[str] = ()) -> dict[str, list[Path]]:
    """Writes each role's files into a folder of its own, and gives the paths that a reader should be given."""
    written: dict[str, list[Path]] = {}
    for file in files:
        path = folder / safe_name(file.role) / safe_name(file.name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(file.content)
        written.setdefault(file.role, []).extend([path] if path.suffix in _MAIN else [])
    for role, paths in written.items():
        if role == "model" and paths and not any(path.suffix in (".inp", ".gpkg") for path in paths):
            written[role] = [paths[0].parent]  # a folder of layers
        elif not paths or (len(paths) > 1 and role not in several):
            given = some(path.name for path in paths) or "only parts of a shapefile"
            raise InputError(f"The {role} must be one file or one shapefile, not {given}.", "Choose again.")
    return written


def without_folder(text: str, folder: Path) -> str:
    """A message with the files' own names in place of their paths on the server."""
    inside = re.escape(str(folder)) + r"[/\\]"
    return re.sub(inside, "", re.sub(inside + r"[\w-]+[/\\]", "", text))


def shown(finding: Finding, folder: Path) -> Finding:
    return replace(finding, file=without_folder(finding.file, folder), message=without_folder(finding.message, folder))


@contextmanager
def own_names(folder: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError([shown(finding, folder) for finding in error.findings]) from None
    except SolverError as error:
        raise SolverError(without_folder(str(error), folder)) from None
