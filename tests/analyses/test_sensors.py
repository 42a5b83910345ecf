import json
import math
import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from made_up import random_model, write

import pipewarden as pw
from pipewarden.analyses.sensors import covers, medians
from pipewarden.analyses.sensors.impacts import Impacts
from pipewarden.analyses.sensors.timing import Deadline
from pipewarden.hydraulics.day import run_day

HORIZON_S = 48 * 3600
# R ─ A ─ B ─ C, each pipe holding π m³, and each junction drawing 1 L/s
LINE = """[JUNCTIONS]
A 0 1
B 0 1
C 0 1
[RESERVOIRS]
R 50
[PIPES]
P1 R A 100 200 120
P2 A B 100 200 120
P3 B C 100 200 120
[OPTIONS]
Units LPS
"""


@pytest.fixture
def line(tmp_path):
    return pw.load(write(tmp_path, "line.inp", LINE))


def dense_volumes(system):
    """The definition, term by term: Floyd and Warshall's travel times, then a sum for every pair."""
    network = system.network
    day = run_day(network, np.zeros(network.link_count, bool), 86400, 0.000315, pw.Compute())
    time = np.where(np.eye(network.node_count), 0.0, np.inf)
    for link, (a, b) in enumerate(zip(network.start, network.end, strict=True)):
        for flow, pair in ((day.forward_lps[link], (a, b)), (day.backward_lps[link], (b, a))):
            if flow:
                area = math.pi * network.diameter_m[link] ** 2 / 4
                time[pair] = min(time[pair], network.is_pipe[link] * network.length_m[link] * area * 1000 / flow)
    for node in range(len(time)):
        time = np.minimum(time, time[:, [node]] + time[node])
    time = np.minimum(time, HORIZON_S)
    return np.maximum(time[:, :, None] - time[:, None, :], 0) @ day.demand_lps / 1000


def scores(volumes, free, count, existing=()):
    """The worst and the total of every plan."""
    costs = np.array([volumes[:, [*plan, *existing]].min(axis=1) for plan in combinations(free, count)])
    return costs.max(axis=1), costs.sum(axis=1)


def test_volumes_on_a_line_follow_the_closed_form(line):
    result = pw.sensors(line, count=1, allowed=["C"])
    rows = result.intrusions.set_index("node")
    a_to_b, b_to_c = math.pi / 0.002, math.pi / 0.001
    from_a = 0.001 * (a_to_b + b_to_c) + 0.001 * b_to_c
    assert rows["volume_m3"].to_dict() == pytest.approx({"R": from_a, "A": from_a, "B": math.pi, "C": 0}, rel=1e-4)
    assert rows.loc["A", "detection_h"] == pytest.approx((a_to_b + b_to_c) / 3600, rel=1e-4)
    assert result.summary["share_seen"] == 1


def test_an_unseen_intrusion_costs_the_water_drunk_until_the_horizon(line):
    result = pw.sensors(line, count=0, existing=["B"], horizon="10h")
    assert result.summary["worst_volume_m3"] == pytest.approx(36)
    assert (result.summary["worst_node"], result.summary["share_seen"]) == ("C", 0.75)


def test_each_direction_is_averaged_over_the_time_that_it_flows(tmp_path):
    text = "[JUNCTIONS]\nA 0 1 day\n[RESERVOIRS]\nR 50\n[PIPES]\nP R A 100 200 120\n[PATTERNS]\nday 2 4 -6 0\n"
    network = pw.load(write(tmp_path, "m.inp", f"{text}[TIMES]\nPattern Timestep 6:00\n[OPTIONS]\nUnits LPS\n")).network
    day = run_day(network, np.zeros(1, bool), 86400, 0.001, pw.Compute())
    assert (day.forward_lps[0], day.backward_lps[0], day.demand_lps.sum()) == pytest.approx((3, 6, 1.5), rel=1e-4)


def test_a_normally_closed_valve_stops_an_intrusion(tmp_path):
    valves = write(tmp_path, "v.csv", "valve,link,node,status\nV,P3,B,closed\n")
    result = pw.sensors(pw.load(write(tmp_path, "m.inp", LINE), valves=valves), count=0, existing=["C"])
    assert result.summary["share_seen"] == 0.25


@pytest.mark.parametrize("seed", range(10))
def test_all_three_models_equal_brute_force(tmp_path, seed):
    system = pw.load(write(tmp_path, "m.inp", random_model(seed, side=4, devices=0.05)))
    volumes, ids, count = dense_volumes(system), system.network.node_ids, 2 + seed % 3
    order = np.random.default_rng(seed).permutation(len(ids))
    existing, free = (order[:1], order[1:14]) if seed % 2 else (order[:0], order)
    sites = {"allowed": ids[free], "existing": ids[existing]}
    every = [scores(volumes, free, size, existing) for size in range(1, count + 1)]
    worst, total = every[-1]

    result = pw.sensors(system, count=count, **sites)
    placed = pd.Index(ids).get_indexer(result.sensors["node"])
    assert len(set(placed)) == count + len(existing)
    assert result.summary["total_volume_m3"] == pytest.approx(total.min())
    assert volumes[:, placed].min(axis=1).sum() == pytest.approx(total.min())
    assert result.curve["worst_volume_m3"].tolist() == pytest.approx([pair[0].min() for pair in every])
    assert result.curve["total_volume_m3"].tolist() == pytest.approx([pair[1].min() for pair in every])

    summary = pw.sensors(system, count=count, objective="worst", **sites).summary
    assert summary["worst_volume_m3"] == pytest.approx(worst.min())
    assert summary["total_volume_m3"] == pytest.approx(total[worst <= worst.min() * (1 + 1e-12)].min())
    assert summary["optimal"] and result.summary["optimal"]

    level = worst.min() * 1.05
    size = next(size for size, pair in enumerate(every, 1) if pair[0].min() <= level)
    summary = pw.sensors(system, max_volume_m3=level, **sites).summary
    if summary["worst_volume_before_m3"] > level:
        assert summary["new_sensors"] == size
        assert summary["total_volume_m3"] == pytest.approx(every[size - 1][1][every[size - 1][0] <= level].min())


def random_impacts(seed):
    """With no network behind them, these have the gaps between bound and optimum that networks rarely do."""
    rng = np.random.default_rng(seed)
    volumes = np.where(rng.random((40, 16)) < 0.4, rng.integers(0, 60, (40, 16)), 100.0)
    order = np.argsort(volumes, axis=1, kind="stable")
    ranked = np.take_along_axis(volumes, order, axis=1)
    start = np.append(0, np.cumsum((ranked < 100).sum(axis=1)))
    sparse = order[ranked < 100].astype(np.int32), ranked[ranked < 100]
    return volumes, Impacts(start, *sparse, np.full(40, 100.0), np.ones(16, bool))


@pytest.mark.parametrize("seed", range(8))
def test_hard_matrices_are_solved_exactly_and_bounds_hold_without_time(seed, monkeypatch):
    monkeypatch.setattr(covers, "_ALL_AT_ONCE", 0)
    (volumes, impacts), none, count = random_impacts(seed), np.zeros(0, np.int64), 4 + seed % 3
    worst, total = scores(volumes, range(16), count)
    for solve, best in ((medians.least_total, total.min()), (covers.least_worst, worst.min())):
        found = solve(impacts, count, Deadline.after(600), none)
        assert (found.value, found.bound) == pytest.approx((best, best))
        hurried = solve(impacts, count, Deadline.after(0), none)
        assert hurried.bound - 1e-9 <= best <= hurried.value
    monkeypatch.setattr(medians, "_STEPS", 1)
    monkeypatch.setattr(medians, "improved", lambda impacts, sites, deadline: sites)
    tied = medians.least_total(impacts, count, Deadline.after(600), found.sites, found.value)
    assert (tied.value, tied.bound) == pytest.approx([total[worst == worst.min()].min()] * 2)


def test_an_unreachable_level_names_one_that_works(line):
    with pytest.raises(pw.InputError, match="intrusion at C") as caught:
        pw.sensors(line, max_volume_m3=1, allowed=["A", "B"])
    nearest = float(re.search(r"`max_volume_m3=(\S+)`", str(caught.value))[1])
    assert nearest == pytest.approx(172.8, rel=1e-3)
    assert pw.sensors(line, max_volume_m3=nearest, allowed=["A", "B"]).sensors["node"].tolist() == ["B"]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "`count=5`"),
        ({"count": 1, "max_volume_m3": 1}, "only one"),
        ({"count": -1}, "0 or more"),
        ({"count": 1.5}, "whole number"),
        ({"count": 5}, "`count=4` or less"),
        ({"count": 1, "allowed": []}, "`count=0` or less"),
        ({"max_volume_m3": math.nan}, "0 or more"),
        ({"count": 1, "objective": "mean"}, "total or worst"),
        ({"count": 1, "horizon": "0"}, "a minute"),
        ({"count": 1, "time_limit_s": math.nan}, "time limit"),
        ({"count": 1, "existing": ["Z"]}, "no node Z"),
        ({"count": 1, "existing": pd.DataFrame({"where": ["A"]})}, "no column node"),
    ],
)
def test_bad_options_are_explained(line, options, said):
    with pytest.raises(pw.InputError, match=said):
        pw.sensors(line, **options)


def test_the_command_needs_no_valves_and_lists_its_site_files(command, tmp_path):
    model, sites = write(tmp_path, "m.inp", LINE), write(tmp_path, "have.csv", "Node ID;note\r\nC;x\r\n", "utf-16")
    status, out, _ = command("sensors", model, "--max-volume", "1000gal", "--existing", sites, "-o", "out", "--json")
    summary = json.loads(out)
    assert (status, summary["inputs"]["existing"]) == (0, str(sites))
    assert summary["options"]["max_volume_m3"] == pytest.approx(3.785411784)
    # A sensor at A leaves π to an intrusion at B; one at B leaves π/2 each to those at R and A.
    assert (summary["new_sensors"], summary["total_volume_m3"]) == (1, pytest.approx(math.pi, rel=1e-4))
    assert pd.read_csv("out/sensors.csv")["existing"].tolist() == [False, True]
