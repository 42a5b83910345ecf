"""A utility's own layers in the application, and networks that an earlier release stored."""

import json
import shutil

import pytest
from layers import CASES
from made_up import VILLAGE
from serving import ok, start_job, upload, wait_for_job
from sqlalchemy import create_engine, make_url, null, update

import pipewarden as pw
from pipewarden.cli.serving import settings_of
from pipewarden.server import tables
from pipewarden.server.database import migrate, open_database

FORMATS = CASES / "formats"


def part(path):
    return path.name, path.read_bytes()


def folder(name):
    return [part(path) for path in sorted((CASES / name).iterdir())]


def test_archives_as_uploads(client, tmp_path):
    packed = tmp_path / shutil.make_archive(tmp_path / "export", "zip", FORMATS, "town.gdb")
    made_up = {"reading": json.dumps({"valves": "generate:N"})}
    for model, data in ((FORMATS / "town.zip", None), (FORMATS / "big5.zip", made_up), (packed, None)):
        network = ok(upload(client, data, model=part(model)))
        assert network["check"]["valves"]
    assert wait_for_job(client, ok(start_job(client, network, "criticality")))["status"] == "done"
    assert ok(upload(client, model=part(FORMATS / "model.inp"), valves=part(FORMATS / "valves-with-xml.zip")))
    assert "GeoPackage" in upload(client, model=("town.dxf", "0\nSECTION")).json()["detail"]


def test_several_sources_and_the_reading_options(client):
    files = dict(folder("two-source-layers"))
    sources = [(name, files.pop(name)) for name in ("plant.geojson", "tanks.geojson")]
    for reading, customers in (({}, 0), ({"where": ["sources:id != 'T1'"], "columns": {"valve": ["id"]}}, 1)):
        network = ok(upload(client, {"reading": json.dumps(reading)}, model=list(files.items()), sources=sources))
        plan = ok(client.post(f"/api/networks/{network['id']}/shutoff", json={"pipes": ["P2"]}))
        assert plan["summary"]["isolated_customers"] == customers


def test_an_uploaded_project_file_names_no_file_on_the_server(client, add_village, tmp_path):
    (tmp_path / "own.inp").write_text(VILLAGE)
    project = ("town.toml", f"model = '{tmp_path / 'own.inp'}'\nvalves = 'generate:N'")
    assert upload(client, model=project).status_code == 422
    job = ok(start_job(client, add_village(client), "tolerance", {"compare": project}, dry_run=True))
    assert "cannot be uploaded" in wait_for_job(client, job)["error"]


def test_the_crew_sheet_has_the_users_columns_and_the_grave_warnings(client):
    demo = ok(client.post("/api/demos/water"))["id"]
    sheet, plan = client.get(f"/api/networks/{demo}/crew-sheet?pipes=P161").text, pw.shutoff(pw.load_demo(), "P161")
    assert all(place in sheet for place in [*plan.valves["location"], *plan.repairs["street"]])
    assert plan.customers["address"][0] in client.get(f"/api/networks/{demo}/customers.csv?pipes=P161").text
    network = ok(upload(client, {"reading": '{"valves": "generate:N"}'}, model=folder("never-supplied")))["id"]
    sheet = client.get(f"/api/networks/{network}/crew-sheet?pipes=P2").text
    assert "The valves are made up" in sheet and "no path from a source to 10 customers" in sheet


def test_what_was_stored_for_an_air_valve_breaks_nothing(client):
    """Release 0.1.0 took AV1 for an isolation valve, with the segment S3 behind it."""
    url = f"/api/networks/{ok(upload(client, model=folder('air-valve')))['id']}"
    ok(client.put(f"{url}/valve-states", json={"valve": "AV1", "closed": False, "operable": False}))
    for title in ("By pipe", "By number"):
        ok(client.post(f"{url}/incidents", json={"title": title, "pipes": ["P3"]}))
    with client.app.state.services.sessions.begin() as session:
        network = session.get(tables.Network, 1)
        network.check = network.check | {"valves": 2, "segments": 3}
        session.execute(update(tables.Incident).values(places=null()))
        session.execute(update(tables.Incident).filter_by(title="By pipe").values(failed_valves=["AV1"]))
        session.execute(update(tables.Incident).filter_by(title="By number").values(pipes=[], segments=["S3"]))
    plan = ok(client.post(f"{url}/shutoff", json={"pipes": ["P2"]}))
    assert [incident["title"] for incident in plan["summary"]["open_incidents"]] == ["By pipe"]
    assert "no longer fits the incident By number" in plan["warnings"][0]
    assert any("AV1 has no effect" in warning for warning in plan["warnings"])


@pytest.mark.parametrize("name", ["100% sure", "what?mode=ro", "a%20b#c"])
def test_the_data_folder_may_have_any_name(tmp_path, name):
    open_database(settings_of(tmp_path / name, None)).kw["bind"].dispose()
    assert [path.relative_to(tmp_path).parts for path in tmp_path.rglob("*.db")] == [(name, "pipewarden.db")]


@pytest.mark.parametrize("database", ["postgresql:SQL_ASCII", "postgresql:LATIN1"], indirect=True)
def test_a_new_database_that_cannot_hold_every_name_is_refused(open_client, database):
    with pytest.raises(pw.InputError, match=r"encoding (SQL_ASCII|LATIN1).*UTF8"):
        open_client(database)


@pytest.mark.parametrize("database", ["postgresql:LATIN1"], indirect=True)
def test_such_a_database_that_is_in_use_opens_and_says_what_it_cannot_hold(open_client, database, add_village):
    engine = create_engine(make_url(database).set(drivername="postgresql+psycopg"))
    migrate(engine, "1")
    engine.dispose()
    with open_client(database) as client:
        url = add_village(client)["url"]
        ok(client.post(f"{url}/incidents", json={"title": "Straße", "pipes": ["P2"]}))
        refusal = client.post(f"{url}/incidents", json={"title": "管線", "pipes": ["P2"]})
        assert (refusal.status_code, "UTF8" in refusal.json()["detail"]) == (422, True)
