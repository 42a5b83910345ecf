"""Incidents from database revision 1 and project format 1, which knew neither places nor a valve log."""

from typing import Any

import numpy as np
from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from pipewarden.operations.incident import ACTIVE, Place
from pipewarden.operations.log import STUCK
from pipewarden.operations.places import places_of
from pipewarden.server import tables
from pipewarden.server.room import Room


def _waiting(network_id: int) -> Select[Any]:
    return select(tables.Incident).filter_by(network_id=network_id, places=None).order_by(tables.Incident.id)


def has_waiting(session: Session, network_id: int) -> bool:
    return session.scalar(_waiting(network_id).with_only_columns(tables.Incident.id).limit(1)) is not None


def adopt(room: Room) -> list[tables.Incident]:
    """Gives them places and a history, and returns them. Their failed valves are assumed stuck."""
    rows = list(room.session.scalars(_waiting(room.network.id)))
    states = {
        state.valve: state
        for state in room.session.scalars(select(tables.ValveState).filter_by(network_id=room.network.id))
    }
    for row in rows:
        then = {"by": row.changed_by, "at": row.created_at}
        closed = _present(room, row.summary.get("close_valves", []))
        room.quietly(row, places=[list(place) for place in _places(room, row, closed)], last_valves=closed)
        room.add_event(row, ACTIVE, assumed=True, **then)
        if not row.open:
            room.add_event(row, row.stage, assumed=True, by=row.changed_by, at=row.changed_at)
        mended = [valve for valve, state in states.items() if state.operable and state.changed_at > row.changed_at]
        stuck = [valve for valve in _present(room, row.failed_valves) if valve not in mended]
        room.add_entries(stuck, STUCK, row.id, assumed=True, **then)
    room.include(rows)
    for row in (row for row in rows if row.open):
        # Marking a valve as closed was the only way there was to tick it off.
        marked = (states.get(valve) for valve in {*row.last_valves, *room.board.around(room.incident(row))})
        for state in (state for state in marked if state and state.closed and state.changed_at >= row.created_at):
            room.quietly(state, temporary=True)
            room.quietly(row, last_valves=list(dict.fromkeys([*row.last_valves, state.valve])))
    room.redraw()
    return rows


def assume_their_valves(room: Room, rows: list[tables.Incident]) -> None:
    """After `adopt`, in a room whose normal network no longer has the ticks in it.

    Only those that a crew was told to close, for this incident or one beside it: today's plan may need others.
    """
    for row in (row for row in rows if row.open):
        beside = (other for other in rows if other.open or other.changed_at >= row.created_at)
        told = {valve for other in beside for valve in other.last_valves}
        valves = [*row.last_valves, *(valve for valve in room.needed_by(row) if valve in told)]
        possible = [name for name in valves if not (room.board.is_stuck(name) or room.board.is_normally_closed(name))]
        room.assume_closed(row, possible, by=row.changed_by, at=row.created_at)


def _present(room: Room, valves: list[str]) -> list[str]:
    """Without those that an earlier release took for isolation valves, and this one leaves out."""
    names = (
        valve if valve in room.ground.row else room.ground.study.system._present_name("valve", valve)
        for valve in valves
    )
    return [valve for valve in names if valve in room.ground.row]


def _places(room: Room, row: tables.Incident, closed: list[str]) -> tuple[Place, ...]:
    """A segment's number is trusted if the network is counted as it was, or the valves closed still bound it."""
    study, layout = room.ground.study, room.ground.layout
    known = set(study.network.pipe_ids)
    typed = [part.strip() for name in row.pipes for part in ([name] if name in known else name.split(","))]
    pipes = [name if name in known else study.system._present_name("pipe", name) for name in typed if name]
    segments = np.flatnonzero(np.isin(layout.ids, np.array(row.segments, object))).tolist()
    counts = {"nodes": study.network.node_count, "valves": len(study.valves), "segments": layout.count}
    fits = len(segments) == len(set(row.segments))
    if fits and any(room.network.check.get(name) != number for name, number in counts.items()):
        start = room.board.segments(places_of(study, pipes, segments))
        failed = np.isin(study.valves.ids, np.array(_present(room, row.failed_valves), object))
        fits = set(closed) <= set(
            room.board.names([entry.valve for entry in room.board.bounds_of(start, failed).valves])
        )
    lost = () if fits else (Place("segment", name) for name in row.segments)
    return (*places_of(study, pipes, segments * fits), *lost)
