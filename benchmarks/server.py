"""Shut-off plans over loopback on BWSN_Network_2: one client, then 20 at once while a job runs."""

import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
from common import machine, model_and_valves

import pipewarden

CLIENTS, CLICKS = 20, 25


def clicks(address: str, pipes: list[str]) -> list[tuple[float, bool]]:
    """The milliseconds that each plan took, and whether it came back solved."""
    answers = []
    with httpx.Client(base_url=address, timeout=60, trust_env=False) as client:
        for pipe in pipes:
            began = time.perf_counter()
            response = client.post("/api/networks/1/shutoff", json={"pipes": [pipe]})
            taken = 1000 * (time.perf_counter() - began)
            answers.append((taken, response.is_success and response.json()["summary"]["status"] == "ok"))
    return answers


def report(label: str, answers: list[tuple[float, bool]]) -> None:
    times = [taken for taken, _ in answers]
    errors = sum(not fine for _, fine in answers)
    print(
        f"{label}: median {statistics.median(times):.0f} ms, 95% within {np.percentile(times, 95):.0f} ms, "
        f"{errors} errors in {len(times)}"
    )


def measure(address: str) -> None:
    model, _, valves = model_and_valves("BWSN_Network_2")
    system = pipewarden.load(model, valves=valves)
    pipes = np.random.default_rng(0).choice(system.network.link_ids[system.network.is_pipe], (CLIENTS, CLICKS)).tolist()
    with httpx.Client(base_url=address, timeout=600, trust_env=False) as client:
        began = time.perf_counter()
        files = {"model": ("model.inp", Path(model).read_bytes()), "valves": ("valves.csv", Path(valves).read_bytes())}
        client.post("/api/networks", files=files).raise_for_status()
        client.get("/api/networks/1/map").raise_for_status()
        print(f"Upload, check and first map, at the peak hour: {time.perf_counter() - began:.1f} s")
        report("One client", alone := clicks(address, [pipe for own in pipes[:8] for pipe in own]))
        began = time.perf_counter()
        pipewarden.shutoff(system, pipes[0][0])
        print(
            f"  {1000 * (time.perf_counter() - began) / statistics.median(t for t, _ in alone):.0f} times as "
            f"fast as a library call from the loaded model"
        )

        form = {"command": "criticality", "options": json.dumps({"engine": "epanet", "at": "0:00"})}
        client.post("/api/networks/1/jobs", data=form).raise_for_status()
        for _ in range(600):
            if client.get("/api/jobs/1").json()["progress"].get("done"):
                break
            time.sleep(0.2)
        report("One client during a job", clicks(address, [pipe for own in pipes[:4] for pipe in own]))
        with ThreadPoolExecutor(CLIENTS) as pool:
            answers = [answer for own in pool.map(lambda own: clicks(address, own), pipes) for answer in own]
        report(f"{CLIENTS} clients clicking without pause during a job", answers)
        print(f"The job was still {client.get('/api/jobs/1').json()['status']}")


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as data:
        command = [sys.executable, "-m", "pipewarden", "serve", "--port", "0", "--data", data]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                measure(re.findall(r"http://\S+(?=/ )", server.stdout.readline())[0])
            finally:
                server.terminate()
