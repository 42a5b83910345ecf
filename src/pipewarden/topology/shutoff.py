"""The valves to close for a repair, planned around those that will not close."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from pipewarden.ragged import Ragged
from pipewarden.topology.isolation import FlowGraph


class Role(StrEnum):
    HOLDS_WATER = "holds back water"
    DRY = "far side is dry"
    SERVICE = "service line, stays open"
    CLOSED = "already closed"
    HELD = "shut off for an open incident"
    FAILED = "failed"
    INOPERABLE = "inoperable"


@dataclass(frozen=True)
class PlannedValve:
    valve: int
    segment: int  # the shut segment that it bounds
    beyond: list[int]
    role: Role


@dataclass(frozen=True, eq=False)
class Bounds:
    """A work area and its valves. They isolate it by themselves, whatever else is shut."""

    shut: dict[int, int]  # in the order reached: each segment, and the valve that let it in or -1
    valves: list[PlannedValve]

    @property
    def to_close(self) -> list[int]:
        return [entry.valve for entry in self.valves if entry.role in (Role.HOLDS_WATER, Role.DRY)]

    @property
    def in_order(self) -> list[int]:
        """`to_close`, with those that hold back water first."""
        return [entry.valve for role in (Role.HOLDS_WATER, Role.DRY) for entry in self.valves if entry.role == role]

    def with_role(self, role: Role, valves: Collection[int]) -> "Bounds":
        """For those of `to_close` that need no closing after all."""
        taken = set(valves) & set(self.to_close)
        return Bounds(self.shut, [replace(one, role=role) if one.valve in taken else one for one in self.valves])


@dataclass(frozen=True, eq=False)
class Plan(Bounds):
    cut_off: dict[int, int]  # each segment left without a source, and the shut one that it lies behind
    partly: set[int]  # those of `cut_off` that keep some supply
    neighbours: list[int]
    lost_cells: np.ndarray


def plan_shutoff(graph: FlowGraph, segments: list[int], failed: np.ndarray) -> Plan:
    """`failed` marks valves found not to close. Inoperable ones count too; closed ones cannot fail."""
    valves = graph.segmentation.valves
    return plan_within(graph, bounds_of(graph, segments, (failed | ~valves.operable) & ~valves.closed, valves.closed))


def bounds_of(graph: FlowGraph, segments: Sequence[int], leaking: np.ndarray, closed: np.ndarray) -> Bounds:
    """Around the valves marked as `leaking`. Those marked as `closed` are so in any case.

    A far side is dry only if no pump, control or well can ever feed it while the work lasts.
    """
    layout, graph = graph.segmentation, graph.at_any_time
    valves = layout.valves
    shut = dict.fromkeys(segments, -1)
    queue = list(shut)
    for segment in queue:
        for valve in layout.boundary_valves[segment].tolist():
            for other in layout.valve_segments[valve].tolist():
                if leaking[valve] and other not in shut:
                    shut[other] = valve
                    queue.append(other)

    wet = graph.fed_with(closed, queue)
    planned: dict[int, PlannedValve] = {}
    for segment in queue:
        for valve in layout.boundary_valves[segment].tolist():
            beyond = [other for other in layout.valve_segments[valve].tolist() if other != segment]
            if leaking[valve]:
                role = Role.FAILED if valves.operable[valve] else Role.INOPERABLE
            elif not (beyond := [other for other in beyond if other not in shut]):
                continue
            elif closed[valve]:
                role = Role.CLOSED
            elif valves.service[valve] and _only_draws(graph, valve, beyond, wet):
                role = Role.SERVICE
            else:
                role = Role.HOLDS_WATER if wet[graph.cell[layout.valve_elements[valve]]].any() else Role.DRY
            planned.setdefault(valve, PlannedValve(valve, segment, beyond, role))
    return Bounds(shut, list(planned.values()))


def plan_within(graph: FlowGraph, bounds: Bounds, ongoing: Collection[int] = (), *, only_new: bool = True) -> Plan:
    """`ongoing` segments are shut already. What only they cut off is no part of this plan.

    With `only_new`, nor is anything else that they cut off.
    """
    shut = list(bounds.shut)
    lost, lost_before, lost_alone = graph.lost(Ragged.of([[*shut, *ongoing], list(ongoing), [] if only_new else shut]))
    wet = graph.fed.copy()
    wet[lost] = False
    lost = lost[~np.isin(lost, lost_before) | np.isin(lost, lost_alone)]
    dry = set(graph.cell_segment[lost].tolist()) - set(shut) - {-1}
    touching = {other for entry in bounds.valves for other in entry.beyond}
    return Plan(
        bounds.shut,
        bounds.valves,
        cut_off=_behind(graph, shut, dry),
        partly=dry & set(graph.cell_segment[wet].tolist()),
        neighbours=sorted(touching - dry - set(shut) - set(ongoing)),
        lost_cells=lost,
    )


def _only_draws(graph: FlowGraph, valve: int, beyond: list[int], wet: np.ndarray) -> bool:
    """Whether no supply lies behind a service valve. A main that the data never feeds is not trusted to be dry."""
    layout = graph.segmentation
    cells = graph.cell[layout.valve_elements[valve]]
    return not wet[cells].any() and bool(graph.fed[cells].all() or layout.is_lateral[beyond].all())


def _behind(graph: FlowGraph, shut: list[int], dry: set[int]) -> dict[int, int]:
    """The nearest shut segment of each dry one."""
    layout = graph.segmentation
    nearest, queue = {segment: segment for segment in shut}, list(shut)
    for segment in queue:
        for other in layout.valve_segments.take(layout.boundary_valves[segment]).items.tolist():
            if other in dry and other not in nearest:
                nearest[other] = nearest[segment]
                queue.append(other)
    return {segment: nearest.get(segment, shut[0]) for segment in sorted(dry)}
