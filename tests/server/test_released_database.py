"""A database that the released server wrote, with what that server answered from it. Every release must open it."""

import json
import shutil
from pathlib import Path

import pytest
from serving import ok, start_job, wait_for_job
from sqlalchemy import MetaData, create_engine, make_url, text

from pipewarden.server.database import migrate

RELEASED = Path(__file__).parents[1] / "data" / "released"
ANSWERS = json.loads((RELEASED / "database_1.json").read_text("utf-8"))


def copy_rows(source, url):
    """Into a PostgreSQL database at revision 1."""
    sqlite, tables = create_engine(f"sqlite:///{source}"), MetaData()
    tables.reflect(sqlite)
    postgres = create_engine(url.set(drivername="postgresql+psycopg"))
    migrate(postgres, "1")
    with sqlite.connect() as old, postgres.begin() as new:
        for table in (table for table in tables.sorted_tables if table.name != "alembic_version"):
            for row in old.execute(table.select()).mappings():
                new.execute(table.insert().values(dict(row)))
            if "id" in table.columns:
                new.execute(text(f"SELECT setval('{table.name}_id_seq', 100)"))
    sqlite.dispose()
    postgres.dispose()


@pytest.fixture
def released(open_client, database, tmp_path):
    copy = shutil.copyfile(RELEASED / "database_1.db", tmp_path / "test.db")
    if (url := make_url(database)).get_backend_name() != "sqlite":
        copy_rows(copy, url)
    with open_client(database, always_sign_in=True) as client:
        assert client.get("/api/networks").status_code == 401
        ok(client.post("/api/session", json={"name": "editor", "password": "released-password"}))
        yield client


def holds(answer, before):
    """Whether all that was there still is. Later releases may add keys."""
    if isinstance(before, dict):
        return all(key in answer and holds(answer[key], value) for key, value in before.items())
    if isinstance(before, list):
        return len(answer) == len(before) and all(map(holds, answer, before))
    return answer == before


def test_all_that_was_stored_is_there_and_can_be_worked_with(released):
    for path, before in ANSWERS.items():
        assert holds(ok(released.get(f"/api/networks/1{path}")), before), path
    assert ok(released.get("/api/jobs/1/view"))["tables"]
    assert released.get("/api/jobs/1/files/segments.csv").text.startswith("segment,")
    # V4 is stored as inoperable, so P4 is shut with C and P5. The open incident has D and E dry already.
    plan = ok(released.post("/api/networks/1/shutoff", json={"pipes": ["P4"]}))["summary"]
    assert (sorted(plan["close_valves"]), plan["open_incidents"]) == (["V2", "V3"], [{"id": 2, "title": "Open burst"}])
    job = wait_for_job(released, ok(start_job(released, {"id": 1}, "compare", scenario=1)))
    assert (job["status"], job["error"]) == ("done", "")


def test_its_open_incident_is_active_with_its_valves_assumed_closed(released):
    assert [row["stage"] for row in ok(released.get("/api/networks/1/incidents"))] == ["active", "restored"]
    steps = ok(released.get("/api/networks/1/incidents/2/steps"))
    assert [steps[name] for name in ("close", "isolated", "assumed", "may_reopen")] == [[], True, True, ["V5"]]
    log = ok(released.get("/api/networks/1/valve-log"))
    assert [(one["valve"], one["action"], one["assumed"]) for one in log] == [
        ("V1", "stuck", True),
        ("V5", "closed", True),
    ]
