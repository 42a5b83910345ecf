"""An input that may be a table or a layer of points."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pipewarden.errors import InputError
from pipewarden.network.model import Network
from pipewarden.readers.tables.sheets import read_table
from pipewarden.readers.tables.table import Headings, Table
from pipewarden.readers.text import Reading
from pipewarden.wording import option

LAYER_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".gml")
XY = {"x": "x_coord xcoord easting east lon longitude", "y": "y_coord ycoord northing north lat latitude"}


def split_layer(source: str) -> tuple[Path, str | None]:
    """'town.gpkg:gates' names a layer within a file."""
    match = re.fullmatch(r"(.+\.(?:gpkg|gml)):([^/\\]+)", source, re.IGNORECASE)
    return (Path(match[1]), match[2]) if match else (Path(source), None)


@dataclass
class Records:
    table: Table
    xy: np.ndarray | None = None  # None for a table that names elements; NaN for a feature without a place
    crs: str | None = None  # as the layer states it


def read_records(
    source: str, what: str, headings: Headings, needs: Sequence[str], network: Network, reading: Reading
) -> Records:
    """Rows that name elements in a column of `needs`, or else points, in the network's coordinates."""
    path, name = split_layer(source)
    if path.suffix.lower() not in LAYER_SUFFIXES:
        table = read_table(path, what, {**headings, **XY}, [*needs, "x"], reading)
        if any(column in table for column in needs):
            return Records(table)
        if "y" not in table:
            raise InputError("The table has a column x but no y.", "Add it.", file=table.file)
        xy = np.column_stack([table.numbers("x"), table.numbers("y")])
        _doubt_degrees(xy, network, table.file, reading)
        return Records(table, network.plane.onto(xy) if network.plane else xy)

    import shapely

    from pipewarden.readers.gis.layers import note_systems, read_layer, reprojected

    layer = read_layer(path, name, what, headings, reading)
    if what == "valves" and (shapely.get_dimensions(layer.geometry) > 0).any():
        raise InputError("The layer holds lines or areas.", "Give the valves as points.", file=str(path))
    centres = reprojected(shapely.centroid(layer.geometry), layer.crs, network, str(path))
    note_systems(layer.crs, network, what, str(path), reading)
    xy = np.column_stack([shapely.get_x(centres), shapely.get_y(centres)])
    _doubt_degrees(xy, network, str(path), reading)
    return Records(layer.table, xy, layer.crs)


def _doubt_degrees(xy: np.ndarray, network: Network, file: str, reading: Reading) -> None:
    """On a drawing that starts at 0, 0, points in degrees all land in one spot, which may be beside a pipe."""
    points, nodes = (values[np.isfinite(values).all(axis=1)] for values in (xy, network.node_xy))
    if len(points) > 1 and len(nodes) and (np.abs(points) <= (180, 90)).all():
        span = np.ptp(points, axis=0).max()
        if 0 < span < min(0.5, np.ptp(nodes, axis=0).max() / 100):
            message = "The points look like degrees and the network does not, so their coordinate systems may differ."
            reading.warn(
                "other_crs", message, f"Name the model's with {option('crs')}, or export the points in it.", file=file
            )


def read_points(
    source: str, what: str, headings: Headings, network: Network, reading: Reading
) -> tuple[Table, np.ndarray]:
    """A layer, or a table with x and y."""
    records = read_records(source, what, headings, [], network, reading)
    records.table.raise_faults()
    assert records.xy is not None
    return records.table, records.xy
