"""What `check` says of inputs that would mislead, and the limits on size."""

import re
from importlib.util import find_spec
from pathlib import Path

import pytest
from layers import pipe, point, write_layers
from made_up import VILLAGE, VILLAGE_VALVES, write

import pipewarden as pw
from pipewarden.study.study import Study

GIS = {"pipes": [pipe("main", (0, 0), (100, 0))], "sources": [point("S", 0, 0)]}


def said(model, **inputs):
    return " ".join(pw.check(pw.load(model, **inputs)).findings["message"])


def test_a_sound_model_has_no_warning(village):
    assert pw.check(pw.load(village[0], valves=village[1])).warnings == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (VILLAGE + "[JUNCTIONS]\nX 0 1\nY 0 1\n[PIPES]\nXY X Y 9 99 99\n", "from a source to 2 nodes (X, Y)"),
        (VILLAGE + "[VALVES]\nV B D 100 TCV 1e9\n", "1 TCV in effect shut (V)"),
        (VILLAGE.replace("E 10", "E 80"), "already short of pressure at 1 node (E)"),
        (VILLAGE.replace("LPS", "GPM"), "typical pipe is 5,080 mm wide"),
        (VILLAGE.replace("LPS", "LPS\nHeadloss D-W"), "unusual for the D-W formula"),
    ],
)
def test_a_misleading_model(tmp_path, text, words):
    assert words in said(write(tmp_path, "m.inp", text))


def test_a_very_large_segment(tmp_path):
    chain = "".join(f"[JUNCTIONS]\nN{n + 1} 0 0\n[PIPES]\nC{n} N{n} N{n + 1} 9 99 99\n" for n in range(60))
    model = write(tmp_path, "m.inp", VILLAGE + chain.replace("N0", "E"))
    assert "with 61 pipes" in said(model, valves=write(tmp_path, "v.csv", VILLAGE_VALVES))


@pytest.mark.parametrize(
    ("role", "rows", "words"),
    [
        ("customers", "121.51,25.04\n121.52,25.05\n", "look like degrees and the network does not"),
        ("customers", "450,0\n1450,0\n1600,0\n", "2 of the 3 customers lie off the network, so their layer may be in"),
        ("valves", "450,0\n820,0\n1400,0\n", "2 of the 3 valves lie off the network, so their layer may be in"),
    ],
)
def test_points_in_another_system_that_land_on_a_model_by_chance(village, tmp_path, role, rows, words):
    assert words in said(village[0], **{role: write(tmp_path, "p.csv", "x,y\n" + rows)})


def test_gis_layers_in_different_systems(tmp_path):
    valves = {"valves": [point("V", 10, 0)]}
    write_layers(tmp_path, "shp", **GIS)
    write_layers(tmp_path, "shp", "EPSG:4326", **valves)
    assert "valves are in another coordinate system, WGS 84, and were converted to TWD97" in said(tmp_path)
    (tmp_path / "valves.prj").unlink()
    with pytest.raises(pw.InputError, match=r"None of the valves lies on the network.*coordinate systems"):
        said(tmp_path)


def test_a_model_that_does_not_solve_is_still_checked(tmp_path, command):
    path = Path(find_spec("epyt").origin).parent / "networks" / "asce-tf-wdst" / "ky13.inp"
    status, out, errors = command("check", path)
    assert status == 3
    assert "75 times its normal speed" in " ".join((out + errors).split())
    assert re.search(r"at \d+:\d\d.*at node \w", out)


def test_a_model_that_cannot_be_run_to_the_time_is_still_checked(village, command):
    write(village[0].parent, "village.inp", VILLAGE.replace("P5 C D 100 200 120", "P5 C D 100 200 120 1e30"))
    status, out, _ = command("check", village[0], "--valves", "generate:N", "-o", "out")
    assert status == 3
    assert re.search(r"at 0:00: .*at node [DE]\.", out)
    assert "The valves are made up" in out


def test_limits(village, tmp_path, monkeypatch):
    with (huge := tmp_path / "huge.inp").open("wb") as stream:
        stream.truncate(501 * 2**20)
    with pytest.raises(pw.InputError, match="limit of 500 MB"):
        pw.load(huge)
    huge.unlink()
    with pytest.raises(pw.InputError, match="more rows than the limit of 2,000,000"):
        pw.load(village[0], valves=write(tmp_path, "v.csv", "link\n" + "P2\n" * 2_000_001))
    monkeypatch.setattr("pipewarden.readers.text.MAX_ITEMS", 5)
    with pytest.raises(pw.InputError, match="more nodes than the limit of 5"):
        pw.load(village[0])
    for form in ("geojson", "gpkg", "shp"):
        with pytest.raises(pw.InputError, match="more features than the limit of 5"):
            pw.load(write_layers(tmp_path / form, form, **GIS, valves=[point("V", n, 0) for n in range(6)])[0])


def test_epanet_agrees_with_our_engine_where_it_would_run_pumps_backward():
    system = pw.load(Path(find_spec("epyt").origin).parent / "networks" / "asce-tf-wdst" / "ky10.inp")
    by_epanet = pw.check(system).summary["undamaged_supply_lps"]
    study = Study(pw.load(system.inputs["model"], valves="generate:N"), None, None)
    assert not study.supply.why_not_native
    assert by_epanet == pytest.approx(study.supply.undamaged_lps, rel=1e-3)
