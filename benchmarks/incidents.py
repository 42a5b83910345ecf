"""An incident's steps beside a plain plan on BWSN_Network_2, with 20 active incidents and 100,000 log entries."""

import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import httpx
import numpy as np
from common import machine, model_and_valves
from sqlalchemy import create_engine, insert

import pipewarden
from pipewarden.server.tables import LogEntry

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from serving import running_server

INCIDENTS, ENTRIES, ROUNDS = 20, 100_000, 3
BUSY, PLAIN = "/api/networks/1", "/api/networks/2"


def fill_log(data: str, valves: np.ndarray) -> None:
    """Years of closing, opening and exercising all over the network. One valve in a hundred is left stuck."""
    rng, then = np.random.default_rng(0), "2020-01-01T00:00:00+00:00"
    stuck = [(valve, "stuck") for valve in rng.choice(valves, len(valves) // 100)]
    turned = [
        (valve, action) for valve in rng.choice(valves, ENTRIES // 3) for action in ("closed", "opened", "exercised")
    ]
    same = {"network_id": 1, "at": then, "recorded_at": then, "by": "crew", "note": "", "assumed": False}
    engine = create_engine(f"sqlite:///{data}/pipewarden.db")
    with engine.begin() as connection:
        connection.execute(
            insert(LogEntry), [same | {"valve": valve, "action": action} for valve, action in turned + stuck]
        )
    engine.dispose()


def measure(client: httpx.Client, data: str) -> None:
    times: dict[str, list[float]] = {}

    def timed(label: str, path: str, body: dict[str, Any] | None = None) -> Any:
        began = time.perf_counter()
        response = client.request("POST" if body else "GET", path, json=body).raise_for_status()
        times.setdefault(label, []).append(1000 * (time.perf_counter() - began))
        return response.json()

    model, _, valves = model_and_valves("BWSN_Network_2")
    system = pipewarden.load(model, valves=valves)
    pipes = np.random.default_rng(0).choice(system.network.link_ids[system.network.is_pipe], INCIDENTS).tolist()
    for network in (BUSY, PLAIN):
        files = {"model": ("model.inp", Path(model).read_bytes()), "valves": ("valves.csv", Path(valves).read_bytes())}
        client.post("/api/networks", files=files).raise_for_status()
        client.post(f"{network}/shutoff", json={"pipes": pipes[:1]}).raise_for_status()
    fill_log(data, system.valves.ids)
    timed("Reading the log, once after a start", f"{BUSY}/valve-positions")
    for pipe in pipes:
        timed("Starting an incident", f"{BUSY}/incidents", {"title": pipe, "pipes": [pipe], "stage": "active"})
    for _ in range(ROUNDS):
        for number, pipe in enumerate(pipes, 1):
            timed("A plain plan", f"{PLAIN}/shutoff", {"pipes": [pipe]})
            steps = timed("Steps", f"{BUSY}/incidents/{number}/steps")
            for valve in steps["close"][:1]:
                action = "stuck" if number % 10 == 0 else "closed"
                timed("A tick", f"{BUSY}/valve-log", {"valve": valve, "action": action, "incident": number})
                timed("Steps just after a tick", f"{BUSY}/incidents/{number}/steps")
            timed("A plan among the incidents", f"{BUSY}/shutoff", {"pipes": [pipe], "incident": number})
            timed("All positions", f"{BUSY}/valve-positions")
            timed("A history", f"{BUSY}/incidents/{number}/history")
    plain = statistics.median(times["A plain plan"])
    for label, taken in times.items():
        median = statistics.median(taken)
        print(f"{label}: median {median:.0f} ms, or {median / plain:.2f} plans; at most {max(taken):.0f} ms")


if __name__ == "__main__":
    print(machine())
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(folder) as (address, _),
        httpx.Client(base_url=address, timeout=600, trust_env=False) as http,
    ):
        measure(http, folder)
