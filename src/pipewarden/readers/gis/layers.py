"""GIS layers: Shapefile, GeoPackage, File Geodatabase, GeoJSON and GML."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import shapely.geometry

from pipewarden.errors import InputError
from pipewarden.network.model import Network
from pipewarden.network.plane import Plane
from pipewarden.readers.archives import shown
from pipewarden.readers.gis.contained import plain_crs
from pipewarden.readers.gis.gdal import GDAL_SUFFIXES, Features, read_with_gdal
from pipewarden.readers.tables.heading import headed
from pipewarden.readers.tables.sheets import cell_text
from pipewarden.readers.tables.table import Headings, Table
from pipewarden.readers.text import FARTHEST, Reading, decode, read_bytes, require_at_most


@dataclass
class Layer:
    table: Table
    geometry: np.ndarray  # of every feature, by `table.places`; None where one has none
    crs: str | None


def read_layer(
    path: Path, name: str | None, what: str, headings: Headings, reading: Reading, respell: Callable[[str], str] = str
) -> Layer:
    """Reads the layer `name`, else the only one, else the one called `what`. `respell` is applied to its headings."""
    if path.suffix.lower() in GDAL_SUFFIXES:
        file, (header, rows, geometry, crs) = read_with_gdal(path, name, what, reading)
    else:
        file = shown(path, reading)
        header, rows, geometry, crs = _geojson(decode(read_bytes(path), file, reading), file)
    require_at_most(len(geometry), "features", file)
    if not len(geometry):
        raise InputError(f"The layer of {what} has no features.", "Export it again, unfiltered.", file=file)
    table = headed(file, what, list(map(respell, header)), list(enumerate(rows, 1)), headings, reading)
    table.features, table.decimal = True, "."
    xy, owner = shapely.get_coordinates(geometry, return_index=True)
    geometry[owner[~(np.abs(xy) < FARTHEST).all(axis=1)]] = None
    geometry[shapely.is_empty(geometry)] = None
    return Layer(table, shapely.force_2d(geometry), plain_crs(crs, file))


def _geojson(text: str, file: str) -> Features:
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
