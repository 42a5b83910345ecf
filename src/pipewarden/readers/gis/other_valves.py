"""Layers of control and zone valves beside the layer of valves. They are not read, so a closed one must be told of."""

import re

from pipewarden.errors import InputError, count, some
from pipewarden.network.model import Network
from pipewarden.readers.features.rows import choose_ids, in_use, own_ids
from pipewarden.readers.features.words import any_of, plain
from pipewarden.readers.places import identity, is_gis, offered, split_layer
from pipewarden.readers.records import read_records
from pipewarden.readers.text import Reading
from pipewarden.readers.valves import HEADINGS

_IN_LINE = re.compile(rf"({any_of('control check zone flow')}) valves?\b")


def warn_of_other_valves(inputs: dict[str, str], network: Network, reading: Reading) -> None:
    used = identity(inputs["valves"])
    for name, source in offered(split_layer(inputs["model"])[0], reading):
        if not (found := _IN_LINE.search(plain(name))) or not is_gis(source) or identity(source) == used:
            continue
        try:
            closed, unsure = _closed(source, network, reading), found[1] == "zone"
        except InputError:
            closed, unsure = [], True
        if closed or unsure:
            said = f"has {count(len(closed), 'closed valve')} ({some(closed)})" if closed else "may have closed valves"
            message = f"The layer {name} is not used, but {said}. Plans take water to pass there."
            reading.warn("unused_layer", message, "Copy those that stop a main into the layer of valves.")


def _closed(source: str, network: Network, reading: Reading) -> list[str]:
    aside = Reading(reading.choices)  # what else is found in that layer is of no concern
    table = read_records(source, "valves", HEADINGS, [], network, aside).table
    choose_ids(table, HEADINGS, guess=True)
    table, states = in_use(table)
    return own_ids(table)[states.closed].tolist()
