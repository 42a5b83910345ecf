"""A network from GIS layers alone: pipes, sources, valves and customers."""

from dataclasses import replace

import numpy as np

from pipewarden.errors import count, some
from pipewarden.network.model import Network
from pipewarden.network.splitting import split
from pipewarden.network.system import Customers, Gap, Stray, System
from pipewarden.readers.assets import open_assets, read_assets
from pipewarden.readers.customers import nearest_own, open_customers, placed_customers
from pipewarden.readers.gis import joining
from pipewarden.readers.gis.finding import find_layers
from pipewarden.readers.gis.other_valves import warn_of_other_valves
from pipewarden.readers.gis.pipes import read_pipes
from pipewarden.readers.gis.snap import Snapper, distance_to
from pipewarden.readers.gis.sources import with_sources
from pipewarden.readers.gis.valve_points import DEFAULT_SNAP_M
from pipewarden.readers.places import split_layer
from pipewarden.readers.tables.heading import FILTERED
from pipewarden.readers.text import Reading
from pipewarden.readers.valves import read_valves
from pipewarden.wording import option

DEFAULT_JOIN_M = 0.25
_ELSEWHERE_M = 20.0


def read_gis_system(
    inputs: dict[str, str],
    sources: list[str],
    crs: str | None,
    join_m: float | None,
    snap_m: float | None,
    reading: Reading,
) -> System:
    """All but the coefficients and what `reading` has gathered."""
    inputs, sources = find_layers(inputs, sources, reading)
    listed = open_assets(inputs["assets"], reading) if "assets" in inputs else None
    in_use = set(listed.text("pipe")) if listed else set()
    retired = {
        name: why for name, why in reading.left_out.get("pipe", {}).items() if why != FILTERED and name not in in_use
    }
    pipes = read_pipes(inputs["pipes"], crs, retired, reading)
    join_m = DEFAULT_JOIN_M if join_m is None else join_m
    network, gaps = joining.join_ends(pipes.lines, pipes.ids, pipes.diameter_m, join_m)
    name = split_layer(inputs["model"])[0].resolve().stem
    network = replace(network, name=name, crs=pipes.plane.crs, plane=pipes.plane, always_closed=pipes.closed)
    served = open_customers(inputs["customers"], network, reading) if "customers" in inputs else None
    network, line, tees = joining.join_tees(network, pipes.lines, join_m, served.xy() if served else np.zeros((0, 2)))
    gaps += tees
    cut = with_sources(sources, network, DEFAULT_SNAP_M if snap_m is None else snap_m, pipes.disused, reading)
    network, assets = cut.network, pipes.assets.take(line[cut.parent])
    if listed:
        assets = assets.overlaid(read_assets(listed, network))

    valves, strays, ends = None, list[Stray](), np.zeros(0, np.int64)
    if "valves" in inputs:
        valves, strays, _ = read_valves(inputs["valves"], network, snap_m, assets.lateral, pipes.disused, reading)
        warn_of_other_valves(inputs, network, reading)
    if served:
        snapper = Snapper(network, served.table.file)
        found = nearest_own(snapper, served, assets.untapped)
        customers = placed_customers(served.table, served.xy(), found.link, found.distance, snapper, reading)
        if (moved := distance_to(pipes.disused, served.xy()) + _ELSEWHERE_M < found.distance).any():
            who = f"{count(customers.count[moved].sum(), 'customer')} ({some(customers.ids[moved])})"
            message = f"Attached to a pipe in use, though much nearer to one that is left out: {who}."
            reading.warn("customers_moved", message, "Name their pipes in a column pipe.", file=served.table.file)
        cut = split(network, found.link, found.position)
        network, assets, customers = cut.network, assets.take(cut.parent), replace(customers, node=cut.node)
        valves = None if valves is None else cut.carried(valves)
        ends = cut.node[found.distance <= DEFAULT_JOIN_M]
    else:
        customers = Customers.one_each(network, joining.dead_ends(network))
    gaps += joining.near_misses(network, max(joining.NEAR_MISS_M, 2 * join_m), ends) + joining.islands(network)
    _report(network, gaps, join_m, pipes.file, reading)
    return System(network, valves, assets, customers, {}, strays=tuple(strays), inputs=inputs, gaps=tuple(gaps))


def _report(network: Network, gaps: list[Gap], join_m: float, file: str, reading: Reading) -> None:
    def of(kind: str) -> list[Gap]:
        return [gap for gap in gaps if gap.kind == kind]

    def listed(found: list[Gap]) -> str:
        return some(f"{gap.pipe} is {gap.distance_m:.3g} m from {gap.other_pipe}" for gap in found)

    message = f"Pipes are joined where the end of one lies within {join_m:g} m of another."
    if joined := sorted(of(joining.JOINED), key=lambda gap: -gap.distance_m):
        message += f" That closed {count(len(joined), 'gap')}: {listed(joined)}."
    reading.note(message, file=file)
    if crossing := joining.crossings(network):
        pairs = some(f"{a} and {b}" for a, b in crossing)
        message = f"Pipes cross without a joint in {count(len(crossing), 'place')}: {pairs}."
        reading.note(message, "If they are joined, split one of them there.", file=file)
    if missed := of(joining.GAP):
        message = f"Left open, as too wide to join: {count(len(missed), 'gap')} at a pipe's end. {listed(missed)}."
        reading.warn(
            "open_gaps",
            message,
            f"Close those that are errors in the GIS, or raise {option('join_tolerance')}.",
            file=file,
        )
    if apart := of(joining.ISLAND):
        pipes = len(set(network.link_ids[network.stranded(np.zeros(network.link_count, bool))[network.start]]))
        message = f"No pipe leads from a source to {count(len(apart), 'island')} of {count(pipes, 'pipe')} in all."
        reading.warn(
            "islands", f"{message} {listed(apart)}.", "Connect them, give them a source or delete them.", file=file
        )
