"""Isolation valves, in every form that `--valves` takes."""

from dataclasses import replace

import numpy as np

from pipewarden.errors import InputError, count, some
from pipewarden.network.model import LinkKind, Network
from pipewarden.network.system import Stray
from pipewarden.network.units import readable
from pipewarden.network.valves import Valves, generated_valves, throttle_valves
from pipewarden.readers.records import Records, read_records
from pipewarden.readers.tables.ids import AS_TEXT, SCIENTIFIC, Lookup
from pipewarden.readers.tables.naming import own_ids
from pipewarden.readers.tables.table import Table
from pipewarden.readers.text import Reading
from pipewarden.wording import option

DEFAULT_SNAP_M = 3.0
HEADINGS = {
    "valve": "valve_id facilityid asset_id id valve_no valve_name name 編號 编号 閥門編號 阀门编号 fid objectid gml_id",
    "link": "link_id pipe pipe_id main main_id",
    "node": "node_id junction junction_id",
    "status": "normal_status normal_position 狀態 状态",
    "normally_open": "normallyop",  # shapefiles cut names at ten letters
    "normally_closed": "normallycl",
    "operable": "is_operable",
    "inoperable": "",
    "failure_probability": "failure_pr",
}
_CLOSED = ("closed", "close", "shut", "normally closed", "nc", "c", "關", "关", "常閉", "常闭")
_OPEN = ("open", "opened", "normally open", "o", "開", "开", "常開", "常开")


def read_valves(
    source: str, network: Network, tolerance: float | None, reading: Reading
) -> tuple[Valves, list[Stray], str | None]:
    """The valves, the points that did not snap, and the coordinate system that their layer states."""
    if (valves := _by_keyword(source, network, reading)) is not None:
        return _with_model_statuses(valves, network), [], None
    records = read_records(
        source, "valves", HEADINGS, ["link", "node"] if network.has_hydraulics else [], network, reading
    )
    table = records.table
    for row, name in enumerate(table.text("valve")):
        if SCIENTIFIC.fullmatch(name):
            table.fault(row, f"Excel seems to have turned a valve's ID into scientific notation, {name}.", AS_TEXT)
    if records.xy is None:
        link, position, node = _named_places(table, network)
        placed, strays = np.ones(len(table), bool), list[Stray]()
        ids = _ids(
            table, [f"{a}@{b}" if a and b else a or b for a, b in zip(*map(table.text, ["link", "node"]), strict=True)]
        )
    else:
        ids = own_ids(table, "valve", reading)
        link, position, node, placed, strays = _snapped_places(records, ids, network, tolerance, reading)
    closed = table.flags("status", False, _CLOSED, _OPEN, plain=False)
    closed |= table.flags("normally_closed", False) | ~table.flags("normally_open", True)
    operable = table.flags("operable", True, ["operable"], ["inoperable"]) & ~table.flags("inoperable", False)
    valves = Valves(ids, link, position, node, closed, operable, table.numbers("failure_probability", 0, 1))
    table.raise_faults()
    valves = valves.take(_without_repeats(valves, np.flatnonzero(placed), table))
    return _with_model_statuses(valves, network), strays, records.crs


def _by_keyword(source: str, network: Network, reading: Reading) -> Valves | None:
    word = source.lower().replace(" ", "")
    if word == "tcv":
        if not len(valves := throttle_valves(network)):
            mend = f"Give a valve file, or try {option('valves', 'generate:N-1')}."
            raise InputError("The model has no TCVs to use as isolation valves.", mend, file=network.name)
        return valves
    if not word.startswith("generate:"):
        return None
    if word not in ("generate:n", "generate:n-1"):
        raise InputError(f"{option('valves', source)} is not a layout.", "Write generate:N or generate:N-1.")
    spare_one = word.endswith("1")
    reading.warn(
        "made_up_valves",
        f"The valves are made up: one on every link at each node{', except the widest' if spare_one else ''}.",
        "Real networks have fewer, so real segments are larger.",
    )
    return generated_valves(network, spare_one=spare_one)


def _with_model_statuses(valves: Valves, network: Network) -> Valves:
    return replace(valves, closed=valves.closed | (valves.is_link & network.always_closed[valves.link]))


def _ids(table: Table, defaults: list[str]) -> np.ndarray:
    return np.array([cell or other for cell, other in zip(table.text("valve"), defaults, strict=True)], object)


def _named_places(table: Table, network: Network) -> tuple[np.ndarray, ...]:
    link = Lookup(network.link_ids, "link").column(table, "link")
    node = Lookup(network.node_ids, "node").column(table, "node")
    start, end = network.start[link.clip(0)], network.end[link.clip(0)]
    for row in np.flatnonzero((link == -1) & (node == -1)):
        table.fault(row, "The valve has neither a link nor a node.", "Give one or both, or delete the row.")
    for row in np.flatnonzero((link >= 0) & (node >= 0) & (node != start) & (node != end)):
        names = network.node_ids
        table.fault(
            row,
            f"Node {names[node[row]]} is not on link {network.link_ids[link[row]]}.",
            f"Use one of its ends, {names[start[row]]} or {names[end[row]]}.",
        )
    for row in np.flatnonzero((link == -1) & (node >= 0) & network.is_store[node.clip(0)]):
        message = f"{network.node_ids[node[row]]} is a tank or reservoir and cannot be a valve."
        table.fault(row, message, "Also name the link that the valve is on.")
    position = np.where((link >= 0) & (node >= 0), (node == end).astype(float), np.nan)
    return link, position, np.where(link >= 0, -1, node)


def _snapped_places(
    records: Records, ids: np.ndarray, network: Network, tolerance: float | None, reading: Reading
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, list[Stray]]:
    from pipewarden.readers.gis.snap import Snapper

    table, xy = records.table, records.xy
    assert xy is not None
    table.raise_faults()
    snapper = Snapper(network, table.file)
    limit = DEFAULT_SNAP_M / snapper.scale if tolerance is None else tolerance
    found, node = snapper.valves(xy, limit)
    placed = found.distance <= limit
    if not placed.any():
        raise snapper.far_away(xy, "valves", table.file)
    snapper.doubt_most(~placed, "valves", table.file, reading)
    unit = "m" if network.plane else "map units"
    about = "" if network.plane else f" (about {readable(limit * snapper.scale)} m)"
    reading.note(
        f"{placed.sum():,} of {count(len(xy), 'valve')} snapped within {readable(limit)} {unit}{about}; "
        f"the farthest moved {readable(found.distance[placed].max())}.",
        file=table.file,
    )
    strays = [Stray(ids[row], xy[row, 0], xy[row, 1], found.distance[row]) for row in np.flatnonzero(~placed)]
    for row, stray in zip(np.flatnonzero(~placed), strays, strict=True):
        where = f"lies {readable(stray.distance)} {unit} from the nearest link"
        message = f"Valve {stray.id} did not snap and is left out: it "
        message += f"{where if np.isfinite(stray.distance) else 'has no usable coordinates'}."
        table.warn("unsnapped_valves", row, message, f"Move it, or raise {option('snap_tolerance')}.")
    is_throttle = (found.link >= 0) & np.isnan(found.position)
    if is_throttle[placed].mean() > 0.5:  # the model has its own valves, so one that it lacks is a surprise
        to_throttle = snapper.nearest(xy, network.link_kind == LinkKind.TCV).distance
        for row in np.flatnonzero(placed & ~is_throttle):
            place = (
                f"node {network.node_ids[node[row]]}" if node[row] >= 0 else f"link {network.link_ids[found.link[row]]}"
            )
            message = (
                f"Valve {ids[row]} is a stray: unlike most, it has no TCV of its own in the model (the nearest is "
                f"{readable(to_throttle[row])} map units away). It was placed on {place}."
            )
            table.warn("stray_valves", row, message, "Check that it exists.")
    return found.link, found.position, node, placed, strays


def _without_repeats(valves: Valves, rows: np.ndarray, table: Table) -> np.ndarray:
    """The first of `rows` at each place. A valve on a link that is itself a valve shares its place."""
    whole = np.isin(valves.link, valves.link[rows][valves.is_link[rows]])
    position = np.where(whole | (valves.node >= 0), -1, valves.position.round(9))
    places = list(zip(valves.link.tolist(), position.tolist(), valves.node.tolist(), strict=True))
    states = list(zip(valves.closed.tolist(), valves.operable.tolist(), strict=True))
    at_place: dict[tuple[int, float, int], int] = {}
    with_id: dict[str, int] = {}
    for row in sorted(rows.tolist(), key=(whole & ~valves.is_link).tolist().__getitem__):
        name, first = valves.ids[row], at_place.setdefault(places[row], row)
        if first == row:
            if with_id.setdefault(name, row) != row:
                message = f"Valve {name} is also listed in another place, on line {table.lines[with_id[name]]}."
                table.fault(row, message, "Give each valve an ID of its own.")
            continue
        said = (
            f"Valve {name} is a duplicate of {valves.ids[first]} ({'feature' if table.features else 'line'} "
            f"{table.lines[first]})"
        )
        if states[row] != states[first]:
            table.fault(row, f"{said}, but differs in status or operability.", "Delete the wrong one.")
        table.warn("repeated_valve", row, f"{said} and was ignored.", "Delete it.")
    table.raise_faults()
    return np.array(sorted(at_place.values()), np.int64)


def note_demand_on_valves(valves: Valves, network: Network, reading: Reading) -> None:
    nodes = np.intersect1d(valves.node, network.hydraulics.demands.node)
    if len(nodes):
        reading.note(
            f"The demand of a node that is a valve ({some(network.node_ids[nodes])}) counts as lost whenever "
            "that valve is closed.",
            "To put the demand on one side, name the link as well.",
        )
