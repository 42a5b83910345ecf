"""The valves to close for a repair, planned around those that will not close."""

from collections.abc import Collection
from dataclasses import dataclass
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
class Plan:
    shut: dict[int, int]  # in the order reached: each segment, and the valve that let it in or -1
    valves: list[PlannedValve]
    cut_off: dict[int, int]  # each segment left without a source, and the shut one that it lies behind
    partly: set[int]  # those of `cut_off` that keep some supply
    neighbours: list[int]
    lost_cells: np.ndarray

    @property
    def to_close(self) -> list[int]:
        return [entry.valve for entry in self.valves if entry.role in (Role.HOLDS_WATER, Role.DRY)]


def plan_shutoff(graph: FlowGraph, segments: list[int], failed: np.ndarray, ongoing: Collection[int] = ()) -> Plan:
    """`failed` marks valves found not to close. Inoperable ones count too; closed ones cannot fail.

    `ongoing` segments are shut already. What they cut off by themselves is not part of this plan.
    """
    layout = graph.segmentation
    valves = layout.valves
    leaking = (failed | ~valves.operable) & ~valves.closed
    shut = dict.fromkeys(segments, -1)
    queue = list(shut)
    for segment in queue:
        for valve in layout.boundary_valves[segment].tolist():
            for other in layout.valve_segments[valve].tolist():
                if leaking[valve] and other not in shut:
                    shut[other] = valve
                    queue.append(other)

    lost, lost_before = graph.lost(Ragged.of([[*queue, *ongoing], list(ongoing)]))
    wet = graph.fed.copy()
    wet[lost] = False
    wet_alone = wet  # as it will be once the ongoing work is over
    if ongoing and valves.service.any():
        wet_alone = graph.fed.copy()
        wet_alone[graph.lost(Ragged.of([queue])).items] = False
    lost = lost[~np.isin(lost, lost_before)]
    planned: dict[int, PlannedValve] = {}
    for segment in queue:
        for valve in layout.boundary_valves[segment].tolist():
            beyond = [other for other in layout.valve_segments[valve].tolist() if other != segment]
            if leaking[valve]:
                role = Role.FAILED if valves.operable[valve] else Role.INOPERABLE
            elif not (beyond := [other for other in beyond if other not in shut]):
                continue
            elif valves.closed[valve]:
                role = Role.CLOSED
            elif valves.service[valve] and _only_draws(graph, valve, beyond, wet_alone):
                role = Role.SERVICE
            elif any(side in ongoing for side in (segment, *beyond)):
                role = Role.HELD
            else:
                role = Role.HOLDS_WATER if wet[graph.cell[layout.valve_elements[valve]]].any() else Role.DRY
            planned.setdefault(valve, PlannedValve(valve, segment, beyond, role))

    dry = set(graph.cell_segment[lost].tolist()) - set(shut) - {-1}
    touching = {other for entry in planned.values() for other in entry.beyond}
    return Plan(
        shut,
        list(planned.values()),
        cut_off=_behind(graph, queue, dry),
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
