"""A table of proposed valves."""

import numpy as np

from pipewarden.network.system import System
from pipewarden.network.valves import Valves
from pipewarden.readers import valves
from pipewarden.readers.tables.given import Source, given_table, noted
from pipewarden.readers.tables.ids import Lookup
from pipewarden.readers.text import Reading


def read_proposed(system: System, source: Source) -> tuple[System, Valves]:
    """Valves at pipe ends, in the columns of a valve file."""
    network, reading = system.network, Reading(system.choices)
    headings = {name: valves.HEADINGS[name] for name in ("valve", "link", "node")}
    table = given_table(source, "proposed", headings, ["link"], reading)
    link = Lookup(network.link_ids, "link").column(table, "link")
    node = Lookup(network.node_ids, "node").column(table, "node")
    table.raise_faults()
    taken, places = set(() if system.valves is None else system.valves.ids), dict[tuple[int, int], int]()
    ids = np.array(table.text("valve"), object)
    for row, place in enumerate(zip(link.tolist(), node.tolist(), strict=True)):
        ends = network.start[place[0]], network.end[place[0]]
        name = network.link_ids[place[0]]
        ids[row] = ids[row] or f"{name}@{network.node_ids[place[1]]}"
        if place[0] < 0:
            table.fault(row, "The valve has no link.", "Name the pipe that it would go on.")
        elif place[1] not in ends:
            mend = f"Give {' or '.join(network.node_ids[list(ends)])} as its node."
            table.fault(row, f"The valve is at neither end of {name}.", mend)
        elif places.setdefault(place, row) != row:
            table.fault(row, f"Line {table.lines[places[place]]} has a valve in the same place.", "Delete one.")
        elif ids[row] in taken:
            table.fault(row, f"There is a valve {ids[row]} already.", "Give the new one an ID of its own.")
        taken.add(ids[row])
    table.raise_faults()
    proposed = Valves.on_links(ids, link, (node == network.end[link]).astype(float))
    return noted(system, "proposed", source, reading), proposed
