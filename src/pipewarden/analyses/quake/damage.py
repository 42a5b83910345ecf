"""The breaks found after an earthquake, by pipe or by place."""

from typing import TYPE_CHECKING

import numpy as np

from pipewarden.errors import InputError
from pipewarden.network.hazard import Observed
from pipewarden.network.model import Network
from pipewarden.network.units import readable
from pipewarden.readers.gis.snap import Snapper
from pipewarden.readers.places import is_layer, locate
from pipewarden.readers.records import XY, read_records
from pipewarden.readers.tables.ids import Lookup
from pipewarden.readers.tables.sheets import frame_table, read_table
from pipewarden.readers.tables.table import Table
from pipewarden.readers.text import Reading

if TYPE_CHECKING:
    import pandas as pd

HEADINGS = {
    "pipe": "pipe_id link link_id main main_id 管線編號 管线编号 管段編號 管段编号",
    "breaks": "count repairs break_count 災損數 灾损数",
    "repair_hours": "repair_hou hours crew_hours 工時 工时",
}
_FARTHEST_M = 30.0
_MOST_BREAKS = 100_000


def read_damage(source: "str | pd.DataFrame", network: Network, reading: Reading) -> Observed:
    table, xy = _rows(source, network, reading)
    pipe = Lookup(network.pipe_ids, "pipe").column(table, "pipe")
    link = np.unique(network.link_pipe, return_index=True)[1][pipe.clip(0)]
    position, placed = np.full(len(table), np.nan), np.isfinite(xy).all(axis=1)
    for row in np.flatnonzero(~placed & (pipe == -1)):
        table.fault(row, "The row has neither a pipe nor a place.", "Give one, or delete the row.")
    for row in np.flatnonzero((pipe >= 0) & ~network.is_pipe[link]):
        table.fault(row, f"{network.pipe_ids[pipe[row]]} is a pump or a valve.", "Name the pipe that broke.")
    if placed.any():
        snapper = Snapper(network, table.file)
        for named in np.unique(pipe[placed & (pipe > -2)]):
            rows = np.flatnonzero(placed & (pipe == named))
            found = snapper.nearest(xy[rows], network.is_pipe if named < 0 else network.link_pipe == named)
            link[rows], position[rows] = found.link, found.position
            for row, metres in zip(rows, found.distance * snapper.scale, strict=True):
                if metres > _FARTHEST_M:
                    target = "the nearest pipe" if named < 0 else f"pipe {network.pipe_ids[named]}"
                    mend = "Give its place in the pipes' coordinate system, or only its pipe."
                    table.fault(row, f"The break lies {readable(metres)} m from {target}.", mend)
    breaks = np.nan_to_num(table.numbers("breaks", 0, _MOST_BREAKS, whole=True), nan=1)
    hours = table.numbers("repair_hours", 0.01, 10_000)
    for row in np.flatnonzero(breaks % 1):
        table.fault(row, f"{table.labels['breaks']} is {breaks[row]:g}.", "Give a whole number.")
    table.raise_faults()
    if not 0 < breaks.sum() <= _MOST_BREAKS:
        raise InputError(f"There are {breaks.sum():,.0f} breaks.", f"List 1 to {_MOST_BREAKS:,}.", file=table.file)
    rows = np.flatnonzero(breaks)
    return Observed(link[rows], position[rows], breaks[rows].astype(np.int64), hours[rows])


def _rows(source: "str | pd.DataFrame", network: Network, reading: Reading) -> tuple[Table, np.ndarray]:
    """The rows, and their places in the network's coordinates or NaN."""
    if not isinstance(source, str):
        table = frame_table(source, "damage", "damage", HEADINGS | XY, reading)
    elif is_layer(path := locate(source, "damage", reading)[0]):
        records = read_records(source, "damage", HEADINGS, [], network, reading)
        return records.table, records.xy()
    else:
        table = read_table(path, "damage", HEADINGS | XY, ["pipe", "x"], reading)
    xy = np.column_stack([table.numbers("x"), table.numbers("y")])
    return table, network.plane.onto(xy) if network.plane else xy
