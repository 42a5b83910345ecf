import io
import re
import zipfile

import pytest
from made_up import VILLAGE, VILLAGE_VALVES
from serving import ok, upload

import pipewarden as pw
from pipewarden.readers.archives import safe_name

PASSWORD = "correct horse"


@pytest.fixture
def shared(open_client, command, tmp_path, monkeypatch):
    """A server set up as for a shared address. The test client reaches it in memory."""
    monkeypatch.setenv("PIPEWARDEN_PASSWORD", PASSWORD)
    for name, role in (("ed", "editor"), ("vi", "viewer")):
        assert command("user", name, "--role", role, "--data", tmp_path / "data")[0] == 0
    with open_client(host="0.0.0.0", names=("water.example",)) as client:
        yield client


def sign_in(client, name, password=PASSWORD):
    return client.post("/api/session", json={"name": name, "password": password})


def routes(client):
    paths = client.app.openapi()["paths"]
    found = [(method.upper(), re.sub(r"\{\w+\}", "1", path)) for path in paths for method in paths[path]]
    return [route for route in found if route[1] != "/api/session"] + [("GET", "/openapi.json")]


def test_a_shared_address_needs_users(open_client):
    for settings in ({"host": "0.0.0.0"}, {"names": ("water.example",)}):
        with pytest.raises(pw.InputError, match="has no users"):
            open_client(**settings)


def test_every_route_refuses_strangers_and_every_change_refuses_viewers(shared, add_village):
    ok(sign_in(shared, "ed"))
    add_village(shared)
    ok(shared.delete("/api/session"))
    assert len(routes(shared)) > 30
    for headers in ({}, {"authorization": "Bearer guess"}):
        assert {shared.request(*route, headers=headers).status_code for route in routes(shared)} == {401}
    assert ok(shared.get("/api/session")) == {"sign_in": True, "user": None}
    ok(sign_in(shared, "vi"))
    refused = {route for route in routes(shared) if shared.request(*route).status_code in (401, 403)}
    assert refused == {route for route in routes(shared) if route[0] != "GET"} - {("POST", "/api/networks/1/shutoff")}
    assert ok(shared.post("/api/networks/1/shutoff", json={"pipes": ["P2"]}))["summary"]["close_valves"] == ["V1", "V2"]


def test_sessions_end(shared, command, tmp_path, monkeypatch):
    def works(token):
        return shared.get("/api/networks", headers={"authorization": f"Bearer {token}"}).status_code == 200

    response = sign_in(shared, "ed")
    assert {"HttpOnly", "SameSite=strict"} <= set(response.headers["set-cookie"].split("; "))
    assert works(token := ok(response)["token"])
    ok(shared.delete("/api/session"))
    assert not works(token)
    token = ok(sign_in(shared, "vi"))["token"]
    command("user", "vi", "--remove", "--data", tmp_path / "data")
    assert not works(token)
    monkeypatch.setattr("pipewarden.server.accounts.SESSION_HOURS", -1)
    assert not works(ok(sign_in(shared, "ed"))["token"])


def test_wrong_passwords_are_refused_and_then_slowed(shared):
    assert sign_in(shared, "nobody").status_code == 401
    assert [sign_in(shared, "ed", "wrong").status_code for _ in range(11)] == [401] * 10 + [429]
    assert [sign_in(shared, name).status_code for name in ("ed", "vi")] == [429, 200]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"host": "127.0.0.1:8765", "origin": "http://127.0.0.1:8765"}, 200),
        ({"host": "[::1]:8765"}, 200),
        ({"host": "other.example"}, 400),
        ({"host": "localhost.other.example"}, 400),
        ({"origin": "http://other.example"}, 403),
        ({"origin": "http://localhost:81"}, 403),
        ({"origin": "null"}, 403),
        ({"sec-fetch-site": "cross-site"}, 403),
    ],
)
def test_host_and_origin(client, headers, status):
    assert client.get("/api/networks", headers=headers).status_code == status
    assert client.post("/api/demos/none", headers=headers).status_code == (422 if status == 200 else status)


def test_a_shared_server_goes_by_the_names_given(shared):
    assert [shared.get("/", headers={"host": name}).status_code for name in ("water.example", "other.example")] == [
        200,
        400,
    ]


def zipped(**files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return "files.zip", packed.getvalue()


def test_limits_on_uploads_and_archives(open_client):
    with open_client(upload_limit=100_000) as client:
        assert upload(client, model=("m.inp", "x" * 100_001)).status_code == 413
        pieces = [
            b'--b\r\nContent-Disposition: form-data; name="model"; filename="m.inp"\r\n\r\n',
            *[b"x" * 50_000] * 3,
        ]
        unannounced = client.post(
            "/api/networks", content=iter(pieces), headers={"content-type": "multipart/form-data; boundary=b"}
        )
        assert unannounced.status_code == 413
        for archive in (zipped(**{"m.inp": " " * 300_000}), zipped(**{f"{n}.csv": "" for n in range(201)})):
            assert "Pack only what is needed" in upload(client, model=archive).json()["detail"]


def test_names_in_uploads_are_never_paths(client, tmp_path):
    target = tmp_path / "written.inp"
    ok(upload(client, model=zipped(**{str(target): VILLAGE}), valves=("../../..\\gates.csv", VILLAGE_VALVES)))
    assert not target.exists()
    assert ok(client.get("/api/networks"))[0]["check"]["inputs"] == {"model": "written.inp", "valves": "gates.csv"}
    assert [safe_name(name) for name in ("..", "NUL.csv", "C:a.gpkg:layer", "a\0.INP")] == [
        "file",
        "_NUL.csv",
        "C_a.gpkg_laye",
        "a_.inp",
    ]


def test_a_path_named_by_a_client_or_inside_an_upload_is_not_opened(client, tmp_path):
    secret, saved = tmp_path / "secret.csv", tmp_path / "saved.hyd"
    secret.write_text("link,x,y\nP2,150,0\n")
    assert (
        upload(client, {"reading": f'{{"valves": "{secret.as_posix()}"}}'}, model=("m.inp", VILLAGE)).status_code == 422
    )
    pointer = (
        f'<OGRVRTDataSource><OGRVRTLayer name="secret"><SrcDataSource>{secret}</SrcDataSource>'
        '<GeometryField encoding="PointFromColumns" x="x" y="y"/></OGRVRTLayer></OGRVRTDataSource>'
    )
    for suffix in ("vrt", "gml", "gpkg", "shp", "geojson"):
        assert upload(client, model=("m.inp", VILLAGE), valves=(f"v.{suffix}", pointer)).status_code == 422
    ok(
        upload(
            client,
            model=("m.inp", VILLAGE + f"[OPTIONS]\nHydraulics Save {saved}\n[REPORT]\nFile {saved}\n"),
            valves=("v.csv", VILLAGE_VALVES),
        )
    )
    assert not saved.exists()
    assert client.get("/static/%2e%2e/app.py").status_code == 404
