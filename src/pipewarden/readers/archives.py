"""Zip archives: opened within limits, and unpacked under names of our own choosing."""

import io
import re
import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from pipewarden.errors import InputError
from pipewarden.readers.roles import role_of
from pipewarden.readers.text import MAX_FILE_BYTES, Reading, guess_encoding, read_bytes

_MOST_FILES = 5000  # a geodatabase has some five for each table
_UNICODE_NAMES = 0x800
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)\s*(\.|$)", re.IGNORECASE)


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


def members(archive: zipfile.ZipFile, encoding: str | None = None) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """The files by their names, which Windows writes in the local code page without saying which."""
    files = [info for info in archive.infolist() if "__MACOSX" not in info.filename and not info.is_dir()]
    legacy = b"\n".join(info.filename.encode("cp437") for info in files if not info.flag_bits & _UNICODE_NAMES)
    code_page, found = _code_page(legacy, encoding), {}
    for info in files:
        name = info.filename if info.flag_bits & _UNICODE_NAMES else info.filename.encode("cp437").decode(code_page)
        found[PurePosixPath(name.replace("\\", "/"))] = info
    return found


def _code_page(names: bytes, given: str | None) -> str:
    """A few names are little to guess from, so one that makes the name of a layer of them goes first."""
    readings = {}
    for encoding in ("utf-8", given or "utf-8", "cp950", "gb18030", "cp932", "cp949"):
        with suppress(UnicodeError, LookupError):
            readings[encoding] = [PurePosixPath(name).stem for name in names.decode(encoding).split("\n")]
    for encoding, stems in readings.items():
        if encoding in ("utf-8", given) or any(role_of(stem) and not stem.isascii() for stem in stems):
            return encoding
    return guess if (guess := guess_encoding(names)) in readings else "cp850"


def scratch_for(path: Path, reading: Reading) -> Path:
    """An empty folder that stands for this input, and lasts as long as the reading."""
    reading.unpacked[path] = folder = Path(tempfile.mkdtemp(prefix="pipewarden-"))
    weakref.finalize(reading, shutil.rmtree, folder, ignore_errors=True)
    return folder


def unpack(path: Path, reading: Reading) -> Path:
    if path in reading.unpacked:
        return reading.unpacked[path]
    with open_archive(read_bytes(path), str(path), 4 * MAX_FILE_BYTES) as archive:
        folder = scratch_for(path, reading)
        for name, info in members(archive, reading.encoding).items():
            target = folder.joinpath(*map(safe_name, name.parts[-3:]))
            try:
                target.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(info) as packed, target.open("xb") as stream:
                    shutil.copyfileobj(packed, stream)
            except OSError as error:
                message = f"{name} cannot be unpacked ({error.strerror})."
                raise InputError(message, "Unpack the archive yourself.", file=str(path)) from None
    return folder


def shown(path: Path, reading: Reading) -> str:
    """A file as its user knows it, if it is one that we have unpacked."""
    for archive, folder in reading.unpacked.items():
        if path.is_relative_to(folder):
            return f"{archive}:{path.name}"
    return str(path)
