import math

import numpy as np
import pytest
from made_up import by_member, write

import pipewarden as pw

# With the main shut, the tank's 3 m over 78.5 m² last 235.6 m³ ÷ demand.
TANK = """[JUNCTIONS]
A 0 {demand}
[RESERVOIRS]
R 44
[TANKS]
T 40 4 1 8 10
[PIPES]
Main R A 10 500 130
Down T A 10 500 130 0 CV
[OPTIONS]
Units LPS
[TIMES]
Duration 24
"""
STORED_M3 = 3 * math.pi * 25


def shut_main(tmp_path, text, duration="8h", at="0:00"):
    customers = write(tmp_path, "c.csv", "node,count\nA,100\n")
    system = pw.load(write(tmp_path, "m.inp", text), valves="generate:N", customers=customers)
    return pw.shutoff(system, "Main", duration=duration, conditions=pw.Conditions(at=at)).summary


@pytest.mark.parametrize("demand", [10, 13.3, 17.77, 20, 31, 47])
def test_a_tank_drains_and_then_the_shortage_begins(tmp_path, demand):
    summary, lasts_h = shut_main(tmp_path, TANK.format(demand=demand)), STORED_M3 / (demand * 3.6)
    assert summary["shortage_lps"] == 0
    assert summary["first_shortage_h"] == pytest.approx(lasts_h, abs=1e-3)
    assert summary["unserved_m3"] == pytest.approx(demand * 3.6 * 8 - STORED_M3, abs=0.2)
    assert summary["customer_hours"] == pytest.approx(100 * (8 - lasts_h), abs=0.1)


def test_a_short_outage_is_bridged(tmp_path):
    summary = shut_main(tmp_path, TANK.format(demand=10), "2:30")
    assert (summary["unserved_m3"], summary["customer_hours"]) == (0, 0)
    assert np.isnan(summary["first_shortage_h"])


def test_patterns_and_timers_keep_the_models_clock(tmp_path):
    text = TANK.format(demand="10 day").replace("Down T A 10 500 130 0 CV", "Down T A 10 500 130 0 Closed")
    summary = shut_main(
        tmp_path, text + "[PATTERNS]\nday 1 1 1 2 3 1\n[CONTROLS]\nLINK Down OPEN AT TIME 5\n", "3h", "3:00"
    )
    assert summary["unserved_m3"] == pytest.approx((20 + 30) * 3.6, abs=0.05)
    assert summary["customer_hours"] == pytest.approx(200)


def test_a_rule_acts_on_other_links_but_not_on_the_shut_one(tmp_path):
    text = TANK.format(demand=20) + (
        "[PIPES]\nSpare R A 10 500 130 0 Closed\n[TIMES]\nRule Timestep 0:06\n[RULES]\nRULE 1\nIF SYSTEM TIME >= 1\n"
        "THEN PIPE Main STATUS IS OPEN\nRULE 2\nIF SYSTEM TIME >= 5\nTHEN PIPE Main STATUS IS OPEN\n"
        "AND PIPE Spare STATUS IS OPEN\n[CONTROLS]\nLINK Main OPEN IF NODE T BELOW 3\n"
    )
    assert shut_main(tmp_path, text)["unserved_m3"] == pytest.approx(20 * 3.6 * 5 - STORED_M3, abs=0.2)


def test_criticality_over_time_does_not_depend_on_threads(tmp_path):
    system = pw.load(write(tmp_path, "m.inp", TANK.format(demand=20)), valves="generate:N")
    one, three = (pw.criticality(system, duration="8h", compute=pw.Compute(jobs=jobs)) for jobs in (1, 3))
    assert one.segments.equals(three.segments)
    assert by_member(one, "node", "A")["unserved_m3"] == pytest.approx(20 * 3.6 * 8)
    assert by_member(one, "link", "Main")["unserved_m3"] == pytest.approx(20 * 3.6 * 8 - STORED_M3, abs=0.2)
    assert by_member(one, "link", "Down")["unserved_m3"] == 0
