"""Our engine beside EPANET on the public networks. The argument is how many outages to compare in each."""

import sys

from common import model_and_valves

import pipewarden as pw

NAMES = ["Net3", "ky4", "L-TOWN", "MICROPOLIS_v1", "Net6", "PacificCity", "BWSN_Network_2"]
CASES = {
    "0:00, 20 m": pw.Conditions(at="0:00"),
    "peak, 20 m": pw.Conditions(),
    "0:00, 45 m": pw.Conditions(at="0:00", required_pressure_m=45),
    "peak, 45 m": pw.Conditions(required_pressure_m=45),
}


def main(sample: int) -> None:
    for name in NAMES:
        model, _, valves = model_and_valves(name)
        system = pw.load(model, valves=valves)
        for case, conditions in CASES.items():
            summary = pw.criticality(
                system, duration="0", conditions=conditions, compute=pw.Compute(verify=sample)
            ).summary
            found = summary["verification"]
            print(
                f"{name:15} {case}: at most {found['max_difference_share']:.4%} of demand over {found['outages']:,} "
                f"outages ({found['unsolved_by_epanet']} unsolved by EPANET); {summary['answered_by']}"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
