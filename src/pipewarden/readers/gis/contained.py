"""Files made safe to parse: nothing in them can make a library open another file or address."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path
from xml.parsers import expat

from pipewarden.errors import InputError
from pipewarden.readers.archives import shown
from pipewarden.readers.text import Reading, decode, read_bytes

_CRS_FILE = re.compile(r"(?:grids|init|file|model)\s*=\s*(?!@null\b)|PARAMETERFILE|\"parameters\".*file", re.I | re.S)


def plain_xml(path: Path, reading: Reading) -> tuple[str, str]:
    """Well-formed XML without a declaration, entities or schema links; and the name of its root."""
    data, file = read_bytes(path), shown(path, reading)
    if (stated := re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", data)) and not reading.encoding:
        try:
            data = data.decode(stated[1].decode()).encode()
        except (LookupError, UnicodeError):
            reading.note(f"The file is not in {stated[1].decode()}, as it claims.", file=file)
    text = re.sub(r"^\s*<\?xml[^>]*>", "", decode(data, file, reading))
    names: list[str] = []

    def refuse(*_: object) -> None:
        raise InputError("The file has a DOCTYPE, which can name other files.", "Delete that part.", file=file)

    def root(name: str, _: object) -> None:
        names.append(name)
        parser.StartElementHandler = None

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse, root
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        message = f"This is not valid XML ({expat.ErrorString(error.code)})."
        raise InputError(message, "Export or download it again.", file=file, line=error.lineno) from None
    text = text[re.match(r"(?:\s+|<!--.*?-->|<\?.*?\?>)*", text, re.S).end() :]  # type: ignore[union-attr]
    return text.replace("chemaLocation", "chemaUnused"), names[0].rpartition(":")[2]


def plain_geopackage(path: Path, reading: Reading) -> bytes:
    """The file for reading in memory, so that SQLite leaves no journal beside it."""
    data, file = read_bytes(path), shown(path, reading)
    if not data.startswith(b"SQLite format 3\x00"):
        raise InputError("This is not a .gpkg file.", "Export the layer again.", file=file)
    journal = path.with_name(f"{path.name}-wal")
    if journal.is_file() and journal.stat().st_size:
        message = "Another program has changes to this GeoPackage that are not yet in the file."
        raise InputError(message, "Close it there, or open and close it once in your GIS.", file=file)
    data = data[:18] + b"\x01\x01" + data[20:]  # no write-ahead log
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            database.deserialize(data)
            tables = database.execute("SELECT sql FROM sqlite_master WHERE sql LIKE 'create%virtual%using%'").fetchall()
    except sqlite3.Error as error:
        raise InputError(f"The GeoPackage cannot be read ({error}).", "Export it again.", file=file) from None
    index = re.compile(r"CREATE VIRTUAL TABLE (\"[^\"]+\"|'[^']+'|\w+) USING rtree ?\([\w ,]+\)", re.I)
    if not all(index.fullmatch(sql) for (sql,) in tables):
        mend = "Export the layers to a new GeoPackage."
        raise InputError("The GeoPackage has virtual tables, which can name other files.", mend, file=file)
    return data


def plain_crs(crs: object, file: str) -> str | None:
    """A coordinate system as a file states it, unless it names a file of its own."""
    if crs and (not isinstance(crs, str) or _CRS_FILE.search(crs)):
        mend = "Export the layer in a system that has an EPSG code."
        raise InputError("The layer's coordinate system is not a name, or refers to another file.", mend, file=file)
    return str(crs) if crs else None
