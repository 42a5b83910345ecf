"""Both engines against closed forms, and the traps of the EPANET toolkit."""

import math

import numpy as np
import pytest
from made_up import VILLAGE, by_member, write
from scipy.optimize import brentq

import pipewarden as pw
from pipewarden.hydraulics import simulation
from pipewarden.hydraulics.snapshot import peak_time

# A is fed by a wide main and, once that is shut, by a thin one.
TWO_MAINS = """[JUNCTIONS]
A 10 20
[RESERVOIRS]
R 50
[PIPES]
Wide R A 100 500 130
Thin R A 1000 100 100
[OPTIONS]
Units LPS
"""


def hazen_williams(lps, length=1000, diameter=0.1, roughness=100):
    return 10.667 * length * (lps / 1000) ** 1.852 / roughness**1.852 / diameter**4.871


def through_thin(required=20, minimum=0, exponent=0.5, emitter=0, head=40):
    def excess(pressure):
        drawn = 20 * min(max(pressure - minimum, 0) / (required - minimum), 1) ** exponent
        return head - hazen_williams(drawn + emitter * math.sqrt(pressure)) - pressure

    return 20 * min((brentq(excess, 0, head) - minimum) / (required - minimum), 1) ** exponent


@pytest.fixture(params=["auto", "epanet"])
def study(request, tmp_path):
    def run(text, valves="generate:N", customers=None, **conditions):
        if "\n" in valves:
            valves = write(tmp_path, "v.csv", valves)
        customers = customers and write(tmp_path, "c.csv", customers)
        system = pw.load(write(tmp_path, "m.inp", text), valves=valves, customers=customers)
        conditions = pw.Conditions(**{"at": "0:00"} | conditions)
        result = pw.criticality(system, duration="0", conditions=conditions, compute=pw.Compute(engine=request.param))
        assert set(result.segments["engine"]) <= {"graph", "native" if request.param == "auto" else "epanet"}
        return result

    return run


def supplied(result, link):
    return by_member(result, "link", link)["supplied_lps"]


@pytest.mark.parametrize(("required", "minimum", "exponent"), [(20, 0, 0.5), (35, 5, 0.5), (30, 0, 0.7), (8.1, 8, 0.5)])
def test_pressure_driven_delivery(study, required, minimum, exponent):
    result = study(TWO_MAINS, required_pressure_m=required, minimum_pressure_m=minimum, pressure_exponent=exponent)
    assert supplied(result, "Wide") == pytest.approx(through_thin(required, minimum, exponent), abs=2e-3)
    assert supplied(result, "Thin") == result.summary["demand_lps"]  # and never a little more


@pytest.mark.parametrize(("own", "other"), [(35, 20), (10, 45), (4, 30)])
def test_a_required_pressure_for_each_node(study, own, other):
    text = TWO_MAINS.replace("A 10 20", "A 10 20\nB 20 5").replace("[PIPES]", "[PIPES]\nSide R B 1 500 130")
    result = study(text, customers=f"node,required_pressure_m\nA,{own}\nB,{other}\n")
    assert supplied(result, "Wide") == pytest.approx(through_thin(own) + 5 * min(30 / other, 1) ** 0.5, abs=2e-3)


def test_an_emitter_draws_water_that_is_not_supply(study):
    result = study(TWO_MAINS + "[EMITTERS]\nA 1.5\n")
    assert supplied(result, "Wide") == pytest.approx(through_thin(emitter=1.5), abs=2e-3)


def test_an_emitter_at_negative_pressure_is_no_source(study):
    text = TWO_MAINS.replace("A 10 20", "A 10 20\nHill 45 0").replace("[PIPES]", "[PIPES]\nUp A Hill 10 300 130")
    assert supplied(study(text + "[EMITTERS]\nHill 50\n"), "Wide") == pytest.approx(through_thin(), abs=2e-3)


@pytest.mark.parametrize(
    "reopening",
    [
        "[CONTROLS]\nLINK Wide OPEN IF NODE A BELOW 30\n",
        "[CONTROLS]\nLINK Wide OPEN AT TIME 0\n",
        "[RULES]\nRULE 1\nIF SYSTEM TIME >= 0\nTHEN PIPE Wide STATUS IS OPEN\n",
    ],
)
def test_controls_never_reopen_a_shut_link(study, reopening):
    assert supplied(study(TWO_MAINS + reopening), "Wide") == pytest.approx(through_thin(), abs=2e-3)


def test_controls_do_not_act_in_the_snapshot(study):
    text = TWO_MAINS + "[PIPES]\nSpare R A 100 500 130 0 Closed\n[CONTROLS]\nLINK Spare OPEN IF NODE A BELOW 30\n"
    assert supplied(study(text), "Wide") == pytest.approx(through_thin(), abs=2e-3)


def test_a_speed_pattern_does_not_restart_a_shut_pump(study):
    text = TWO_MAINS.replace("Wide R A 100 500 130\n", "") + "[PUMPS]\nWide R A HEAD c PATTERN p\n"
    result = study(text + "[CURVES]\nc 20 10\n[PATTERNS]\np 1\n")
    assert supplied(result, "Wide") == pytest.approx(through_thin(), abs=2e-3)


def test_a_check_valve_pipe_can_be_shut_and_works_again_afterwards(study):
    text = TWO_MAINS.replace("500 130", "500 130 0 CV") + "[RESERVOIRS]\nLow 0\n[PIPES]\nBack Low A 10 500 130 0 CV\n"
    result = study(text)
    assert [supplied(result, link) for link in ("Wide", "Thin", "Back")] == pytest.approx(
        [through_thin(), 20, 20], abs=2e-3
    )


def test_a_prv_keeps_its_setting_and_may_lose_its_supply(study):
    text = "[JUNCTIONS]\nU 0 0\nD 10 8\n[RESERVOIRS]\nR 90\n[PIPES]\nOne R U 10 300 130\nTwo R U 10 300 130\n"
    result = study(text + "[VALVES]\nV U D 300 PRV 5\n[OPTIONS]\nUnits LPS\n")
    assert [supplied(result, link) for link in ("One", "V", "Two")] == pytest.approx([4, 0, 4], abs=2e-3)
    assert result.summary["undamaged_deficit_lps"] == pytest.approx(4, abs=2e-3)
    assert by_member(result, "link", "V")["shortage_lps"] == pytest.approx(4, abs=2e-3)
    assert any("already short" in warning for warning in result.warnings)


def test_cut_off_nodes_get_nothing_through_closed_links(study):
    row = by_member(study(VILLAGE), "link", "P5")
    assert row["supplied_lps"] == pytest.approx(31 - row["isolated_demand_lps"], abs=1e-9)
    assert row["isolated_demand_lps"] == pytest.approx(24)


def test_islands_without_a_source_are_isolated_not_singular(study):
    result = study(
        VILLAGE + "[JUNCTIONS]\nX 0 5\nY 0 0\nZ 0 0\nW 0 0\nLone 0 0\n[PIPES]\nXY X Y 1 99 99\nZW Z W 1 99 99\n"
    )
    row = by_member(result, "link", "P6")
    assert [row["isolated_demand_lps"], row["supplied_lps"], row["shortage_lps"]] == pytest.approx([21, 15, 16])
    assert any("no path from a source" in warning for warning in result.warnings)


def test_an_injection_is_no_source(study):
    assert by_member(study(VILLAGE.replace("E 10 16", "E 10 -9")), "link", "P5")[
        "isolated_demand_lps"
    ] == pytest.approx(8)


@pytest.mark.parametrize(("level", "expected"), [(1, 0), (3, 20), (6, 20)])
def test_an_empty_tank_is_no_source_and_a_full_one_is(study, level, expected):
    text = TWO_MAINS.replace("Thin R A 1000 100", "Down T A 10 300") + f"[TANKS]\nT 35 {level} 1 6 10\n"
    assert supplied(study(text), "Wide") == pytest.approx(expected)


def test_the_snapshot_holds_the_state_reached_between_two_steps(study):
    text = "[JUNCTIONS]\nA 0 10 day\n[TANKS]\nT 10 6 0 9 10\n[PIPES]\nP T A 1 900 130\n[PATTERNS]\nday 1 2 4\n"
    result = study(text + "[OPTIONS]\nUnits LPS\n", at="1:20")
    level = 6 - (0.010 * 3600 + 0.020 * 1200) / (math.pi * 25)
    assert result.summary["undamaged_supply_lps"] == pytest.approx(20 * math.sqrt((10 + level) / 20), abs=1e-3)


def test_the_snapshot_holds_what_controls_have_done(study):
    text = TWO_MAINS + "[CONTROLS]\nLINK Wide CLOSED AT TIME 2\n"
    assert supplied(study(text, at="1:00"), "Thin") == pytest.approx(20)
    assert by_member(study(text, at="3:00"), "link", "Thin")["isolated_demand_lps"] == pytest.approx(20)


def test_the_peak_is_found_beyond_a_run_of_no_duration(tmp_path):
    text = VILLAGE + "[PATTERNS]\n1 1 1 3 1 3\n[TIMES]\nPattern Timestep 0:30\nPattern Start 0:30\n"
    assert peak_time(pw.load(write(tmp_path, "m.inp", text)).network) == 1800


def test_leaks_draw_on_the_supply_but_not_those_of_the_shut_pipe(study):
    """Each 100 m of the thin main has 20 mm² of holes, and 2 mm² more for each metre of pressure."""

    def excess(pressure):
        leak = 0.6 * (200 + 20 * pressure) / 1000 * math.sqrt(2 * 9.81 * pressure)
        return 40 - hazen_williams(20 * math.sqrt(pressure / 20) + leak) - pressure

    result = study(TWO_MAINS + "[LEAKAGE]\nThin 20 2\nWide 500 1\n")
    assert supplied(result, "Wide") == pytest.approx(20 * math.sqrt(brentq(excess, 0, 20) / 20), abs=0.005)


def test_a_first_attempt_that_fails_is_followed_by_others(tmp_path, monkeypatch):
    monkeypatch.setattr(simulation, "ATTEMPTS", (simulation.Attempt(1e-5, 1), simulation.Attempt(1e-3, 50)))
    system = pw.load(write(tmp_path, "m.inp", TWO_MAINS), valves="generate:N")
    row = by_member(pw.criticality(system, compute=pw.Compute(engine="epanet")), "link", "Wide")
    assert (row["engine"], row["supplied_lps"]) == ("epanet (loose)", pytest.approx(through_thin(), abs=0.02))


def test_an_outage_without_a_solution_is_marked_and_counted(tmp_path, command):
    """With the spill shut, the injection at X has nowhere to go."""
    text = TWO_MAINS + "[JUNCTIONS]\nX 0 -5\n[PIPES]\nIn A X 10 200 130 0 CV\nSpill X R 10 200 130\n"
    status, output, _ = command("criticality", write(tmp_path, "m.inp", text), "--valves", "generate:N", "-o", "out")
    table = np.genfromtxt(tmp_path / "out" / "segments.csv", delimiter=",", names=True, dtype=None)
    unsolved = table[table["status"] != "ok"]
    assert (status, len(unsolved)) == (3, 1)
    assert np.isnan(unsolved["supplied_lps"]).all()
    assert "No engine could solve 1 scenario" in output


def test_risk_is_probability_times_shortage(village, tmp_path):
    assets = write(tmp_path, "a.csv", "pipe,install_year,break_rate_per_km_year\nP5,1950,2\nP6,1975,\n")
    result = pw.criticality(pw.load(village[0], valves=village[1], assets=assets), conditions=pw.Conditions(year=2025))
    pipes, per_100_m = result.pipes.set_index("pipe"), 0.02577 * 100 / 1609.344
    chances = [1 - math.exp(-rate) for rate in (0.2, per_100_m * math.exp(0.0207 * 50), per_100_m * math.exp(0.828))]
    assert pipes.loc[["P5", "P6", "P2"], "failure_probability"].tolist() == pytest.approx(chances)
    assert pipes.loc["P5", "risk_lps"] == pytest.approx(28 * chances[0])
    assert by_member(result, "link", "P2")["risk_lps"] == pytest.approx(2 * (1 - (1 - chances[2]) ** 2))
    assert any("40 years is assumed for 4 of 6 pipes" in line for line in result.assumptions)
