"""Models on which EPANET is wrong. The right values are by hand, or from the same system modelled another way."""

import json
import math
from pathlib import Path

import pandas as pd
import pytest
from made_up import by_member, write

import pipewarden as pw

MODELS = Path(__file__).parents[1] / "data" / "models"
both_engines = pytest.mark.parametrize("engine", ["auto", "epanet"])
CASES = [
    ("pump-in-kilowatts", "MAIN", "", "shortage_lps", 20.10),
    ("valve-set-to-zero", "MAIN", "--at 3", "shortage_lps", 30),
    ("specific-gravity", "MAIN", "--required-pressure 30psi", "shortage_lps", 0),
    ("pressure-in-bar", "MAIN", "--required-pressure 0.5", "shortage_lps", 3.675),
    ("pcv-beyond-curve", "MAIN", "", "shortage_lps", 13.68),
    ("pattern-start", "MAIN", "--at 6 --duration 4h", "unserved_m3", 243.5),
    ("empty-tank-behind-gpv", "MAIN", "--duration 8h", "unserved_m3", 552.4),
    ("sensor-in-dry-area", "MAIN", "--duration 4h", "unserved_m3", 14.4),
    ("disabled-control", "MAIN", "--duration 2h", "unserved_m3", 216),
    ("pcv-moved-by-pressure", "MAIN", "--duration 2h", "unserved_m3", 0),
    ("pump-curve-from-above-zero", "MAIN", "--duration 2h", "shortage_lps", 0),
    ("small-stiff-tank", "P2", "--duration 4h", "unserved_m3", 78.0),
    ("reversed-pbv", "P1", "", "shortage_lps", 2.93),
]


def model(name):
    return (MODELS / f"{name}.inp").read_text("utf-8")


def row_of(tmp_path, text, link, engine, duration="0", **conditions):
    system = pw.load(write(tmp_path, "m.inp", text), valves="generate:N")
    result = pw.criticality(
        system, duration=duration, conditions=pw.Conditions(**conditions), compute=pw.Compute(engine=engine)
    )
    return by_member(result, "link", link)


@pytest.mark.parametrize(("name", "pipe", "options", "column", "right"), CASES, ids=[case[0] for case in CASES])
def test_each_case_in_a_plan_and_in_our_own_engine(command, tmp_path, name, pipe, options, column, right):
    given = [MODELS / f"{name}.inp", "--valves", "generate:N", *options.split()]
    status, output, _ = command("shutoff", *given, "--pipe", pipe, "--json")
    assert (status, json.loads(output)[column]) == (0, pytest.approx(right, rel=0.01, abs=1e-3))

    assert command("criticality", *given, "-o", "out")[0] == 0
    pipes, segments = (pd.read_csv(tmp_path / "out" / f"{table}.csv", index_col=0) for table in ("pipes", "segments"))
    row = segments.loc[pipes.loc[pipe, "segment"]]
    assert (row["engine_over_time"], row[column]) == ("native", pytest.approx(right, rel=0.01, abs=1e-3))


@pytest.mark.parametrize(("setting", "warned"), [("1000 TCV 1e8", False), ("8 TCV 1e8", True), ("1 TCV 1e5", True)])
def test_a_throttle_is_judged_by_its_width_too(tmp_path, setting, warned):
    text = model("very-wide-tcv").replace("1000 TCV 1e8", setting)
    result = pw.check(pw.load(write(tmp_path, "m.inp", text), valves="tcv"))
    assert ("shut_throttles" in [warning.kind for warning in result.warning_details]) == warned
    assert (result.summary["undamaged_deficit_lps"] > 1) == warned


def test_an_unknown_formula_is_refused_with_those_that_there_are():
    with pytest.raises(pw.InputError, match=r"line 14.*C-F, a constant friction factor.*H-W.*D-W.*C-M"):
        pw.load(MODELS / "unknown-headloss.inp")


@both_engines
@pytest.mark.parametrize("valve", ["GPV G", "PBV 1", "TCV 5", "PCV 50"])
def test_an_empty_tank_gives_nothing_through_any_valve(tmp_path, engine, valve):
    text = model("empty-tank-behind-gpv").replace("GPV G", valve)
    stored_m3 = 0.3 * math.pi * 25
    assert row_of(tmp_path, text, "MAIN", engine, "8h")["unserved_m3"] == pytest.approx(576 - stored_m3, abs=0.2)


@both_engines
def test_a_control_can_close_and_open_a_gpv(tmp_path, engine):
    text = model("empty-tank-behind-gpv").replace("T 40 0.3", "T 40 5")
    text += "[CONTROLS]\nLINK V CLOSED AT TIME 1\nLINK V OPEN AT TIME 3\n"
    assert row_of(tmp_path, text, "MAIN", engine, "4h")["unserved_m3"] == pytest.approx(20 * 3.6 * 2, abs=0.1)


@both_engines
def test_faults_are_mended_on_the_way_to_the_moment_too(tmp_path, engine):
    for hour in ("1", "2", "3"):  # EPANET has the tank empty or full by turns; at 21 m it lasts over three hours
        row = row_of(tmp_path, model("small-stiff-tank"), "P2", engine, "4h", at=hour)
        assert row["unserved_m3"] == pytest.approx(144 - 21 * math.pi, rel=0.01)
    disabled = model("disabled-control").replace("BELOW 25", "ABOVE 25")
    assert row_of(tmp_path, disabled, "MAIN", engine, at="1")["shortage_lps"] == pytest.approx(30)


@both_engines
def test_a_control_on_a_reservoir_compares_its_level(tmp_path, engine):
    text = model("disabled-control").replace("C BELOW 25 DISABLED", "R1 BELOW -5").replace("R1 50", "R1 50 Falls")
    row = row_of(tmp_path, text + "[PATTERNS]\nFalls 1 1 1 0.8 0.8\n", "MAIN", engine, "5h", at="0")
    assert row["unserved_m3"] == pytest.approx(30 * 3.6 * 3)


@both_engines
def test_twin_tanks_drain_as_one(tmp_path, engine):
    text = (
        "[JUNCTIONS]\nA 0 0\nC 0 10\n[RESERVOIRS]\nR 44\n[TANKS]\nT1 40 4 0 5 5\nT2 40 3 0 5 5\n[PIPES]\n"
        "MAIN R C 100 300 120\nP1 T1 A 5 500 120\nP2 T2 A 5 500 120\nP3 A C 100 300 120 0 CV\n[OPTIONS]\nUnits LPS\n"
    )
    row, stored_m3 = row_of(tmp_path, text, "MAIN", engine, "6h"), 7 * math.pi * 2.5**2
    assert row["unserved_m3"] == pytest.approx(216 - stored_m3, rel=0.01)
    assert row["first_shortage_h"] == pytest.approx(stored_m3 / 36, abs=0.05)
    tanks = pw.shutoff(pw.load(tmp_path / "m.inp", valves="generate:N"), "MAIN", duration="6h").tanks
    assert tanks.query("after_h > 0")["undamaged_level_m"].tolist() == pytest.approx([3.5] * 12, abs=0.01)
