"""The compiled entry point: settling the undamaged state, and solving outages from it."""

import hashlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pipewarden.hydraulics.native.laws import head_loss
from pipewarden.hydraulics.native.newton import converge, eliminate, list_marked, tilt
from pipewarden.hydraulics.native.records import (
    FULL,
    HEAD_TOLERANCE,
    HOLDS_DOWNSTREAM,
    HOLDS_UPSTREAM,
    NONE,
    OPEN,
    REMOVED,
    SWEEP,
    VISITED,
    Model,
    State,
    Work,
)
from pipewarden.hydraulics.native.windows import find_windows
from pipewarden.jit import inner, kernel

_UNDAMAGED_TOLERANCE = 1e-7
SETTLE = -1  # as the row: one kernel does both jobs, since a second would compile the whole of `converge` again


@inner
def _settle(model: Model, state: State, spare: State, work: Work) -> bool:
    """Solves the undamaged network closely and makes that the origin of x."""
    tree, x = work.tree, work.x
    for node in range(len(tree)):
        tilt(work, node)
    if not converge(model, state, work, _UNDAMAGED_TOLERANCE):
        return False
    for index in range(len(model.links)):
        link, line = model.links[index], state.links[index]
        line.constant += line.by_start * x[link.start] - line.by_end * x[link.end]
        line.redrawn = 0
        if line.state == OPEN:  # the true tangent, which fits furthest
            line.by_start = line.by_end = 1 / max(head_loss(link, model.points, line.constant)[1], link.least_slope)
            line.flow = line.constant
        link.drop += x[link.start] - x[link.end]
        if link.control == HOLDS_DOWNSTREAM:
            link.setting -= x[link.end]
        elif link.control == HOLDS_UPSTREAM:
            link.setting -= x[link.start]
    for node in range(len(tree)):
        line = state.nodes[node]
        model.nodes[node].pressure += x[node]
        line.demand_constant += line.demand_slope * x[node]
        line.emitter_constant += line.emitter_slope * x[node]
        tree[node].stale = 1
    eliminate(model, state, work)
    for node in range(len(tree)):
        state.nodes[node].load = tree[node].solved = 0.0
        tree[node].marked = 0
    find_windows(model, state, spare, work)
    return True


@inner
def _shut(model: Model, state: State, work: Work, dead: np.ndarray, closed: np.ndarray) -> None:
    for node in dead:
        line = state.nodes[node]
        line.pinned = 1
        tilt(work, np.int64(node))
    for index in closed:
        flow = state.links[index]
        flow.state = REMOVED
        flow.constant = flow.by_start = flow.by_end = 0.0
        tilt(work, np.int64(model.links[index].start))
        tilt(work, np.int64(model.links[index].end))


@inner
def _restore(state: State, base: State, work: Work) -> None:
    for position in range(list_marked(work)):
        node = work.marked[position]
        here = work.tree[node]
        here.marked = here.stale = here.reload = 0
        here.pushed = here.solved = 0.0
        state.nodes[node] = base.nodes[node]
        for entry in range(here.first_entry, here.last_entry):
            state.entries[entry] = base.entries[entry]
        for link in range(here.first_link, here.last_link):
            state.links[link] = base.links[link]


@inner
def _list_short(
    model: Model, state: State, work: Work, always_short: np.ndarray, short: np.ndarray, missing: np.ndarray, used: int
) -> int:
    """Appends the live nodes that lack some of their demand."""
    visited = work.counters[VISITED]
    for position in range(visited + len(always_short)):
        reached = position < visited
        node = work.visited[position] if reached else always_short[position - visited]
        line = state.nodes[node]
        if line.pinned or line.demand_state == FULL or (work.tree[node].seen == work.counters[SWEEP]) != reached:
            continue
        demand = model.nodes[node].demand
        drawn = 0.0 if line.demand_state == NONE else line.demand_constant
        drawn += line.demand_slope * work.x[node] if reached else 0.0
        short[used], missing[used] = node, min(max(demand - drawn, 0.0), demand)
        used += 1
    return used


def _entry_point(sources: tuple[int, ...]) -> Callable[..., int]:
    def run(
        model: Model, base: State, state: State, work: Work, always_short: np.ndarray,
        dead_start: np.ndarray, dead: np.ndarray, closed_start: np.ndarray, closed: np.ndarray,
        row: int, solved: np.ndarray, short_start: np.ndarray, short: np.ndarray, missing: np.ndarray,
    ) -> int:  # fmt: skip
        """Solves outages from `row` on, until `short` may overflow, and returns the next row.

        The row `SETTLE` settles the undamaged state in `base` instead, and returns whether that worked.
        """
        if row == SETTLE:  # `sources` is named only to be in the closure, and so in the key of Numba's cache
            return len(sources) * _settle(model, base, state, work)
        while row < len(solved) and short_start[row] + len(work.x) <= len(short):
            used = short_start[row]
            gone = dead[dead_start[row] : dead_start[row + 1]]
            stopped = closed[closed_start[row] : closed_start[row + 1]]
            _shut(model, state, work, gone, stopped)
            solved[row] = converge(model, state, work, HEAD_TOLERANCE)
            if solved[row]:
                used = _list_short(model, state, work, always_short, short, missing, used)
            _restore(state, base, work)
            row += 1
            short_start[row] = used
        return row

    return kernel(run, _nrt=False)


def _sources() -> tuple[int, ...]:
    """Numba keys its cache on one file and on closures. This makes a change to any of our files count."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    return tuple(hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()[:8])


run = _entry_point(_sources())
