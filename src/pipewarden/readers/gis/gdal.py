"""The formats that GDAL reads for us. It picks a driver by content, and some drivers follow links to other files."""

import codecs
import io
import re
import shutil
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from pipewarden.errors import InputError
from pipewarden.readers.archives import scratch_for, shown
from pipewarden.readers.gis.contained import plain_geopackage, plain_xml
from pipewarden.readers.gis.domains import described
from pipewarden.readers.places import pick
from pipewarden.readers.tables.sheets import cell_text
from pipewarden.readers.text import Reading, decode, read_bytes, require_at_most

GDAL_SUFFIXES = (".shp", ".gpkg", ".gml", ".gdb")
Features = tuple[list[str], list[list[str]], np.ndarray, str | None]  # header, rows, geometry, CRS
_EXACT_AS_FLOAT = 1e15


def _source(path: Path, reading: Reading) -> Path | bytes:
    """From memory where that can be done: pyogrio takes '!' or '?' in a path for parts of an address."""
    import pyogrio

    file, suffix = shown(path, reading), path.suffix.lower()
    if suffix == ".gpkg":
        return plain_geopackage(path, reading)
    if suffix == ".gdb":
        return _geodatabase(path, file, reading)
    if suffix == ".shp":
        return _shapefile(path, file)
    text, root = plain_xml(path, reading)
    if not root.endswith("FeatureCollection") or "<OGRVRT" in text:
        raise InputError("This is not a .gml file.", "Export the layer again.", file=file)
    pyogrio.set_gdal_config_options({"GML_FIELDTYPES": "ALWAYS_STRING", "GML_SKIP_RESOLVE_ELEMS": "ALL"})
    return text.encode()


def _geodatabase(path: Path, file: str, reading: Reading) -> Path:
    if not (path / "a00000001.gdbtable").is_file():
        message = "This is not a File Geodatabase." if path.exists() else "There is no such folder."
        raise InputError(message, "Give the whole .gdb folder, or a zip of it.", file=file)
    if not re.search(r"[!?#;]", str(path.absolute())):
        return path.absolute()
    if path not in reading.unpacked:
        shutil.copytree(path, scratch_for(path, reading) / "copy.gdb", ignore=shutil.ignore_patterns("*.lock"))
    return reading.unpacked[path] / "copy.gdb"


def _parts(path: Path) -> dict[str, Path]:
    return {other.suffix.lower(): other for other in path.parent.iterdir() if other.stem.lower() == path.stem.lower()}


def _shapefile(path: Path, file: str) -> bytes:
    """As a zip without the .cpg, so that its text comes as bytes for us to decode."""
    if not (shapes := read_bytes(path)).startswith(b"\x00\x00\x27\x0a\x00\x00\x00\x00"):
        raise InputError("This is not a .shp file.", "Export the layer again.", file=file)
    parts = _parts(path)
    if missing := [part for part in (".shx", ".dbf") if part not in parts]:
        message = f"The shapefile's {' and '.join(missing)} part is missing."
        raise InputError(message, "Copy all files of that name together.", file=file)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("layer.shp", shapes)
        for suffix in {".shx", ".dbf", ".prj"} & set(parts):
            archive.writestr(f"layer{suffix}", read_bytes(parts[suffix]))
    return packed.getvalue()


@contextmanager
def _explained(file: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (OSError, RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        cause = re.sub(r"'?/vsi\S*", "it", str(error))
        raise InputError(f"The layer cannot be read ({cause}).", "Export it again.", file=file) from None


def _spatial_layers(source: Path | bytes) -> list[str]:
    import pyogrio

    return [name for name, kind in pyogrio.list_layers(source) if kind]


def layer_names(path: Path, reading: Reading) -> list[str]:
    findings = len(reading.findings)
    with _explained(shown(path, reading)):
        names = _spatial_layers(_source(path, reading))
    del reading.findings[findings:]  # they are made again when a layer is read
    return names


def read_with_gdal(path: Path, name: str | None, what: str, reading: Reading) -> tuple[str, Features]:
    """With the name by which messages call the layer."""
    import pyogrio.raw

    file, suffix = shown(path, reading), path.suffix.lower()
    with _explained(file):
        source, options = _source(path, reading), dict[str, Any]()
        if suffix == ".shp":
            options = {"encoding": "ISO-8859-1", "ADJUST_TYPE": "YES"}  # wide integers are otherwise taken for floats
        else:
            names = _spatial_layers(source)
            options = {"layer": pick(names, name, what, file)}
            file += f":{options['layer']}" if len(names) > 1 else ""
        info = pyogrio.read_info(source, **options)
        require_at_most(info["features"], "features", file)
        meta, numbers, shapes, fields = pyogrio.raw.read(source, datetime_as_string=True, return_fids=True, **options)
        header, columns = list(meta["fields"]), [field.tolist() for field in fields]
        for place, (field, stated) in enumerate(zip(fields, meta["dtypes"], strict=True)):
            if stated == "int64" and field.dtype.kind == "f" and (np.abs(field) >= _EXACT_AS_FLOAT).any():
                columns[place] = _whole_numbers(source, header[place], numbers, ~np.isnan(field), options)
        own = info["fid_column"] if suffix in (".gpkg", ".gdb") else ""
        if own not in ("", "fid", *header):  # the table's key may be the user's ID
            header, columns = [*header, own], [*columns, numbers.tolist()]
        geometry = shapely.from_wkb(shapes, on_invalid="ignore") if shapes is not None else np.empty(0, object)
        # Until a shapefile's text is decoded, the last byte of a letter can look like a space.
        texts = [
            [
                value if isinstance(value, str) and suffix == ".shp" and not value.isascii() else cell_text(value)
                for value in column
            ]
            for column in columns
        ]
        if isinstance(source, Path):
            texts = described(source, options["layer"], dict(zip(header, texts, strict=True)))
    rows = [header, *([column[row] for column in texts] for row in range(len(geometry)))]
    if suffix == ".shp":
        rows = _decoded(rows, _stated_encoding(path), file, reading)
    return file, (rows[0], rows[1:], geometry, meta["crs"])


def _whole_numbers(
    source: Path | bytes, heading: str, numbers: np.ndarray, given: np.ndarray, options: dict[str, Any]
) -> list[int | None]:
    """Beside a null, integers arrive as floats, which round a long ID. Without the nulls they are exact."""
    import pyogrio.raw

    (values,) = pyogrio.raw.read(source, columns=[heading], fids=numbers[given], read_geometry=False, **options)[3]
    exact = iter(values.tolist())
    return [next(exact) if is_given else None for is_given in given]


def _stated_encoding(path: Path) -> str | None:
    """What the .cpg says, which may be 'UTF-8', '65001', 'ANSI 1252' or '88591'."""
    stated = read_bytes(cpg).decode("ascii", "ignore").strip() if (cpg := _parts(path).get(".cpg")) else ""
    if number := re.fullmatch(r"(?:ANSI|OEM|CP)? ?(\d+)", stated, re.IGNORECASE):
        stated = f"iso8859-{number[1][4:]}" if number[1].startswith("8859") else f"cp{number[1]}"
    try:
        b"a".decode(stated)
    except (LookupError, ValueError):
        return None
    return codecs.lookup(stated).name


def _decoded(rows: list[list[str]], stated: str | None, file: str, reading: Reading) -> list[list[str]]:
    foreign = list({" ".join(cell.split("\n")): None for row in rows for cell in row if not cell.isascii()})
    if not foreign:
        return rows
    data = "\n".join(foreign).encode("latin-1", "replace")
    text = data.decode(stated, "replace") if stated else ""
    if not stated or re.search("\ufffd[^\n\ufffd]", text):  # a field's width may cut its last letter, but no other
        text = decode(data, file, reading)
    meaning = dict(zip(foreign, text.split("\n"), strict=False))
    return [[meaning.get(" ".join(cell.split("\n")), cell).strip() for cell in row] for row in rows]
