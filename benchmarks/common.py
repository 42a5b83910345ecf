"""What the benchmarks share: the public models, timing a whole process, and the EPANET loop."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

NETWORKS = Path(os.environ.get("PIPEWARDEN_NETWORKS", Path(__file__).parents[2] / "shared" / "networks"))


def model_and_valves(name: str) -> list[str]:
    """The arguments that name a public model and its valves."""
    if not (NETWORKS / f"{name}.inp").exists():
        sys.exit(f"{name}.inp is not in {NETWORKS}. Name the folder of public models in PIPEWARDEN_NETWORKS.")
    return [str(NETWORKS / f"{name}.inp"), "--valves", str(NETWORKS / f"{name}.valves.csv")]


def machine() -> str:
    return f"{psutil.cpu_count()} cores, {platform.machine()}, {platform.system()}, Python {platform.python_version()}"


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float


def run_command(*arguments: object, env: dict[str, str] | None = None) -> Cost:
    """The cost of one whole pipewarden process."""
    command, began = [sys.executable, "-m", "pipewarden", *map(str, arguments)], time.perf_counter()
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | (env or {}))
    peak = cpu = 0.0
    while process.poll() is None:
        with suppress(psutil.Error):
            peak, cpu = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
        time.sleep(0.02)
    if process.returncode not in (0, 3):
        sys.exit(f"{' '.join(command)} failed")
    return Cost(time.perf_counter() - began, cpu, peak / 1e6)


def epanet_loop(name: str, sample: int | None = 300, hours: int = 0) -> dict[str, float]:
    """Seconds for a single thread to solve every segment's outage from 0:00, for so many hours, in one open project.

    It uses `owa-epanet`, the fastest build that we know, at the model's own accuracy, and times only the
    solver: finding what to close and adding up the supply are left out, in its favour. With `sample`, the
    time is scaled up from that many segments.
    """
    import warnings

    from epanet import toolkit as en

    import pipewarden
    from pipewarden.hydraulics.supply import cuts_of
    from pipewarden.ragged import Ragged
    from pipewarden.study.study import Study

    model, _, valves = model_and_valves(name)
    study = Study(pipewarden.load(model, valves=valves), pipewarden.Conditions(at="0:00"), None)
    network, segments = study.network, study.layout.count
    rows = np.random.default_rng(0).permutation(segments)[:sample]
    cuts, demands = cuts_of(study.graph, study.segment_outages().take(rows)), network.hydraulics.demands
    closed = cuts.closed.where(network.link_kind[cuts.closed.items] != 0).tolist()  # a check valve cannot be set
    dead = cuts.dead.through(Ragged.groups(demands.node, network.node_count)).tolist()
    bases = demands.base_lps / network.units.flow_lps
    drawn = list(zip((demands.node + 1).tolist(), demands.category.tolist(), bases.tolist(), strict=True))
    seconds = {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings(action="ignore"):
        Path("model.inp").write_bytes(network.hydraulics.text)
        for start, flag in (("cold", en.INITFLOW), ("warm", en.NOSAVE)):
            project = en.createproject()
            en.open(project, "model.inp", "log.txt", "")
            en.setdemandmodel(project, en.PDA, 0, 20 / network.units.pressure_m, 0.5)
            en.settimeparam(project, en.DURATION, hours * 3600)
            en.openH(project)
            began = time.perf_counter()
            for links, idle in zip(closed, dead, strict=True):
                for row in idle:  # demand behind closed links would cost it many iterations
                    en.setbasedemand(project, *drawn[row][:2], 0)
                en.initH(project, flag)
                for link in links:
                    en.setlinkvalue(project, link + 1, en.STATUS, 0)
                with suppress(Exception):  # singular equations, which cost it less than a solution
                    en.runH(project)
                    while hours and en.nextH(project):
                        en.runH(project)
                for row in idle:
                    en.setbasedemand(project, *drawn[row])
            seconds[start] = (time.perf_counter() - began) * segments / len(closed)
            en.deleteproject(project)
    return seconds
