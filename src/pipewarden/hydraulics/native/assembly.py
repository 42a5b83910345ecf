"""A network laid out for the solver: nodes in order of elimination, and a first guess from a snapshot."""

from dataclasses import dataclass

import numpy as np

from pipewarden.hydraulics.native import records as r
from pipewarden.hydraulics.native.ordering import Ordering, order_nodes
from pipewarden.hydraulics.problem import Delivery, Snapshot
from pipewarden.network.model import LinkKind, Network
from pipewarden.ragged import Ragged, offsets


@dataclass(frozen=True, eq=False)
class Assembly:
    model: r.Model
    state: r.State
    tree: np.ndarray
    node_position: np.ndarray
    link_position: np.ndarray  # -1 for a link that never carries water

    def copies(self) -> tuple[r.Model, r.State, r.State, r.Work]:
        """The model, the state twice, and scratch space. Arrays from another process may be read-only or misaligned."""
        base, state = (r.State(*(array.copy() for array in self.state)) for _ in range(2))
        return r.Model(*(array.copy() for array in self.model)), base, state, _work(self.tree)

    def positions(self, links: Ragged) -> Ragged:
        found = self.link_position[links.items]
        return Ragged(links.start, found).where(found >= 0)


def unmodelled(network: Network) -> str:
    """What keeps the engine from this network, if anything."""
    general = np.flatnonzero((network.link_kind == LinkKind.GPV) & ~network.always_closed)
    if any(len(network.hydraulics.curves.get(link, ())) < 2 for link in general.tolist()):
        return "a GPV has no curve of two points or more"
    return ""


def assemble(
    snapshot: Snapshot, delivery: Delivery, links: np.ndarray, points: np.ndarray, used: np.ndarray, leaking: np.ndarray
) -> Assembly:
    """`links` are the laws of all links. `used` marks those that may carry water, and `leaking` those that may leak."""
    network, head, used = snapshot.network, _first_heads(snapshot), np.flatnonzero(used)
    links = links[used]
    links["drop"], pressure = head[links["start"]] - head[links["end"]], head - network.elevation_m
    for control, side in ((r.HOLDS_DOWNSTREAM, "end"), (r.HOLDS_UPSTREAM, "start")):
        links["setting"] -= np.where(links["control"] == control, pressure[links[side]], 0)
    ordering = order_nodes(network.node_count, links["start"], links["end"])
    position, columns, count = ordering.position, ordering.columns, network.node_count

    # A link belongs to the column of whichever of its nodes is eliminated first.
    links["start"], links["end"] = position[links["start"]], position[links["end"]]
    by_owner = np.argsort(np.minimum(links["start"], links["end"]), kind="stable")
    links, used = links[by_owner], used[by_owner]
    owner, other = np.sort([links["start"], links["end"]], axis=0).astype(np.int64)
    links["entry"] = np.searchsorted(columns.rows * count + columns.items, owner * count + other)
    neighbours = Ragged.from_pairs(np.concatenate([owner, other]), np.tile(np.arange(len(links)), 2), count)
    updates = Ragged.groups(columns.items, count)

    leaks = _leaks_at_each_end(network) * leaking[:, None]
    nodes, node_lines = (
        records[np.argsort(position)] for records in _node_records(snapshot, delivery, pressure, leaks)
    )
    nodes["first_neighbour"], nodes["last_neighbour"] = neighbours.start[:-1], neighbours.start[1:]
    nodes["first_update"], nodes["last_update"] = updates.start[:-1], updates.start[1:]
    indices = (columns.items, neighbours.items, columns.rows[updates.items], updates.items)
    row, neighbour, update_column, update_entry = (array.astype(np.uint32) for array in indices)
    model = r.Model(links, nodes, row, neighbour, update_column, update_entry, points, leaks[used])
    state = r.State(_first_lines(links, snapshot.flow_lps[used]), node_lines, np.zeros(len(row), r.ENTRY))
    link_position = np.full(network.link_count, -1)
    link_position[used] = np.arange(len(used))
    return Assembly(model, state, _tree(ordering, owner), position, link_position)


def spare_state(state: r.State) -> r.State:
    return r.State(*(array[:1].copy() for array in state))


def _first_heads(snapshot: Snapshot) -> np.ndarray:
    """The snapshot's heads, less the absurd ones that demand-driven runs give where demand cannot be met."""
    elevation = snapshot.network.elevation_m
    return np.where(
        snapshot.network.is_store, snapshot.head_m, np.clip(snapshot.head_m, elevation - 100, elevation + 1000)
    )


def _leaks_at_each_end(network: Network) -> np.ndarray:
    """As in EPANET, a pipe's leaks are shared among those of its ends that are junctions."""
    junctions = 2 - network.is_store[network.start].astype(int) - network.is_store[network.end]
    whole = np.column_stack([network.hydraulics.leak_fixed, network.hydraulics.leak_growing])
    return whole / np.maximum(junctions, 1)[:, None]


def _node_records(
    snapshot: Snapshot, delivery: Delivery, pressure: np.ndarray, leaks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    network = snapshot.network
    nodes, lines = np.zeros(network.node_count, r.NODE), np.zeros(network.node_count, r.NODE_LINE)
    nodes["pressure"], nodes["demand"], nodes["is_store"] = pressure, snapshot.demand_lps, network.is_store
    nodes["low"], nodes["span"] = delivery.minimum_m, delivery.required_m - delivery.minimum_m
    nodes["inverse_exponent"], nodes["emitter"] = 1 / delivery.exponent, network.hydraulics.emitter
    nodes["inverse_emitter_exponent"] = 1 / network.hydraulics.emitter_exponent
    lines["demand_constant"], lines["demand_state"] = snapshot.demand_lps, r.FULL
    lines["emitter_state"] = lines["leak_state"] = r.NONE
    lines["pinned"] = network.is_store
    for name, column in (("leak_fixed", leaks[:, 0]), ("leak_growing", leaks[:, 1])):
        lines[name] = network.links_at.total(column) * ~network.is_store
    return nodes, lines


def _first_lines(links: np.ndarray, flow_lps: np.ndarray) -> np.ndarray:
    """Every link open that can be, on a rough line through the snapshot's flow and heads."""
    lines = np.zeros(len(links), r.LINK_LINE)
    lines["constant"], lines["redrawn"] = flow_lps, 1
    lines["flow"] = np.where(flow_lps > 0, flow_lps, links["usual_flow"])
    conductance = (np.abs(flow_lps) + 1e-3) / (2 * np.abs(links["drop"]) + 1e-6)
    lines["by_start"] = lines["by_end"] = np.clip(conductance, r.LEAK, r.STIFF)
    shut = links["forward"] | links["backward"] == 0
    lines[shut] = np.zeros(1, r.LINK_LINE)
    lines["state"][shut] = r.REMOVED
    return lines


def _tree(ordering: Ordering, link_owner: np.ndarray) -> np.ndarray:
    tree = np.zeros(len(ordering.parent), r.TREE)
    tree["parent"] = ordering.parent
    tree["size"] = ordering.size
    tree["first_entry"], tree["last_entry"] = ordering.columns.start[:-1], ordering.columns.start[1:]
    owned = offsets(np.bincount(link_owner, minlength=len(tree)))
    tree["first_link"], tree["last_link"] = owned[:-1], owned[1:]
    return tree


def _work(tree: np.ndarray) -> r.Work:
    slot, marked, visited = (np.zeros(len(tree), np.uint32) for _ in range(3))
    return r.Work(tree.copy(), np.zeros(len(tree)), slot, marked, visited, np.zeros(2, np.int64))
