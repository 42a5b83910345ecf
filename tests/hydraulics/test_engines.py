"""Our engine beside EPANET."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from made_up import SHARED, needs_shared, random_model, write

import pipewarden as pw
from pipewarden.hydraulics.problem import Answered
from pipewarden.study.study import Study

SEGMENTS = {
    "Net3": 49,
    "ky4": 511,
    "L-TOWN": 420,
    "MICROPOLIS_v1": 160,
    "Net6": 1808,
    "PacificCity": 1817,
    "BWSN_Network_2": 6813,
}


@cache
def public(name):
    return pw.load(SHARED / "networks" / f"{name}.inp", valves=SHARED / "networks" / f"{name}.valves.csv")


def outcomes(system, conditions, rows=None, **compute):
    study = Study(system, conditions, pw.Compute(**compute))
    outages = study.segment_outages()
    return study.supply.evaluate(outages if rows is None else outages.take(rows)), study.supply.demand_lps


def test_random_networks_with_every_kind_of_element(tmp_path):
    kinds, formulas, answered = set(), set(), []
    for seed in range(60):
        system = pw.load(write(tmp_path, "m.inp", random_model(seed)), valves="generate:N-1")
        conditions = pw.Conditions(required_pressure_m=[20, 35, 45][seed % 3])
        (ours, demand), (theirs, _) = (outcomes(system, conditions, engine=name) for name in ("auto", "epanet"))
        assert np.nanmax(np.abs(ours.supplied_lps - theirs.supplied_lps)) < 1e-3 * demand, seed
        kinds |= set(system.network.link_kind.tolist())
        formulas.add(system.network.hydraulics.formula)
        answered += [by for by in ours.answered if by != Answered.GRAPH]
    assert (len(kinds), len(formulas)) == (10, 3)
    assert np.mean(np.array(answered) == Answered.NATIVE) > 0.98


def test_a_large_random_network_where_most_of_each_sweep_is_skipped(tmp_path):
    text = random_model(5, side=30, devices=0.01).replace("[OPTIONS]", "[OPTIONS]\nDemand Multiplier 0.05")
    system, rows = pw.load(write(tmp_path, "m.inp", text), valves="generate:N-1"), np.arange(0, 900, 15)
    (ours, demand), (theirs, _) = (
        outcomes(system, pw.Conditions(required_pressure_m=35), rows, engine=name) for name in ("auto", "epanet")
    )
    assert (ours.answered == Answered.NATIVE).mean() > 0.95
    np.testing.assert_allclose(ours.supplied_lps, theirs.supplied_lps, atol=1e-4 * demand)


@pytest.mark.parametrize("engine", ["auto", "epanet"])
@pytest.mark.parametrize("seed", [3, 10, 97])
def test_results_depend_on_neither_order_nor_threads(tmp_path, engine, seed, monkeypatch):
    from pipewarden.hydraulics import supply

    system = pw.load(write(tmp_path, "m.inp", random_model(seed)), valves="generate:N")
    usual, _ = outcomes(system, None, engine=engine, jobs=1)
    order = np.random.default_rng(0).permutation(len(usual.answered))
    batched = supply.run_batches
    monkeypatch.setattr(supply, "run_batches", lambda *arguments: batched(*arguments[:-1], 3))
    shuffled, _ = outcomes(system, None, order, engine=engine, jobs=4)
    np.testing.assert_array_equal(shuffled.supplied_lps, usual.supplied_lps[order])


def test_verify_reports_a_difference_that_is_there(monkeypatch):
    from pipewarden.hydraulics.native.engine import NativeEngine

    found = pw.criticality(pw.load_demo(), duration="0", compute=pw.Compute(verify=25)).summary["verification"]
    assert found["outages"] == 25
    assert found["max_difference_share"] < 1e-4

    solve = NativeEngine.solve

    def spoiled(engine, cuts):
        answers = solve(engine, cuts)
        answers.missing_lps[:] /= 2
        return answers

    monkeypatch.setattr(NativeEngine, "solve", spoiled)
    assert "EPANET differs" in pw.criticality(pw.load_demo(), duration="0", compute=pw.Compute(verify=300)).warnings[-1]


@needs_shared
@pytest.mark.parametrize("name", SEGMENTS)
def test_the_expected_outages_of_public_networks(name):
    system, conditions = public(name), pw.Conditions(at="0:00")
    result = pw.criticality(system, duration="0", conditions=conditions)
    expected = pd.read_csv(SHARED / "expected" / f"{name}.csv", dtype={"id": str})
    rows = expected.merge(result.members, on=["type", "id"]).merge(
        result.segments, on="segment", suffixes=["", "_ours"]
    )
    allowed = 1e-3 * result.summary["demand_lps"]
    assert (len(result.segments), len(rows)) == (SEGMENTS[name], len(expected))
    for column in ("isolated_demand_lps", "supplied_lps"):
        np.testing.assert_allclose(rows[f"{column}_ours"], rows[column], rtol=0, atol=allowed)
    assert result.segments["engine"].isin(["native", "graph"]).mean() > 0.98

    sample = (
        rows if len(rows) < 600 else pd.concat([rows.nsmallest(10, "supplied_lps"), rows.sample(20, random_state=0)])
    )
    reference, _ = outcomes(system, conditions, sample["segment"].str[1:].to_numpy(int) - 1, engine="epanet")
    np.testing.assert_allclose(reference.supplied_lps, sample["supplied_lps"], rtol=0, atol=allowed)


@needs_shared
@pytest.mark.parametrize("name", SEGMENTS)
@pytest.mark.parametrize("conditions", [{}, {"at": "0:00", "required_pressure_m": 45}], ids=["peak", "45m"])
def test_both_engines_agree_on_public_networks(name, conditions):
    system, conditions = public(name), pw.Conditions(**conditions)
    ours, demand = outcomes(system, conditions)
    by_pressure = np.argsort(ours.supplied_lps + ours.isolated_demand_lps)
    rows = np.union1d(by_pressure[:10], by_pressure[:: len(by_pressure) // 10])
    theirs, _ = outcomes(system, conditions, rows, engine="epanet")
    np.testing.assert_allclose(ours.supplied_lps[rows], theirs.supplied_lps, rtol=0, atol=1e-3 * demand)
    assert np.isin(ours.engine, ["native", "graph"]).mean() > 0.98
