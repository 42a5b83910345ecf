"""What a crew is to do: the valves to close for an incident, and those to reopen after it."""

from dataclasses import dataclass

from pipewarden.errors import some
from pipewarden.operations.board import Board
from pipewarden.operations.incident import ACTIVE, ISOLATED, PLANNED, REPAIRED, Incident
from pipewarden.topology.shutoff import Role


@dataclass(frozen=True)
class Steps:
    step: str  # planned, close, isolated, repair, reopen or over
    close: list[str]  # still to do, those that hold back water first
    done: list[str]  # the others that bound it
    stuck: list[str]  # those that it is planned around
    isolated: bool
    may_reopen: list[str]  # were the repair to end now
    keep_closed: dict[str, str]  # with the reason
    close_again: list[str]  # normally closed valves that were opened for it
    unmatched: list[str]


def steps_of(board: Board, incident: Incident) -> Steps:
    bounds, is_ahead = board.bounds(incident), incident.stage == PLANNED or incident.is_open_repair
    close = [valve for valve in board.open_around(incident) if not board.is_stuck(valve)] if is_ahead else []
    reasons = {valve: why_kept(board, valve, incident) for valve in listed_for(board, incident)}
    if incident.is_active:
        shared = (valve for valve in board.around(incident) if valve not in reasons and _is_shut_off(board, valve))
        reasons |= {valve: why_kept(board, valve, incident) or _whose(board, valve) for valve in shared}
    may_reopen = [valve for valve, reason in reasons.items() if not reason]
    close_again = [
        valve for valve in board.off_normal if _was_opened_for(board, valve, incident) and valve not in close
    ]
    isolated = board.is_isolated(incident)
    return Steps(
        step=_step(incident, isolated, bool(may_reopen or close_again)),
        close=close,
        done=[valve for valve in board.around(incident) if board.is_closed(valve)],
        stuck=board.names([entry.valve for entry in bounds.valves if entry.role in (Role.FAILED, Role.INOPERABLE)]),
        isolated=isolated,
        may_reopen=may_reopen,
        keep_closed={valve: reason for valve, reason in reasons.items() if reason},
        close_again=close_again,
        unmatched=board.unmatched(incident),
    )


def _step(incident: Incident, isolated: bool, has_valves_left: bool) -> str:
    if incident.stage == PLANNED:
        return "planned"
    if not incident.is_active:
        return "reopen" if has_valves_left else "over"
    if incident.milestone == REPAIRED:
        return "reopen"
    if not isolated:
        return "close"
    return "repair" if incident.milestone == ISOLATED else "isolated"


def _is_shut_off(board: Board, valve: str) -> bool:
    return board.is_closed(valve) and not board.is_normally_closed(valve)


def _was_opened_for(board: Board, valve: str, incident: Incident) -> bool:
    moved = board.log.of(valve).moved
    return not board.is_closed(valve) and not board.is_stuck(valve) and bool(moved and moved.incident == incident.id)


def _living(board: Board, valve: str) -> list[Incident]:
    """The incidents that it was closed for, and that have not ended."""
    known = (board.incidents.get(number) for number in sorted(board.log.of(valve).closed_for))
    return [incident for incident in known if incident and incident.stage in (ACTIVE, PLANNED)]


def _whose(board: Board, valve: str) -> str:
    if living := _living(board, valve):
        return f"it was closed for {some(incident.title for incident in living)}"
    return "it was closed outside any incident"


def listed_for(board: Board, incident: Incident) -> list[str]:
    """The closed valves that are this incident's to reopen, whether or not it still needs them.

    They are those closed for it. While it is active, so are those at its area whose own incidents have ended, or
    that were closed for none since it began.
    """
    touching, listed = board.touching(incident) if incident.is_active else set(), []
    for valve in filter(board.is_closed, board.off_normal):
        facts = board.log.of(valve)
        is_its_own = facts.closed_for or (facts.moved and incident.began_by(facts.moved.time))
        if incident.id in facts.closed_for or (valve in touching and is_its_own and not _living(board, valve)):
            listed.append(valve)
    return listed


def why_kept(board: Board, valve: str, apart_from: Incident | None = None) -> str:
    """Why a closed valve is not to be reopened, if there is a reason."""
    if others := [incident for incident in board.needed.get(valve, ()) if incident is not apart_from]:
        return f"{some(incident.title for incident in others)} needs it"
    if board.is_stuck(valve):
        return "it is stuck, and must be mended first"
    if valve not in board.ground.row and any(incident is not apart_from for incident in board.active):
        return "this revision does not have it, so it may be keeping another repair dry"
    return ""


def left_closed(board: Board) -> list[str]:
    """The closed valves that are on no active incident's list."""
    listed = {valve for incident in board.active for valve in (*listed_for(board, incident), *board.around(incident))}
    return [valve for valve in board.off_normal if board.is_closed(valve) and valve not in listed]
