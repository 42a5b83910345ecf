import pytest
from made_up import SHARED, VILLAGE, needs_shared, write

import pipewarden as pw


def supply(path):
    """A figure that depends on every demand, length and diameter."""
    return pw.check(pw.load(path), conditions=pw.Conditions(required_pressure_m=90)).summary["undamaged_supply_lps"]


def said(system):
    return "\n".join(map(str, system.findings))


SAME = {
    "Windows line ends": VILLAGE.replace("\n", "\r\n").encode(),
    "Mac line ends": VILLAGE.replace("\n", "\r").encode(),
    "UTF-8 mark": VILLAGE.encode("utf-8-sig"),
    "UTF-16": VILLAGE.encode("utf-16"),
    "UTF-16 unmarked": VILLAGE.encode("utf-16-be"),
    "lower-case sections": VILLAGE.replace("[PIPES]", "[pipes]").replace("Units LPS", "units lps"),
    "older section names": VILLAGE.replace("[JUNCTIONS]", "[JUNCTION]").replace("[COORDINATES]", "[COORDS]"),
    "Units SI": VILLAGE.replace("LPS", "SI"),
    "control characters": VILLAGE.replace("B 10 2", "B\x0c10 2\x00") + "\x1a",
    "no-break spaces": VILLAGE.replace("B 10 2", "B\u00a010\u30002"),
    "stray quotes": VILLAGE.replace("B 10 2", 'B 10 2"').replace("P2 A B", '"P2" "A" B'),
    "sections in any order": VILLAGE[VILLAGE.index("[PIPES]") :] + VILLAGE[: VILLAGE.index("[PIPES]")],
    "text after the end": VILLAGE + "[END]\n[JUNCTIONS]\nA 0 99\n",
    "unknown coordinates and vertices": VILLAGE + "Gone 1 2\n[COORDINATES]\nNowhere 1 2\nA x y\n",
    "status of an unknown link": VILLAGE + "[STATUS]\nGone Closed\n",
    "broken water quality": VILLAGE + "[QUALITY]\nGone 1\n[OPTIONS]\nQuality Trace Gone\n[REACTION]\nNonsense\n",
    "options that name files": VILLAGE + "[OPTIONS]\nHydraulics Use other.hyd\nMap other.map\n",
    "18 PM": VILLAGE + "[TIMES]\nStart ClockTime 18 PM\n",
    "reservoir among the tanks": VILLAGE.replace("[RESERVOIRS]", "[TANKS]"),
    "empty leakage": VILLAGE + "[LEAKAGE]\n;Pipe Area Expansion\n",
    "a very long comment": VILLAGE.replace("A 10 1", "A 10 1 ;" + "x " * 2000),
}


@pytest.mark.parametrize("name", SAME)
def test_other_ways_to_save_the_same_model(tmp_path, name):
    assert supply(write(tmp_path, "odd.inp", SAME[name])) == supply(write(tmp_path, "clean.inp", VILLAGE))


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("latin-1", "Almería"),
        ("cp1252", "Straße_Süd"),
        ("big5", "新化區中山路"),
        ("gbk", "浦东新区水厂"),
        ("cp949", "서울정수장"),
        ("cp1251", "Водозабор_северный"),
        ("utf-8", "an ID with spaces, 二十個以上の文字, and far over 31 bytes"),
    ],
)
def test_ids_come_out_as_typed(tmp_path, encoding, name):
    folder = tmp_path / "管網 été"
    folder.mkdir()
    system = pw.load(write(folder, "模型.inp", VILLAGE.replace("P6", f'"{name}"'), encoding), valves="generate:N")
    assert pw.shutoff(system, name).summary["isolated_demand_lps"] == pytest.approx(16)
    assert ("not UTF-8" in said(system)) == (encoding != "utf-8")


def test_the_encoding_can_be_named(tmp_path):
    path = write(tmp_path, "m.inp", VILLAGE.replace("P6", "Łódź"), "cp1250")
    assert "Łódź" in pw.load(path, encoding="cp1250").network.link_ids


@pytest.mark.parametrize(
    ("units", "lps"),
    {
        "CFS": 28.317,
        "GPM": 0.06309,
        "MGD": 43.813,
        "IMGD": 52.617,
        "AFD": 14.276,
        "LPS": 1,
        "LPM": 1 / 60,
        "MLD": 11.574,
        "CMH": 1 / 3.6,
        "CMD": 1 / 86.4,
        "CMS": 1000,
    }.items(),
)
def test_every_flow_unit(tmp_path, units, lps):
    network = pw.load(write(tmp_path, "m.inp", VILLAGE.replace("LPS", units))).network
    metric = units in ("LPS", "LPM", "MLD", "CMH", "CMD", "CMS")
    assert network.hydraulics.demands.at(0, 6).sum() == pytest.approx(31 * lps, rel=1e-4)
    assert [network.length_m[0], network.diameter_m[0]] == pytest.approx([100, 0.3] if metric else [30.48, 7.62])


@pytest.mark.parametrize(("unit", "setting"), [("METERS", 5), ("KPA", 49.01), ("BAR", 0.4901), ("PSI", 7.108)])
@pytest.mark.parametrize("engine", ["auto", "epanet"])
def test_every_pressure_unit(tmp_path, unit, setting, engine):
    text = (
        f"[JUNCTIONS]\nU 0\nD 10 8\n[RESERVOIRS]\nR 90\n[PIPES]\nP R U 10 300 130\n[VALVES]\nV U D 300 PRV {setting}\n"
    )
    system = pw.load(write(tmp_path, "m.inp", text + f"[OPTIONS]\nUnits LPS\nPressure {unit}\n"), valves="generate:N")
    result = pw.criticality(system, compute=pw.Compute(engine=engine))
    assert result.summary["undamaged_supply_lps"] == pytest.approx(4, abs=2e-3)
    assert not any("EPANET solved" in line for line in result.assumptions)


def test_missing_units_and_fields_are_said(tmp_path):
    system = pw.load(write(tmp_path, "m.inp", VILLAGE.replace("Units LPS", "").replace("E 100 200 120", "E")))
    assert "gpm and feet are assumed" in said(system)
    assert "line 15: EPANET's default length" in said(system)


def test_a_long_pattern_line_is_read_whole(tmp_path):
    system = pw.load(write(tmp_path, "m.inp", VILLAGE + "[PATTERNS]\n1 " + "1 " * 47 + "3\n[TIMES]\nDuration 48\n"))
    assert [pw.check(system).summary[name] for name in ("at", "demand_lps")] == ["47:00", pytest.approx(93)]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("60 50 20 20 45 45", "HEAD c\n[CURVES]\nc 0 60\nc 20 50\nc 45 20"),
        ("50 20", "HEAD c\n[CURVES]\nc 20 50"),
        ("9", "POWER 9"),
    ],
)
def test_pumps_in_the_style_of_epanet_1(tmp_path, old, new):
    text = VILLAGE.replace("R 90", "R 5").replace("P1 R A 100 300 120\n", "") + "[PUMPS]\nP1 R A "
    assert supply(write(tmp_path, "old.inp", text + old)) == supply(write(tmp_path, "new.inp", text + new))


def test_iso_valves_are_the_models_own_isolation_valves(tmp_path):
    text = VILLAGE.replace("P5 C D 100 200 120\n", "") + "[VALVES]\nGate C D 200 ISO 0 0\n"
    assert pw.shutoff(pw.load(write(tmp_path, "m.inp", text), valves="tcv"), "P6").close_valves == ["Gate"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("P3 B C", "P3 B Zürich", r"line 12: Undefined node Zürich.*Correct the ID"),
        ("B 10 2", "B 10 2,5", r"line 3: Illegal numeric value 2,5.*decimal point"),
        ("B 10 2", "B nan 2", r"line 3: .*B"),
        ("C 10 4", "C 10 4\nB 1 1", r"line 5: Duplicate ID"),
        ("[PIPES]", "[PIPPES]", r"line 9: .*Is it \[PIPES\]"),
        ("[RESERVOIRS]\nR 90", "R 90 0", "no source.*Add a reservoir"),
        ("P6 D E 100 200 120", "P6 D", "line 15: P6 .* incomplete"),
        ("[OPTIONS]", "[TANKS]\nT 0 9 1 5 10\n[OPTIONS]", "line 17: Invalid lower/upper levels"),
        ("[OPTIONS]", "[RULES]\nRULE 1\nIF TANK Gone LEVEL > 1\n[OPTIONS]", "line 18: Undefined node in Rule 1"),
        ("[OPTIONS]", "[PUMPS]\nU A B HEAD c\n[CURVES]\nc 1 5\nc 2 9\n[OPTIONS]", "line 17: Invalid head curve"),
        (VILLAGE, "", "is empty"),
        (VILLAGE, "valve,link\n", "not an EPANET input file"),
    ],
)
def test_faults_are_named_with_their_line(tmp_path, old, new, message):
    with pytest.raises(pw.InputError, match=rf"m\.inp.*{message}"):
        pw.load(write(tmp_path, "m.inp", VILLAGE.replace(old, new)))


@needs_shared
@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "anytown-exeter": "24-hour clock",
        "BELL_CL1": "[CONTROLS]",
        "13_Morley": "[COORDINATES]",
        "OBCL-1": "EPANET 1",
        "BIN": "cp1252",
        "BAK": "",
        "PES": "unknown ID",
        "simplenet": "line 36: A status is given for link 10",
        "ky24_v": "already short of pressure",
    }.items(),
)
def test_awkward_public_files(name, expected):
    result = pw.check(pw.load(SHARED / "awkward" / f"{name}.inp"), conditions=pw.Conditions(at="0:00"))
    assert expected in "\n".join(result.warnings + result.assumptions)
    assert result.summary["demand_lps"] > 0
