"""How a shut-off spreads when valves fail to close."""

import random
from array import array
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipewarden.network.model import components
from pipewarden.ragged import Ragged, offsets
from pipewarden.topology.segments import Segmentation

Members = tuple[int, ...]
Progress = Callable[[int, int], None]
_NEVER = 1e-12  # stands in for a chance of 0 that a valve holds, so that maintenance can scale it up


class TooMany(Exception):
    """An enumeration outgrew its limit."""


class Barriers:
    """The edges of the segment graph. A *barrier* is all the open valves that touch the same segments.

    It fails if any of them does, and then joins all those segments: two, or more where a valve is a node.
    """

    def __init__(self, layout: Segmentation, valve_failure: np.ndarray) -> None:
        valves, numbers = layout.valves, dict[Members, int]()
        self.segment_count = layout.count
        self.of_valve = np.array(
            [
                numbers.setdefault(tuple(sides), len(numbers)) if len(sides) > 1 and not closed else -1
                for sides, closed in zip(layout.valve_segments.tolist(), valves.closed.tolist(), strict=True)
            ],
            np.int64,
        )
        self.sides = list(numbers)
        self.segments = Ragged.of(self.sides)
        self.valves = Ragged.groups(self.of_valve, len(numbers))
        self.valve_log_hold = np.log1p(-np.minimum(valve_failure, 1 - _NEVER))
        self.log_hold = self.valves.total(self.valve_log_hold)
        self.failure = np.where(self.valves.total(valve_failure >= 1) > 0, 1.0, -np.expm1(self.log_hold))
        self.stuck = self.valves.total(valves.stuck_open) > 0

    def __len__(self) -> int:
        return len(self.sides)

    @cached_property
    def around(self) -> list[list[int]]:
        return self.segments.transposed(self.segment_count).tolist()

    @cached_property
    def _stuck_around(self) -> dict[int, list[int]]:
        around = self.segments.where(self.stuck[self.segments.rows]).transposed(self.segment_count)
        return {segment: around[segment].tolist() for segment in np.flatnonzero(around.sizes).tolist()}

    def flooded(self, segments: Iterable[int], holding: int = -1) -> set[int]:
        """These segments and all that inoperable valves tie to them, were the barrier `holding` to hold."""
        reached = set(segments)
        waiting = list(self._stuck_around.keys() & reached)
        while waiting:
            for barrier in self._stuck_around[waiting.pop()]:
                if barrier != holding:
                    waiting += [side for side in self.sides[barrier] if side not in reached]
                    reached.update(self.sides[barrier])
        return reached


class SegmentSets:
    """Numbers each distinct set of segments. Set s is segment s alone."""

    def __init__(self, segments: int) -> None:
        self._numbers: dict[Members, int] = {(segment,): segment for segment in range(segments)}

    def number(self, members: Iterable[int]) -> int:
        return self._numbers.setdefault(tuple(sorted(members)), len(self._numbers))

    def take(self, numbers: np.ndarray) -> Ragged:
        sets = list(self._numbers)
        return Ragged.of(sets[number] for number in numbers.tolist())


@dataclass(frozen=True, eq=False)
class Paths:
    """One row for each failure path and each barrier that must hold at its end."""

    barrier: np.ndarray
    end: np.ndarray  # the segment at which the path meets the barrier
    previous: np.ndarray  # the row whose barrier failed to let it get there; -1 if the break is in `end`
    held: np.ndarray  # the set shut if the barrier holds
    failed: np.ndarray  # and if it fails
    probability: np.ndarray

    @property
    def origin(self) -> np.ndarray:
        """The segment in which the break is."""
        first = np.arange(len(self.end))
        while (self.previous[first] >= 0).any():
            first = np.where(self.previous[first] >= 0, self.previous[first], first)
        return self.end[first]

    def segments(self, rows: np.ndarray) -> Ragged:
        """Each path from its barrier out to the break."""
        owners, found, owner = [rows[:0]], [rows[:0]], np.arange(len(rows))
        while len(rows):
            owners.append(owner)
            found.append(self.end[rows])
            rows = self.previous[rows]
            owner, rows = owner[rows >= 0], rows[rows >= 0]
        owner = np.concatenate(owners)
        return Ragged(offsets(np.bincount(owner)), np.concatenate(found)[np.argsort(owner, kind="stable")])


def failure_paths(
    barriers: Barriers, break_probability: np.ndarray, floor: float, sets: SegmentSets, limit: int, progress: Progress
) -> Paths:
    """Every path at least as likely as `floor` (> 0), or `TooMany` once they hold `limit` segments in all.

    Paths are grown from the break, so that their probability only falls and none above the floor is missed.
    """
    around, sides, failure = barriers.around, barriers.sides, barriers.failure.tolist()
    rows, chances, routes = array("q"), array("d"), list[Members]()
    for origin, first in enumerate(break_probability.tolist()):
        if origin % 256 == 0:
            progress(origin, barriers.segment_count)
        waiting: list[tuple[Members, int, int, float]] = [((origin,), origin, -1, first)] if first >= floor else []
        while waiting:
            path, end, previous, chance = waiting.pop()
            for barrier in around[end]:
                beyond = [side for side in sides[barrier] if side not in path]
                if len(beyond) < len(sides[barrier]) - 1:
                    continue
                if (limit := limit - len(path) - len(beyond)) < 0:
                    raise TooMany
                if (onward := chance * failure[barrier]) >= floor:
                    waiting += [((*path, *beyond), side, len(chances), onward) for side in beyond]
                rows.extend((barrier, end, previous))
                chances.append(chance)
                routes.append(path)
    barrier_, end_, previous_ = np.array(rows, np.int64).reshape(-1, 3).T
    steps = list(zip(routes, barrier_.tolist(), strict=True))
    held = [sets.number(barriers.flooded(path, barrier)) for path, barrier in steps]
    failed = [sets.number(barriers.flooded(path + sides[barrier])) for path, barrier in steps]
    return Paths(barrier_, end_, previous_, np.array(held, np.int64), np.array(failed, np.int64), np.array(chances))


@dataclass(frozen=True, eq=False)
class Spreads:
    """The crew tries the barriers around a break one by one. Each row is a failure that widens the shut-off.

    The expected loss from a break is that of its segment plus Σ probability × (loss after − loss before).
    """

    origin: np.ndarray
    before: np.ndarray
    after: np.ndarray
    draw: np.ndarray  # the first row on the way here that was kept by lot; -1 if none
    probability: np.ndarray  # given the break, and scaled up to stand for the rows dropped by lot
    failed: Ragged  # the barriers that failed on the way, this row's included
    held: Ragged

    @classmethod
    def none(cls) -> "Spreads":
        rows = np.zeros(0, np.int64)
        return cls(rows, rows, rows, rows, np.zeros(0), Ragged.of([]), Ragged.of([]))


def spreads(barriers: Barriers, floor: float, seed: int, sets: SegmentSets, limit: int, progress: Progress) -> Spreads:
    """Every spread at least as likely as `floor`, and an unbiased sample of the others (Russian roulette)."""
    around, sides, number, lot = barriers.around, barriers.sides, sets.number, random.Random(seed).random
    failure, certain = barriers.failure.tolist(), barriers.failure > 0.9
    # A barrier that is all but sure to fail is also followed as if it held, to learn what mending it is worth.
    hold = np.maximum(1 - barriers.failure, 0.5 / max(5, _largest_cluster(barriers, certain))).tolist()
    rows, scales, all_failed, all_held = array("q"), array("d"), array("q"), array("q")
    for origin in range(barriers.segment_count):
        if origin % 256 == 0:
            progress(origin, barriers.segment_count)
        waiting: list[tuple[Members, int, list[int], Members, Members, float, float, int]]
        waiting = [((origin,), origin, around[origin], (), (), 1.0, 1.0, -1)]
        while waiting:
            shut, before, untried, failed, held, weight, scale, draw = waiting.pop()
            for place, barrier in enumerate(untried):
                kept = weight * failure[barrier] / floor
                if kept >= 1 or lot() < kept:
                    beyond = [side for side in sides[barrier] if side not in shut]
                    wider, now_failed, now_held = (*shut, *beyond), (*failed, barrier), (*held, *untried[:place])
                    rest = untried[place + 1 :]
                    for side in beyond:
                        rest += [other for other in around[side] if other not in rest and other not in now_held]
                    rest = [other for other in rest if not all(map(wider.__contains__, sides[other]))]
                    if (limit := limit - len(wider) - len(now_held)) < 0:
                        raise TooMany
                    after, now_scale = number(wider), scale / min(kept, 1)
                    now_draw = len(scales) if draw < 0 and kept < 1 else draw
                    waiting.append(
                        (wider, after, rest, now_failed, now_held, max(kept, 1) * floor, now_scale, now_draw)
                    )
                    rows.extend((origin, before, after, now_draw, len(now_failed), len(now_held)))
                    scales.append(now_scale)
                    all_failed.extend(now_failed)
                    all_held.extend(now_held)
                weight *= hold[barrier]
    origin_, before_, after_, draw_, failures, holds = np.array(rows, np.int64).reshape(-1, 6).T
    failed_ = Ragged(offsets(failures), np.array(all_failed, np.int64))
    held_ = Ragged(offsets(holds), np.array(all_held, np.int64))
    log_failure = np.log(np.maximum(-np.expm1(barriers.log_hold), 1e-300))
    probability = np.array(scales) * np.exp(failed_.total(log_failure) + held_.total(barriers.log_hold))
    return Spreads(origin_, before_, after_, draw_, probability, failed_, held_)


def _largest_cluster(barriers: Barriers, chosen: np.ndarray) -> int:
    """The most of the chosen barriers that hang together."""
    sides = barriers.segments.take(np.flatnonzero(chosen))
    label = components(barriers.segment_count, sides.items[sides.start[sides.rows]], sides.items)
    return int(np.bincount(label[sides.items[sides.start[:-1]]]).max(initial=0))
