"""Runs over time in both engines, beside each other and beside EPANET's own."""

import numpy as np
import pytest
from made_up import SHARED, by_member, needs_shared, random_model, write
from operated import operated_town
from plain_epanet import missing_m3

import pipewarden as pw
from pipewarden.hydraulics import duration
from pipewarden.hydraulics.duration import allowance_m3, shut_by
from pipewarden.hydraulics.problem import Answered
from pipewarden.ragged import Ragged
from pipewarden.study.study import Study

both_engines = pytest.mark.parametrize("engine", ["auto", "epanet"])


def run(system, hours, rows=slice(None), at="0:00", **compute):
    study = Study(system, pw.Conditions(at=at), pw.Compute(**compute))
    lasting, outages = study.lasting(hours * 3600), study.segment_outages()
    outages = outages.take(np.arange(len(outages))[rows])
    return lasting.evaluate(outages, Ragged.singles(np.full(len(outages), hours * 3600))), lasting, outages


def by_plain_epanet(lasting, outages):
    snapshot, closed = lasting.period.snapshot, [[], *shut_by(lasting.graph, outages).closed]
    usual, *volumes = (missing_m3(snapshot.network, links, snapshot.time_s, lasting.length_s) for links in closed)
    return np.array(volumes) - usual


def assert_agree(ours_m3, theirs_m3, lasting):
    known = ~np.isnan(theirs_m3)
    allowed = allowance_m3(theirs_m3[known], lasting.demand_m3(lasting.length_s))
    assert known.mean() > 0.7
    np.testing.assert_array_less(np.abs(ours_m3 - theirs_m3)[known], allowed)


@pytest.mark.parametrize("seed", range(12))
def test_random_towns_agree_with_epanets_own_run(tmp_path, seed):
    system = pw.load(write(tmp_path, "m.inp", operated_town(seed, sensors=False)), valves="generate:N-1")
    losses, lasting, outages = run(system, 12, slice(seed % 2, None, 2), at=["0:00", "3:30"][seed % 2])
    assert set(losses.answered) == {Answered.NATIVE}
    assert lasting.largest_imbalance < 1e-3
    assert_agree(losses.unserved_m3, by_plain_epanet(lasting, outages), lasting)


@pytest.mark.parametrize(
    "text",
    [*(operated_town(seed) for seed in (5, 9, 37)), *(random_model(seed, 5) for seed in (2, 7, 31, 47))],
    ids=range(7),
)
def test_the_engines_agree_with_sensors_that_go_dry_and_every_kind_of_link(tmp_path, text):
    system = pw.load(write(tmp_path, "m.inp", text), valves="generate:N-1")
    (ours, lasting, _), (theirs, *_) = (run(system, 8, engine=engine) for engine in ("auto", "epanet"))
    assert (ours.answered == Answered.NATIVE).mean() > 0.95
    assert_agree(ours.unserved_m3, theirs.unserved_m3, lasting)
    np.testing.assert_allclose(ours.lost_customer_hours, theirs.lost_customer_hours, rtol=0.01, atol=0.1)


@both_engines
def test_results_depend_on_neither_order_nor_batches(tmp_path, engine, monkeypatch):
    system = pw.load(write(tmp_path, "m.inp", operated_town(3)), valves="generate:N-1")
    usual, *_ = run(system, 6, engine=engine, jobs=1)
    order, batched = np.random.default_rng(0).permutation(len(usual.answered)), duration.run_batches
    monkeypatch.setattr(duration, "run_batches", lambda *arguments: batched(*arguments[:-1], 3))
    shuffled, *_ = run(system, 6, order, engine=engine, jobs=4)
    np.testing.assert_array_equal(shuffled.lost_customer_hours, usual.lost_customer_hours[order])


def test_what_our_engine_declines_goes_to_epanet_and_a_wrong_answer_is_found_out(tmp_path, monkeypatch):
    from pipewarden.hydraulics.native.courses import NativeCourses

    system, native = pw.load(write(tmp_path, "m.inp", operated_town(1)), valves="generate:N-1"), NativeCourses.run
    usual = pw.criticality(system, duration="6h", compute=pw.Compute(verify=5))
    assert usual.summary["verification_over_time"] | {"max_difference_m3": 0} == {
        "outages": 5, "unsolved_by_epanet": 0, "beyond_tolerance": 0, "max_difference_m3": 0,
    }  # fmt: skip

    def spoiled(engine, cuts, length_s, record):
        answered, imbalance = native(engine, cuts, length_s // (1 + (len(cuts) > 1)), record)
        imbalance[1::2] = 0.1
        return answered, imbalance

    monkeypatch.setattr(NativeCourses, "run", spoiled)
    result = pw.criticality(system, duration="6h", compute=pw.Compute(verify=20))
    assert "Over time, EPANET differs" in " ".join(result.warnings)
    again = result.segments.query("engine_over_time == 'epanet'").merge(usual.segments, on="segment")
    assert len(again) == len(usual.segments) // 2
    np.testing.assert_allclose(again["unserved_m3_x"], again["unserved_m3_y"], atol=0.05)


WELL = """[JUNCTIONS]
W 0 -{gives}
A 0 4
[RESERVOIRS]
R 43
[TANKS]
T 40 {level} 0 3 4
[PIPES]
Bore W A 10 200 130 0 CV
Main R A 500 200 130
Riser T A 10 200 130
[OPTIONS]
Units LPS
"""


@both_engines
@pytest.mark.parametrize(
    ("gives", "level", "unserved_m3"),
    [(10, 2, 0), (3, 1, 1 * 3.6 * 12 - 4 * np.pi)],
    ids=["a full tank spills the surplus", "the well goes on once the tank is empty"],
)
def test_a_well_given_as_a_negative_demand(tmp_path, engine, gives, level, unserved_m3):
    system = pw.load(write(tmp_path, "m.inp", WELL.format(gives=gives, level=level)), valves="generate:N")
    row = by_member(pw.criticality(system, duration="12h", compute=pw.Compute(engine=engine)), "link", "Main")
    assert row["unserved_m3"] == pytest.approx(unserved_m3, abs=0.05)


def public(name):
    return pw.load(SHARED / "networks" / f"{name}.inp", valves=SHARED / "networks" / f"{name}.valves.csv")


@needs_shared
@pytest.mark.parametrize(
    ("name", "hours", "at", "every"),
    [("Net3", 24, "peak", 1), ("ky4", 24, "0:00", 1), ("MICROPOLIS_v1", 12, "peak", 1), ("Net6", 8, "0:00", 30)],
)
def test_public_networks(name, hours, at, every):
    losses, lasting, outages = run(public(name), hours, slice(None, None, every), at)
    assert set(losses.answered) == {Answered.NATIVE}
    worst = np.argsort(-losses.unserved_m3)[:5]
    assert_agree(losses.unserved_m3[worst], by_plain_epanet(lasting, outages.take(worst)), lasting)
