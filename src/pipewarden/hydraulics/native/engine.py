"""The native engine as the batch call sees it."""

from dataclasses import dataclass

import numpy as np

from pipewarden.hydraulics.native import records as r
from pipewarden.hydraulics.native.coefficients import first_heads, link_records
from pipewarden.hydraulics.native.driver import SETTLE, run
from pipewarden.hydraulics.native.ordering import Ordering, order_nodes
from pipewarden.hydraulics.problem import Answered, Answers, Cuts, Mode, Problem
from pipewarden.network.model import LinkKind
from pipewarden.ragged import Ragged, offsets


@dataclass(frozen=True, eq=False)
class Prepared:
    """The solved undamaged network with its factors, from which every outage starts."""

    model: r.Model
    base: r.State
    tree: np.ndarray
    node_position: np.ndarray
    link_position: np.ndarray  # -1 for a link that never carries water

    @property
    def missing_lps(self) -> np.ndarray:
        lines, demand = self.base.nodes, self.model.nodes["demand"]
        missing = np.clip(demand - lines["demand_constant"], 0, np.maximum(demand, 0))
        return np.where(lines["pinned"], 0, missing)[self.node_position]


def unmodelled(problem: Problem) -> str:
    """What keeps the engine from this network, if anything."""
    network, model = problem.snapshot.network, problem.snapshot.network.hydraulics
    if model.leaks.any():
        return "the model has pipe leakage"
    general = np.flatnonzero((network.link_kind == LinkKind.GPV) & (problem.snapshot.mode != Mode.CLOSED))
    if any(len(model.curves.get(link, ())) < 2 for link in general.tolist()):
        return "a GPV has no curve of two points or more"
    return ""


def prepare(problem: Problem) -> Prepared | None:
    """None if the undamaged network does not converge."""
    snapshot, unfed = problem.snapshot, problem.unfed
    links, points = link_records(snapshot)
    used = np.flatnonzero((links["forward"] | links["backward"]) & ~(unfed[links["start"]] | unfed[links["end"]]))
    ordering = order_nodes(len(unfed), links["start"][used], links["end"][used])
    position, columns, count = ordering.position, ordering.columns, len(unfed)

    # A link belongs to the column of whichever of its nodes is eliminated first.
    links["start"], links["end"] = position[links["start"]], position[links["end"]]
    used = used[np.argsort(np.minimum(links["start"], links["end"])[used], kind="stable")]
    links = links[used]
    owner, other = np.sort([links["start"], links["end"]], axis=0).astype(np.int64)
    links["entry"] = np.searchsorted(columns.rows * count + columns.items, owner * count + other)
    neighbours = Ragged.from_pairs(np.concatenate([owner, other]), np.tile(np.arange(len(links)), 2), count)
    updates = Ragged.groups(columns.items, count)

    nodes, node_lines = _node_records(problem, np.argsort(position))
    nodes["first_neighbour"], nodes["last_neighbour"] = neighbours.start[:-1], neighbours.start[1:]
    nodes["first_update"], nodes["last_update"] = updates.start[:-1], updates.start[1:]
    indices = (columns.items, neighbours.items, columns.rows[updates.items], updates.items)
    row, neighbour, update_column, update_entry = (array.astype(np.uint32) for array in indices)
    model = r.Model(links, nodes, row, neighbour, update_column, update_entry, points)
    base = r.State(_first_lines(links, snapshot.flow_lps[used]), node_lines, np.zeros(len(row), r.ENTRY))
    work = _work(_tree(ordering, owner))
    spare = r.State(base.links[:1].copy(), base.nodes[:1].copy(), base.entries[:1].copy())
    nothing = np.zeros(0, np.int64)
    if not run(model, base, spare, work, *[nothing] * 5, SETTLE, np.zeros(0, bool), nothing, nothing, np.zeros(0)):
        return None
    work.tree["seen"] = 0
    link_position = np.full(snapshot.network.link_count, -1)
    link_position[used] = np.arange(len(used))
    return Prepared(model, base, work.tree, position, link_position)


def _node_records(problem: Problem, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    snapshot, delivery, network = problem.snapshot, problem.delivery, problem.snapshot.network
    nodes, lines = np.zeros(len(order), r.NODE), np.zeros(len(order), r.NODE_LINE)
    nodes["pressure"], nodes["demand"] = first_heads(snapshot) - network.elevation_m, snapshot.demand_lps
    nodes["low"], nodes["span"] = delivery.minimum_m, delivery.required_m - delivery.minimum_m
    nodes["inverse_exponent"], nodes["emitter"] = 1 / delivery.exponent, network.hydraulics.emitter
    nodes["inverse_emitter_exponent"] = 1 / network.hydraulics.emitter_exponent
    lines["demand_constant"] = snapshot.demand_lps
    lines["demand_state"] = r.FULL
    lines["emitter_state"] = r.NONE
    lines["pinned"] = network.is_store | problem.unfed
    return nodes[order], lines[order]


def _first_lines(links: np.ndarray, flow_lps: np.ndarray) -> np.ndarray:
    """Every link open, on a rough line through the snapshot's flow and heads."""
    lines = np.zeros(len(links), r.LINK_LINE)
    lines["constant"], lines["redrawn"] = flow_lps, 1
    lines["flow"] = np.where(flow_lps > 0, flow_lps, links["usual_flow"])
    conductance = (np.abs(flow_lps) + 1e-3) / (2 * np.abs(links["drop"]) + 1e-6)
    lines["by_start"] = lines["by_end"] = np.clip(conductance, r.LEAK, r.STIFF)
    return lines


def _tree(ordering: Ordering, link_owner: np.ndarray) -> np.ndarray:
    tree = np.zeros(len(ordering.parent), r.TREE)
    tree["parent"] = ordering.parent
    tree["size"] = ordering.size
    tree["spread"] = np.inf
    tree["fall"] = np.inf
    tree["first_entry"], tree["last_entry"] = ordering.columns.start[:-1], ordering.columns.start[1:]
    owned = offsets(np.bincount(link_owner, minlength=len(tree)))
    tree["first_link"], tree["last_link"] = owned[:-1], owned[1:]
    return tree


def _work(tree: np.ndarray) -> r.Work:
    slot, marked, visited = (np.zeros(len(tree), np.uint32) for _ in range(3))
    return r.Work(tree.copy(), np.zeros(len(tree)), slot, marked, visited, np.zeros(2, np.int64))


class NativeEngine:
    def __init__(self, prepared: Prepared) -> None:
        self.prepared = prepared
        # Copies of our own: arrays that arrive from another process may be read-only or misaligned.
        self._model = r.Model(*(array.copy() for array in prepared.model))
        self._base, self._state = (r.State(*(array.copy() for array in prepared.base)) for _ in range(2))
        self.work = _work(prepared.tree)
        self._node_at = np.argsort(prepared.node_position)
        self._always_short = np.flatnonzero(prepared.base.nodes["demand_state"] != r.FULL)

    def solve(self, cuts: Cuts) -> Answers:
        links = self.prepared.link_position[cuts.closed.items]
        closed = Ragged(cuts.closed.start, links).where(links >= 0)
        shut = (cuts.dead.start, self.prepared.node_position[cuts.dead.items], closed.start, closed.items)
        solved, start = np.zeros(len(cuts), bool), np.zeros(len(cuts) + 1, np.int64)
        short, missing, row = np.zeros(0, np.int64), np.zeros(0), 0
        while row < len(cuts):
            room = len(short) + 4 * len(self._node_at)
            short, missing = np.pad(short, (0, room)), np.pad(missing, (0, room))
            state = (self._model, self._base, self._state, self.work, self._always_short)
            row = run(*state, *shut, row, solved, start, short, missing)
        by = np.where(solved, Answered.NATIVE, Answered.UNSOLVED).astype(np.int8)
        return Answers(by, Ragged(start, self._node_at[short[: start[-1]]]), missing[: start[-1]])
