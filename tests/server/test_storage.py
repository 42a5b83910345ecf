"""What is stored, on SQLite and on PostgreSQL."""

import io
import json
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import psutil
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from serving import ok, running_server, start_job, wait_for_job

from pipewarden.server.projects import FORMAT
from pipewarden.server.tables import Base

ROAD = '{"type":"Feature","properties":{},"geometry":{"type":"LineString","coordinates":[[0,9],[500,9]]}}'
PARTS = ("valve-states", "scenarios", "incidents", "backgrounds", "jobs", "valve-log")


def fill(client, network):
    url = network["url"]
    ok(client.put(f"{url}/valve-states", json={"valve": "V4", "closed": True, "operable": True, "note": "für's Fest"}))
    ok(client.post(f"{url}/scenarios", json={"name": "新", "changes": [{"action": "remove_valve", "valve": "V5"}]}))
    ok(client.post(f"{url}/incidents", json={"title": "Burst'; DROP TABLE jobs; --", "pipes": ["P6"]}))
    ok(client.post(f"{url}/backgrounds", files={"layer": ("roads.geojson", ROAD)}))
    assert wait_for_job(client, ok(start_job(client, network, "segments")))["status"] == "done"


def everything(client, url):
    def bare(row):
        return {key: value for key, value in row.items() if key not in ("id", "network_id", "version", "incident")}

    found = {part: ok(client.get(f"{url}/{part}")) for part in PARTS}
    files = [
        client.get(f"/api/jobs/{job['id']}/files/{name}").content for job in found["jobs"] for name in job["files"]
    ]
    plan = ok(client.post(f"{url}/shutoff", json={"pipes": ["P2"]}))
    return (
        bare(ok(client.get(url))),
        {part: list(map(bare, rows)) for part, rows in found.items()},
        files,
        plan["valves"],
    )


def test_the_migrations_make_the_tables_that_the_code_expects(open_client, database):
    with open_client(database) as client, client.app.state.services.sessions() as session:
        assert compare_metadata(MigrationContext.configure(session.connection()), Base.metadata) == []


def test_a_project_survives_a_restart_and_an_export(open_client, database, add_village):
    with open_client(database) as client:
        fill(client, network := add_village(client))
        before = everything(client, network["url"])
    assert all(before[1].values())
    with open_client(database) as client:
        assert everything(client, network["url"]) == before
        project = ok(client.get(f"{network['url']}/project")).content
        ok(client.delete(network["url"], params={"version": 1}))
        assert (client.get(network["url"]).status_code, ok(client.get("/api/networks"))) == (404, [])
        ok(client.post(f"{network['url']}/restore"))
        assert everything(client, network["url"])[1:] == before[1:]
        ok(client.delete(network["url"], params={"version": 3}))
        ok(client.delete(f"/api/deleted-networks/{network['id']}"))
        with client.app.state.services.sessions() as session:
            assert [
                table.name for table in Base.metadata.sorted_tables if session.execute(table.select()).first()
            ] == []
        copy = ok(client.post("/api/projects", files={"file": ("a.pwproject", project)}))
        assert everything(client, f"/api/networks/{copy['id']}") == before


def test_a_project_of_format_1_imports(client):
    """An export of format 1, unzipped and cut down to one result file. It must always open."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        folder = Path(__file__).parents[1] / "data" / "project_format_1"
        for path in folder.rglob("*"):
            archive.write(path, path.relative_to(folder))
    network = ok(client.post("/api/projects", files={"file": ("old.pwproject", packed.getvalue())}))
    _, parts, files, valves = everything(client, f"/api/networks/{network['id']}")
    assert ([len(rows) for rows in parts.values()], len(files)) == ([1] * 6, 1)
    assert [valve["valve"] for valve in valves] == ["V1", "V2"]
    assert [(one["valve"], one["action"], one["assumed"]) for one in parts["valve-log"]] == [("V5", "closed", True)]
    assert parts["incidents"][0]["stage"] == "active"


@pytest.mark.parametrize("damage", ["newer", "file missing", "not a zip"])
def test_a_damaged_project_adds_nothing(client, add_village, damage):
    with zipfile.ZipFile(io.BytesIO(client.get(f"{add_village(client)['url']}/project").content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()[damage == "file missing" :]}
    parts["project.json"] = json.dumps(json.loads(parts["project.json"]) | {"format": FORMAT + (damage == "newer")})
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    response = client.post(
        "/api/projects", files={"file": ("a.pwproject", packed.getvalue()[: 99 if damage == "not a zip" else None])}
    )
    assert (response.status_code, len(ok(client.get("/api/networks")))) == (422, 1)


def test_two_editors_cannot_overwrite_each_other(open_client, database, add_village):
    with open_client(database) as client:
        url = add_village(client)["url"]
        scenario = ok(client.post(f"{url}/scenarios", json={"name": "a"}))
        incident = ok(client.post(f"{url}/incidents", json={"title": "a", "pipes": ["P2"]}))
        valve = {"valve": "V5", "closed": False, "operable": False}
        for address, field, body in [
            (url, "name", {"conditions": {}, "version": 1}),
            (f"{url}/scenarios/{scenario['id']}", "name", {"version": 1}),
            (f"{url}/incidents/{incident['id']}", "title", {"pipes": ["P2"], "version": 1}),
            (f"{url}/valve-states", "note", valve | {"version": 0}),
            (f"{url}/valve-states", "note", valve | {"version": 1}),
        ]:
            bodies = [body | {field: f"editor {number} of version {body['version']}"} for number in range(6)]
            with ThreadPoolExecutor(6) as pool:
                answers = list(pool.map(lambda body, address=address: client.put(address, json=body), bodies))
            assert sorted(answer.status_code for answer in answers) == [200] + [409] * 5
        assert client.delete(f"{url}/scenarios/{scenario['id']}", params={"version": 1}).status_code == 409


def test_killing_the_server_mid_job_loses_nothing(tmp_path, database):
    with (
        running_server(tmp_path, "--database", database) as (address, process),
        httpx.Client(base_url=address, timeout=60) as client,
    ):
        network = ok(client.post("/api/demos/water"))
        incident = ok(
            client.post(f"/api/networks/{network['id']}/incidents", json={"title": "Kept", "pipes": ["P161"]})
        )
        job = ok(start_job(client, network, "criticality", duration="12h", engine="epanet"))
        wait_for_job(
            client, job, lambda job: "over time" in job["progress"].get("label", "") and job["progress"]["done"]
        )
        workers = psutil.Process(process.pid).children()
        process.kill()
        psutil.wait_procs(workers, timeout=10)
        assert workers
        assert not any(worker.is_running() and worker.status() != "zombie" for worker in workers)
    with (
        running_server(tmp_path, "--database", database) as (address, _),
        httpx.Client(base_url=address, timeout=60) as client,
    ):
        assert ok(client.get(f"/api/networks/{network['id']}/incidents")) == [incident]
        assert ok(client.get(f"/api/jobs/{job['id']}"))["status"] == "interrupted"
        ok(client.post(f"/api/jobs/{job['id']}/resume"))
        wait_for_job(client, job, lambda job: "resumed" in job["progress"].get("label", "") or job["status"] == "done")
        assert "segments.csv" in wait_for_job(client, job)["files"]
