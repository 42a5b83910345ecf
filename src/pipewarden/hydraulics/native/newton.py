"""Newton's method on the part of the elimination tree that an outage disturbs.

A node is *marked* when an element in its subtree has left its undamaged line. Only marked nodes are
factored and eliminated again; the rest of the network enters exactly, through its undamaged factors.
"""

import numpy as np

from pipewarden.hydraulics.native.elements import (
    MOVED,
    OFF_LAW,
    SWITCHED,
    TILTED,
    WAITING,
    lost_at,
    review_link,
    review_node,
)
from pipewarden.hydraulics.native.records import (
    FLOW_TOLERANCE,
    LEAK,
    PINNED,
    REMOVED,
    SWEEP,
    VISITED,
    Model,
    State,
    Work,
)
from pipewarden.jit import inner
from pipewarden.ragged import Index

_FREE_ITERATIONS = 14  # after these, outflows stop or start and links switch (singly) only once all else has settled
_MOST_ITERATIONS = 150
# Once another iteration is certain, lines are redrawn from this share of the tolerance, lest they creep over it
# one by one. The sweep that accepts an answer therefore changes nothing.
_REDRAW = 0.25


@inner
def touch(work: Work, node: Index, tilted: bool | np.bool_) -> None:
    """Notes that an element at this node has a new line."""
    tree = work.tree
    tree[node].reload = 1
    if tilted:
        tree[node].stale = 1
    while node >= 0 and not tree[node].marked:
        tree[node].marked = 1
        node = tree[node].parent


@inner
def tilt(work: Work, node: Index) -> None:
    """Notes that the new line has another slope too."""
    touch(work, node, np.bool_(True))  # a literal True would compile `touch` once more


@inner
def list_marked(work: Work) -> int:
    """Lists the marked nodes from the root down, and counts them."""
    node, count = len(work.tree) - 1, 0
    while node >= 0:
        if work.tree[node].marked:
            work.marked[count] = node
            count += 1
            node -= 1
        else:
            node -= work.tree[node].size
    return count


@inner
def eliminate(model: Model, state: State, work: Work) -> None:
    """Brings the factors up to date and substitutes forward, from the leaves up."""
    tree, entries = work.tree, state.entries
    for position in range(list_marked(work) - 1, -1, -1):
        node = work.marked[position]
        here, line = tree[node], state.nodes[node]
        if here.stale:
            _factor_column(model, state, work, node)
            here.stale = 0
            if here.parent >= 0:
                tree[here.parent].stale = 1
        if here.reload:
            load = -line.demand_constant - line.emitter_constant - line.leak_constant
            for index in range(model.nodes[node].first_neighbour, model.nodes[node].last_neighbour):
                link = model.neighbour[index]
                load += state.links[link].constant * (1.0 if model.links[link].end == node else -1.0)
            line.load, here.reload = PINNED * line.held if line.pinned else load, 0
        load = line.load + here.pushed
        here.pushed, here.solved = 0.0, load / line.pivot
        for entry in range(here.first_entry, here.last_entry):
            tree[model.row[entry]].pushed += entries[entry].lower * load


@inner
def _factor_column(model: Model, state: State, work: Work, node: int) -> None:
    """One column of L and row of U. Holding valves make the matrix unsymmetric.

    Each column sums to the conductance from its node to fixed heads (`excess`), so the pivot is found by
    adding positive numbers (Grassmann, Taksar and Heyman) and is exact even beside a closed link.
    """
    here, line, entries = work.tree[node], state.nodes[node], state.entries
    for entry in range(here.first_entry, here.last_entry):
        entries[entry].lower = entries[entry].upper = 0.0
        work.slot[model.row[entry]] = entry
    for index in range(here.first_link, here.last_link):
        link, flow = model.links[index], state.links[index]
        outward = link.start == node
        entries[link.entry].lower += flow.by_start if outward else flow.by_end
        entries[link.entry].upper += flow.by_end if outward else flow.by_start
    excess = PINNED if line.pinned else line.demand_slope + line.emitter_slope + line.leak_slope
    for index in range(model.nodes[node].first_update, model.nodes[node].last_update):
        column, first = model.update_column[index], model.update_entry[index]
        earlier = state.nodes[column]
        excess += earlier.excess * entries[first].upper
        upper, lower = entries[first].upper * earlier.pivot, entries[first].lower * earlier.pivot
        for entry in range(first + 1, work.tree[column].last_entry):
            target = entries[work.slot[model.row[entry]]]
            target.lower += entries[entry].lower * upper
            target.upper += entries[entry].upper * lower
    pivot = excess
    for entry in range(here.first_entry, here.last_entry):
        pivot += entries[entry].lower
    line.excess, line.pivot = excess, pivot
    inverse = 1 / pivot
    for entry in range(here.first_entry, here.last_entry):
        entries[entry].lower *= inverse
        entries[entry].upper *= inverse


@inner
def _sweep(model: Model, state: State, work: Work, tolerance: float, switches: int) -> int:
    """Substitutes back from the root down, and has each element on the way review its line.

    In an unmarked subtree every x is a weighted mean of those around it (and of 0, if it is anchored to a
    fixed head). Where those are close enough, all its elements are proven to fit and it is passed over.
    """
    tree, x, row = work.tree, work.x, model.row
    work.counters[SWEEP] += 1
    stamp, node, visits, found = work.counters[SWEEP], len(tree) - 1, 0, 0
    settled = switches > 0
    while node >= 0:
        here = tree[node]
        value, low, high = here.solved, 1e300, -1e300
        for entry in range(here.first_entry, here.last_entry):
            other = x[row[entry]]
            value += state.entries[entry].upper * other
            low, high = min(low, other), max(high, other)
        if not here.marked:
            if here.anchored:
                low, high = min(low, 0.0), max(high, 0.0)
            if high - low <= here.spread and low >= -here.fall:
                node -= here.size
                continue
        x[node], here.seen, work.visited[visits] = value, stamp, node
        visits += 1
        keep = _REDRAW * tolerance if found & OFF_LAW else tolerance
        if (here.marked or value < -here.own_fall) and not state.nodes[node].pinned:
            result = review_node(model.nodes[node], state.nodes[node], value, tolerance, keep, settled)
            found |= result
            if result & MOVED:
                touch(work, node, result & TILTED != 0)
        for index in range(here.first_link, here.last_link):
            link, line = model.links[index], state.links[index]
            x_start, x_end = x[link.start], x[link.end]
            if line.state == REMOVED or (not line.redrawn and abs(x_start - x_end) <= link.window):
                continue
            result = review_link(link, line, model.points, x_start, x_end, tolerance, keep, switches > 0)
            found |= result
            if result & SWITCHED:
                switches -= 1
            if result & MOVED:
                touch(work, link.start, result & TILTED != 0)
                touch(work, link.end, result & TILTED != 0)
        node -= 1
    work.counters[VISITED] = visits
    return found


@inner
def _balanced(model: Model, state: State, work: Work) -> bool:
    """Adds up the flows afresh at each marked node whose neighbours were all reached."""
    x, stamp = work.x, work.counters[SWEEP]
    for position in range(work.counters[VISITED]):
        node = work.visited[position]
        if not abs(x[node]) * LEAK <= FLOW_TOLERANCE:  # water is being forced through a closed link
            return False
        line = state.nodes[node]
        if line.pinned or not work.tree[node].marked:
            continue
        net = -line.demand_constant - line.demand_slope * x[node] - lost_at(line, x[node])
        for index in range(model.nodes[node].first_neighbour, model.nodes[node].last_neighbour):
            link, flow = model.links[model.neighbour[index]], state.links[model.neighbour[index]]
            if work.tree[link.start + link.end - node].seen != stamp:
                net = 0.0
                break
            amount = flow.constant + flow.by_start * x[link.start] - flow.by_end * x[link.end]
            net += amount if link.end == node else -amount
        if not abs(net) <= FLOW_TOLERANCE:
            return False
    return True


@inner
def converge(model: Model, state: State, work: Work, tolerance: float) -> bool:
    """True once mass, energy and every state check out."""
    found = OFF_LAW
    for iteration in range(_MOST_ITERATIONS):
        eliminate(model, state, work)
        switches = len(model.links) if iteration < _FREE_ITERATIONS else int(not found & OFF_LAW)
        found = _sweep(model, state, work, tolerance, switches)
        if not found & (OFF_LAW | WAITING):
            return _balanced(model, state, work)
    return False
