"""Lists of nodes, such as the places where a sensor may go."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from pipewarden.errors import InputError
from pipewarden.network.system import System
from pipewarden.readers.tables.given import noted
from pipewarden.readers.tables.ids import Lookup
from pipewarden.readers.tables.sheets import frame_table, read_table
from pipewarden.readers.text import Reading

Sites: TypeAlias = str | PathLike[str] | pd.DataFrame | Iterable[str]
HEADINGS = {"node": "node_id junction junction_id site location id 節點 节点"}


def read_sites(system: System, name: str, source: Sites) -> tuple[System, list[int]]:
    """The nodes that a file, a data frame or a list names; and the system, with the file among its inputs."""
    reading = Reading(system.choices)
    if isinstance(source, str | PathLike):
        table = read_table(Path(source), name, HEADINGS, ["node"], reading)
    else:
        frame = source if isinstance(source, pd.DataFrame) else pd.DataFrame({"node": list(source)}, dtype=object)
        table = frame_table(frame, name, name, HEADINGS, reading)
        if "node" not in table:
            raise InputError("The table has no column node.", "Head the node IDs with: node.", file=name)
    nodes = Lookup(system.network.node_ids, "node").column(table, "node").tolist()
    for row, node in enumerate(nodes):
        if node == -1:
            table.fault(row, "The row names no node.", "Give its ID or delete the row.")
    table.raise_faults()
    return noted(system, name, source if isinstance(source, str | PathLike) else frame, reading), sorted(set(nodes))
