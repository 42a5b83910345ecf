import os
import uuid
from functools import cache

import pytest
from browser import chromium
from fastapi.testclient import TestClient
from made_up import VILLAGE, VILLAGE_VALVES
from serving import ok, upload
from sqlalchemy import create_engine, make_url, text

from pipewarden.cli.serving import settings_of
from pipewarden.server import accounts
from pipewarden.server.app import create_app

accounts._hashed = cache(accounts._hashed)  # slow on purpose, and the tests use few passwords


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    """The URL of an empty database."""
    if request.param == "sqlite":
        yield f"sqlite:///{tmp_path / 'test.db'}"
        return
    if not (server := os.environ.get("PIPEWARDEN_TEST_POSTGRES")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("name a PostgreSQL server in PIPEWARDEN_TEST_POSTGRES")
    url, name = make_url(server), f"test_{uuid.uuid4().hex}"
    engine = create_engine(url.set(drivername="postgresql+psycopg"), isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        encoding = request.param.partition(":")[2] or "UTF8"
        connection.execute(text(f"CREATE DATABASE {name} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0"))
        yield url.set(database=name).render_as_string(hide_password=False)
        connection.execute(text(f"DROP DATABASE {name} WITH (FORCE)"))
    engine.dispose()


@pytest.fixture
def open_client(tmp_path):
    def make(database=None, **settings):
        return TestClient(create_app(settings_of(tmp_path / "data", database, **settings)), base_url="http://localhost")

    return make


@pytest.fixture
def client(open_client):
    with open_client() as client:
        yield client


@pytest.fixture
def add_village():
    def add(client, model=VILLAGE, valves=VILLAGE_VALVES, **more):
        network = ok(upload(client, model=("village.inp", model), valves=("valves.csv", valves), **more))
        return network | {"url": f"/api/networks/{network['id']}"}

    return add


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser
