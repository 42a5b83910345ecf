import csv
import errno
import json
import subprocess
import sys
from pathlib import Path

import browser
import openpyxl
import pyogrio.raw
import pytest
from made_up import VILLAGE, VILLAGE_VALVES, write

import pipewarden as pw


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_criticality_writes_what_the_contract_names(village, command):
    status, output, _ = command(
        "criticality", village[0], "--valves", village[1], "-o", "out", "--required-pressure", "30psi"
    )
    assert (status, sorted(contents("out"))) == (
        0,
        ["members.csv", "pipes.csv", "report.html", "segments.csv", "summary.json"],
    )
    named = "segment is_critical isolated_demand_lps supplied_lps shortage_lps failure_probability risk_lps status"
    assert list(rows("out/segments.csv")[0])[:8] == named.split()
    assert [float(row["shortage_lps"]) for row in rows("out/segments.csv")] == pytest.approx([31, 28, 24, 2, 0])
    assert list(rows("out/members.csv")[0])[:3] == ["type", "id", "segment"]
    summary = json.loads(Path("out/summary.json").read_text("utf-8"))
    assert summary["options"]["required_pressure_m"] == pytest.approx(21.1, abs=0.01)
    assert (summary["version"], summary["inputs"]["model"]) == (pw.__version__, str(village[0]))
    assert all(assumption in output for assumption in summary["assumptions"])


@pytest.mark.parametrize("pipes", [["--pipe", "P2", "P6"], ["--pipe", "P2", "--pipe", "P6"]])
def test_shutoff_as_json(village, command, pipes):
    status, output, _ = command("shutoff", *pipes, village[0], "--failed-valve", "V2", "--valves", village[1], "--json")
    plan = json.loads(output)
    assert (status, plan["close_valves"], len(plan["shut_segments"]), plan["isolated_segments"]) == (
        0,
        ["V1", "V4"],
        3,
        [],
    )
    assert [plan["isolated_demand_lps"], plan["supplied_lps"]] == pytest.approx([30, 1])
    assert [customer["node"] for customer in plan["customers"]] == ["B", "C", "D", "E"]


def test_screens_use_the_models_units_and_files_si(village, tmp_path, command):
    model = write(tmp_path, "us.inp", VILLAGE.replace("LPS", "GPM"))
    assert "Demand at 0:00: 31 gpm" in command("segments", model, "--valves", village[1], "-o", "out")[1]
    assert float(rows("out/segments.csv")[0]["isolated_demand_lps"]) == pytest.approx(31 * 0.0630902)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("criticality gone.inp --valves tcv", "gone.inp: There is no such file"),
        ("criticality village.inp", "No valves are given"),
        ("criticality village.inp --valves tcv", "no TCVs"),
        ("criticality village.inp --valves generate:N-3", "generate:N or generate:N-1"),
        ("check village.inp --valves gone.csv", "gone.csv: There is no such file"),
        ("shutoff village.inp --valves gates.csv --pipe p2", "Did you mean P2?"),
        ("shutoff village.inp --valves gates.csv --pipe P2 --failed-valve V9", "no valve V9"),
        ("shutoff village.inp --valves gates.csv", "--pipe"),
        ("segments village.inp --valves gates.csv --at noon", "like 7:30"),
        ("criticality village.inp --valves gates.csv --required-pressure 0", "at least 0.1 m above"),
        ("criticality village.inp --valves gates.csv --required-pressure 3atm", "add a unit"),
        ("criticality village.inp --valves gates.csv --duration 0:00:30", "under a minute"),
        ("criticality village.inp --valves gates.csv --jobs 0", "1 or more"),
        ("criticality village.inp --valves gates.csv -o gates.csv", "cannot be written"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(village, tmp_path, command, arguments, message):
    before = contents(tmp_path)
    status, _, errors = command(*arguments.split())
    assert (status, contents(tmp_path)) == (2, before)
    assert message in errors


def test_check_exits_0_with_warnings(village, tmp_path, command):
    model = write(tmp_path, "m.inp", VILLAGE + "[JUNCTIONS]\nLone 0 1\nF 85 1\n[VALVES]\nT E F 200 TCV 1e9\n")
    status, output, _ = command("check", model, "--valves", write(tmp_path, "v.csv", VILLAGE_VALVES + "V1,P2,A\n"))
    assert status == 0
    for words in ("line 7: Valve V1 is a duplicate", "(Lone)", "in effect shut (T)", "already short of pressure"):
        assert words in output


def test_an_input_is_never_overwritten(village, tmp_path, command):
    valves = write(tmp_path, "valves.csv", VILLAGE_VALVES)
    status, _, errors = command("shutoff", village[0], "--valves", valves, "--pipe", "P2", "-o", ".")
    assert (status, valves.read_text(), Path("report.html").exists()) == (2, VILLAGE_VALVES, False)
    assert "one of the inputs" in errors


@pytest.mark.parametrize(("method", "code"), [("write_text", errno.ENOSPC), ("replace", errno.EACCES)])
def test_a_full_disk_or_a_locked_file_leaves_earlier_results_whole(village, command, monkeypatch, method, code):
    command("segments", village[0], "--valves", village[1], "-o", "out")
    before, works = contents("out"), getattr(Path, method)

    def fails(path, *arguments):
        if path.name == "summary.json":
            raise OSError(code, "it failed")
        return works(path, *arguments)

    monkeypatch.setattr(Path, method, fails)
    status, _, errors = command("segments", village[0], "--valves", "generate:N", "-o", "out")
    assert (status, contents("out")) == (2, before)
    assert "Earlier ones are untouched" in errors


def test_users_text_stays_text_in_every_output(tmp_path, command):
    model = write(tmp_path, "m.inp", VILLAGE.replace("P6", "=1+1").replace("P1", "007").replace("P4", "<b>[red]"))
    status, output, _ = command("shutoff", model, "--valves", "generate:N", "--pipe", "<b>[red]")
    assert (status, "<b>[red]@A" in output) == (0, True)
    command("criticality", model, "--valves", "generate:N", "-o", "out", "--excel", "--geopackage")
    assert {"'=1+1", "007"} < {row["pipe"] for row in rows("out/pipes.csv")}
    assert pw.load(model, assets="out/pipes.csv").assets.break_rate_per_km_year.min() > 0
    cells = {cell.value: cell.data_type for cell in openpyxl.load_workbook("out/results.xlsx")["pipes"]["A"]}
    assert (cells["=1+1"], cells["007"]) == ("s", "s")
    _, _, shapes, fields = pyogrio.raw.read("out/results.gpkg", layer="pipes")
    assert {"=1+1", "007"} < set(fields[0])
    assert all(shapes)


def test_help_imports_nothing_heavy():
    code = "import sys, pipewarden.cli.main; print({'numpy', 'pandas', 'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_every_public_name_exists():
    assert [name for name in pw.__all__ if getattr(pw, name).__name__ != name] == []


def test_the_demo_compiles_nothing_and_its_map_agrees_with_the_plan(tmp_path):
    code = (
        "import sys; from pipewarden.cli.main import run\ntry: run(['demo'])\nfinally: assert 'numba' not "
        "in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True, capture_output=True)
    with (
        browser.chromium() as chromium,
        browser.visit(chromium, (tmp_path / "pipewarden-demo/report.html").as_uri()) as visit,
    ):
        for pipe in ("P161", "P214"):  # an inoperable valve widens the second
            plan = pw.shutoff(pw.load_demo(), pipe)
            visit.page.fill("#search", pipe)
            visit.page.keyboard.press("Enter")
            shown = visit.page.evaluate(
                """() => Object.fromEntries(Object.entries(report.map.highlighted).map(([name, indices]) =>
                    [name, indices.map(n => report.map.network.ids[name == 'valves' ? 'valve' : 'segment'][n])]))"""
            )
            assert set(shown["shut"]) == set(plan.summary["shut_segments"])
            assert set(shown["cutOff"]) == set(plan.summary["isolated_segments"])
            assert set(shown["valves"]) == set(plan.valves["valve"])
        assert visit.errors == []


def test_a_model_without_coordinates_gets_a_schematic_map(village, tmp_path):
    model = write(tmp_path, "m.inp", VILLAGE.partition("[COORDINATES]")[0])
    report = pw.write(pw.criticality(pw.load(model, valves=village[1])), tmp_path / "out")
    with browser.chromium() as chromium, browser.visit(chromium, report.as_uri()) as visit:
        browser.click_on_map(visit.page, "pipe", "P6")
        assert visit.page.locator("#panel-valves [data-id]").all_inner_texts() == ["V5"]
        assert visit.page.locator(".pw-notice").is_visible()
