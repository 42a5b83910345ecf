"""A network with all that belongs to it, as one file: a zip archive of project.json and numbered files."""

import datetime
import io
import json
import zipfile
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, Field, PlainSerializer, ValidationError
from sqlalchemy import insert, select
from sqlalchemy.orm import Session

from pipewarden.errors import InputError
from pipewarden.network.system import System
from pipewarden.operations.clock import in_utc, zone_of
from pipewarden.operations.incident import ACTIVE, RESTORED
from pipewarden.readers.archives import open_archive
from pipewarden.server import schemas as s
from pipewarden.server import tables
from pipewarden.server.jobs import INTERRUPTED, QUEUED, RUNNING
from pipewarden.server.stored import read_system
from pipewarden.server.uploads import Upload

FORMAT = 2
_PARTS: dict[str, Any] = {
    "valve_states": tables.ValveState,
    "scenarios": tables.Scenario,
    "incidents": tables.Incident,
    "valve_log": tables.LogEntry,
    "incident_events": tables.Event,
    "revisions": tables.Revision,
    "backgrounds": tables.Background,
    "jobs": tables.Job,
    "files": tables.File,
}


_Time = Annotated[datetime.datetime, AfterValidator(lambda time: in_utc(time, "")), PlainSerializer(str)]


class _Changed(BaseModel):
    changed_at: _Time
    changed_by: s.Name


class _Network(_Changed):
    name: s.Name
    reading: s.Reading
    conditions: s.Moment
    check: dict[str, Any]
    revision: s.Number = 1
    time_zone: s.Zone = ""


class _Revision(BaseModel):
    number: s.Number
    note: s.Note
    earlier_reading: s.Reading
    changes: dict[str, Any]
    unmatched: list[dict[str, Any]]
    created_at: s.Name
    created_by: s.Name


class _ValveState(_Changed):
    valve: s.Name
    closed: bool
    operable: bool
    note: s.Note
    temporary: bool = False


class _Scenario(_Changed):
    name: s.Name
    changes: s.Changes


class _Incident(_Changed):
    """The defaults are those of format 1."""

    id: int = 0
    title: s.Name
    note: s.Note
    open: bool
    pipes: s.Names
    segments: s.Names
    failed_valves: s.Names
    summary: dict[str, Any]
    created_at: _Time
    stage: s.Stage | None = None
    assumed: bool = True
    starts_at: _Time | None = None
    ends_at: _Time | None = None
    milestone: Literal["", "isolated", "repaired"] = ""
    alarm: s.Note = ""
    places: list[tuple[s.Name, s.Name, s.Number, s.Note]] | None = None
    last_valves: list[s.Name] = []


class _Logged(BaseModel):
    at: _Time
    recorded_at: _Time
    by: s.Note
    note: s.Note
    assumed: bool
    key: s.Key


class _Entry(_Logged):
    valve: s.Name
    action: s.Action
    incident: int | None


class _Event(_Logged):
    incident: int
    event: s.Name


class _Shapes(s.Strict):
    line_xy: list[float]
    line_start: list[int]
    point_xy: list[float]


class _Background(BaseModel):
    name: s.Name
    shapes: _Shapes


class _Job(BaseModel):
    id: int
    command: s.Name
    options: dict[str, Any]
    valve_states: list[s.SetValve | s.LoggedValves]
    revision: s.Number = 1
    scenario: s.Note
    changes: s.Changes
    status: Literal["queued", "running", "done", "failed", "cancelled", "interrupted"]
    progress: dict[str, Any]
    error: Annotated[str, Field(pattern=r"^[^\x00]*$")]
    unsolved: s.Number
    created_at: s.Name
    created_by: s.Name


class _File(BaseModel):
    id: int
    job_id: int | None
    role: Annotated[str, Field(pattern=r"^[a-z_]{1,40}$")]
    name: s.Name
    revision: s.Number = 1


class _Project(BaseModel):
    network: _Network
    valve_states: list[_ValveState]
    scenarios: list[_Scenario]
    incidents: list[_Incident]
    valve_log: list[_Entry] = []
    incident_events: list[_Event] = []
    revisions: list[_Revision] = []
    backgrounds: list[_Background]
    jobs: list[_Job]
    files: list[_File]


def export_project(session: Session, network: tables.Network) -> bytes:
    contents: dict[str, Any] = {"format": FORMAT, "network": network.fields("id", "version", "deleted_at")}
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, table in _PARTS.items():
            query = select(table).filter_by(network_id=network.id).order_by(*table.__table__.primary_key)
            rows = session.scalars(query).all()
            contents[name] = [row.fields("network_id", "version", "content") for row in rows]
            for row in rows if table is tables.File else ():
                archive.writestr(f"files/{row.id}", row.content)
        archive.writestr("project.json", json.dumps(contents))
    return packed.getvalue()


def import_project(session: Session, upload: Upload, limit: int) -> tuple[tables.Network, System]:
    """Adds the project as a new network. Nothing in the file is trusted further than an upload is."""
    try:
        with open_archive(upload.content, upload.name, limit, most_files=20_000) as archive:
            contents = json.loads(archive.read("project.json"), parse_constant=lambda _: None)
            if contents["format"] not in range(1, FORMAT + 1):
                raise InputError("The project is of a newer pipewarden.", "Upgrade this one.", file=upload.name)
            project = _Project.model_validate(contents)
            numbers = {file.id for file in project.files}
            if len(numbers) < len(project.files) or len({row.valve for row in project.valve_states}) < len(
                project.valve_states
            ):
                raise ValueError
            content = {number: archive.read(f"files/{number}") for number in numbers}
    except (KeyError, TypeError, ValueError, ValidationError, RecursionError):
        raise InputError("This is not a whole pipewarden project.", "Export it again.", file=upload.name) from None

    inputs = [
        Upload(file.role, file.name, content[file.id])
        for file in project.files
        if file.job_id is None and file.revision == project.network.revision
    ]
    system = read_system(inputs, project.network.reading.model_dump(), project.network.name)
    project.network.conditions.conditions()
    zone_of(project.network.time_zone)

    session.add(network := tables.Network(**project.network.model_dump()))
    session.flush()
    for name in ("valve_states", "scenarios", "revisions", "backgrounds"):
        session.add_all(_PARTS[name](network_id=network.id, **row.model_dump()) for row in getattr(project, name))
    _add_incidents(session, network.id, project)
    jobs = {}
    for job in project.jobs:
        status = INTERRUPTED if job.status in (QUEUED, RUNNING) else job.status
        jobs[job.id] = tables.Job(
            network_id=network.id, **job.model_dump(exclude={"id"}, mode="json") | {"status": status}
        )
    session.add_all(jobs.values())
    session.flush()
    for file in project.files:
        if file.job_id is None or file.job_id in jobs:
            job_id = None if file.job_id is None else jobs[file.job_id].id
            session.add(
                tables.File(
                    network_id=network.id,
                    job_id=job_id,
                    role=file.role,
                    name=file.name,
                    revision=file.revision,
                    content=content[file.id],
                )
            )
    return network, system


def _add_incidents(session: Session, network_id: int, project: _Project) -> None:
    """They get new numbers here, and the logs follow."""
    rows = [
        tables.Incident(
            network_id=network_id,
            **one.model_dump(exclude={"id"}) | {"stage": one.stage or (ACTIVE if one.open else RESTORED)},
        )
        for one in project.incidents
    ]
    session.add_all(rows)
    session.flush()
    number: dict[int | None, int] = {one.id: row.id for one, row in zip(project.incidents, rows, strict=True)}
    events = [event for event in project.incident_events if event.incident in number]
    for table, logged in ((tables.LogEntry, project.valve_log), (tables.Event, events)):
        if logged:
            session.execute(
                insert(table),
                [one.model_dump() | {"network_id": network_id, "incident": number.get(one.incident)} for one in logged],
            )
