"""GIS layers: Shapefile, GeoPackage, GeoJSON and GML."""

import json
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import shapely.geometry

from pipewarden.errors import InputError, some
from pipewarden.readers.sheets import cell_text
from pipewarden.readers.table import Headings, Table, key
from pipewarden.readers.text import Reading, decode, read_bytes, require_file

# GDAL picks a driver by content, and some drivers follow links to other files. Only these get through.
_SIGNATURES = {
    ".shp": re.compile(rb"\x00\x00\x27\x0a"),
    ".gpkg": re.compile(rb"SQLite format 3\x00"),
    ".gml": re.compile(rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*<[\w:]*FeatureCollection", re.S),
}
Records = tuple[list[str], list[list[str]], np.ndarray, str | None]  # header, rows, geometry, CRS


@dataclass
class Layer:
    table: Table
    geometry: np.ndarray  # None where a feature has none
    crs: str | None


def read_layer(path: Path, name: str | None, what: str, headings: Headings, reading: Reading) -> Layer:
    """Reads the layer `name`, else the only one, else the one called `what`."""
    file = str(path)
    if path.suffix.lower() in _SIGNATURES:
        header, rows, geometry, crs = _with_gdal(path, name, what, reading)
    else:
        header, rows, geometry, crs = _geojson(decode(read_bytes(path), file, reading), file)
    if not len(geometry):
        raise InputError(f"The layer of {what} has no features.", "Export it again, unfiltered.", file=file)
    table = Table.of(file, header, list(enumerate(rows, 1)), headings, reading)
    table.features, table.decimal = True, "."
    geometry[shapely.is_empty(geometry)] = None
    return Layer(table, shapely.force_2d(geometry), crs)


def _geojson(text: str, file: str) -> Records:
    try:
        document = json.loads(text)
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        records = [
            ({"fid": feature["id"]} if "id" in feature else {}) | (feature.get("properties") or {})
            for feature in features
        ]
        geometry = np.empty(len(features), object)
        geometry[:] = [f["geometry"] and shapely.geometry.shape(f["geometry"]) for f in features]
        crs = ((document.get("crs") or {}).get("properties") or {}).get("name")
    except json.JSONDecodeError as error:
        mend = "Export the layer again."
        raise InputError(f"This is not valid JSON ({error.msg}).", mend, file=file, line=error.lineno) from None
    except Exception as error:  # any part of the document can have the wrong shape
        mend = "Export the layer as a GeoJSON feature collection."
        raise InputError(f"This is not GeoJSON ({type(error).__name__}: {error}).", mend, file=file) from None
    if crs is None and (np.abs(shapely.get_coordinates(geometry)) <= (180, 90)).all():
        crs = "EPSG:4326"  # the standard's rule, which files in other systems often ignore
    header = list(dict.fromkeys(name for record in records for name in record))
    return header, [[cell_text(record.get(name)) for name in header] for record in records], geometry, crs


def _with_gdal(path: Path, name: str | None, what: str, reading: Reading) -> Records:
    import pyogrio.errors
    import pyogrio.raw

    file, suffix = str(path), path.suffix.lower()
    require_file(path)
    options: dict[str, Any] = {"WRITE_GFS": "NO", "DOWNLOAD_SCHEMA": "NO"} if suffix == ".gml" else {}
    try:
        with path.open("rb") as stream:
            if not _SIGNATURES[suffix].match(stream.read(4096)):
                raise InputError(f"This is not a {suffix} file.", "Export the layer again.", file=file)
        if suffix == ".shp":
            beside = {other.suffix.lower() for other in path.parent.iterdir() if other.stem == path.stem}
            if missing := [part for part in (".shx", ".dbf") if part not in beside]:
                message = f"The shapefile's {' and '.join(missing)} part is missing."
                raise InputError(message, "Copy all files of that name together.", file=file)
            if ".cpg" not in beside:
                options["encoding"] = "ISO-8859-1"  # keeps the bytes, for us to decode
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            layer = _pick_layer(layer_names(path), name, what, file) if suffix == ".gpkg" else name
            meta, _, shapes, fields = pyogrio.raw.read(path, layer=layer, datetime_as_string=True, **options)
        geometry = shapely.from_wkb(shapes, on_invalid="ignore") if shapes is not None else np.empty(0, object)
    except (OSError, RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(f"The layer cannot be read ({error}).", "Export it again.", file=file) from None
    columns = [[cell_text(value) for value in field.tolist()] for field in fields]
    rows = [list(meta["fields"]), *([column[row] for column in columns] for row in range(len(geometry)))]
    if "encoding" in options:
        rows = _decoded(rows, file, reading)
    return rows[0], rows[1:], geometry, meta["crs"]


def _decoded(rows: list[list[str]], file: str, reading: Reading) -> list[list[str]]:
    foreign = list({" ".join(cell.split("\n")): None for row in rows for cell in row if not cell.isascii()})
    if not foreign:
        return rows
    texts = decode("\n".join(foreign).encode("latin-1", "replace"), file, reading).split("\n")
    meaning = dict(zip(foreign, texts, strict=False))
    return [[meaning.get(" ".join(cell.split("\n")), cell) for cell in row] for row in rows]


def layer_names(path: Path) -> list[str]:
    import pyogrio

    return [name for name, kind in pyogrio.list_layers(path) if kind]


def _pick_layer(names: list[str], wanted: str | None, what: str, file: str) -> str:
    if not wanted and len(names) == 1:
        return names[0]
    for name in names:
        if key(name) in ([key(wanted)] if wanted else [what, what[:-1]]):
            return name
    message = f"There is no layer {wanted or what!r}, only {some(names, 10) or 'tables'}."
    raise InputError(message, f"Name one after a colon, as in {Path(file).name}:LAYER.", file=file)


def parse_crs(text: str, file: str = "") -> Any:
    import pyproj

    try:
        return pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        message = f"{str(text)[:60]!r} is not a known coordinate system."
        raise InputError(message, "Give an EPSG code, such as EPSG:3826.", file=file) from None


def reprojected(geometry: np.ndarray, source: str | None, target: str | None, file: str) -> np.ndarray:
    """The geometry in the target system; as it is, if either system is unknown."""
    if not source or not target or source == target:
        return geometry
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(parse_crs(source, file), parse_crs(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        mend = "Export all layers in one coordinate system."
        raise InputError("The layer's coordinates cannot be converted.", mend, file=file) from None
    return shapely.transform(geometry, lambda xy: np.column_stack(transformer.transform(*xy.T)))
