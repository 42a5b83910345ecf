"""Simulated annealing of rationing zones. Every state is a valid plan: no turn cuts off more than its own zones.

A *block* is a segment, or several that inoperable valves tie together. Its label is its zone, or 0 for none.
"""

import math
from typing import NamedTuple

import numpy as np

from pipewarden.jit import inner, kernel

_EPOCHS = 100
_HOT, _COLD, _SPREAD = 1.2, 0.15, 3.0  # in valves


class Blocks(NamedTuple):
    """Pairs of `…_start` and items are ragged arrays. Cells are those of the flow graph that have a source."""

    demand: np.ndarray
    critical: np.ndarray  # how many critical customers
    barred: np.ndarray  # may join no zone
    edge_start: np.ndarray
    edge_tail: np.ndarray
    edge_head: np.ndarray
    edge_valves: np.ndarray
    edge_out: np.ndarray  # the flow from tail to head
    edge_in: np.ndarray
    behind_start: np.ndarray
    behind: np.ndarray  # the blocks that shutting this one cuts off, if they are few
    cell_start: np.ndarray
    cells: np.ndarray
    owner_start: np.ndarray
    owners: np.ndarray  # the blocks that take a cell out: several for a node that is a valve
    in_start: np.ndarray
    feeders: np.ndarray  # the cells that feed a cell, those nearest to a source last
    out_start: np.ndarray
    fed: np.ndarray  # the cells that a cell feeds
    is_valve: np.ndarray


class Weights(NamedTuple):
    """Costs, in valves."""

    target: float  # the demand wanted of each zone
    deviation: float  # of missing the target by the whole of it
    early_deviation: float  # the same at the start, when zones must be free to change shape
    through_flow: float  # of each L/s that flows out of a zone, and so must find another way
    critical: float


class _Work(NamedTuple):
    label: np.ndarray
    moved: np.ndarray
    was: np.ndarray
    stack: np.ndarray
    visited: np.ndarray
    mark: np.ndarray
    stamp: np.ndarray
    load: np.ndarray  # by zone
    size: np.ndarray


@kernel
def anneal(
    blocks: Blocks,
    weights: Weights,
    off: np.ndarray,
    connected: bool,
    begin: np.ndarray,
    steps: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, float]:
    """The best labels met, and their cost. `off[turn, label]` says which zones each turn shuts."""
    count, zones, room = len(blocks.demand), off.shape[1] - 1, max(len(blocks.demand), len(blocks.is_valve))
    whole = np.zeros((8, room + zones + 1), np.int64)
    label, moved, was = whole[0, :count], whole[1], whole[2]
    load, size = np.zeros(zones + 1), whole[7]
    work = _Work(label, moved, was, whole[3], whole[4], whole[5], whole[6], load, size)
    cuts = 0.0
    for block in range(count):
        cuts += _relabel(blocks, weights, work, block, begin[block])
    best, least = label.copy(), cuts + _missed(load, weights.target, 0.0) * weights.deviation
    edge_tail, edge_head, barred = blocks.edge_tail, blocks.edge_head, blocks.barred
    for epoch in range(_EPOCHS):
        late = epoch / (_EPOCHS - 1)
        heat = _HOT * (_COLD / _HOT) ** late
        pull = weights.early_deviation * (weights.deviation / weights.early_deviation) ** max(0.0, 2.5 * late - 1.5)
        evening = max(0.0, 1 - late / 0.9)  # lets a small zone take from a larger one that is also too small
        if epoch % 6 == 5 and late < 0.4 and off[0].sum() == 1:  # a zone that began in a pocket starts again
            for zone in range(1, zones + 1):
                if load[zone] < 0.5 * weights.target * min(1.0, 3 * late):
                    for block in range(count):
                        if label[block] == zone:
                            cuts += _relabel(blocks, weights, work, block, 0)
        for step in range(steps // _EPOCHS):
            if step % 16 == 0 or len(edge_tail) == 0:
                block, zone = int(rng.random() * count), int(rng.random() * (zones + 1))
                if zone and connected and size[zone]:
                    continue
            else:
                edge = int(rng.random() * len(edge_tail))
                block, zone = edge_tail[edge], label[edge_head[edge]]
                if zone and zone != label[block] and label[block] and rng.random() < 0.3:
                    zone = 0
            old = label[block]
            if old == zone or barred[block]:
                continue

            allowance = _missed(load, weights.target, evening) * pull - heat * math.log(1 - rng.random())
            # A zone short of its target also spreads over blocks with no demand, to reach those beyond.
            if late < 0.8:
                allowance += _SPREAD * (_hunger(load, weights.target, zone) - _hunger(load, weights.target, old))
            moved[0], was[0], length = block, old, 1
            change, valid = _relabel(blocks, weights, work, block, zone), True
            if zone or rng.random() < 0.8:
                for entry in range(blocks.behind_start[block], blocks.behind_start[block + 1]):
                    other = blocks.behind[entry]
                    valid &= not barred[other]
                    if label[other] == old:
                        moved[length], was[length] = other, old
                        length += 1
                        change += _relabel(blocks, weights, work, other, zone)
            # Most moves fail on cost, which is far cheaper to find than what they cut off.
            valid &= count < 40 or change + _missed(load, weights.target, evening) * pull <= allowance
            if valid and zone:
                length, more, valid = _absorb(blocks, weights, work, off, zone, length)
                change += more
            valid = valid and change + _missed(load, weights.target, evening) * pull <= allowance
            if valid and old:
                valid = _still_fed(blocks, work, off, old, zone, length)
                valid = valid and (not connected or _in_one_piece(blocks, work, old, length))
            if not valid:
                for entry in range(length):
                    _assign(blocks.demand, label, load, size, moved[entry], was[entry])
                continue
            cuts += change
            if late > 0.6 or count < 2000:
                cost = cuts + _missed(load, weights.target, 0.0) * weights.deviation
                if cost < least - 1e-9:
                    best, least = label.copy(), cost
    return best, least


@inner
def _missed(load: np.ndarray, target: float, evening: float) -> float:
    total = 0.0
    for zone in range(1, len(load)):
        share = abs(load[zone] / target - 1)
        total += share + evening * share * share
    return total


@inner
def _hunger(load: np.ndarray, target: float, zone: int) -> float:
    return min(max(10 * (1 - load[zone] / target), 0.0), 1.0) if zone else 0.0


@inner
def _assign(demand: np.ndarray, label: np.ndarray, load: np.ndarray, size: np.ndarray, block: int, zone: int) -> None:
    old, label[block] = label[block], zone
    load[old] -= demand[block]
    load[zone] += demand[block]
    size[old] -= 1
    size[zone] += 1


@inner
def _relabel(blocks: Blocks, weights: Weights, work: _Work, block: int, zone: int) -> float:
    """Moves a block, and returns the change in every cost but that of missing the target."""
    old = work.label[block]
    change = weights.critical * blocks.critical[block] * ((zone > 0) - (old > 0))
    for edge in range(blocks.edge_start[block], blocks.edge_start[block + 1]):
        other = work.label[blocks.edge_head[edge]]
        ours = blocks.edge_valves[edge] + weights.through_flow * blocks.edge_out[edge]
        theirs = (blocks.edge_valves[edge] + weights.through_flow * blocks.edge_in[edge]) * (other > 0)
        change += (zone != other) * (ours * (zone > 0) + theirs) - (old != other) * (ours * (old > 0) + theirs)
    _assign(blocks.demand, work.label, work.load, work.size, block, zone)
    return change


@inner
def _is_shut(blocks: Blocks, label: np.ndarray, off: np.ndarray, turn: int, cell: int) -> bool:
    shut = False
    for entry in range(blocks.owner_start[cell], blocks.owner_start[cell + 1]):
        shut |= off[turn, label[blocks.owners[entry]]]
    return shut


@inner
def _stranded(blocks: Blocks, work: _Work, off: np.ndarray, turn: int, cell: int) -> int:
    """0 if the cell is shut or has a source in this turn. Otherwise how many, listed in `visited`, share its lot."""
    if _is_shut(blocks, work.label, off, turn, cell):
        return 0
    stack, mark = work.stack, work.mark
    work.stamp[0] += 1
    stamp, height, found = work.stamp[0], 1, 0
    stack[0], mark[cell] = cell, stamp
    while height:
        height -= 1
        here = work.visited[found] = stack[height]
        found += 1
        for entry in range(blocks.in_start[here], blocks.in_start[here + 1]):
            feeder = blocks.feeders[entry]
            if feeder == 0:
                return 0
            if mark[feeder] != stamp and not _is_shut(blocks, work.label, off, turn, feeder):
                stack[height], mark[feeder] = feeder, stamp
                height += 1
    return found


@inner
def _absorb(
    blocks: Blocks, weights: Weights, work: _Work, off: np.ndarray, zone: int, length: int
) -> tuple[int, float, bool]:
    """Adds to the zone all that its new blocks cut off. Fails if any of that is barred or in a third zone."""
    done, change = 0, 0.0
    while done < length:
        block = work.moved[done]
        done += 1
        for turn in range(len(off)):
            if not off[turn, zone]:
                continue
            for cell in blocks.cells[blocks.cell_start[block] : blocks.cell_start[block + 1]]:
                for entry in range(blocks.out_start[cell], blocks.out_start[cell + 1]):
                    for found in range(_stranded(blocks, work, off, turn, blocks.fed[entry])):
                        lost = work.visited[found]
                        other = blocks.owners[blocks.owner_start[lost]]
                        if blocks.is_valve[lost] or work.label[other] == zone:
                            continue
                        if blocks.barred[other] or (work.label[other] and work.label[other] != work.was[0]):
                            return length, change, False
                        work.moved[length], work.was[length] = other, work.label[other]
                        length += 1
                        change += _relabel(blocks, weights, work, other, zone)
    return length, change, True


@inner
def _still_fed(blocks: Blocks, work: _Work, off: np.ndarray, old: int, zone: int, length: int) -> bool:
    """Whether the moved blocks have water while the zone that they left is shut."""
    for turn in range(len(off)):
        if off[turn, old] and not off[turn, zone]:
            for block in work.moved[:length]:
                for entry in range(blocks.cell_start[block], blocks.cell_start[block + 1]):
                    if _stranded(blocks, work, off, turn, blocks.cells[entry]):
                        return False
    return True


@inner
def _in_one_piece(blocks: Blocks, work: _Work, zone: int, length: int) -> bool:
    """Whether the zone's blocks next to the moved ones are still joined to each other."""
    queue, mark = work.stack, work.mark
    work.stamp[0] += 2
    wanted, reached, missing, height = work.stamp[0] - 1, work.stamp[0], 0, 0
    for block in work.moved[:length]:
        for edge in range(blocks.edge_start[block], blocks.edge_start[block + 1]):
            other = blocks.edge_head[edge]
            if work.label[other] == zone and mark[other] < wanted:
                if height:
                    mark[other] = wanted
                    missing += 1
                else:
                    queue[0], mark[other], height = other, reached, 1
    done = 0
    while missing and done < height:
        for edge in range(blocks.edge_start[queue[done]], blocks.edge_start[queue[done] + 1]):
            other = blocks.edge_head[edge]
            if work.label[other] == zone and mark[other] != reached:
                missing -= mark[other] == wanted
                queue[height], mark[other] = other, reached
                height += 1
        done += 1
    return missing == 0
