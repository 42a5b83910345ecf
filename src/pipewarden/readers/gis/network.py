"""A network from GIS layers alone: pipes, sources, valves and customers."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pipewarden.errors import InputError, count, some
from pipewarden.network.model import Network, NodeKind
from pipewarden.network.splitting import Split, split
from pipewarden.network.system import Customers, Gap, Stray, System
from pipewarden.network.units import readable
from pipewarden.readers.assets import read_assets
from pipewarden.readers.customers import HEADINGS as CUSTOMER_HEADINGS
from pipewarden.readers.customers import placed_customers
from pipewarden.readers.gis import joining
from pipewarden.readers.gis.layers import ROLES, layer_names
from pipewarden.readers.gis.pipes import read_pipes
from pipewarden.readers.gis.snap import Snapper
from pipewarden.readers.records import LAYER_SUFFIXES, read_points, split_layer
from pipewarden.readers.tables.naming import own_ids
from pipewarden.readers.tables.table import key
from pipewarden.readers.text import Reading
from pipewarden.readers.valves import DEFAULT_SNAP_M, read_valves
from pipewarden.wording import option

DEFAULT_JOIN_M = 0.25
_FARTHEST_SOURCE_M = 200.0
_SOURCE_HEADINGS = {"source": "source_id station station_id facilityid id name 編號 编号 名稱 名称 站名 fid"}
_NEEDED = ("pipes", "sources", "valves", "customers")


def find_layers(model: str, given: dict[str, str], reading: Reading) -> dict[str, str]:
    """Where each layer is. Those in `given` are not looked for."""
    path, name = split_layer(model)
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if file.suffix.lower() in (*LAYER_SUFFIXES, ".csv", ".xlsx"))
        offered = [(file.stem, str(file)) for file in files]
    else:
        names = layer_names(path, reading) if path.suffix.lower() in (".gpkg", ".gml") else []
        offered = [(layer, f"{path}:{layer}") for layer in names]
        if name or len(names) < 2:
            given = given | {"pipes": model}
    layers: dict[str, str] = {}
    for role in (role for role in _NEEDED if role not in given):
        found = [source for stem, source in offered if key(stem) == role]
        found = found or [source for stem, source in offered if key(stem) in ROLES[role].split()]
        found = [source for source in found if not source.lower().endswith((".csv", ".xlsx"))] or found
        if len(found) > 1:
            message = f"Several layers could hold the {role}: {some(Path(source).name for source in found)}."
            raise InputError(message, "Keep one of them here.", file=model)
        layers |= {role: found[0]} if found else {}
    layers |= given
    there = f" There is only {some((stem for stem, _ in offered), 10)}." if offered else ""
    if "pipes" not in layers:
        mend = "Give an .inp file, or a GeoPackage or folder with layers named pipes, valves, customers and sources."
        raise InputError(f"There is no layer named pipes.{there}", mend, file=model)
    if "sources" not in layers:
        mend = f"Add a point layer of the stations that feed the network, or name one with {option('sources')}."
        raise InputError(f"There is no layer named sources.{there}", mend, file=model)
    return layers


def read_gis_system(
    inputs: dict[str, str], crs: str | None, join_m: float | None, snap_m: float | None, reading: Reading
) -> System:
    """All but the coefficients and findings."""
    inputs = find_layers(inputs["model"], inputs, reading)
    inputs = {"model": inputs.pop("model"), **inputs}
    pipes, file = read_pipes(inputs["pipes"], crs, reading), inputs["pipes"]
    join_m = DEFAULT_JOIN_M if join_m is None else join_m
    network, gaps = joining.join_ends(pipes.lines, pipes.ids, pipes.diameter_m, join_m)
    name = split_layer(inputs["model"])[0].resolve().stem
    network = replace(network, name=name, crs=pipes.plane.crs, plane=pipes.plane)
    table, xy = None, np.zeros((0, 2))
    if "customers" in inputs:
        table, xy = read_points(inputs["customers"], "customers", CUSTOMER_HEADINGS, network, reading)
    network, line, tees = joining.join_tees(network, pipes.lines, join_m, xy)
    gaps += tees
    cut = _with_sources(inputs["sources"], network, DEFAULT_SNAP_M if snap_m is None else snap_m, reading)
    network, line = cut.network, line[cut.parent]

    valves, strays, served = None, list[Stray](), np.zeros(0, np.int64)
    if "valves" in inputs:
        valves, strays, _ = read_valves(inputs["valves"], network, snap_m, reading)
    if table is not None:
        snapper = Snapper(network, table.file)
        found = snapper.nearest(xy)
        customers = placed_customers(table, xy, found.link, found.distance, snapper, reading)
        cut = split(network, found.link, found.position)
        network, line, customers = cut.network, line[cut.parent], replace(customers, node=cut.node)
        valves = None if valves is None else cut.carried(valves)
        served = cut.node[found.distance <= DEFAULT_JOIN_M]
    else:
        customers = Customers.one_each(network, joining.dead_ends(network))
    gaps += joining.near_misses(network, max(joining.NEAR_MISS_M, 2 * join_m), served) + joining.islands(network)
    _report(network, gaps, join_m, file, reading)
    assets = pipes.assets.take(line)
    if "assets" in inputs:
        assets = assets.overlaid(read_assets(Path(inputs["assets"]), network, reading))
    return System(network, valves, assets, customers, {}, strays=tuple(strays), inputs=inputs, gaps=tuple(gaps))


def _with_sources(source: str, network: Network, tolerance: float, reading: Reading) -> Split:
    table, xy = read_points(source, "sources", _SOURCE_HEADINGS, network, reading)
    ids, snapper = own_ids(table, "source", reading), Snapper(network, table.file)
    found, limit = snapper.nearest(xy), max(_FARTHEST_SOURCE_M, tolerance)
    if (found.distance > limit).all():
        raise snapper.far_away(xy, "sources", table.file)
    for row in np.flatnonzero(found.distance > tolerance):
        if not np.isfinite(found.distance[row]):
            table.fault(row, f"Source {ids[row]} has no usable coordinates.", "Place it, or delete it.")
            continue
        said = f"Source {ids[row]} lies {readable(found.distance[row])} m from the nearest pipe"
        if found.distance[row] > limit:
            table.fault(row, f"{said}.", "Move it onto the pipe that it feeds, or delete it.")
        message = f"{said}, {network.link_ids[found.link[row]]}, and is taken to feed it."
        table.warn("far_source", row, message, "Move it onto the pipe that it feeds.")
    table.raise_faults()
    cut = split(network, found.link, found.position)
    kind, names = cut.network.node_kind.copy(), cut.network.node_ids.copy()
    taken = set(names)
    kind[cut.node], names[cut.node] = NodeKind.RESERVOIR, [f"source {name}" if name in taken else name for name in ids]
    return replace(cut, network=replace(cut.network, node_kind=kind, node_ids=names))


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
        pipes = len(set(network.link_ids[network.stranded(network.always_closed)[network.start]]))
        message = f"No pipe leads from a source to {count(len(apart), 'island')} of {count(pipes, 'pipe')} in all."
        reading.warn(
            "islands", f"{message} {listed(apart)}.", "Connect them, give them a source or delete them.", file=file
        )
