"""Shut-offs, incidents, valve states and what-ifs, on the village whose answers can be seen by eye."""

import csv
import json
from unittest.mock import Mock

import pyproj
import pytest
from made_up import VILLAGE, VILLAGE_VALVES
from serving import ok, start_job, upload, wait_for_job

import pipewarden as pw
from pipewarden.demo import GAS
from pipewarden.server import stored
from pipewarden.study import study


def plan(client, network, *pipes, **more):
    return ok(client.post(f"{network['url']}/shutoff", json={"pipes": pipes} | more))


def test_an_upload_gives_the_findings_of_check_or_the_fault(client, add_village):
    network = add_village(client, valves=VILLAGE_VALVES + "V1,P2,A\n")
    assert [(f["file"], f["line"]) for f in network["check"]["findings"] if "duplicate" in f["message"]] == [
        ("valves.csv", 7)
    ]
    response = upload(client, model=("m.inp", VILLAGE), valves=("my valves.csv", "link,node\nP9,A\n"))
    assert (response.status_code, response.json()["detail"][:48]) == (
        422,
        "my valves.csv, line 2: The model has no link P9.",
    )
    assert "No valves" in upload(client, model=("m.inp", VILLAGE)).json()["detail"]
    assert (
        ok(upload(client, {"reading": '{"valves": "generate:N"}'}, model=("m.inp", VILLAGE)))["check"]["valves"] == 12
    )


@pytest.mark.parametrize("town", ["water", "gas"])
def test_a_plan_is_the_librarys(client, town):
    network, system = ok(client.post(f"/api/demos/{town}")), pw.load_demo(gas=town == "gas")
    pipe = system.network.link_ids[3]
    theirs, ours = pw.shutoff(system, pipe), plan(client, {"url": f"/api/networks/{network['id']}"}, pipe)
    assert ours["summary"]["close_valves"] == theirs.close_valves
    assert [row["customer"] for row in ours["customers"]] == theirs.customers["customer"].tolist()
    view = ok(client.get(f"/api/networks/{network['id']}/map"))
    assert view["graph"]["drawing"]["nodeIds"] == view["map"]["drawing"]["segmentIds"]
    assert ok(client.get(f"/api/networks/{network['id']}/element", params={"kind": "pipe", "id": pipe}))[
        "segments"
    ] == sorted(theirs.summary["shut_segments"], key=lambda name: int(name[1:]))


def test_later_plans_take_an_open_incident_into_account(client, add_village):
    network = add_village(client)
    assert plan(client, network, "P2")["summary"]["isolated_customers"] == 1
    body = {"title": "Bypass burst", "pipes": ["P4"]}
    incident = ok(client.post(f"{network['url']}/incidents", json=body))
    during = plan(client, network, "P2")["summary"]
    assert (during["isolated_customers"], during["isolated_demand_lps"]) == (4, pytest.approx(30))
    assert plan(client, network, "P5")["summary"]["close_valves"] == ["V2", "V5"]  # V4 is closed already
    assert plan(client, network, "P4", incident=incident["id"])["summary"]["close_valves"] == ["V3", "V4"]
    ok(client.put(f"{network['url']}/incidents/{incident['id']}", json=body | {"open": False, "version": 1}))
    assert plan(client, network, "P2")["summary"]["isolated_customers"] == 1


def test_customers_of_an_incident_are_not_notified_again_and_its_failed_valve_is_known(client, add_village):
    network = add_village(client)
    ok(client.post(f"{network['url']}/incidents", json={"title": "a", "pipes": ["P6"], "failed_valves": ["V2"]}))
    later = plan(client, network, "P2")
    assert later["summary"]["close_valves"] == ["V1", "V4"]
    assert [row["node"] for row in later["customers"]] == ["B", "C"]
    assert later["summary"]["shortage_lps"] == pytest.approx(30)
    assert later["summary"]["ongoing_shortage_lps"] == pytest.approx(24)


def test_valve_states_reach_plans_and_jobs(client, add_village):
    network = add_village(client)
    ok(client.put(f"{network['url']}/valve-states", json={"valve": "V4", "closed": True, "operable": True}))
    assert plan(client, network, "P2")["summary"]["isolated_demand_lps"] == pytest.approx(30)
    job = wait_for_job(client, ok(start_job(client, network, "shutoff", pipe=["P2"])))
    assert json.loads(client.get(f"/api/jobs/{job['id']}/files/summary.json").content)[
        "isolated_demand_lps"
    ] == pytest.approx(30)
    assert (
        client.put(f"{network['url']}/valve-states", json={"valve": "V9", "closed": True, "operable": True}).status_code
        == 422
    )


@pytest.mark.parametrize(
    ("change", "pipe", "before", "after"),
    [
        ({"action": "add_valve", "valve": "N", "pipe": "P6", "position": 0}, "P6", 24, 16),
        ({"action": "remove_valve", "valve": "V5"}, "P6", 24, 28),
        ({"action": "set_valve", "valve": "V3", "closed": True}, "P2", 2, 30),
        ({"action": "add_pipe", "pipe": "New main", "start": "A", "end": "E", "diameter_mm": 200}, "P5", 28, 4),
    ],
)
def test_a_what_if_leaves_the_original_alone(client, add_village, change, pipe, before, after):
    network = add_village(client)
    scenario = ok(client.post(f"{network['url']}/scenarios", json={"name": "s", "changes": [change]}))["id"]
    assert plan(client, network, pipe, scenario=scenario)["summary"]["shortage_lps"] == pytest.approx(after)
    assert plan(client, network, pipe)["summary"]["shortage_lps"] == pytest.approx(before)
    job = wait_for_job(client, ok(start_job(client, network, "compare", scenario=scenario, engine="epanet")))
    rows = {
        row["pipe"]: row
        for row in csv.DictReader(client.get(f"/api/jobs/{job['id']}/files/pipes.csv").text.splitlines())
    }
    assert [float(rows[pipe][f"{side}_shortage_lps"]) for side in ("before", "after")] == pytest.approx([before, after])


@pytest.mark.parametrize("options", ["Units LPS", "Units GPM\nHeadloss D-W"])
@pytest.mark.parametrize("engine", ["auto", "epanet"])
def test_an_added_pipe_acts_as_if_it_were_in_the_file(tmp_path, options, engine):
    from pipewarden.network.edits import edited

    text = (
        VILLAGE.replace("Units LPS", options)
        .replace(" 120", " 12")
        .replace("E", "É")
        .replace("ÉS]", "ES]")
        .replace("RÉSÉRV", "RESERV")
        .replace("VÉRT", "VERT")
    )
    text = text.replace("200 12", "3 12" if "GPM" in options else "200 12") + "[JUNCTIONS]\nIsland 0 0\n"
    (tmp_path / "a.inp").write_text(text, "utf-8")
    (tmp_path / "b.inp").write_text(text + f"[PIPES]\nN A É 900 {1 if 'GPM' in options else 100} 12\n", "utf-8")
    (tmp_path / "a.csv").write_text(VILLAGE_VALVES, "utf-8")
    (tmp_path / "b.csv").write_text(VILLAGE_VALVES + "N1,N,A\nN2,N,É\n", "utf-8")
    given, typed = (pw.load(tmp_path / f"{name}.inp", valves=tmp_path / f"{name}.csv") for name in "ab")
    sizes = {"length_m": typed.network.length_m[-1], "diameter_mm": typed.network.diameter_m[-1] * 1000}
    added = edited(given, [{"action": "add_pipe", "pipe": "N", "start": "A", "end": "É", "valves": True} | sizes])
    ours, theirs = (
        pw.criticality(system, compute=pw.Compute(engine=engine)).pipes.set_index("pipe")["shortage_lps"].sort_index()
        for system in (added, typed)
    )
    assert ours.to_dict() == pytest.approx(theirs.to_dict(), abs=1e-4)


def test_markup_and_formulas_stay_text(client, add_village):
    evil = "<img/src=x/onerror=alert(1)>"
    customers = ("c.csv", f"node,critical,name\nB,yes,{evil}\nB,yes,=HYPERLINK(1)\n")
    network = add_village(
        client,
        VILLAGE.replace("P2", evil),
        VILLAGE_VALVES.replace("P2", evil).replace("V1", "<b>"),
        customers=customers,
        data={"name": 'a"; x=</title>'},
    )
    incident = ok(client.post(f"{network['url']}/incidents", json={"title": evil, "note": evil, "pipes": [evil]}))
    query = {"pipes": evil, "incident": incident["id"]}
    sheet = ok(client.get(f"{network['url']}/crew-sheet", params=query)).text
    assert ("<img" in sheet, "<b><b>" in sheet, sheet.count("</title>"), sheet.count("&lt;img") >= 4) == (
        False,
        False,
        1,
        True,
    )
    assert ",'=HYPERLINK(1)," in ok(client.get(f"{network['url']}/customers.csv", params=query)).text
    assert (
        client.get(f"{network['url']}/project").headers["content-disposition"]
        == "attachment; filename*=UTF-8''a__%20x___title_.pwproject"
    )


def test_backgrounds_and_tiles_line_up_with_a_gis_network(client):
    url = f"/api/networks/{ok(client.post('/api/demos/gas'))['id']}"
    network = pw.load_demo(gas=True).network
    given = network.plane.back(network.node_xy[:1])[0]
    lon_lat, mercator = (
        pyproj.Transformer.from_crs(network.crs, code, always_xy=True).transform(*given) for code in (4326, 3857)
    )
    point = json.dumps({"type": "Feature", "properties": {}, "geometry": {"type": "Point", "coordinates": lon_lat}})
    ok(client.post(f"{url}/backgrounds", files={"layer": ("well.geojson", point)}))
    x, y = ok(client.get(f"{url}/backgrounds"))[0]["shapes"]["point_xy"]
    assert [x, y] == pytest.approx(network.node_xy[0], abs=0.01)
    a, b, c, d, e, f = ok(client.get(f"{url}/map"))["mercator"]
    assert [a * x + c * y + e, b * x + d * y + f] == pytest.approx(mercator, abs=3)
    ok(client.post(f"{url}/backgrounds", files={"layer": ("blocks.geojson", (GAS / "hazard.geojson").read_bytes())}))
    far = client.post(f"{url}/backgrounds", files={"layer": ("far.geojson", point.replace(str(lon_lat[1]), "1.5"))})
    assert "does not overlap" in far.json()["detail"]


def test_an_upload_is_read_and_run_once_for_its_check_its_map_and_its_plans(client, add_village, monkeypatch):
    spies = [Mock(wraps=stored.load), Mock(wraps=study.take_snapshot)]
    monkeypatch.setattr(stored, "load", spies[0])
    monkeypatch.setattr(study, "take_snapshot", spies[1])
    url = add_village(client)["url"]
    ok(client.get(f"{url}/map"))
    ok(client.post(f"{url}/shutoff", json={"pipes": ["P2"]}))
    assert [spy.call_count for spy in spies] == [1, 1]
    ok(client.put(f"{url}/valve-states", json={"valve": "V5", "closed": True, "operable": True}))
    assert ok(client.post(f"{url}/shutoff", json={"pipes": ["P2"]}))["summary"]["undamaged_supply_lps"] == 1 + 2 + 4
    assert [spy.call_count for spy in spies] == [1, 2]
