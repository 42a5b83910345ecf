"""Plans, rankings and warnings on layers alone, made-up ones and two utilities' own."""

import json
import math

import openpyxl
import pandas as pd
import pyogrio.raw
import pytest
from layers import CASES, pipe, point, street, warning
from made_up import SHARED, needs_shared

import pipewarden as pw

QWAT = SHARED / "utilities" / "qwat" / "qwat.gpkg"


def test_criticality_ranks_by_customers_and_break_rates(tmp_path):
    rates = {1: 0.1, 2: 5.0, 3: 1.0}
    pipes = [pipe(f"P{n}", (100 * n - 100, 0), (100 * n, 0), break_rate_per_km_year=rates[n]) for n in rates]
    result = pw.criticality(pw.load(street(tmp_path, pipes=pipes)))
    # Valves at 90 and 210 m. Each segment cuts off its own customer and those beyond.
    breaks, customers = [0.001 + 0.5 + 0.01, 0.09, 0.009], [2, 1, 3]
    expected = [(1 - math.exp(-number)) * lost for number, lost in zip(breaks, customers, strict=True)]
    assert result.segments["risk_customers"].tolist() == pytest.approx(expected)
    assert result.segments["isolated_customers"].tolist() == customers
    assert result.pipes.set_index("pipe")["isolated_customers"].to_dict() == pytest.approx(
        {"P1": 2.9, "P2": 2, "P3": 1.1}
    )
    assert result.segments["shortage_lps"].isna().all()


def test_customers_never_supplied_come_first_and_are_counted_alike():
    system = pw.load(CASES / "never-supplied")
    result = pw.segments(system)
    assert "no path from a source to 10 customers" in result.warnings[0]
    kinds = [one.kind for one in result.warning_details]
    assert len(kinds) == len(set(kinds))
    assert not any(str(CASES) in text for text in result.warnings + result.assumptions)
    for segment, customers in result.segments[["segment", "isolated_customers"]].to_numpy():
        assert pw.shutoff(system, segments=segment).summary["isolated_customers"] == customers
    assert pw.shutoff(system, "P1").summary["isolated_customers"] == 1
    island = pw.shutoff(system, "FAR")
    assert (
        island.summary["isolated_customers"],
        "area_never_supplied" in [w.kind for w in island.warning_details],
    ) == (10, True)


def test_a_gap_beside_the_shut_area_may_be_a_way_in(tmp_path):
    pipes = [
        pipe("P1", (0, 0), (100, 0)),
        pipe("P2", (100, 0), (300, 0)),
        pipe("R", (0, 0), (0, 50), (300, 50), (300, 1)),
    ]
    system = pw.load(street(tmp_path, pipes=pipes, valves=[point("A", 90, 0)]))
    assert "1 m from" in warning(pw.shutoff(system, "P2"), "gap_at_the_area")
    assert not warning(pw.shutoff(system, "P1"), "gap_at_the_area")


def test_customers_on_the_laterals_of_a_main_that_is_never_fed(tmp_path):
    pipes = [pipe("P1", (0, 0), (100, 0)), pipe("FAR", (200, 0), (300, 0)), pipe("L", (250, 0), (250, 10))]
    valves = [point("A", 50, 0, type="Gate"), point("B", 290, 0, type="Gate"), point("S", 250, 1, type="Service")]
    system = pw.load(street(tmp_path, pipes=pipes, valves=valves, customers=[point("C", 250, 11)]))
    assert pw.shutoff(system, "FAR").summary["isolated_customers"] == 1
    assert pw.segments(system).segments["isolated_customers"].sum() == 2  # by the main, and by the lateral


@pytest.mark.parametrize("name", ["segments", "criticality", "valves", "shutoff"])
def test_a_huge_segment_is_on_every_output(tmp_path, command, name):
    folder = street(tmp_path / "town", pipes=[pipe(f"P{n}", (5 * n, 0), (5 * n + 5, 0)) for n in range(120)])
    output = command(name, folder, *["--pipe", "P1"] * (name == "shutoff"), "--excel", "--geopackage", "-o", "out")[1]
    shown = [output, *((tmp_path / "out" / file).read_text("utf-8") for file in ("report.html", "summary.json"))]
    shown.append(pd.read_excel(tmp_path / "out" / "results.xlsx", "assumptions").to_csv())
    shown.append(str(pyogrio.raw.read(tmp_path / "out" / "results.gpkg", layer="warnings")[3]))
    assert all("Very large segments" in text for text in shown)


def test_the_users_columns_reach_the_plan_as_text(tmp_path, command):
    valves = [point("A", 90, 0, Turns="007", role="mine", **{"=1+1": "<b>"}), point("B", 210, 0, Turns="12")]
    customers = [point("C", 150, 5, phone="+44 1632 960000", Address="1 High St", depth_m="2")]
    pipes = [pipe(f"P{n}", (100 * n - 100, 0), (100 * n, 0), STREET=f"Road {n}") for n in (1, 2, 3)]
    folder = street(tmp_path / "town", valves=valves, customers=customers, pipes=pipes)
    plan = pw.shutoff(pw.load(folder), "P2")
    assert plan.valves[["valve", "Turns", "role (yours)"]].to_numpy().tolist() == [
        ["A", "007", "mine"],
        ["B", "12", ""],
    ]
    assert plan.summary["your_columns"]["customers"] == ["Address", "phone", "depth_m"]
    assert plan.repairs["STREET"].tolist() == ["Road 2"]
    assert "Road 2" in command("shutoff", folder, "--pipe", "P2", "--excel", "--geopackage", "-o", "out")[1]
    assert ",'+44 1632 960000," in (tmp_path / "out" / "customers.csv").read_text("utf-8")
    assert ",'=1+1" in (tmp_path / "out" / "valves.csv").read_text("utf-8")
    assert {cell.data_type for cell in openpyxl.load_workbook(tmp_path / "out" / "results.xlsx")["valves"][1]} == {"s"}


def test_the_demo_town_has_streets_and_addresses():
    plan = pw.shutoff(pw.load_demo(), "P161")
    assert all(plan.valves["location"]) and all(plan.customers["address"]) and all(plan.repairs["street"])


@needs_shared
def test_qwat_from_its_file_as_it_is():
    def layer(name):
        meta, _, _, columns = pyogrio.raw.read(QWAT, layer=name)
        return pd.DataFrame(dict(zip(meta["fields"], columns, strict=True))).astype({"id": str}).set_index("id")

    system, valves, pipes = pw.load(QWAT), layer("valve"), layer("pipe")
    with pytest.raises(pw.InputError, match="2628 is left out: its status is 'disused'"):
        pw.shutoff(system, "2628")
    plan = pw.shutoff(system, "1367")
    closing = valves.loc[plan.close_valves]
    assert set(closing["function"]) <= {"vanne réseau", "bypass valve"}
    assert not closing["closed"].any()
    assert set(valves.loc[plan.summary["service_valves"], "function"]) <= {"connecting pipe", "hydrant valve"}
    assert closing.size and plan.summary["service_valves"]
    assert set(pipes.loc[system.network.pipe_ids, "status"]) == {"in use", "fictional", "other"}
    assert "'fictional' (49), 'other' (2)" in " ".join(plan.warnings)
    assert max(gap.distance_m for gap in system.gaps if gap.kind == "joined") <= 0.25
    settled = pw.load(QWAT, statuses={"fictional": "abandoned", "other": "abandoned"})
    assert any("412 pipes of 4,224" in finding.message for finding in settled.findings)


@needs_shared
@pytest.mark.parametrize(
    ("place", "pipe", "sources"), [(QWAT, "1367", 21), (QWAT.parents[1] / "rwanda", "Pipe-89092", 11)]
)
def test_utilities_run_without_options(command, place, pipe, sources):
    assert json.loads(command("check", place, "--json")[1])["sources"] == sources
    assert json.loads(command("shutoff", place, "--pipe", pipe, "--json")[1])["close_valves"]
    assert json.loads(command("criticality", place, "--json")[1])["total_risk_customers"] > 0
