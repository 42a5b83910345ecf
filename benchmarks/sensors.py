"""Sensor plans beside Chama's, from the same impacts. Chama needs a solver: `pip install highspy`, or GLPK.

Chama has no model of the least worst volume, so that is checked by brute force where the plans are few enough.
"""

import math
import sys
import time
from itertools import combinations

import chama
import numpy as np
import pandas as pd
import pyomo.environ as pyomo
from common import NETWORKS, machine

import pipewarden
from pipewarden.analyses.sensors.covers import fewest, least_worst
from pipewarden.analyses.sensors.impacts import Travel
from pipewarden.analyses.sensors.medians import least_total
from pipewarden.analyses.sensors.timing import Deadline
from pipewarden.hydraulics.day import run_day

NONE = np.zeros(0, np.int64)


def impacts_of(name):
    system, compute = pipewarden.load(NETWORKS / f"{name}.inp"), pipewarden.Compute()
    network, values = system.network, system.coefficients["sensors"]
    day = run_day(network, np.zeros(network.link_count, bool), values["run_h"] * 3600, values["stagnant_lps"], compute)
    return Travel(network, day, values["horizon_h"] * 3600).impacts(np.ones(network.node_count, bool), NONE, compute)


def timed(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def named(numbers):
    return pd.Series([f"n{number}" for number in numbers], dtype=object)


def chama_total(impacts, rows, count, solver):
    pairs = pd.DataFrame({"Scenario": named(rows), "Sensor": named(impacts.site), "Impact": impacts.volume})
    unseen = pd.DataFrame({"Scenario": named(range(len(impacts.ceiling))), "Undetected Impact": impacts.ceiling})
    found = chama.optimize.ImpactFormulation().solve(
        impact=pairs, scenario=unseen, sensor_budget=count, mip_solver_name=solver
    )
    return impacts.volumes(np.array([int(name[1:]) for name in found["Sensors"]])).sum()


def brute_worst(impacts, rows, count):
    dense = np.tile(impacts.ceiling, (len(impacts.allowed), 1))
    dense[impacts.site, rows] = impacts.volume
    return min(
        np.minimum(dense, dense[list(others)].min(axis=0, initial=np.inf)).max(axis=1).min()
        for others in combinations(range(len(dense)), count - 1)
    )


def main():
    solvers = [name for name in ("appsi_highs", "glpk") if pyomo.SolverFactory(name).available(exception_flag=False)]
    if not solvers:
        sys.exit("Chama has no solver. Install highspy or GLPK.")
    print(f"{machine()}; Chama with {solvers[0]}; CPU seconds of this process, after one run to warm up")
    agreed = True
    for name, counts in (("Anytown", (1, 2, 4, 8)), ("Net3", (1, 2, 4, 8, 16))):
        impacts = impacts_of(name)
        rows = np.repeat(np.arange(len(impacts.ceiling)), np.diff(impacts.start))
        if name == "Anytown":
            chama_total(impacts, rows, 3, solvers[0])
            least_total(impacts, 3, Deadline.after(600), NONE)
            fewest(impacts, least_worst(impacts, 3, Deadline.after(600), NONE).value, Deadline.after(600))
        for count in counts:
            ours, seconds = timed(least_total, impacts, count, Deadline.after(600), NONE)
            theirs, their_seconds = timed(chama_total, impacts, rows, count, solvers[0])
            agreed &= math.isclose(ours.value, theirs, rel_tol=1e-4)
            print(
                f"{name}, {count} sensors, least total: {ours.value:,.2f} m3 in {seconds:.4f} s; "
                f"Chama {theirs:,.2f} m3 in {their_seconds:.3f} s, {their_seconds / max(seconds, 1e-4):,.1f} times ours"
            )
            if math.comb(len(impacts.allowed), count - 1) < 200_000:
                ours, seconds = timed(least_worst, impacts, count, Deadline.after(600), NONE)
                best = brute_worst(impacts, rows, count)
                agreed &= math.isclose(ours.value, best)
                print(f"  least worst: {ours.value:,.2f} m3 in {seconds:.4f} s; brute force {best:,.2f} m3")
    print("All objectives agree." if agreed else "SOME OBJECTIVES DIFFER.")


if __name__ == "__main__":
    main()
