from typing import Any

from fastapi import APIRouter, HTTPException
from sqlalchemy import select

from pipewarden.analyses.shutoff.naming import marked_valves, segments_named
from pipewarden.errors import InputError
from pipewarden.operations.clock import in_utc
from pipewarden.operations.incident import ACTIVE, AT_WORK, PLANNED, RESTORED
from pipewarden.operations.log import STUCK
from pipewarden.operations.places import places_of
from pipewarden.reports.write import plain
from pipewarden.server import tables, views
from pipewarden.server.room import Room
from pipewarden.server.routes.common import CONFLICT, Call, Here, Id, Json
from pipewarden.server.routes.plans import plan_for
from pipewarden.server.schemas import IncidentUpdate, Milestone, NewIncident, PlanRequest
from pipewarden.study.arguments import indices_of

router = APIRouter(prefix="/api/networks/{network_id}/incidents", tags=["incidents"])
_DECISIVE = (ACTIVE, "isolated", "repaired", "resumed")


@router.get("")
def list_incidents(call: Here, network_id: Id) -> list[Json]:
    """All incidents, newest first. `open` says that one is active."""
    return [row.shown() for row in call.rows(tables.Incident, network_id)]


@router.post("", status_code=201)
def add_incident(call: Here, network_id: Id, body: NewIncident) -> Json:
    """Saves a shut-off. While it is active, other plans take it into account."""
    with call.changing(network_id) as room:
        row = tables.Incident(
            network_id=network_id, summary={}, pipes=[], segments=[], failed_valves=[], milestone=AT_WORK
        )
        _store(call, room, row, body, None)
    return row.shown()


@router.put("/{incident_id}")
def update_incident(call: Here, network_id: Id, incident_id: Id, body: IncidentUpdate) -> Json:
    """Changes an incident or its stage. One that has ended keeps the plan that it had. Times stay if left out."""
    with call.changing(network_id) as room:
        row = call.get(tables.Incident, incident_id, room.network)
        if row.version != body.version:
            raise HTTPException(409, CONFLICT)
        _store(call, room, row, body, row.stage)
    return row.shown()


def _stage(body: NewIncident, before: str | None) -> str:
    """A client that knows no stages says `open`, which is false for planned work too."""
    says_open = "open" in body.model_fields_set
    if body.stage:
        return RESTORED if body.stage == before == ACTIVE and not body.open else body.stage
    if before == PLANNED and not (says_open and body.open):
        return PLANNED
    if body.open:
        return ACTIVE
    return RESTORED if before in (None, ACTIVE) else str(before)


def _times(room: Room, row: tables.Incident, body: NewIncident) -> dict[str, Any]:
    times = {name: getattr(row, name) for name in ("starts_at", "ends_at")}
    for name in body.model_fields_set & times.keys():
        times[name] = getattr(body, name) and in_utc(getattr(body, name), room.network.time_zone)
    if times["starts_at"] and times["ends_at"] and times["ends_at"] <= times["starts_at"]:
        raise InputError("The work would end before it starts.", "Correct one of the two times.")
    return times


def _work(room: Room, body: NewIncident) -> dict[str, Any]:
    study = room.ground.study
    pipes, _ = segments_named(study, body.pipes, body.segments)
    places = places_of(study, pipes, indices_of(body.segments, study.layout.ids, "segment", study.system))
    return {
        "pipes": body.pipes,
        "segments": body.segments,
        "places": [list(place) for place in places],
        "last_valves": [],
    }


def _store(call: Call, room: Room, row: tables.Incident, body: NewIncident, before: str | None) -> None:
    stage, study = _stage(body, before), room.ground.study
    moves = before is None or (body.pipes, body.segments) != (row.pipes, row.segments)
    failed = study.valves.ids[
        marked_valves(study, [name for name in body.failed_valves if name not in row.failed_valves])
    ]
    is_assumed = not body.stage and (stage != before or row.assumed)
    if before == ACTIVE and stage != ACTIVE and (not body.stage or body.stage != stage):
        room.assume_reopened(row)
    values = (
        body.model_dump(include={"title", "note", "failed_valves"})
        | _times(room, row, body)
        | (_work(room, body) if moves else {})
    )
    changed = [
        name
        for name in ("title", "note", "pipes", "segments", "starts_at", "ends_at")
        if values.get(name, getattr(row, name)) != getattr(row, name)
    ]
    if stage == ACTIVE and (moves or before != ACTIVE):
        values["milestone"] = AT_WORK
    call.change(row, stage=stage, open=stage == ACTIVE, assumed=is_assumed, **values)
    room.include([row])
    if stage != before:
        room.add_event(row, stage, assumed=is_assumed)
    if before and changed:
        room.add_event(row, "changed", note=", ".join(changed))
    room.add_entries([valve for valve in failed if not room.log.of(valve).stuck], STUCK, row.id)
    if is_assumed and stage == ACTIVE and (moves or len(failed) or before != ACTIVE):
        since = row.starts_at if before is None and row.starts_at else tables.now()
        room.assume_closed(row, room.needed_by(row), at=min(since, tables.now()))
    if stage in (ACTIVE, PLANNED) or moves:
        summarise(call, room, row)
    room.sound_alarms(f"{call.user} changed “{row.title}”")


def summarise(call: Call, room: Room, row: tables.Incident) -> None:
    """One that the network no longer fits keeps its last summary."""
    if not room.board.unmatched(room.incident(row)):
        request = PlanRequest(pipes=row.pipes, segments=row.segments, incident=row.id)
        room.quietly(row, summary=plain(plan_for(call, room, request).summary))


@router.delete("/{incident_id}", status_code=204)
def delete_incident(call: Here, network_id: Id, incident_id: Id, version: int) -> None:
    """Deletes an incident from the record. Its entries stay in the valve log, and its closed valves stay closed."""
    with call.changing(network_id) as room:
        row = call.get(tables.Incident, incident_id, room.network)
        if row.version != version:
            raise HTTPException(409, CONFLICT)
        if row.open:
            room.assume_reopened(row)
        call.session.delete(row)
        room.rows.pop(row.id, None)
        room.redraw()
        room.sound_alarms(f"{call.user} deleted “{row.title}”")


@router.get("/{incident_id}/steps")
def get_steps(call: Here, network_id: Id, incident_id: Id) -> Json:
    """The valves still to `close`, in order; whether it is `isolated`; and, were the repair to end now, those that
    crews `may_reopen` and must `keep_closed`. `valves` tells more of each.
    """
    room = call.room(network_id)
    return views.steps(room, call.get(tables.Incident, incident_id, room.network))


@router.post("/{incident_id}/events", status_code=201)
def add_milestone(call: Here, network_id: Id, incident_id: Id, body: Milestone) -> Json:
    """The crew's word that the pipe is isolated, or repaired. From then on, opening its valves raises no alarm."""
    with call.changing(network_id) as room:
        row = call.get(tables.Incident, incident_id, room.network)
        if body.key and (
            sent := call.session.scalar(select(tables.Event).filter_by(network_id=network_id, key=body.key))
        ):
            return sent.fields()
        at = body.time(room.network.time_zone)
        later = select(tables.Event.id).where(
            tables.Event.incident == row.id, tables.Event.at > at, tables.Event.event.in_(_DECISIVE)
        )
        if row.open and not call.session.scalar(later.limit(1)):  # a word that comes late is only history
            room.quietly(row, milestone=AT_WORK if body.event == "resumed" else body.event)
        event = room.add_event(row, body.event, at=at, note=body.note, key=body.key)
        room.include([row])
        room.sound_alarms(f"{call.user} resumed the work")
    return event.fields()


@router.get("/{incident_id}/history")
def get_history(call: Here, network_id: Id, incident_id: Id) -> Json:
    """Who did what and when, oldest first, and the customer-hours really lost so far."""
    room = call.room(network_id)
    return views.history(room, call.get(tables.Incident, incident_id, room.network))
