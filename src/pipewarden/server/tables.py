"""What the database holds. Every change here needs a migration."""

import datetime
from typing import Any, ClassVar

from sqlalchemy import JSON, ForeignKey, LargeBinary, MetaData, Text
from sqlalchemy.orm import DeclarativeBase, Mapped, declared_attr, mapped_column


def now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "ix": "ix_%(table_name)s_%(column_0_name)s",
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


class ValveState(Edited, Base):
    __tablename__ = "valve_states"
    network_id: Mapped[int] = _owner("networks", primary_key=True)
    valve: Mapped[str] = mapped_column(primary_key=True)
    closed: Mapped[bool]
    operable: Mapped[bool]
    note: Mapped[str]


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
    segments: Mapped[list[Any]]
    failed_valves: Mapped[list[Any]]
    summary: Mapped[dict[str, Any]]  # of its plan when it was last saved
    created_at: Mapped[str] = mapped_column(default=now)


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


class File(Numbered, Base):
    """An input of a network or, with `job_id`, an input or result of a job."""

    __tablename__ = "files"
    network_id: Mapped[int] = _owner("networks")
    job_id: Mapped[int | None] = _owner("jobs")
    role: Mapped[str]
    name: Mapped[str]
    content: Mapped[bytes] = mapped_column(deferred=True)
