"""The customer-hours that an incident really cost, replayed from the valve log."""

import datetime
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from pipewarden.operations.board import Board
from pipewarden.operations.incident import Incident
from pipewarden.operations.log import Entry, Facts, facts_of

Spans = Sequence[tuple[str, str]]  # from when until when an incident was active


@dataclass(frozen=True)
class Loss:
    customer_hours: float
    most_customers: int
    customers_now: int
    is_assumed: bool  # it rests on closures that nobody logged


def loss_of(board: Board, incident: Incident, spans: Mapping[int, Spans], now: str) -> Loss:
    """Customers count while they have no path from a source, and would lack one by this incident's valves alone or
    have one without them. Its valves are those closed for it, and those around it while it is active.

    One that it leaves behind is no longer its own while it bounds another active incident.
    """
    own = board.log.by_incident.get(incident.id, [])
    times = [entry.time for entry in own] + [start for start, _ in spans.get(incident.id, ())]
    if not times:
        return Loss(0.0, 0, 0, False)
    replay = _Replay(board, incident, spans, start := min(times))
    changes: list[tuple[str, Entry | None]] = [(entry.time, entry) for entry in replay.waiting]
    changes += [(time, None) for each in spans.values() for span in each for time in span if start <= time < now]
    changes = sorted([(start, None), *changes], key=lambda change: (change[0], change[1].id if change[1] else 0))
    last = max([*times, *(min(end, now) for _, end in spans.get(incident.id, ()))])
    hours, customers, most, since = 0.0, 0.0, 0.0, start
    for time, group in groupby(changes, lambda change: change[0]):
        hours += customers * _hours(since, time)
        replay.apply([entry for _, entry in group if entry])
        customers, since = replay.customers(time), time
        most = max(most, customers)
        if time > last and not replay.has_valves_closed:
            break
    hours += customers * max(_hours(since, now), 0)
    return Loss(hours, round(most), round(customers), any(entry.assumed for entry in own))


def _hours(start: str, end: str) -> float:
    return (datetime.datetime.fromisoformat(end) - datetime.datetime.fromisoformat(start)).total_seconds() / 3600


class _Replay:
    def __init__(self, board: Board, incident: Incident, spans: Mapping[int, Spans], start: str) -> None:
        self._board, self._incident, self._spans = board, incident, spans
        self._facts: dict[str, Facts] = {}
        self._closed, self._own = board.ground.valves.closed.copy(), set[str]()
        self.waiting: list[Entry] = []
        for valve, entries in board.log.entries.items():
            if valve in board.ground.row:
                since = entries[bisect_left(entries, start, key=lambda entry: entry.time) :]
                self._set(valve, facts_of(entries[: -len(since)]) if since else board.log.of(valve))
                self.waiting += since

    def _set(self, valve: str, facts: Facts) -> None:
        self._facts[valve] = facts
        if facts.closed is not None:
            self._closed[self._board.ground.row[valve]] = facts.closed
        (self._own.add if self._incident.id in facts.closed_for else self._own.discard)(valve)

    @property
    def has_valves_closed(self) -> bool:
        return bool(self._own)

    def apply(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            self._set(entry.valve, self._facts[entry.valve].after(entry))

    def customers(self, time: str) -> float:
        board, ground = self._board, self._board.ground
        active = [number for number, spans in self._spans.items() if any(start <= time < end for start, end in spans)]
        if self._incident.id in active:
            valves = self._own | set(board.around(self._incident))
        else:
            valves = self._own.difference(*(board.around(board.incidents[number]) for number in active))
        own = np.zeros(len(self._closed), bool)
        own[[ground.row[valve] for valve in valves if valve in ground.row]] = True
        own &= self._closed & ~ground.valves.closed
        if not own.any():
            return 0.0
        # A source within the area is shut with it, once its valves are.
        bounds = board.bounds(self._incident)
        shut = list(bounds.shut) if self._incident.id in active and self._closed[bounds.to_close].all() else []
        dry, without = ground.dry_nodes(self._closed, shut), ground.dry_nodes(self._closed & ~own)
        alone = ground.dry_nodes(own | (self._closed & ground.valves.closed), shut)
        return float(ground.study.customers[dry & (alone | ~without)].sum())
