from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from sqlalchemy import select

from pipewarden.analyses.shutoff.naming import marked_valves
from pipewarden.errors import InputError
from pipewarden.network.edits import edited
from pipewarden.operations.log import CLOSED, MENDED, OPENED, STUCK
from pipewarden.server import tables, views
from pipewarden.server.room import Room
from pipewarden.server.routes.common import Here, Id, Json, as_json
from pipewarden.server.schemas import Name, NewEntry, Number, ValveUpdate

router = APIRouter(prefix="/api", tags=["valves"])
_DONE = {CLOSED: "closed", OPENED: "opened", STUCK: "found stuck", MENDED: "mended"}


@router.get("/networks/{network_id}/valve-log")
def list_entries(
    call: Here,
    network_id: Id,
    valve: Name | None = None,
    incident: Number | None = None,
    last: Annotated[Number | None, Query(description="Only so many of the latest.")] = None,
) -> Response:
    """The log in the order in which it was written."""
    which = {name: value for name, value in (("valve", valve), ("incident", incident)) if value is not None}
    table = tables.LogEntry.__table__
    query = select(table).filter_by(network_id=call.room(network_id).network.id, **which)
    rows = call.session.execute(query.order_by(table.c.id.desc()).limit(last)).mappings().all()
    return as_json([dict(row) for row in reversed(rows)])


@router.post("/networks/{network_id}/valve-log", status_code=201)
def add_entry(call: Here, network_id: Id, body: NewEntry) -> Json:
    """Records what was done to a valve. It is never refused for being unwise, but the answer lists any `alarms`."""
    with call.changing(network_id) as room:
        row = body.key and call.session.scalar(select(tables.LogEntry).filter_by(network_id=network_id, key=body.key))
        if row and (row.valve, row.action) != (_valve(room, body.valve), body.action):
            raise HTTPException(409, "That key belongs to another entry.")
        if not row:
            valve, at = _valve(room, body.valve), body.time(room.network.time_zone)
            incident = _incident(room, valve, body)
            (row,) = room.add_entries([valve], body.action, incident, at=at, note=body.note, key=body.key)
            cause = f"{valve} was {_DONE.get(body.action, body.action)} by {call.user}"
            if body.action == CLOSED and not room.board.is_closed(valve):
                room.suppose_closed(valve)
                cause += ", but has been opened since"
            room.sound_alarms(cause)
    return row.fields() | {"alarms": [other.alarm for other in room.rows.values() if other.alarm]}


def _valve(room: Room, name: str) -> str:
    """One that an earlier revision had is still out there."""
    if name in room.ground.row or name in room.log.facts or any(name in row.last_valves for row in room.rows.values()):
        return name
    found = room.ground.valves.ids[marked_valves(room.ground.study, name)]
    if len(found) != 1:
        raise InputError(f"There is no valve {name}.", "Name one valve.")
    return str(found[0])


def _incident(room: Room, valve: str, body: NewEntry) -> int | None:
    """A closure that names none is for the active incident that is waiting for it, if there is one."""
    if body.incident is None:
        return _listing(room, valve) if body.action == CLOSED else None
    row = room.session.get(tables.Incident, body.incident)
    if row and row.network_id == room.network.id:
        return row.id
    if row is None and body.key:  # sent from the field, after its incident was deleted
        return None
    raise HTTPException(404, "There is no such incident. It may have been deleted.")


def _listing(room: Room, valve: str) -> int | None:
    return next((incident.id for incident in room.board.active if valve in room.board.around(incident)), None)


@router.get("/networks/{network_id}/valve-positions")
def get_positions(call: Here, network_id: Id) -> Response:
    """The valves that are `off_normal` or `stuck`, and how far each planned or active incident has come.

    One that is `left_closed` is on no active incident's list.
    """
    return as_json(views.positions(call.room(network_id)))


@router.get("/alarms")
def list_alarms(call: Here) -> list[Json]:
    """The open repairs, in any network, that water can reach after they were dry."""
    incident, network = tables.Incident, tables.Network
    query = select(incident.network_id, incident.id.label("incident"), incident.alarm.label("message")).join(network)
    return [
        dict(row)
        for row in call.session.execute(
            query.where(incident.alarm != "", network.deleted_at == "").order_by(incident.id)
        ).mappings()
    ]


@router.get("/networks/{network_id}/valve-states")
def list_valve_states(call: Here, network_id: Id) -> list[Json]:
    """The valves whose normal state has been set here. It replaces that of the valve file in all plans and analyses."""
    return [row.fields() for row in call.rows(tables.ValveState, network_id)]


@router.put("/networks/{network_id}/valve-states")
def set_valve_state(call: Here, network_id: Id, body: ValveUpdate) -> Json:
    """Marks one valve as normally open or closed, and as operable or not. The valve log is kept in step."""
    with call.changing(network_id) as room:
        system = call.services.workspaces.original(call.session, room.network)
        edited(system, [{"action": "set_valve", "valve": body.valve, "closed": body.closed}])
        valve = body.valve if body.valve in room.ground.row else system._present_name("valve", body.valve)
        row = call.session.get(tables.ValveState, (network_id, body.valve)) or tables.ValveState(network_id=network_id)
        was_closed, facts = bool(row.temporary) or room.board.is_normally_closed(valve), room.log.of(valve)
        incident = None if was_closed or body.lasting or not body.closed else _listing(room, valve)
        temporary = body.closed and not body.lasting and (incident is not None or bool(row.temporary))
        call.change(row, body.version, temporary=temporary, **body.model_dump(exclude={"version", "lasting"}))
        call.renew(room)
        said = {"note": "by its stored state"}
        if incident is not None or (body.closed != was_closed and facts.closed not in (None, body.closed)):
            room.add_entries([valve], CLOSED if body.closed else OPENED, incident, **said)
        never_closed = facts.closed and facts.is_assumed and not (body.operable or body.closed)
        if (facts.stuck == body.operable or never_closed) and incident is None:
            room.add_entries([valve], MENDED if body.operable else STUCK, None, **said)
        room.sound_alarms(f"the state of {valve} was changed by {call.user}")
    return row.fields()
