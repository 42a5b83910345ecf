"""Every outage of the seven public networks over time, and a sample of them again in EPANET's own run over time.

The sample is the worst outages and as many at random.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from common import model_and_valves

import pipewarden
from pipewarden.hydraulics.duration import allowance_m3, shut_by
from pipewarden.ragged import Ragged
from pipewarden.study.study import Study

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from plain_epanet import missing_m3

NAMES = ("Net3", "ky4", "L-TOWN", "MICROPOLIS_v1", "Net6", "PacificCity", "BWSN_Network_2")


def compare(name: str, at: str, sample: int, length_s: int) -> None:
    model, _, valves = model_and_valves(name)
    study = Study(pipewarden.load(model, valves=valves), pipewarden.Conditions(at=at), None)
    lasting, outages, start_s = study.lasting(length_s), study.segment_outages(), study.snapshot.time_s
    ours = lasting.evaluate(outages, Ragged.singles(np.full(len(outages), length_s))).unserved_m3
    chance = np.random.default_rng(0).permutation(len(outages))
    rows = np.union1d(np.argsort(-ours)[: sample // 2], chance[: sample // 2])
    closed = [[], *shut_by(study.graph, outages.take(rows)).closed]
    usual, *theirs = (missing_m3(study.network, links, start_s, length_s) for links in closed)
    volume = np.array(theirs) - usual
    share = np.abs(ours[rows] - volume) / allowance_m3(volume, lasting.demand_m3(length_s))
    print(
        f"{name} from {at}: {dict(lasting.answered)}, water balance within {lasting.largest_imbalance:.0e}. "
        f"Of {len(rows)} compared, EPANET fails on {np.isnan(volume).sum()}; "
        f"the largest difference is {np.nanmax(share):.0%} of that allowed.",
        flush=True,
    )
    for row in np.flatnonzero(share > 1):
        print(f"  {study.name_of(rows[row])}: {ours[rows[row]]:,.1f} m³ here, {volume[row]:,.1f} in EPANET")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=40)
    parser.add_argument("--hours", type=int, default=8)
    parser.add_argument("networks", nargs="*", default=NAMES)
    given = parser.parse_args()
    for network in given.networks:
        for start in ("0:00", "peak"):
            compare(network, start, given.sample, given.hours * 3600)
