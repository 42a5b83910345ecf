"""What routes share."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar
from urllib.parse import quote

from fastapi import Depends, HTTPException, Path, Request, Response, UploadFile
from pydantic import BaseModel, ValidationError
from sqlalchemy import select
from sqlalchemy.orm import Session

from pipewarden.errors import InputError
from pipewarden.readers.archives import safe_name
from pipewarden.server import tables
from pipewarden.server.accounts import Accounts
from pipewarden.server.adoption import adopt, assume_their_valves, has_waiting
from pipewarden.server.database import Sessions
from pipewarden.server.jobs import JobRunner
from pipewarden.server.logs import Logs
from pipewarden.server.room import Room
from pipewarden.server.settings import Settings
from pipewarden.server.uploads import Upload, unpacked
from pipewarden.server.workspace import Workspaces
from pipewarden.study.study import Study

Row = TypeVar("Row", bound=tables.Base)
Model = TypeVar("Model", bound=BaseModel)
Json = dict[str, Any]
Id = Annotated[int, Path(ge=0, lt=2**31)]
CONFLICT = "Someone else changed this in the meantime. Look at their change, then make yours again."


@dataclass(frozen=True)
class Services:
    settings: Settings
    sessions: Sessions
    accounts: Accounts
    workspaces: Workspaces
    logs: Logs
    runner: JobRunner


@dataclass(frozen=True)
class Call:
    """One request's view of the server. A route that changes something commits before it answers."""

    services: Services
    session: Session
    user: str

    def get(self, table: type[Row], number: int, network: tables.Network | None = None) -> Row:
        row = self.session.get(table, number)
        if row is None or (network and vars(row)["network_id"] != network.id):
            raise HTTPException(404, f"There is no such {table.__name__.lower()}. It may have been deleted.")
        return row

    def network(self, number: int) -> tables.Network:
        if (network := self.get(tables.Network, number)).deleted_at:
            raise HTTPException(404, "There is no such network. It has been deleted.")
        return network

    def rows(self, table: Any, network_id: int) -> list[Any]:
        """A network's rows, newest first."""
        order = [column.desc() for column in table.__table__.primary_key]
        return list(
            self.session.scalars(select(table).filter_by(network_id=self.network(network_id).id).order_by(*order))
        )

    def changes(self, network: tables.Network, scenario: int | None) -> list[Any]:
        return [] if scenario is None else self.get(tables.Scenario, scenario, network).changes

    def study(self, network: tables.Network, scenario: int | None = None) -> Study:
        return self.services.workspaces.study(self.session, network, self.changes(network, scenario))

    def room(self, network_id: int) -> Room:
        """To look at."""
        self.adopt(network_id)
        return self._room(self.network(network_id))

    def adopt(self, network_id: int) -> None:
        """Brings incidents that an earlier release stored up to date."""
        if has_waiting(self.session, network_id):
            with self.changing(network_id):
                pass

    @contextmanager
    def changing(self, network_id: int) -> Iterator[Room]:
        """The room, with nobody else changing it. All that is done in it is committed together, or not at all."""
        with self.services.logs.lock(self.network(network_id).id):
            self.session.expire_all()
            try:
                if has_waiting(self.session, network_id):
                    adopted = adopt(room := self._room(self.network(network_id)))
                    self.renew(room)
                    assume_their_valves(room, adopted)
                    self.session.commit()
                yield self._room(self.network(network_id))
                self.session.commit()
            except BaseException:
                self.session.rollback()  # before the lock is given up
                raise

    def _room(self, network: tables.Network) -> Room:
        ground, log = (
            self.services.workspaces.ground(self.session, network, []),
            self.services.logs.read(self.session, network.id),
        )
        return Room(self.session, self.user, network, ground, log)

    def renew(self, room: Room) -> None:
        """After its network or its valves' normal states have changed."""
        self.session.flush()
        room.ground = self.services.workspaces.ground(self.session, room.network, [])
        room.redraw()

    def change(self, row: Any, seen: int | None = None, **values: Any) -> None:
        """`save`, without committing."""
        if seen is not None and (row.version or 0) != seen:
            raise HTTPException(409, CONFLICT)
        for name, value in (values | {"changed_by": self.user}).items():
            setattr(row, name, value)
        self.session.add(row)
        self.session.flush()

    def save(self, row: Any, seen: int | None = None, **values: Any) -> Json:
        """Stores a new row, or changes one that is still at the version `seen`."""
        self.change(row, seen, **values)
        self.session.commit()
        return row.fields()

    def delete(self, row: Any, seen: int | None = None) -> None:
        if seen is not None and row.version != seen:
            raise HTTPException(409, CONFLICT)
        self.session.delete(row)
        self.session.commit()

    def uploads(self, **roles: list[UploadFile]) -> list[Upload]:
        given = [Upload(role, f.filename, f.file.read()) for role, files in roles.items() for f in files if f.filename]
        return unpacked(given, 2 * self.services.settings.upload_limit)


def _call(request: Request) -> Iterator[Call]:
    services: Services = request.app.state.services
    with services.sessions() as session:
        yield Call(services, session, request.state.visitor.name if request.state.visitor else "")


Here = Annotated[Call, Depends(_call)]


def explained(errors: Any) -> str:
    return " ".join(
        f"{'.'.join(str(part) for part in e['loc'] if part != 'body')}: {e['msg']}.".lstrip(": ") for e in errors[:5]
    )


def parsed(model: type[Model], text: str) -> Model:
    """A form field that holds JSON."""
    try:
        return model.model_validate_json(text or "{}")
    except ValidationError as error:
        raise InputError(explained(error.errors())) from None


def as_json(value: Any) -> Response:
    """Spares a large answer FastAPI's slow walk through it."""
    return Response(json.dumps(value, separators=(",", ":"), allow_nan=False), media_type="application/json")


def download(content: bytes, name: str, media_type: str = "application/octet-stream") -> Response:
    disposition = f"attachment; filename*=UTF-8''{quote(safe_name(name.replace('/', '_')), safe='')}"
    return Response(content, media_type=media_type, headers={"content-disposition": disposition})
