from typing import Annotated

import numpy as np
import pandas as pd
from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse

from pipewarden.analyses.shutoff.method import Shutoff, plan_in, shut_for
from pipewarden.errors import InputError, some
from pipewarden.reports.tables import csv_text
from pipewarden.reports.write import plain, remarks_of
from pipewarden.server import tables
from pipewarden.server.crew_sheet import crew_sheet
from pipewarden.server.routes.common import Call, Here, Id, Json, as_json, download
from pipewarden.server.schemas import IncidentUpdate, NewIncident, Outage, PlanRequest
from pipewarden.study.study import Study

router = APIRouter(prefix="/api/networks/{network_id}", tags=["shut-offs and incidents"])


def _present(study: Study, valves: list[str]) -> list[str]:
    """Without those that an earlier release took for isolation valves, and this one leaves out."""
    gone = study.system.left_out.get("valve", {})
    return [valve for valve in valves if valve not in gone or valve in study.valves.ids]


def _still_fits(study: Study, incident: tables.Incident) -> bool:
    """Whether its pipes are there, and the segments that it names by number still have the valves that it closed."""
    try:
        shut = shut_for(study, incident.pipes, incident.segments, _present(study, incident.failed_valves))
    except InputError:
        return False
    if not incident.segments:
        return True
    around = study.valves.ids[study.layout.boundary_valves.take(np.array(shut)).items]
    closed = {study.system._present_name("valve", valve) for valve in _present(study, incident.summary["close_valves"])}
    return closed <= set(around)


def _plan(call: Call, network_id: int, request: PlanRequest) -> Shutoff:
    """Open incidents keep their segments shut, and a valve that has failed in one will fail again.

    An incident builds on earlier ones only. Otherwise two would each leave a shared valve to the other.
    """
    network = call.network(network_id)
    study = call.study(network, request.scenario)
    alone = request.without_incidents or request.scenario is not None
    incidents = [] if alone else call.rows(tables.Incident, network_id)
    others = [row for row in incidents if row.open and row.id != request.incident]
    known_to_fail = [valve for row in others for valve in _present(study, row.failed_valves)]
    counts = {"nodes": study.network.node_count, "valves": len(study.valves), "segments": study.layout.count}
    read_differently = any(network.check.get(name) != number for name, number in counts.items())
    in_play = [row for row in incidents if read_differently and (row.open or row.id == request.incident)]
    lost = [row for row in in_play if not _still_fits(study, row)]
    if lost:
        message = (
            f"The network is now read differently, and no longer fits the incident {some(row.title for row in lost)}."
        )
        study.warn("incident_does_not_fit", message, "No plan counts on it. Plan and save it again.", severity="urgent")
    earlier = [row for row in others if row not in lost and (request.incident is None or row.id < request.incident)]
    ongoing = [segment for row in earlier for segment in shut_for(study, row.pipes, row.segments, known_to_fail)]
    result = plan_in(
        study,
        request.pipes,
        request.segments,
        _present(study, request.failed_valves),
        request.duration or "0",
        ongoing,
        known_to_fail,
    )
    result.summary["open_incidents"] = [{"id": row.id, "title": row.title} for row in earlier]
    return result


@router.post("/shutoff")
def plan_shutoff(call: Here, network_id: Id, request: PlanRequest) -> Response:
    """The valves to close, the areas and customers affected, and the expansion tree. Nothing is stored."""
    result = _plan(call, network_id, request)
    return as_json(plain({"summary": result.summary} | remarks_of(result) | result.tables))


@router.get("/crew-sheet", response_class=HTMLResponse)
def get_crew_sheet(call: Here, network_id: Id, request: Annotated[PlanRequest, Query()]) -> str:
    """A plan as a page to print."""
    incident = (
        None if request.incident is None else call.get(tables.Incident, request.incident, call.network(network_id))
    )
    return crew_sheet(_plan(call, network_id, request), incident)


@router.get("/customers.csv")
def get_customers(call: Here, network_id: Id, request: Annotated[PlanRequest, Query()]) -> Response:
    """The customers to notify of a plan; with a duration, also those affected later.

    A byte-order mark lets Excel read their names.
    """
    plan = _plan(call, network_id, request)
    later = [] if plan.later is None else [plan.later.assign(effect="later")]
    text = csv_text(pd.concat([plan.customers, *later], ignore_index=True))
    return download(text.encode("utf-8-sig", "replace"), "customers to notify.csv", "text/csv; charset=utf-8")


@router.get("/incidents")
def list_incidents(call: Here, network_id: Id) -> list[Json]:
    """Open and closed incidents, newest first."""
    return [row.fields() for row in call.rows(tables.Incident, network_id)]


def _summary(call: Call, network_id: int, body: NewIncident, number: int | None) -> Json:
    outage = body.model_dump(include=set(Outage.model_fields))
    return plain(_plan(call, network_id, PlanRequest(**outage, incident=number)).summary)


@router.post("/incidents", status_code=201)
def add_incident(call: Here, network_id: Id, body: NewIncident) -> Json:
    """Saves a shut-off. Later plans take it into account while it is open."""
    summary = _summary(call, network_id, body, None)
    return call.save(tables.Incident(network_id=network_id), summary=summary, **body.model_dump())


@router.put("/incidents/{incident_id}")
def update_incident(call: Here, network_id: Id, incident_id: Id, body: IncidentUpdate) -> Json:
    """Changes an incident, or closes it with `open` false. A closed one keeps the plan that it had."""
    row = call.get(tables.Incident, incident_id, call.network(network_id))
    same = all(getattr(body, name) == getattr(row, name) for name in Outage.model_fields)
    summary = row.summary if same and not body.open else _summary(call, network_id, body, row.id)
    return call.save(row, body.version, summary=summary, **body.model_dump(exclude={"version"}))


@router.delete("/incidents/{incident_id}", status_code=204)
def delete_incident(call: Here, network_id: Id, incident_id: Id, version: int) -> None:
    """Deletes an incident from the record."""
    call.delete(call.get(tables.Incident, incident_id, call.network(network_id)), version)
