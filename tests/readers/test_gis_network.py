import json
import sqlite3
from contextlib import closing

import numpy as np
import pyogrio.raw
import pytest
import shapely
from layers import GAS_LOOP, ORIGIN, gas_loop_layers, pipe, point, write_layers

import pipewarden as pw
from pipewarden.cli.main import run

STATION = [point("station", 0, 0)]
MAIN = pipe("main", (0, 0), (100, 0))
VALVE = [point("V", 10, 0)]


def loaded(folder, options=None, **layers):
    return pw.load(write_layers(folder, **{"sources": STATION, "valves": VALVE} | layers)[0], **options or {})


def unfed(system):
    network = system.network
    return set(network.link_ids[network.stranded(network.always_closed)[network.start]])


def said(system):
    return " ".join(map(str, system.findings))


def test_ends_and_tees_join_and_crossings_do_not(tmp_path):
    pipes = [
        MAIN,
        pipe("onward", (100.1, 0), (200, 0)),
        pipe("tee", (30, 0.2), (30, 50)),
        pipe("overshoot", (40, -0.2), (40, 50)),
        pipe("crossing", (60, -50), (60, 0), (60, 50)),
        pipe("short", (80, 1), (80, 50)),
    ]
    system = loaded(tmp_path, pipes=pipes)
    assert unfed(system) == {"crossing", "short"}
    gaps = pw.check(system).gaps.round(6)
    assert {(row.kind, row.pipe, row.other_pipe, row.distance_m) for row in gaps.itertuples()} == {
        ("joined", "onward", "main", 0.1),
        ("joined", "tee", "main", 0.2),
        ("joined", "overshoot", "main", 0.2),
        ("gap", "short", "main", 1),
        ("island", "short", "main", 1),
        ("island", "crossing", "main", 0),
    }
    assert gaps.loc[gaps["kind"] == "gap", ["x", "y"]].to_numpy().tolist() == [[ORIGIN[0] + 80, ORIGIN[1] + 1]]
    assert "cross without a joint in 1 place: main and crossing" in said(system)
    assert unfed(loaded(tmp_path, {"join_tolerance": 1.5}, pipes=pipes)) == {"crossing"}
    assert len(unfed(loaded(tmp_path, {"join_tolerance": 0}, pipes=pipes))) == 5


def test_a_service_line_that_ends_at_its_customer_is_no_gap(tmp_path):
    pipes = [MAIN, pipe("left", (30, 0), (30, 20)), pipe("right", (60, 0), (31, 20))]
    assert pw.check(loaded(tmp_path, pipes=pipes)).summary["gaps_open"] == 1
    customers = [point("A", 30, 20), point("B", 31, 20)]
    assert pw.check(loaded(tmp_path, pipes=pipes, customers=customers)).summary["gaps_open"] == 0


def test_a_service_line_that_ends_beside_its_neighbour_makes_no_loop(tmp_path):
    pipes = [MAIN, pipe("left", (30, 0), (30, 20)), pipe("right", (60, 0), (30.1, 10)), pipe("lone", (29.9, 5), (9, 5))]
    customers = [point("A", 30.1, 10), point("B", 29.9, 5)]
    assert pw.check(loaded(tmp_path, pipes=pipes, customers=customers)).gaps["pipe"].tolist() == ["lone"]


def test_a_line_may_close_on_itself(tmp_path):
    lasso = pipe("lasso", (0, 0), (100, 0), (100, 50), (50, 50), (50, 0))
    system = loaded(tmp_path, pipes=[lasso], valves=[point("V", 70, 0)], customers=[point("C", 100, 20)])
    assert len(pw.segments(system).segments) == 1


def test_a_split_pipe_keeps_its_id(tmp_path):
    system = loaded(
        tmp_path,
        pipes=[MAIN, pipe("007", (50, 0), (50, 40))],
        valves=[point("V1", 20, 0), point("V2", 40, 1), point("V3", 50, 10)],
        customers=[point("A", 10, 5, count=1), point("B", 30, -5, count=2), point("C", 50, 40, count=4)],
    )
    result = pw.segments(system)
    assert result.summary["pipes"] == 2
    assert result.segments["isolated_customers"].tolist() == [7, 6, 4, 4]
    assert result.segments["isolated_demand_lps"].isna().all()
    links = result.members[result.members["type"] == "link"]
    assert sorted(links.loc[links["id"] == "main", "share"]) == pytest.approx([0.2, 0.2, 0.6])
    plan = pw.shutoff(system, "007")
    assert (plan.close_valves, plan.customers["customer"].tolist()) == (["V2"], ["C"])


def test_a_valve_on_a_tee_parts_all_its_pipes(tmp_path):
    system = loaded(tmp_path, pipes=[MAIN, pipe("branch", (50, 0), (50, 40))], valves=[point("V", 50, 0)])
    assert sorted(pw.segments(system).segments["isolated_customers"]) == [2, 2, 2]  # closed, it stops both dead ends


def test_made_up_valves_ignore_customers_and_have_their_own_ids(tmp_path):
    pipes, customers = [MAIN, pipe("branch", (50, 0), (50, 40))], [point("C", 20, 0)]
    system = loaded(tmp_path, {"valves": "generate:N"}, pipes=pipes, customers=customers)
    assert len(set(system.valves.ids)) == len(system.valves) == 6


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:32651", "+proj=tmerc +lon_0=121 +units=us-ft"])
def test_lengths_are_metres_in_any_system(tmp_path, crs):
    model, _ = write_layers(tmp_path, "gpkg", crs, pipes=[pipe("p", (0, 0), (300, 400))], sources=STATION)
    write_layers(tmp_path / "other", valves=[point("V", 60, 80)])
    system = pw.load(model, valves=tmp_path / "other" / "valves.geojson")
    assert sorted(pw.segments(system).segments["length_m"]) == pytest.approx([100, 400], rel=1e-3)


def test_results_go_back_into_the_users_system(tmp_path):
    model, _ = write_layers(tmp_path / "in", crs="EPSG:4326", **gas_loop_layers())
    pw.write(pw.segments(pw.load(model)), tmp_path / "out", geopackage=True)
    meta, _, shapes, _ = pyogrio.raw.read(tmp_path / "out" / "results.gpkg", layer="valves")
    given = [f["geometry"]["coordinates"] for f in json.loads((model / "valves.geojson").read_text())["features"]]
    assert meta["crs"] == "EPSG:4326"
    assert shapely.get_coordinates(shapely.from_wkb(shapes)) == pytest.approx(np.array(given), abs=1e-7)


def test_chinese_names_in_a_big5_shapefile(tmp_path):
    pipes = [(MAIN[0], {"管線編號": "中正路一", "管徑": 150, "材質": "鑄鐵管", "車道數": 4})]
    write_layers(tmp_path, "shp", encoding="cp950", 管線=pipes, 整壓站=STATION)
    for stated in tmp_path.glob("*.cpg"):
        stated.unlink()
    system = pw.load(tmp_path)
    found = system.network.link_ids[0], system.network.diameter_m[0], system.assets.material[0], system.assets.lanes[0]
    assert found == ("中正路一", 0.15, "鑄鐵管", 4)


def test_columns_and_materials_by_option(tmp_path):
    pipes = [(MAIN[0], {"id": 1, "Code No": "A1", "SIZE": 6, "diameter_mm": 1000, "STUFF": "m1"})]
    options = {"columns": {"pipe": "Code No", "diameter_in": "size", "material": "STUFF"}, "materials": {"M1": "steel"}}
    system = loaded(tmp_path, options, pipes=pipes)
    assert (system.network.link_ids[0], system.assets.material[0]) == ("A1", "steel")
    assert system.network.diameter_m[0] == pytest.approx(0.1524)
    with pytest.raises(pw.InputError, match=r"'lanes': 'ROAD'}` fits no.*STUFF"):
        loaded(tmp_path, {"columns": {"lanes": "ROAD"}}, pipes=pipes)


@pytest.mark.parametrize(("cell", "metres"), [(150, 0.15), ("DN150", 0.15), ('6"', 0.1524), (6, np.nan), (0, np.nan)])
def test_a_diameter_without_a_unit(tmp_path, cell, metres):
    system = loaded(tmp_path, pipes=[(MAIN[0], {"id": "p", "DIAMETER": cell})])
    assert system.network.diameter_m[0] == pytest.approx(metres, nan_ok=True)


def test_an_asset_table_adds_to_the_layer(tmp_path):
    (tmp_path / "ages.csv").write_text("pipe,install_year,material\nmain,1970,\nbranch,,steel\n")
    system = loaded(tmp_path, {"assets": tmp_path / "ages.csv"}, pipes=[MAIN, pipe("branch", (50, 0), (50, 40))])
    assert system.assets.material.tolist() == ["PE", "PE", "steel"]
    assert system.assets.install_year[:2].tolist() == [1970, 1970]


def test_flawed_features_are_reported(tmp_path):
    parts = shapely.MultiLineString([pipe("", (100, 0), (150, 0))[0], pipe("", (70, 0), (70, 9))[0]])
    pipes = [MAIN, pipe("copy", (100, 0), (0, 0)), pipe("dot", (5, 5), (5, 5)), (parts, {"id": "parts"})]
    system = loaded(tmp_path, pipes=pipes)
    assert "copy on main" in said(system)
    assert "1 pipe (dot)" in said(system)
    assert system.network.length_m[system.network.link_ids == "parts"].sum() == pytest.approx(59)


@pytest.mark.parametrize(
    ("layers", "words"),
    [
        ({"pipes": [MAIN]}, "no layer named sources"),
        ({"sources": STATION}, "no layer named pipes"),
        ({"pipes": STATION, "sources": STATION}, "does not consist of lines"),
        ({"pipes": [MAIN], "sources": [point("far", 0, 5000)]}, "None of the sources"),
        ({"pipes": [MAIN], "sources": [*STATION, point("far", 0, 5000)]}, "far lies 5,000 m"),
    ],
)
def test_unusable_layers(tmp_path, layers, words):
    with pytest.raises(pw.InputError, match=words):
        pw.load(write_layers(tmp_path, **layers)[0])


def test_degrees_are_never_taken_for_metres(tmp_path):
    write_layers(tmp_path, "shp", "EPSG:4326", pipes=[MAIN], sources=STATION)
    for stated in tmp_path.glob("*.prj"):
        stated.unlink()
    with pytest.raises(pw.InputError, match="look like degrees"):
        pw.load(tmp_path)
    assert pw.load(tmp_path, crs="EPSG:4326").network.length_m.sum() == pytest.approx(100, rel=1e-3)


def test_a_small_drawing_in_metres_is_not_taken_for_degrees(tmp_path):
    layers = {"pipes": [(shapely.LineString([(0, 0), (60, 80)]), {})], "sources": [(shapely.Point(0, 0), {})]}
    system = pw.load(write_layers(tmp_path, crs=None, **layers)[0])
    assert system.network.length_m.tolist() == [100]
    assert "taken to be metres" in said(system)


@pytest.mark.parametrize("form", ["gml", "gpkg", "shp"])
def test_reading_keeps_text_and_writes_nothing(tmp_path, form):
    model, _ = write_layers(tmp_path, form, pipes=[pipe("007", (0, 0), (9, 0))], sources=STATION)
    if form == "gpkg":
        with closing(sqlite3.connect(model)) as database:
            database.execute("PRAGMA journal_mode=WAL")
    for schema in tmp_path.glob("*.xsd"):
        schema.write_text("A schema that is never opened")
    before = tmp_path.stat().st_mtime_ns, sorted(tmp_path.iterdir())
    assert pw.load(model).network.link_ids.tolist() == ["007"]
    assert (tmp_path.stat().st_mtime_ns, sorted(tmp_path.iterdir())) == before


def test_files_that_name_other_files_are_refused(tmp_path):
    model, _ = write_layers(tmp_path / "a", "gml", pipes=[MAIN], sources=STATION)
    head, body = (model / "pipes.gml").read_text().split("\n", 1)
    (model / "pipes.gml").write_text(f'{head}<!-- --><!DOCTYPE a [<!ENTITY e SYSTEM "sources.gml">]><!-- -->{body}')
    with pytest.raises(pw.InputError, match="DOCTYPE"):
        pw.load(model)
    (model / "pipes.gml").write_text("<OGRVRTDataSource><SrcDataSource>sources.gml</SrcDataSource></OGRVRTDataSource>")
    with pytest.raises(pw.InputError, match=r"not a \.gml"):
        pw.load(model)

    model, _ = write_layers(tmp_path / "b", pipes=[MAIN], sources=STATION)
    text = (model / "pipes.geojson").read_text()
    (model / "pipes.geojson").write_text(text.replace("EPSG:3826", "+proj=tmerc +nadgrids=./sources.geojson"))
    with pytest.raises(pw.InputError, match="refers to another file"):
        pw.load(model)

    model, _ = write_layers(tmp_path / "c", "gpkg", pipes=[MAIN], sources=STATION)
    with closing(sqlite3.connect(model)) as database:
        database.execute("CREATE VIRTUAL TABLE notes USING fts5(text)")
    with pytest.raises(pw.InputError, match="virtual tables"):
        pw.load(model)


@pytest.mark.parametrize("command", ["check", "segments", "shutoff --pipe fh", "valves"])
def test_commands_on_layers_alone(tmp_path, command):
    with pytest.raises(SystemExit) as stop:
        run([command.split()[0], str(GAS_LOOP), "-o", str(tmp_path), "--geopackage", *command.split()[1:]])
    assert stop.value.code == 0
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize("command", ["reliability", "sensors --count 1", "shutoff --pipe fh --best-start"])
def test_commands_that_need_hydraulics_say_so(tmp_path, capsys, command):
    with pytest.raises(SystemExit) as stop:
        run([command.split()[0], str(GAS_LOOP), "-o", str(tmp_path), *command.split()[1:]])
    assert stop.value.code == 2
    assert "EPANET model" in capsys.readouterr().err
