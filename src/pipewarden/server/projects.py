"""A network with all that belongs to it, as one file: a zip archive of project.json and numbered files."""

import io
import json
import zipfile
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, ValidationError
from sqlalchemy import select
from sqlalchemy.orm import Session

from pipewarden.errors import InputError
from pipewarden.network.edits import edited
from pipewarden.network.system import System
from pipewarden.readers.archives import open_archive
from pipewarden.server import schemas as s
from pipewarden.server import tables
from pipewarden.server.jobs import INTERRUPTED, QUEUED, RUNNING
from pipewarden.server.stored import read_system
from pipewarden.server.uploads import Upload

FORMAT = 1
_PARTS: dict[str, Any] = {
    "valve_states": tables.ValveState,
    "scenarios": tables.Scenario,
    "incidents": tables.Incident,
    "backgrounds": tables.Background,
    "jobs": tables.Job,
    "files": tables.File,
}


class _Changed(BaseModel):
    changed_at: s.Name
    changed_by: s.Name


class _Network(_Changed):
    name: s.Name
    reading: s.Reading
    conditions: s.Moment
    check: dict[str, Any]


class _ValveState(_Changed):
    valve: s.Name
    closed: bool
    operable: bool
    note: s.Note


class _Scenario(_Changed):
    name: s.Name
    changes: s.Changes


class _Incident(_Changed):
    title: s.Name
    note: s.Note
    open: bool
    pipes: s.Names
    segments: s.Names
    failed_valves: s.Names
    summary: dict[str, Any]
    created_at: s.Name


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
    valve_states: s.Changes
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


class _Project(BaseModel):
    network: _Network
    valve_states: list[_ValveState]
    scenarios: list[_Scenario]
    incidents: list[_Incident]
    backgrounds: list[_Background]
    jobs: list[_Job]
    files: list[_File]


def export_project(session: Session, network: tables.Network) -> bytes:
    contents: dict[str, Any] = {"format": FORMAT, "network": network.fields("id", "version")}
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
            if contents["format"] != FORMAT:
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

    inputs = [Upload(file.role, file.name, content[file.id]) for file in project.files if file.job_id is None]
    system = read_system(inputs, project.network.reading.model_dump(), project.network.name)
    project.network.conditions.conditions()
    edited(system, [{"action": "set_valve", "valve": row.valve, "closed": row.closed} for row in project.valve_states])

    session.add(network := tables.Network(**project.network.model_dump()))
    session.flush()
    for name in ("valve_states", "scenarios", "incidents", "backgrounds"):
        session.add_all(_PARTS[name](network_id=network.id, **row.model_dump()) for row in getattr(project, name))
    jobs = {}
    for job in project.jobs:
        status = INTERRUPTED if job.status in (QUEUED, RUNNING) else job.status
        jobs[job.id] = tables.Job(network_id=network.id, **job.model_dump(exclude={"id"}) | {"status": status})
    session.add_all(jobs.values())
    session.flush()
    for file in project.files:
        if file.job_id is None or file.job_id in jobs:
            job_id = None if file.job_id is None else jobs[file.job_id].id
            session.add(
                tables.File(
                    network_id=network.id, job_id=job_id, role=file.role, name=file.name, content=content[file.id]
                )
            )
    return network, system
