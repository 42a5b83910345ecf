"""A shut-off plan that knows the incidents in force and where the valves really stand."""

import numpy as np

from pipewarden.analyses.shutoff.method import Shutoff, Work, result_of
from pipewarden.analyses.shutoff.naming import marked_valves, segments_named
from pipewarden.errors import count, some
from pipewarden.operations.board import Board
from pipewarden.operations.incident import PLANNED, Incident
from pipewarden.operations.steps import why_kept
from pipewarden.study.arguments import Names, indices_of
from pipewarden.study.study import Study
from pipewarden.topology.shutoff import Bounds, Role, plan_within


def plan_on(
    board: Board,
    study: Study,
    pipes: Names,
    segments: Names,
    failed_valves: Names,
    duration: str,
    incident: Incident | None = None,
    *,
    alone: bool = False,
) -> Shutoff:
    """`study` is of the board's network at any time. A plan `alone` finds it as normal, but for its stuck valves.

    A new plan counts the customers that it adds to those of the active incidents. An incident's own counts its
    customers against the normal network.
    """
    alone |= incident is not None and incident.stage == PLANNED
    (parts, start), failed = segments_named(study, pipes, segments), marked_valves(study, failed_valves)
    others = [] if alone else [other for other in board.active if other is not incident]
    bounds = board.bounds_of(start, failed, later=alone).with_role(
        Role.CLOSED, np.flatnonzero(board.now.stuck).tolist()
    )
    bounds = bounds.with_role(Role.HELD, _held(board, others, incident))
    ongoing = [segment for other in others for segment in board.bounds(other).shut]
    if lost := [other.title for other in others if board.unmatched(other)]:
        message = f"The network no longer fits the incident {some(lost)}."
        study.warn(
            "incident_does_not_fit",
            message,
            "Its work area is not known, and its valves are kept closed. Name its pipes again.",
            severity="urgent",
        )
    if not alone:
        _caution_on_positions(board, study, bounds, ongoing)
    plan = plan_within(study.graph, bounds, set(ongoing), only_new=incident is None)
    whole = indices_of(segments, study.layout.ids, "segment", study.system)
    result = result_of(study, Work(parts, whole, failed), plan, duration, ongoing)
    counted = [other for other in others if board.bounds(other).shut]
    result.summary["open_incidents"] = [{"id": other.id, "title": other.title} for other in counted]
    result.summary["incident"] = incident and incident.id
    return result


def _held(board: Board, others: list[Incident], incident: Incident | None) -> list[int]:
    """The valves that are closed now, for other active incidents only."""
    valves = {valve for other in others for valve in board.around(other) if board.is_closed(valve)}
    own = {valve for valve in valves if incident and incident.id in board.log.of(valve).closed_for}
    return [board.ground.row[valve] for valve in valves - own if valve in board.ground.row]


def _caution_on_positions(board: Board, study: Study, bounds: Bounds, ongoing: list[int]) -> None:
    """Customers are listed for the normal network less the work areas, but other valves may be off normal."""
    ground, closed = board.ground, board.now.closed
    at_work = ground.layout.boundary_valves.take(np.array([*bounds.shut, *ongoing], np.int64)).items
    stray = np.setdiff1d(np.flatnonzero(closed != ground.valves.closed), at_work)
    if len(opened := stray[~closed[stray]]):
        study.assumptions.append(
            f"Customers and flows are those with {some(board.names(opened))} closed as normal, though logged open. "
            "The valves to close allow for that."
        )
    if len(left := stray[closed[stray]]):
        _caution_on_left_closed(board, study, bounds, ongoing, left)


def _caution_on_left_closed(board: Board, study: Study, bounds: Bounds, ongoing: list[int], left: np.ndarray) -> None:
    """Those whom this work cuts off only because other valves are still closed, before and after its own are."""
    ground, customers, shut = board.ground, study.system.customers, [*bounds.shut, *ongoing]
    normal, without_its_own = ground.valves.closed, board.now.closed.copy()
    own = [entry.valve for entry in bounds.valves]
    without_its_own[own] &= normal[own] | board.now.stuck[own]
    dry = ground.dry_nodes(board.now.closed, shut)
    rows = (dry & ~ground.dry_nodes(without_its_own, ongoing) & ~ground.dry_nodes(normal, shut))[customers.node]
    if not (more := customers.count[rows].sum()):
        return
    critical = [
        name or key
        for name, key in zip(
            customers.name[rows & customers.critical], customers.ids[rows & customers.critical], strict=True
        )
    ]
    message = f"Valves that are still closed leave {count(more, 'more customer')} without supply than are listed"
    free = [valve for valve in board.names(left) if not why_kept(board, valve)]
    mend = f"See whether {some(free)} can be reopened." if free else "Warn them too."
    study.warn(
        "valves_left_closed", message + f", among them {some(critical)}" * bool(critical) + ".", mend, severity="urgent"
    )
