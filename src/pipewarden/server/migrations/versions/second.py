"""The valve log, stages, revisions, and networks that are deleted but not gone.

What needs the network itself, such as the valves that an open incident has closed, is left to `server/adoption.py`.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def _add(table: str, **columns: tuple[Any, Any]) -> None:
    """Each has a type, and a value for the rows that there are; with None, it may be empty."""
    for name, (kind, value) in columns.items():
        op.add_column(table, sa.Column(name, kind, nullable=value is None, server_default=value))


def _owner(table: str, column: str, target: str) -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint([column], [f"{target}.id"], name=f"fk_{table}_{column}", ondelete="CASCADE")


def _needed(**columns: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in columns.items()]


def _log(name: str, *own: Any) -> None:
    op.create_table(
        name,
        *_needed(id=sa.Integer, network_id=sa.Integer, at=sa.Text, recorded_at=sa.Text, by=sa.Text, note=sa.Text),
        *_needed(assumed=sa.Boolean),
        sa.Column("key", sa.Text),
        *own,
        sa.PrimaryKeyConstraint("id", name=f"pk_{name}"),
        sa.UniqueConstraint("network_id", "key", name=f"uq_{name}_network_id"),
        _owner(name, "network_id", "networks"),
        sqlite_autoincrement=True,
    )
    op.create_index(f"ix_{name}_network_id", name, ["network_id"])


def upgrade() -> None:
    text, data, number, flag = sa.Text, sa.JSON, sa.Integer, sa.Boolean
    _add("networks", revision=(number, "1"), time_zone=(text, ""), deleted_at=(text, ""))
    _add("jobs", revision=(number, "1"))
    _add("files", revision=(number, "1"))
    _add("valve_states", temporary=(flag, sa.false()))
    _add("incidents", stage=(text, "active"), assumed=(flag, sa.true()), starts_at=(text, None), ends_at=(text, None))
    _add("incidents", milestone=(text, ""), alarm=(text, ""), places=(data, None), last_valves=(data, "[]"))
    op.execute("UPDATE incidents SET stage = 'restored' WHERE NOT open")
    op.create_table(
        "revisions",
        *_needed(network_id=number, number=number, note=text, earlier_reading=data, changes=data, unmatched=data),
        *_needed(created_at=text, created_by=text),
        sa.PrimaryKeyConstraint("network_id", "number", name="pk_revisions"),
        _owner("revisions", "network_id", "networks"),
    )
    _log("valve_log", *_needed(valve=text, action=text), sa.Column("incident", number))
    _log("incident_events", *_needed(incident=number, event=text), _owner("incident_events", "incident", "incidents"))
    op.create_index("ix_incident_events_incident", "incident_events", ["incident"])
