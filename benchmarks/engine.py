"""The whole `criticality` process beside an EPANET loop and WNTR. With --whole, the loop is not sampled."""

import json
import statistics
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import wntr
from common import epanet_loop, machine, model_and_valves, run_command

import pipewarden
from pipewarden.study.study import Study


def solving_seconds(model: str, valves: str) -> float:
    """All outages on one thread, once the engine has started."""
    study = Study(pipewarden.load(model, valves=valves), pipewarden.Conditions(at="0:00"), pipewarden.Compute(jobs=1))
    study.supply.evaluate(study.segment_outages().take(np.arange(1)))
    began = time.perf_counter()
    study.supply.evaluate(study.segment_outages())
    return time.perf_counter() - began


def wntr_seconds_each(model: str, folder: Path, sample: int = 4) -> float:
    network = wntr.network.WaterNetworkModel(model)
    network.options.time.duration = 0
    network.options.hydraulic.demand_model, network.options.hydraulic.required_pressure = "PDD", 20
    began = time.perf_counter()
    for name in np.random.default_rng(0).choice(network.pipe_name_list, sample):
        pipe = network.get_link(name)
        usual, pipe.initial_status = pipe.initial_status, "CLOSED"
        wntr.sim.EpanetSimulator(network).run_sim(file_prefix=str(folder / "wntr"))
        pipe.initial_status = usual
    return (time.perf_counter() - began) / sample


def main(folder: Path) -> None:
    print(machine())
    small, fresh = ["criticality", *model_and_valves("Net3"), "-o", folder], {"NUMBA_CACHE_DIR": str(folder / "cache")}
    first, second = run_command(*small, env=fresh), run_command(*small, env=fresh)
    print(f"First-run compilation, of both kernels: {first.seconds - second.seconds:.1f} s")
    for name in ("BWSN_Network_2", "PacificCity"):
        arguments = model_and_valves(name)
        runs = [
            run_command("criticality", *arguments, "--at", "0:00", "--duration", "0", "-o", folder, env=fresh)
            for _ in range(5)
        ]
        seconds = statistics.median(run.seconds for run in runs)
        summary = json.loads((folder / "summary.json").read_text("utf-8"))
        segments, by = summary["segments"], summary["answered_by"]
        loops = epanet_loop(name, None if "--whole" in sys.argv else 500)
        loop, solving = min(loops.values()), solving_seconds(arguments[0], arguments[2])
        each = wntr_seconds_each(arguments[0], folder)
        print(
            f"{name}: {segments:,} outages, {1 - (by.get('native', 0) + by.get('graph', 0)) / segments:.2%} fell back"
        )
        print(f"  whole process      {seconds:7.2f} s, {max(run.megabytes for run in runs):.0f} MB (median of 5)")
        print(
            f"  EPANET loop        {loop:7.1f} s (cold {loops['cold']:.1f}, warm {loops['warm']:.1f}): "
            f"{loop / seconds:.1f} times"
        )
        print(f"  WNTR, from 4 runs  {each * segments:7.0f} s: {each * segments / seconds:,.0f} times")
        print(f"  solving, one core  {solving:7.2f} s: {loop / solving:.0f} times the loop")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        main(Path(scratch))
