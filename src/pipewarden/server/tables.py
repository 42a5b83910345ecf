"""What the database holds. Every change here needs a migration."""

import datetime
from typing import Any, ClassVar

from sqlalchemy import JSON, ForeignKey, LargeBinary, MetaData, Text, UniqueConstraint
from sqlalchemy.orm import DeclarativeBase, Mapped, declared_attr, mapped_column


def now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "ix": "ix_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_name)s",
        }
    )
    type_annotation_map: ClassVar = {str: Text, bytes: LargeBinary, dict[str, Any]: JSON, list[Any]: JSON}

    def fields(self, *without: str) -> dict[str, Any]:
        names = [column.name for column in self.__table__.columns]
        return {name: getattr(self, name) for name in names if name not in without}


class Numbered:
    __table_args__: ClassVar = {"sqlite_autoincrement": True}  # a number is never used twice
    id: Mapped[int] = mapped_column(primary_key=True)


class Edited:
    """A row that people change. An update fails if someone else has changed the row since it was read."""

    version: Mapped[int] = mapped_column()
    changed_at: Mapped[str] = mapped_column(default=now, onupdate=now)
    changed_by: Mapped[str]

    @declared_attr.directive
    def __mapper_args__(cls) -> dict[str, Any]:
        return {"version_id_col": cls.version}


def _owner(table: str, **options: Any) -> Any:
    return mapped_column(ForeignKey(f"{table}.id", ondelete="CASCADE"), **(options or {"index": True}))


class User(Base):
    __tablename__ = "users"
    name: Mapped[str] = mapped_column(primary_key=True)
    role: Mapped[str]
    password_hash: Mapped[str]


class Token(Base):
    __tablename__ = "tokens"
    hash: Mapped[str] = mapped_column(primary_key=True)
    user_name: Mapped[str] = mapped_column(ForeignKey("users.name", ondelete="CASCADE"))
    expires_at: Mapped[str]


class Network(Numbered, Edited, Base):
    __tablename__ = "networks"
    name: Mapped[str]
    reading: Mapped[dict[str, Any]]  # how its files are read
    conditions: Mapped[dict[str, Any]]
    check: Mapped[dict[str, Any]]
    revision: Mapped[int] = mapped_column(default=1)
    time_zone: Mapped[str] = mapped_column(default="")
    deleted_at: Mapped[str] = mapped_column(default="")


class Revision(Base):
    """How a network came to have this revision. The first has no row."""

    __tablename__ = "revisions"
    network_id: Mapped[int] = _owner("networks", primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    note: Mapped[str]
    earlier_reading: Mapped[dict[str, Any]]  # of the revision before
    changes: Mapped[dict[str, Any]]
    unmatched: Mapped[list[Any]]
    created_at: Mapped[str] = mapped_column(default=now)
    created_by: Mapped[str]


class ValveState(Edited, Base):
    __tablename__ = "valve_states"
    network_id: Mapped[int] = _owner("networks", primary_key=True)
    valve: Mapped[str] = mapped_column(primary_key=True)
    closed: Mapped[bool]
    operable: Mapped[bool]
    note: Mapped[str]
    temporary: Mapped[bool] = mapped_column(default=False)  # it was closed for an incident, and is normally open


class Scenario(Numbered, Edited, Base):
    __tablename__ = "scenarios"
    network_id: Mapped[int] = _owner("networks")
    name: Mapped[str]
    changes: Mapped[list[Any]]


class Incident(Numbered, Edited, Base):
    __tablename__ = "incidents"
    network_id: Mapped[int] = _owner("networks")
    title: Mapped[str]
    note: Mapped[str]
    open: Mapped[bool]
    pipes: Mapped[list[Any]]
    segments: Mapped[list[Any]]  # their present numbers, for showing; `places` says what is meant
    failed_valves: Mapped[list[Any]]
    summary: Mapped[dict[str, Any]]  # of its plan when it was last saved
    created_at: Mapped[str] = mapped_column(default=now)
    stage: Mapped[str]
    assumed: Mapped[bool]  # it was saved without a stage
    starts_at: Mapped[str | None]
    ends_at: Mapped[str | None]
    milestone: Mapped[str] = mapped_column(default="")
    alarm: Mapped[str] = mapped_column(default="")
    places: Mapped[list[Any] | None] = mapped_column(JSON(none_as_null=True))  # None until `adoption` has seen it
    last_valves: Mapped[list[Any]] = mapped_column(default=list)

    def shown(self) -> dict[str, Any]:
        return self.fields("places", "last_valves")


class Logged:
    """A row that is never changed. `key` is the sender's own, so that sending it again has no effect."""

    @declared_attr.directive
    def __table_args__(cls) -> tuple[Any, ...]:
        return UniqueConstraint("network_id", "key"), {"sqlite_autoincrement": True}

    id: Mapped[int] = mapped_column(primary_key=True)
    at: Mapped[str]
    recorded_at: Mapped[str] = mapped_column(default=now)
    by: Mapped[str]
    note: Mapped[str]
    assumed: Mapped[bool]
    key: Mapped[str | None]


class LogEntry(Logged, Base):
    __tablename__ = "valve_log"
    network_id: Mapped[int] = _owner("networks")
    valve: Mapped[str]
    action: Mapped[str]
    incident: Mapped[int | None]  # which may since have been deleted


class Event(Logged, Base):
    """In an incident's history: a stage, a milestone, an alarm or its end, or a change."""

    __tablename__ = "incident_events"
    network_id: Mapped[int] = _owner("networks")
    incident: Mapped[int] = _owner("incidents")
    event: Mapped[str]


class Background(Numbered, Base):
    __tablename__ = "backgrounds"
    network_id: Mapped[int] = _owner("networks")
    name: Mapped[str]
    shapes: Mapped[dict[str, Any]]


class Job(Numbered, Base):
    __tablename__ = "jobs"
    network_id: Mapped[int] = _owner("networks")
    command: Mapped[str]
    options: Mapped[dict[str, Any]]
    valve_states: Mapped[list[Any]]  # as they were when it was asked for, as are the changes of its scenario
    scenario: Mapped[str]
    changes: Mapped[list[Any]]
    status: Mapped[str]
    progress: Mapped[dict[str, Any]]
    error: Mapped[str]
    unsolved: Mapped[int]
    created_at: Mapped[str] = mapped_column(default=now)
    created_by: Mapped[str]
    revision: Mapped[int] = mapped_column(default=1)


class File(Numbered, Base):
    """An input of a network or, with `job_id`, an input or result of a job."""

    __tablename__ = "files"
    network_id: Mapped[int] = _owner("networks")
    job_id: Mapped[int | None] = _owner("jobs")
    role: Mapped[str]
    name: Mapped[str]
    content: Mapped[bytes] = mapped_column(deferred=True)
    revision: Mapped[int] = mapped_column(default=1)
