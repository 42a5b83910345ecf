"""GIS layers: Shapefile, GeoPackage, GeoJSON and GML."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import shapely.geometry

from pipewarden.errors import InputError, some
from pipewarden.network.model import Network
from pipewarden.network.plane import Plane
from pipewarden.readers.gis.contained import plain_crs, plain_geopackage, plain_xml
from pipewarden.readers.tables.naming import MappedReading
from pipewarden.readers.tables.sheets import cell_text
from pipewarden.readers.tables.table import Headings, Table, key
from pipewarden.readers.text import FARTHEST, Reading, decode, read_bytes, require_at_most, require_file

# Other names that layers go by.
ROLES = {
    "pipes": "pipe mains pipelines pipeline gasmains watermains 管線 管线 管道 管段",
    "valves": "valve 閥門 阀门 閥 阀 開關閥 制水閥",
    "customers": "customer meters 用戶 用户",
    "sources": "source stations 氣源 气源 水源 整壓站 调压站",
    "hazard": "hazards blocks",
    "damage": "breaks",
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
    if path.suffix.lower() in (".shp", ".gpkg", ".gml"):
        header, rows, geometry, crs = _with_gdal(path, name, what, reading)
    else:
        header, rows, geometry, crs = _geojson(decode(read_bytes(path), file, reading), file)
    require_at_most(len(geometry), "features", file)
    if not len(geometry):
        raise InputError(f"The layer of {what} has no features.", "Export it again, unfiltered.", file=file)
    if isinstance(reading, MappedReading):
        header = reading.renamed(header, headings)
    table = Table.of(file, header, list(enumerate(rows, 1)), headings, reading)
    table.features, table.decimal = True, "."
    xy, owner = shapely.get_coordinates(geometry, return_index=True)
    geometry[owner[~(np.abs(xy) < FARTHEST).all(axis=1)]] = None
    geometry[shapely.is_empty(geometry)] = None
    return Layer(table, shapely.force_2d(geometry), plain_crs(crs, file))


def _geojson(text: str, file: str) -> Records:
    require_at_most(text.count('"Feature"'), "features", file)
    try:
        document = json.loads(text)
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        records = [
            ({"fid": feature["id"]} if "id" in feature else {}) | (feature.get("properties") or {})
            for feature in features
        ]
        geometry = np.empty(len(features), object)
        with np.errstate(invalid="ignore"):
            geometry[:] = [shapely.geometry.shape(f["geometry"]) if f["geometry"] else None for f in features]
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


def _for_gdal(path: Path, reading: Reading) -> tuple[Path | bytes, dict[str, Any]]:
    """What to open, and how. GDAL picks a driver by content, and some drivers follow links to other files."""
    import pyogrio

    file, suffix = str(path), path.suffix.lower()
    if suffix == ".gpkg":
        return plain_geopackage(path), {}
    if suffix == ".gml":
        text, root = plain_xml(path, reading)
        if not root.endswith("FeatureCollection") or "<OGRVRT" in text:
            raise InputError("This is not a .gml file.", "Export the layer again.", file=file)
        pyogrio.set_gdal_config_options({"GML_FIELDTYPES": "ALWAYS_STRING", "GML_SKIP_RESOLVE_ELEMS": "ALL"})
        return text.encode(), {}
    require_file(path)
    with path.open("rb") as stream:
        if stream.read(8) != b"\x00\x00\x27\x0a\x00\x00\x00\x00":
            raise InputError("This is not a .shp file.", "Export the layer again.", file=file)
    beside = {other.suffix.lower() for other in path.parent.iterdir() if other.stem == path.stem}
    if missing := [part for part in (".shx", ".dbf") if part not in beside]:
        message = f"The shapefile's {' and '.join(missing)} part is missing."
        raise InputError(message, "Copy all files of that name together.", file=file)
    return path, {} if ".cpg" in beside else {"encoding": "ISO-8859-1"}  # keeps the bytes, for us to decode


@contextmanager
def _gdal_errors(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (OSError, RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(f"The layer cannot be read ({error}).", "Export it again.", file=str(path)) from None


def _with_gdal(path: Path, name: str | None, what: str, reading: Reading) -> Records:
    import pyogrio.raw

    file = str(path)
    with _gdal_errors(path):
        source, options = _for_gdal(path, reading)
        layer = _pick_layer(_spatial_layers(source), name, what, file) if isinstance(source, bytes) else None
        info = pyogrio.read_info(source, layer=layer)
        require_at_most(info["features"], "features", file)
        meta, numbers, shapes, fields = pyogrio.raw.read(
            source, layer=layer, datetime_as_string=True, return_fids=True, **options
        )
        header, fields = list(meta["fields"]), list(fields)
        own = info["fid_column"] if path.suffix.lower() == ".gpkg" else ""
        if own not in ("", "fid", *header):  # the table's key may be the user's ID
            header, fields = [*header, own], [*fields, numbers]
        geometry = shapely.from_wkb(shapes, on_invalid="ignore") if shapes is not None else np.empty(0, object)
    columns = [[cell_text(value) for value in field.tolist()] for field in fields]
    rows = [header, *([column[row] for column in columns] for row in range(len(geometry)))]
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


def _spatial_layers(source: Path | bytes) -> list[str]:
    import pyogrio

    return [name for name, kind in pyogrio.list_layers(source) if kind]


def layer_names(path: Path, reading: Reading) -> list[str]:
    with _gdal_errors(path):
        return _spatial_layers(_for_gdal(path, Reading(reading.encoding))[0])


def _pick_layer(names: list[str], wanted: str | None, what: str, file: str) -> str:
    if not wanted and len(names) == 1:
        return names[0]
    for name in names:
        if key(name) in ([key(wanted)] if wanted else [what, *ROLES.get(what, what[:-1]).split()]):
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


def note_systems(source: str | None, network: Network, what: str, file: str, reading: Reading) -> None:
    if not network.crs or source == network.crs:
        return
    ours = parse_crs(network.crs)
    if not source:
        reading.note(f"The {what} name no coordinate system, and are taken to be in {ours.name}.", file=file)
    elif not ours.equals(theirs := parse_crs(source, file), ignore_axis_order=True):
        message = f"The {what} are in another coordinate system, {theirs.name}, and were converted to {ours.name}."
        reading.note(message, file=file)


def reprojected(geometry: np.ndarray, source: str | None, network: Network, file: str) -> np.ndarray:
    """The geometry in the network's coordinates. If either system is unknown, the two are taken to be the same."""
    if source and network.crs and source != network.crs:
        parse_crs(source, file)
    plane = network.plane or Plane(network.crs)
    try:
        return shapely.transform(geometry, lambda xy: plane.onto(xy, source))
    except (RuntimeError, shapely.errors.ShapelyError):
        mend = "Export all layers in one coordinate system."
        raise InputError("The layer's coordinates cannot be converted.", mend, file=file) from None
