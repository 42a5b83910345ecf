"""The first schema."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def _table(name: str, key: str, owners: dict[str, str], /, **columns: Any) -> None:
    if key == "id":
        columns = {"id": sa.Integer} | columns
    op.create_table(
        name,
        *(sa.Column(column, kind, nullable=column == "job_id") for column, kind in columns.items()),
        sa.PrimaryKeyConstraint(*key.split(), name=f"pk_{name}"),
        *(
            sa.ForeignKeyConstraint([column], [target], name=f"fk_{name}_{column}", ondelete="CASCADE")
            for column, target in owners.items()
        ),
        sqlite_autoincrement=key == "id",
    )
    for column in owners if key == "id" else ():
        op.create_index(f"ix_{name}_{column}", name, [column])


def upgrade() -> None:
    text, data, number, flag = sa.Text, sa.JSON, sa.Integer, sa.Boolean
    edited: dict[str, Any] = {"version": number, "changed_at": text, "changed_by": text}
    network = {"network_id": "networks.id"}
    _table("users", "name", {}, name=text, role=text, password_hash=text)
    _table("tokens", "hash", {"user_name": "users.name"}, hash=text, user_name=text, expires_at=text)
    _table("networks", "id", {}, name=text, reading=data, conditions=data, check=data, **edited)
    _table(
        "valve_states",
        "network_id valve",
        network,
        network_id=number,
        valve=text,
        closed=flag,
        operable=flag,
        note=text,
        **edited,
    )
    _table("scenarios", "id", network, network_id=number, name=text, changes=data, **edited)
    _table(
        "incidents",
        "id",
        network,
        network_id=number,
        title=text,
        note=text,
        open=flag,
        pipes=data,
        segments=data,
        failed_valves=data,
        summary=data,
        created_at=text,
        **edited,
    )
    _table("backgrounds", "id", network, network_id=number, name=text, shapes=data)
    _table(
        "jobs",
        "id",
        network,
        network_id=number,
        command=text,
        options=data,
        valve_states=data,
        scenario=text,
        changes=data,
        status=text,
        progress=data,
        error=text,
        unsolved=number,
        created_at=text,
        created_by=text,
    )
    _table(
        "files",
        "id",
        network | {"job_id": "jobs.id"},
        network_id=number,
        job_id=number,
        role=text,
        name=text,
        content=sa.LargeBinary,
    )
