"""What follows from the network, the valve log and the incidents at one moment. Nothing here is stored."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from pipewarden.operations.ground import Ground
from pipewarden.operations.incident import PLANNED, Incident, Place
from pipewarden.operations.log import Log
from pipewarden.topology.shutoff import Bounds, Role


class Board:
    def __init__(self, ground: Ground, log: Log, incidents: Iterable[Incident]) -> None:
        self.ground, self.log, self.now = ground, log, ground.positions(log)
        self.incidents = {incident.id: incident for incident in sorted(incidents, key=lambda incident: incident.id)}
        self.active = [incident for incident in self.incidents.values() if incident.is_active]
        self._bounds: dict[int, Bounds] = {}

    def names(self, valves: Sequence[int] | np.ndarray) -> list[str]:
        return self.ground.valves.ids[np.array(valves, np.int64)].tolist()

    def segments(self, places: Iterable[Place]) -> list[int]:
        return list(dict.fromkeys(segment for place in places for segment in self.ground.segments_at(place)))

    def unmatched(self, incident: Incident) -> list[str]:
        """Its pipes that this revision does not have. Where they lie is unknown, and so is its whole area."""
        return list(dict.fromkeys(place.id for place in incident.places if not self.ground.segments_at(place)))

    def bounds_of(self, segments: Iterable[int], failed: np.ndarray | bool = False, *, later: bool = False) -> Bounds:
        """Around the stuck valves that are open, and those that have `failed`. `later`, all stand as normal."""
        normal = self.ground.valves.closed
        closed = normal if later else self.now.closed
        leaking = (self.now.stuck & ~closed) | (failed & ~(normal & closed))
        return self.ground.bounds(segments, leaking, normal & closed)

    def bounds(self, incident: Incident) -> Bounds:
        if incident.id not in self._bounds:
            self._bounds[incident.id] = self.bounds_of(self.segments(incident.places), later=incident.stage == PLANNED)
        return self._bounds[incident.id]

    def to_close(self, incident: Incident) -> list[int]:
        return [valve for valve in self.bounds(incident).in_order if not self.now.closed[valve]]

    def is_isolated(self, incident: Incident) -> bool:
        return not self.to_close(incident) and not self.unmatched(incident)

    def around(self, incident: Incident) -> list[str]:
        """The valves on which its isolation rests."""
        resting = (Role.HOLDS_WATER, Role.DRY, Role.CLOSED)
        valves = self.names([entry.valve for entry in self.bounds(incident).valves if entry.role in resting])
        return list(dict.fromkeys([*valves, *incident.last_valves])) if self.unmatched(incident) else valves

    def open_around(self, incident: Incident) -> list[str]:
        """`to_close`, and then those of its last known valves that are open."""
        others = [valve for valve in self.around(incident) if not self.is_closed(valve)]
        return list(dict.fromkeys(self.names(self.to_close(incident)) + others))

    def is_exposed(self, incident: Incident) -> bool:
        """Whether water can reach it. Where its area is not known, any open valve may let water in."""
        return bool(self.wet_places(incident) or (self.unmatched(incident) and self.open_around(incident)))

    def touching(self, incident: Incident) -> set[str]:
        """The valves around its area and within it."""
        shut = np.array(list(self.bounds(incident).shut), np.int64)
        return {*self.names(self.ground.layout.boundary_valves.take(shut).items), *self.around(incident)}

    @cached_property
    def needed(self) -> dict[str, list[Incident]]:
        """For each valve, the active incidents that it must stay closed for.

        Those are the ones that it bounds, and those that it alone keeps dry while they have valves still to close.
        """
        needed, (pool, _) = defaultdict[str, list[Incident]](list), self._water
        for incident in self.active:
            valves = self.around(incident)
            if incident.is_open_repair and self.to_close(incident) and (dry := self.dry_places(incident)):
                inside = np.isin(pool, pool[self.segments(dry)])
                sides = self.ground.layout.valve_segments
                valves = valves + self.names(np.flatnonzero((sides.total(inside) > 0) & (sides.total(~inside) > 0)))
            for valve in dict.fromkeys(valves):
                needed[valve].append(incident)
        return dict(needed)

    @cached_property
    def _water(self) -> tuple[np.ndarray, np.ndarray]:
        """By segment: its pool, and whether a source feeds that. Sources within a work area are shut."""
        pool = self.ground.pools(self.now.closed)
        at_work = [segment for incident in self.active for segment in self.bounds(incident).shut]
        return pool, np.isin(pool, pool[np.setdiff1d(self.ground.source_segments, at_work).astype(np.int64)])

    def dry_places(self, incident: Incident) -> set[Place]:
        at = self.ground.segments_at
        return {place for place in incident.places if at(place) and not self._water[1][at(place)].any()}

    def wet_places(self, incident: Incident) -> set[Place]:
        return {place for place in incident.places if self.ground.segments_at(place)} - self.dry_places(incident)

    def is_closed(self, valve: str) -> bool:
        row = self.ground.row.get(valve)
        return bool(self.log.of(valve).closed if row is None else self.now.closed[row])

    def is_stuck(self, valve: str) -> bool:
        row = self.ground.row.get(valve)
        return bool(self.log.of(valve).stuck if row is None else self.now.stuck[row])

    def is_normally_closed(self, valve: str) -> bool:
        return valve in self.ground.row and bool(self.ground.valves.closed[self.ground.row[valve]])

    @cached_property
    def off_normal(self) -> list[str]:
        """With the closed valves that this revision does not have."""
        unknown = [valve for valve in self.log.facts.keys() - self.ground.row.keys() if self.log.of(valve).closed]
        return self.names(np.flatnonzero(self.now.closed != self.ground.valves.closed)) + sorted(unknown)


def flooded(before: Board, after: Board) -> list[Incident]:
    """The open repairs that were dry, and that water can now reach."""
    return [
        incident
        for incident in after.active
        if incident.is_open_repair
        and (earlier := before.incidents.get(incident.id))
        and earlier.is_active
        and (
            before.dry_places(earlier) & after.wet_places(incident)
            or (after.is_exposed(incident) and after.unmatched(incident) and not before.is_exposed(earlier))
        )
    ]
