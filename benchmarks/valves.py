"""Valve criticality for a city, beside the EPANET loop over its segments; and VCCI beside reading the model.

Run: python benchmarks/valves.py [NETWORK]
"""

import sys
import tempfile
import time

import numpy as np
from common import epanet_loop, machine, model_and_valves, run_command

import pipewarden
from pipewarden.analyses.valves.method import vcci
from pipewarden.study.study import Study
from pipewarden.topology.failure_paths import Barriers


def reading_and_vcci(model: str, valves: str) -> tuple[float, float]:
    """CPU seconds for each. VCCI includes finding the segments and solving the undamaged model."""
    began = time.process_time()
    system = pipewarden.load(model, valves=valves)
    read = time.process_time()
    study = Study(system, pipewarden.Conditions(at="0:00"), None)
    vcci(study, Barriers(study.layout, np.zeros(len(study.valves))), study.snapshot.wanted_lps)
    return read - began, time.process_time() - read


def main(name: str = "BWSN_Network_2") -> None:
    arguments = model_and_valves(name)
    print(f"{name} on {machine()}")
    for label in ("first call, with loading the compiled search", "later call"):
        read, scored = reading_and_vcci(arguments[0], arguments[2])
        print(f"VCCI, {label}: {scored:.2f} s CPU, {scored / read:.2f} times the {read:.2f} s of reading")
    loop = min(epanet_loop(name).values())
    print(f"EPANET loop over the segments alone: {loop:.0f} s of wall time on one thread, scaled from a sample")
    with tempfile.TemporaryDirectory() as folder:
        for label, extra in (("valves --quick", ["--quick"]), ("valves", [])):
            cost = run_command("valves", *arguments, "--at", "0:00", "-o", folder, *extra)
            print(
                f"{label}: {cost.seconds:.1f} s, {cost.cpu_seconds:.1f} s CPU ({cost.cpu_seconds / loop:.2f} times the "
                f"loop), {cost.megabytes:.0f} MB"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
