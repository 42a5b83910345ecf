"""A real pipewarden server on loopback, and the requests that tests and benchmarks make of it."""

import json
import re
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest


@contextmanager
def running_server(data, *options):
    """Yields the address and the process."""
    command = [sys.executable, "-m", "pipewarden", "serve", "--port", "0", "--data", str(data), *map(str, options)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"http://\S+(?=/ )", process.stdout.readline())[0], process
        finally:
            process.terminate()


def ok(response):
    assert response.status_code < 300, response.text
    return (
        response.json() if response.headers.get("content-type") == "application/json" and response.content else response
    )


def upload(client, data=None, **files):
    """Each file is (name, content), or a list of them. Returns the response."""
    parts = [(role, part) for role, given in files.items() for part in (given if isinstance(given, list) else [given])]
    return client.post("/api/networks", files=parts, data=data)


def start_job(client, network, command, files=None, scenario=None, **options):
    form = {"command": command, "options": json.dumps(options)} | ({"scenario": scenario} if scenario else {})
    return client.post(f"/api/networks/{network['id']}/jobs", data=form, files=files)


def wait_for_job(client, job, condition=lambda job: job["status"] not in ("queued", "running")):
    for _ in range(3000):
        if condition(job := ok(client.get(f"/api/jobs/{job['id']}"))):
            return job
        if job["status"] in ("done", "failed"):
            break
        time.sleep(0.1)
    pytest.fail(f"the job stayed {job}")
