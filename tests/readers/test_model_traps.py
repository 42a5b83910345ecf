"""Lines that EPANET refuses though they are clear, crashes on, or takes to mean something else."""

import pytest
from made_up import VILLAGE, write

import pipewarden as pw

RULE = "[RULES]\nRULE 1\nIF SYSTEM TIME >= 1\nTHEN PIPE P6 STATUS IS CLOSED\n"
TANK = "[TANKS]\nT 80 3 1 6 12 0 v\n[PIPES]\nP7 T C 50 150 120\n[CURVES]\nv 0 0\n"
VALVE = "[VALVES]\nV B D 100 "


def checked(folder, text, at="0:00"):
    conditions = pw.Conditions(at=at, required_pressure_m=90)
    return pw.check(pw.load(write(folder, "m.inp", text)), conditions=conditions)


@pytest.mark.parametrize(
    ("odd", "clean", "remark"),
    [
        (VILLAGE.replace("LPS", "L/s"), VILLAGE, "read as LPS"),
        (VILLAGE.replace("[PIPES]", "[PIPES"), VILLAGE, "[PIPES was read as [PIPES]"),
        (VILLAGE.replace("B 10 2", 'B 10 2"'), VILLAGE, "stray quote was dropped from 1 line"),
        (VILLAGE + "\x1a", VILLAGE, "Control characters were dropped"),
        (VILLAGE.replace("[RESERVOIRS]", "[ZONES_2]\nA 1\n[RESERVOIRS]"), VILLAGE, "[ZONES_2] is unknown"),
        (VILLAGE.replace("B 10 2", 'B 10 2 ""'), VILLAGE, ""),
        (VILLAGE + "[PIPES]\nP2 A B 100 200 120\n", VILLAGE, "twice alike in [PIPES], and read once: P2"),
        (VILLAGE + "[OPTIONS]\nScenario Base\n", VILLAGE, "'Scenario Base' is not EPANET's"),
        (VILLAGE + "[OPTIONS]\nTrials 1e9\nUnbalanced Continue 999999999\n", VILLAGE, "limited to 1,000"),
        (VILLAGE + "[OPTIONS]\nEmitter Backflow No\n", VILLAGE, "Backflow Allowed"),
        (VILLAGE + "[OPTIONS]\nPattern Dya\n[PATTERNS]\nDay 2\n", VILLAGE, "pattern Dya does not exist"),
        (VILLAGE + "[CURVES]\nefficiency 9 70\nefficiency 2 50\n[PATTERNS]\nempty\n", VILLAGE, ""),
        (VILLAGE + "[LEAKAGE]\nP2 0 0\n", VILLAGE, ""),
        (VILLAGE + "[COORDINATES]\nA 1e308 -1e308\n", VILLAGE, "bad number"),
        (VILLAGE + VALVE + "TCV 50\n[STATUS]\nV Active\n", VILLAGE + VALVE + "TCV 50\n", "work by itself"),
        (VILLAGE + VALVE + "PRV\n", VILLAGE + VALVE + "PRV 0\n", "no setting"),
        (VILLAGE.replace("D E 100", "D E 0"), VILLAGE.replace("D E 100", "D E 0.001"), "length of 0"),
        (VILLAGE.replace("[RESERVOIRS]\nR 90", "[TANKS]\nR 85 5 0 9 0"), None, "never empties"),
        (VILLAGE + "[RULES]\nRULE 1\nIF SYSTEM TIME > 1\n", VILLAGE, "does nothing"),
    ],
)
def test_clear_meanings(tmp_path, odd, clean, remark):
    result = checked(tmp_path, odd)
    assert remark in " ".join(result.findings["message"])
    assert clean is None or result.summary == checked(tmp_path, clean).summary


@pytest.mark.parametrize("time", ["14", "14:00", "2 PM", "2PM", "2:00 p.m.", "14 hrs", "14:00 HOURS", "840 min"])
def test_times_as_people_write_them(tmp_path, time):
    text = f"{VILLAGE}[CONTROLS]\nLINK P6 CLOSED AT CLOCKTIME {time}\n"
    cut_off = ["no path from a source" in str(checked(tmp_path, text, at).warnings) for at in ("13:59", "14:00")]
    assert cut_off == [False, True]


def test_a_rule_with_a_long_name_and_steps_of_seconds(tmp_path):
    text = VILLAGE + RULE.replace("RULE 1", "RULE close at one") + "[TIMES]\nHydraulic Timestep 0:00:05\n"
    assert "no path from a source to 1 node" in str(checked(tmp_path, text, "1:01").warnings)
    with pytest.raises(pw.InputError, match="over 600,000 time steps"):
        checked(tmp_path, text, "100d")


def test_leakage_lowers_the_pressure(tmp_path):
    tight, leaky = (checked(tmp_path, VILLAGE + more).summary for more in ("", "[LEAKAGE]\nP6 900 0\n"))
    assert leaky["undamaged_supply_lps"] < tight["undamaged_supply_lps"] - 0.05


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (VALVE + "GPV", "no head-loss curve"),
        (VALVE + "GPV c\n[CURVES]\nc 1 1", "two or more points"),
        (VALVE + "PRV nan", "not a usable number"),
        (VALVE + "PRV 5\n[STATUS]\nV Open 30", "not a status"),
        (TANK, "does not grow"),
        (RULE + "PRIORITY", "no value"),
        (RULE.replace("RULE 1\n", ""), "before the first rule"),
        (RULE.replace(">= 1", ">= 1:2:3:4 AM"), "not a time"),
        ("[TIMES]\nReport Timestep -1", "not a time"),
        ("[TIMES]\nPattern Start -1:00", "not a time"),
        ("[TIMES]\nPattern Timestep 1 30", "not a time"),
        ("[TIMES]\nDuration 1e30", "over 50 years"),
        ("[PATTERNS]\np 1 inf", "not a usable number"),
        ("[DEMANDS]\nA 0x10", "not a usable number"),
        ("[PIPES]\nP7 A E 1e308 100 100", "not a usable number"),
        ("[PIPES]\nP7 A E 100 1e-300 100", "too small"),
        ("[OPTIONS]\nUnits GPM", "GPM here, but LPS on line 17"),
        ("[OPTIONS]\nUnts GPM", "not an option"),
        ("[OPTIONS]\nDemand 1.5", "not an option"),
        ("[OPTIONS]\nSpecific Gravity nan", "cannot be used"),
    ],
)
def test_unclear_or_harmful_lines(tmp_path, more, message):
    with pytest.raises(pw.InputError, match=rf"m\.inp, line \d+: .*{message}"):
        checked(tmp_path, VILLAGE + more)
