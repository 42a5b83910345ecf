"""The points that feed a network from GIS."""

from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from pipewarden.errors import InputError
from pipewarden.network.model import Network, NodeKind
from pipewarden.network.splitting import Split, split
from pipewarden.network.units import readable
from pipewarden.readers.features.rows import choose_ids, in_use, own_ids
from pipewarden.readers.features.spare import doubt_spare
from pipewarden.readers.gis.snap import Snapper, distance_to
from pipewarden.readers.records import read_records
from pipewarden.readers.tables.heading import own_name
from pipewarden.readers.tables.table import key
from pipewarden.readers.tables.where import quoted
from pipewarden.readers.text import Reading
from pipewarden.wording import option

_HEADINGS = {"source": "source_id station station_id facilityid id name 編號 编号 名稱 名称 站名 fid"}
_FARTHEST_M = 200.0
_OWN_GROUND_M = 30.0  # within which a tank's pipes may well be undrawn, or drawn as not real


@dataclass(frozen=True)
class _Feeds:
    ids: np.ndarray
    link: np.ndarray
    position: np.ndarray
    failure: InputError | None  # for when no other layer is of use either


def with_sources(
    sources: list[str], network: Network, tolerance: float, disused: np.ndarray, reading: Reading
) -> Split:
    layers = [_feeds(source, network, tolerance, disused, reading) for source in sources]
    ids, link, position = (
        np.concatenate([getattr(layer, name) for layer in layers]) for name in ("ids", "link", "position")
    )
    if not len(ids):
        failures = [layer.failure for layer in layers if layer.failure]
        raise (
            failures[0] if failures else InputError("No source is left in use.", "Keep at least one.", file=sources[0])
        )
    cut = split(network, link, position)
    kind, names = cut.network.node_kind.copy(), cut.network.node_ids.copy()
    taken = set(names)
    for node, name in zip(cut.node, ids, strict=True):
        while name in taken:
            name = f"source {name}"
        kind[node], names[node] = NodeKind.RESERVOIR, name
        taken.add(name)
    return replace(cut, network=replace(cut.network, node_kind=kind, node_ids=names))


def _feeds(source: str, network: Network, tolerance: float, disused: np.ndarray, reading: Reading) -> _Feeds:
    records = read_records(source, "sources", _HEADINGS, [], network, reading)
    choose_ids(records.table, _HEADINGS, guess=True)
    table, states = in_use(records.table)
    doubt_spare(table, states.headings)
    xy, ids, snapper = records.xy(table), own_ids(table), Snapper(network, table.file)
    found = snapper.nearest(xy)
    all_feed = key(PurePath(source).stem) == "sources"  # whereas a layer of tanks may cover other networks too
    retired = (found.distance > max(_OWN_GROUND_M, tolerance)) & (distance_to(disused, xy) < found.distance / 2)
    usable = (found.distance <= max(_FARTHEST_M, tolerance)) & ~retired
    for row in np.flatnonzero(states.closed):
        table.warn("closed_sources", row, f"Source {ids[row]} is marked as closed, and feeds nothing.", "", ids[row])
    failure = snapper.far_away(xy, "sources", table.file) if len(xy) and not usable.any() else None
    for row in np.flatnonzero((found.distance > tolerance) & ~states.closed):
        said = f"Source {ids[row]} lies {readable(found.distance[row])} m from the nearest pipe"
        said = said if np.isfinite(found.distance[row]) else f"Source {ids[row]} has no usable coordinates"
        mend = "Move it onto the pipe that it feeds"
        if "source" in table:
            condition = f"{own_name(table)}:{table.labels['source']}!={quoted(table.text('source')[row])}"
            mend += f", or leave it out with {option('where', condition)}"
        if usable[row]:
            message = f"{said}, {network.link_ids[found.link[row]]}, and is taken to feed it."
            table.warn("far_sources", row, message, f"{mend}.", ids[row])
        elif all_feed and not retired[row] and not failure:
            table.fault(row, f"{said}.", f"{mend}.")
        else:
            message = f"{said}{' in use' if retired[row] else ''}, and is left out."
            table.warn("sources_left_out", row, message, f"{mend}.", ids[row])
    table.raise_faults()
    usable &= ~states.closed
    return _Feeds(ids[usable], found.link[usable], found.position[usable], failure)
