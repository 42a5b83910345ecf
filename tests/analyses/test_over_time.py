"""Repair times, customer-hours and a shut-off's course. Every expected value is worked out by hand."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from made_up import SHARED, VILLAGE, VILLAGE_VALVES, by_member, needs_shared, write

import pipewarden as pw
from pipewarden.hydraulics.duration import Lasting
from pipewarden.hydraulics.reference_courses import EpanetCourses

PEOPLE = "node,count\nA,1\nB,10\nC,100\nD,1000\nE,10000\n"
# Breaks a year: 0.1 in each pipe of 100 m, and 0.2 in P4.
ASSETS = "pipe,break_rate_per_km_year,repair_hours\nP1,1,1\nP2,1,2\nP3,1,3\nP4,1,4\nP5,1,5\nP6,1,6\n"
BY_PIPE = {"P1": 11111 * 1, "P2": 10 * 2, "P3": 10 * 3, "P4": 0, "P5": 11100 * 5, "P6": 11000 * 6}

# The tank's 3 m over 78.5 m² last 3.27 hours at 20 L/s. Tie is the one way to a second reservoir.
HILL = """[JUNCTIONS]
A 0 0
B 0 20 Day
Z 0 0
[RESERVOIRS]
R 44
Other 60
[TANKS]
T 40 4 1 4 10
[PIPES]
Main R A 10 500 130
Down T A 10 500 130 0 CV
Street A B 10 500 130
Far Other Z 10 500 130
Tie Z B 10 500 130
[PATTERNS]
Day 1
[OPTIONS]
Units LPS
"""
HILL_VALVES = "valve,link,node,status\nV1,Main,A,open\nV2,Street,A,open\nV3,Street,B,open\nVT,Tie,B,closed\n"
LASTS_H = 3 * math.pi * 25 / 72


def village(tmp_path, valves=VILLAGE_VALVES, assets=ASSETS):
    files = {"valves": valves, "customers": PEOPLE, "assets": assets}
    return pw.load(
        write(tmp_path, "m.inp", VILLAGE),
        **{role: write(tmp_path, f"{role}.csv", text) for role, text in files.items()},
    )


def hill(tmp_path, text=HILL):
    customers = write(tmp_path, "c.csv", "node,count,critical,name\nB,99,no,Street\nB,1,yes,Hospital\n")
    return pw.load(write(tmp_path, "m.inp", text), valves=write(tmp_path, "v.csv", HILL_VALVES), customers=customers)


def kinds(result):
    return [warning.kind for warning in result.warning_details]


def test_each_pipe_has_its_own_repair_and_a_segment_its_longest(tmp_path):
    result = pw.criticality(village(tmp_path))
    pipes, row = result.pipes.set_index("pipe"), by_member(result, "node", "B")
    assert pipes["lost_customer_hours"].to_dict() == pytest.approx(BY_PIPE)
    assert row[
        ["repair_hours", "lost_customer_hours", "no_water_customers", "breaks_per_year"]
    ].tolist() == pytest.approx([3, 30, 10, 0.2])
    assert row["unserved_m3"] == pytest.approx(2 * 3.6 * 3)
    yearly = 0.1 * sum(BY_PIPE.values())
    totals = [table["yearly_customer_hours"].sum() for table in (result.segments, pipes)]
    assert [result.summary["yearly_customer_hours"], *totals] == pytest.approx([yearly] * 3)
    assert result.summary["yearly_minutes_per_customer"] == pytest.approx(60 * yearly / 11111)


def test_the_default_repair_time_follows_the_diameter_and_is_stated(tmp_path):
    result = pw.criticality(village(tmp_path, assets="pipe,repair_hours\nP2,2.5\n"))
    hours = result.pipes.set_index("pipe")["repair_hours"]
    assert hours[["P1", "P2", "P3"]].tolist() == pytest.approx(
        [6.5 * (300 / 25.4) ** 0.285, 2.5, 6.5 * (200 / 25.4) ** 0.285], abs=1e-3
    )
    assert any("A repair takes 6.5" in line and "5 of 6 pipes" in line for line in result.assumptions)


@pytest.mark.parametrize("cell", ["TBD", "4-6", "-1", "0"])
def test_a_repair_time_that_cannot_be_used_is_named_and_fails_nothing(tmp_path, cell):
    result = pw.criticality(village(tmp_path, assets=f"pipe,repair_hours\nP3,{cell}\nP2,4:30\nP1,90 min\n"))
    hours = result.pipes.set_index("pipe")["repair_hours"]
    assert hours[["P1", "P2", "P3"]].tolist() == pytest.approx([1.5, 4.5, 6.5 * (200 / 25.4) ** 0.285], abs=1e-3)
    assert [(w.line, cell in w.message) for w in result.warning_details if w.kind == "repair_hours_unread"] == [
        (2, True)
    ]


def test_failing_valves_add_what_their_neighbours_would_lose(tmp_path):
    valves = "valve,link,node,failure_probability\nV1,P2,A,0.5\nV2,P3,C,\nV3,P4,A,0\nV4,P4,C,0\nV5,P5,D,0\n"
    system = village(tmp_path, valves)
    # A break in P2 or P3 takes in A's segment if V1 fails, and so everyone; and C's if V2 does, and so all but A.
    plain, added = 0.1 * sum(BY_PIPE.values()), 0.1 * (2 + 3) * 0.5 * 11101
    assert pw.criticality(system).summary["yearly_customer_hours"] == pytest.approx(plain + added)
    added += 0.2 * 0.1 * ((2 + 3) * 11100 + 5 * 10)
    assert pw.criticality(system, valve_failure=0.2).summary["yearly_customer_hours"] == pytest.approx(plain + added)


def test_the_moments_columns_and_order_do_not_depend_on_the_run_over_time(tmp_path):
    whole, moment = pw.criticality(hill(tmp_path)), pw.criticality(hill(tmp_path), duration="0")
    released = list(moment.segments)[: list(moment.segments).index("also_shut") + 1]
    pd.testing.assert_frame_equal(whole.segments[released], moment.segments[released])
    assert moment.segments["lost_customer_hours"].isna().all()
    assert by_member(moment, "link", "Main")["no_water_customers"] == 0
    assert by_member(whole, "link", "Main")["no_water_customers"] == 100


def test_half_the_supply_is_half_an_hour_and_a_trickle_is_no_water(tmp_path):
    """With the main shut, the low reservoir leaves 5 m at Half and 4 cm at Top, where nothing is drawn at that hour."""
    text = (
        "[JUNCTIONS]\nHalf 5 0.001\nTop 9.96 0\n[RESERVOIRS]\nR 60\nLow 10\n[PIPES]\nMain R Half 10 300 130\n"
        "Weak Low Half 10 300 130 0 CV\nUp Half Top 10 300 130\n[OPTIONS]\nUnits LPS\n"
    )
    customers = write(tmp_path, "c.csv", "node,count\nHalf,100\nTop,10\n")
    system = pw.load(write(tmp_path, "m.inp", text), valves="generate:N", customers=customers)
    ours = by_member(pw.criticality(system, duration="2h"), "link", "Main")
    for found in (ours, pw.shutoff(system, "Main", duration="2h").summary):
        assert found["lost_customer_hours"] == pytest.approx(2 * (50 + 10 * (1 - math.sqrt(0.002))), rel=1e-3)
        assert (found["no_water_customers"], found["customer_hours"]) == (10, 220)


def test_the_hospital_of_the_demo_has_no_water_although_it_has_a_path():
    plan = pw.shutoff(pw.load_demo(), "P101", duration="0")
    dry = plan.customers[plan.customers["delivered_share"] < 0.05]
    assert (plan.summary["isolated_customers"], plan.summary["no_water_customers"]) == (0, dry["count"].sum())
    assert "Alderbrook General Hospital" in dry["name"].tolist()
    assert set(dry["notice"]) == {"no water"}


def test_a_course_by_the_hour(tmp_path):
    plan = pw.shutoff(hill(tmp_path), "Main", duration="5:30")
    assert (plan.summary["crew_has_h"], plan.summary["tanks_empty_after_h"]["T"]) == pytest.approx(
        (LASTS_H,) * 2, abs=1e-3
    )
    assert plan.course["no_water_customers"].tolist() == [0, 0, 0, 100, 100, 100]
    assert plan.course["lost_customer_hours"].tolist() == pytest.approx(
        [0, 0, 0, 100 * (4 - LASTS_H), 100, 50], abs=0.05
    )
    assert plan.tanks["level_m"].tolist() == pytest.approx(
        [max(4 - 3 * hour / LASTS_H, 1) for hour in range(7)], abs=1e-3
    )
    assert plan.customers.empty
    assert (plan.later["name"].tolist(), plan.summary["later_critical_customers"]) == (
        ["Hospital", "Street"],
        ["Hospital"],
    )
    assert np.isnan(pw.shutoff(hill(tmp_path), "Main", duration="3h").summary["crew_has_h"])


def test_a_closed_valve_that_restores_supply_is_named_with_what_it_does_to_pressure(tmp_path):
    plan = pw.shutoff(hill(tmp_path), "Street", duration="4h")
    (opening,) = plan.openings.to_dict("records")
    assert (opening["valve"], opening["customer_hours_saved"], opening["no_water_customers"]) == ("VT", 400, 0)
    assert opening["rise_in_pressure_m"] == pytest.approx(16, abs=0.05)
    assert "opening_raises_pressure" in kinds(plan)
    too_low = hill(tmp_path, HILL.replace("Other 60", "Other -1"))  # a path, but no pressure
    assert pw.shutoff(too_low, "Street", duration="4h").openings.empty
    assert pw.shutoff(hill(tmp_path), "Street", failed_valves="V3", duration="4h").openings.empty  # it bounds the work


def test_a_pipe_that_the_model_keeps_closed_is_tried_too(tmp_path):
    text = HILL.replace("Far Other Z 10 500 130", "Far Other Z 10 500 130\nLink Z B 10 500 130 0 Closed")
    assert sorted(pw.shutoff(hill(tmp_path, text), "Street", duration="1h").summary["open_valves"]) == ["Link", "VT"]


def test_the_best_start_is_when_the_tank_bridges_the_work(tmp_path, command):
    day = " ".join("0.25" if 7 <= hour < 13 else "1" for hour in range(24))
    text = HILL.replace("Day 1\n", f"Day {day}\n") + "[TIMES]\nStart ClockTime 4 PM\n"
    hill(tmp_path, text)
    status, output, _ = command(
        "shutoff", "m.inp", "--valves", "v.csv", "--pipe", "Main", "--duration", "7h", "--best-start", "-o", "out"
    )
    starts = pd.read_csv(tmp_path / "out" / "starts.csv")
    drawn_m3 = [72 * sum(float(day.split()[(start + hour) % 24]) for hour in range(7)) for start in range(24)]
    assert starts["unserved_m3"].tolist() == pytest.approx(np.maximum(np.array(drawn_m3) - 72 * LASTS_H, 0), abs=0.3)
    assert (status, starts.loc[starts["best"], ["at", "clock"]].to_numpy().tolist()) == (0, [["6:00", "22:00"]])
    assert "Best start: 22:00" in output
    with pytest.raises(pw.InputError, match="needs a time"):
        pw.shutoff(hill(tmp_path), "Main", duration="0", best_start=True)


@pytest.mark.parametrize("failing", ["the undamaged run", "the outages"])
@pytest.mark.parametrize("analysis", [["criticality", "--engine", "epanet"], ["shutoff", "--pipe", "Main"]])
def test_a_default_run_that_fails_only_leaves_its_figures_empty(tmp_path, command, monkeypatch, failing, analysis):
    hill(tmp_path)
    run = EpanetCourses.run
    monkeypatch.setattr(Lasting, "_native", lambda lasting: None)

    def broken(engine, cuts, length_s, record):
        answered, imbalance = run(engine, cuts, length_s, record)
        return answered * (failing == "the outages") * (cuts.closed.sizes == 0), imbalance

    monkeypatch.setattr(EpanetCourses, "run", broken)
    given = [analysis[0], "m.inp", "--valves", "v.csv", *analysis[1:], "--json"]
    status, output, _ = command(*given)
    summary = json.loads(output)
    assert (status, summary["unsolved"], summary.get("yearly_customer_hours"), summary.get("unserved_m3")) == (
        0,
        0,
        None,
        None,
    )
    assert any(warning["grave"] and "over time" in warning["message"] for warning in summary["warning_details"])
    assert command(*given, "--duration", "4h")[0] == (3 if failing == "the outages" else 2)
    if analysis[0] == "shutoff":
        assert "Customers without water: 0 at once" in command(*given[:-1])[1]


def test_our_own_engine_gives_the_course_that_epanet_cannot(tmp_path, monkeypatch):
    run = EpanetCourses.run

    def broken(engine, cuts, length_s, record):
        answered, imbalance = run(engine, cuts, length_s, record)
        return answered * (cuts.closed.sizes == 0), imbalance

    monkeypatch.setattr(EpanetCourses, "run", broken)
    plan = pw.shutoff(hill(tmp_path), "Main", duration="6h")
    assert (plan.summary["crew_has_h"], plan.summary["tanks_empty_after_h"]["T"]) == pytest.approx(
        (LASTS_H,) * 2, abs=1e-3
    )
    assert plan.tanks["level_m"].tolist() == pytest.approx([max(4 - 3 * h / LASTS_H, 1) for h in range(7)], abs=1e-3)
    assert plan.later["notice"].tolist() == ["no water after 3:16 h"] * 2


STANDBY = "[JUNCTIONS]\nA 0 1\nK 0 {}\n[RESERVOIRS]\nR 50\nLow 10\n[PIPES]\nMain R A 10 200 130\nTie A K 10 200 130\n"
PUMP = "[PUMPS]\nPU Low K HEAD C\n[CURVES]\nC 20 45\n[STATUS]\nPU Closed\n"


@pytest.mark.parametrize("kind", ["gate", "service"])
@pytest.mark.parametrize(
    "behind",
    [
        STANDBY.format(1) + PUMP + "[CONTROLS]\nLINK PU OPEN AT TIME 3\n",
        STANDBY.format(1) + PUMP + "[CONTROLS]\nLINK PU OPEN IF NODE K BELOW 20\n",
        STANDBY.format(-5) + PUMP,
    ],
    ids=["a pump on a timer", "a standby pump", "a well"],
)
def test_a_far_side_that_may_come_under_pressure_is_not_called_dry(tmp_path, behind, kind):
    valves = write(tmp_path, "v.csv", f"valve,link,node,kind\nV1,Main,R,gate\nVT,Tie,A,{kind}\n")
    system = pw.load(write(tmp_path, "m.inp", behind + "[OPTIONS]\nUnits LPS\n"), valves=valves)
    plan = pw.shutoff(system, "Main", duration="0")
    assert plan.valves.set_index("valve").loc["VT", ["close", "role"]].tolist() == [True, "holds back water"]


def test_the_rise_in_pressure_is_the_highest_of_the_whole_run(tmp_path):
    """The other reservoir rises to 120 m after two hours, where the undamaged model has 44 m throughout."""
    text = HILL.replace("Other 60", "Other 60 Rise").replace("Day 1\n", "Day 1\nRise 1 1 2 2\n")
    assert pw.shutoff(hill(tmp_path, text), "Street", duration="4h").openings[
        "rise_in_pressure_m"
    ].tolist() == pytest.approx([76], abs=0.05)


def test_an_opening_that_drains_another_zone_says_so(tmp_path):
    """The other zone lives on a tank that would last its 1 L/s for 65 hours, and lasts 21 L/s for 3.1."""
    text = (
        HILL.replace("Other 60\n", "")
        .replace("T 40 4 1 4 10", "T 40 4 1 4 10\nOther 40 4 1 4 10")
        .replace("Z 0 0", "Z 0 1")
    )
    customers = write(tmp_path, "c.csv", "node,count\nB,100\nZ,7\n")
    system = pw.load(write(tmp_path, "m.inp", text), valves=write(tmp_path, "v.csv", HILL_VALVES), customers=customers)
    plan = pw.shutoff(system, "Street", duration="6h")
    assert plan.openings[["no_water_customers", "newly_short_customers"]].to_numpy().tolist() == [[107, 7]]
    assert "opening_harms_others" in kinds(plan)


def test_an_opening_gets_no_credit_for_those_who_never_had_supply(tmp_path):
    text = HILL.replace("Far Other Z 10 500 130\n", "Far Other R 10 500 130 0 Closed\n").replace("Z 0 0", "Z 0 0.01")
    customers = write(tmp_path, "c.csv", "node,count\nB,100\nZ,200\n")
    system = pw.load(write(tmp_path, "m.inp", text), valves=write(tmp_path, "v.csv", HILL_VALVES), customers=customers)
    assert pw.shutoff(system, "Main", duration="8h").openings.empty


def test_a_closed_pipe_that_a_rule_watches_can_be_opened(tmp_path):
    text = HILL.replace("Far Other Z 10 500 130", "Far Other Z 10 500 130\nLink Z B 10 500 130 0 Closed")
    text += "[RULES]\nRULE 1\nIF PIPE Link STATUS IS OPEN\nTHEN PIPE Far STATUS IS OPEN\n"
    assert "Link" in pw.shutoff(hill(tmp_path, text), "Street", duration="1h").summary["open_valves"]


@pytest.mark.parametrize("step", ["0:01", "0:00:30"])
def test_short_steps_hide_nobody_where_another_node_is_always_short(tmp_path, step):
    text = HILL.replace("Z 0 0", "Z 45 1") + f"[TIMES]\nHydraulic Timestep {step}\n"
    summary = pw.shutoff(hill(tmp_path, text), "Main", duration="3:30").summary
    assert (summary["no_water_customers"], summary["crew_has_h"]) == pytest.approx((100, LASTS_H), abs=0.02)


def test_a_model_that_runs_dry_by_itself_says_so_and_those_hours_are_not_the_best(tmp_path):
    text = HILL.replace("Main R A 10 500 130", "Main R A 10 500 130 0 Closed")
    plan = pw.shutoff(hill(tmp_path, text), "Street", duration="2h", best_start=True)
    assert plan.starts["dry_anyway_customers"].tolist() == [0, 0] + [100] * 22
    assert plan.summary["best_start"] == "0:00"
    assert "runs_dry_anyway" in kinds(pw.shutoff(hill(tmp_path, text), "Street", duration="4h"))


def test_a_tank_that_only_stops_filling_hides_nothing(tmp_path):
    text = (
        "[JUNCTIONS]\nA 0 10\n[RESERVOIRS]\nR 53\n[TANKS]\nT 50 2 0 4 10\n[PIPES]\nMain R A 100 300 130\nFill A T "
        "100 300 130\n"
    )
    system = pw.load(write(tmp_path, "m.inp", text + "[OPTIONS]\nUnits LPS\n"), valves="generate:N")
    (warning,) = (w for w in pw.criticality(system, duration="0").warning_details if w.kind == "tanks_hide")
    assert "(link Main), 10 L/s" in warning.message
    assert "Fill" not in warning.message


@pytest.mark.parametrize(
    "analysis",
    [
        pw.valves,
        pw.reliability,
        lambda system: pw.add_valves(system, count=1),
        lambda system: pw.criticality(system, duration="0"),
    ],
)
def test_analyses_of_one_moment_name_what_the_tanks_hide(tmp_path, analysis):
    result = analysis(hill(tmp_path))
    (warning,) = (warning for warning in result.warning_details if warning.kind == "tanks_hide")
    assert "(link Main), 20 L/s" in warning.message
    assert any("tanks never empty" in line for line in result.assumptions)
    assert "tanks_hide" not in kinds(analysis(village(tmp_path)))


def test_the_main_of_an_idle_pump_is_named_too(tmp_path):
    text = (
        HILL.replace("Main R A 10 500 130", "Main R A 10 500 130 0 Closed") + "[CONTROLS]\nLINK Main OPEN AT TIME 2\n"
    )
    assert "(link Main), 20 L/s" in " ".join(pw.valves(hill(tmp_path, text)).warnings)


def test_valves_over_time(tmp_path):
    """If V5 fails, a break in P6 takes C's 100 customers too, for six hours."""
    ranking = pw.valves(village(tmp_path), duration="repair", valve_failure=0).valves.set_index("valve")
    assert ranking.loc["V5", "criticality_customer_hours"] == pytest.approx(-math.expm1(-0.1) * 100 * 6)
    with pytest.raises(pw.InputError, match="no hydraulics"):
        pw.valves(village(tmp_path), duration="2h", quick=True)


def test_without_hydraulics_a_customer_has_all_or_nothing():
    system = pw.load_demo(gas=True)
    segments = pw.criticality(system, duration="3h").segments
    np.testing.assert_allclose(segments["lost_customer_hours"], 3 * segments["isolated_customers"])
    np.testing.assert_allclose(
        segments["yearly_customer_hours"], segments["breaks_per_year"] * segments["lost_customer_hours"]
    )


@needs_shared
def test_the_river_main_of_net3_is_no_longer_harmless():
    system = pw.load(SHARED / "networks" / "Net3.inp", valves=SHARED / "networks" / "Net3.valves.csv")
    river = by_member(pw.criticality(system), "link", "60")
    assert river["unserved_m3"] > 1000 > 1 > river["shortage_lps"]
    assert river["segment"] in next(w for w in pw.valves(system).warning_details if w.kind == "tanks_hide").message
