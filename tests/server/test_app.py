"""One person at work in the application, in real Chromium. Expected values are read off the village by hand."""

import base64
import csv
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest
from made_up import VILLAGE, VILLAGE_VALVES
from playwright.sync_api import expect
from serving import ok, running_server
from web_app import (
    JOB_PATIENCE_MS,
    button,
    click,
    download,
    expect_to_close,
    figure,
    file,
    find,
    link,
    new_village,
    on_map,
    opened,
    submit,
    tab,
)

CUSTOMERS = ("customers.csv", "node,count,critical,name\nB,3,no,Bakery\nD,5,no,Dairy\nE,1,yes,Hospital\n")
EQUATOR_M = 40_075_017
GREEN_PIXEL = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAIAAACQd1PeAAAADElEQVR4nGNg+M8AAAICAQB7CYF4AAAAAElFTkSuQmCC"


@pytest.fixture(scope="module")
def tiles():
    """A basemap on loopback: its address, and the paths asked of it."""
    asked = []

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.send_header("content-type", "image/png")
            self.end_headers()
            self.wfile.write(base64.b64decode(GREEN_PIXEL))

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", asked
        server.shutdown()


@pytest.fixture(scope="module")
def url(tmp_path_factory, tiles):
    basemap = "--tiles", tiles[0] + "{z}/{x}/{y}.png", "--tiles-credit", "© Nobody"
    with running_server(tmp_path_factory.mktemp("data"), *basemap) as (url, _):
        yield url


@pytest.fixture
def api(url):
    with httpx.Client(base_url=url, timeout=60) as client:
        yield client


@pytest.fixture
def page(browser, url, api):
    with opened(browser, url, f"{new_village(api, customers=CUSTOMERS)}/shutoff") as page:
        yield page


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_upload_names_faults_then_shows_findings_and_a_project_comes_back_whole(browser, url):
    with opened(browser, url, "add", refusals=[422]) as page:
        page.get_by_label("Model", exact=True).set_input_files(file("hamlet.inp", VILLAGE))
        page.get_by_label("Valve file").set_input_files(file("valves.csv", VILLAGE_VALVES + "V6,P99,A\n"))
        button(page, "Upload and check").click()
        expect(page.locator(".findings li")).to_contain_text(re.compile(r"valves\.csv, line 7.*P99"))
        expect(page.locator(".findings .note")).not_to_be_empty()

        page.get_by_label("Valve file").set_input_files(file("valves.csv", "valve,link,node\nV1,P2,A\nV5,P5,D\n"))
        button(page, "Upload and check").click()
        expect(page.locator(".findings")).to_contain_text("The same segment lies on both sides of 1 valve (V1)")
        expect(figure(page, "Segments")).to_have_text("2")

        button(page, "Change conditions…").click()
        page.get_by_label("Required pressure (m)").fill("25")
        submit(page, "Save")
        expect(page.get_by_label("Conditions")).to_contain_text("25 m")
        project = download(page, link(page, "Export project"))
        button(page, "Delete…").click()
        submit(page, "Delete")
        expect(page.get_by_role("option", name="hamlet")).to_have_count(0)

        page.goto(f"{url}/#/add")
        page.get_by_label("Project file").set_input_files(project)
        button(page, "Import").click()
        expect(page.get_by_role("heading", name="hamlet")).to_be_visible()
        expect(page.get_by_label("Conditions")).to_contain_text("25 m")


def test_a_click_gives_the_valves_and_a_failed_one_grows_the_plan(page):
    click(page, "pipe", "P2")
    expect_to_close(page, "V1", "V2")
    expect(figure(page, "Shortage")).to_have_text("2 L/s")

    button(page, "Will not close: V2").dblclick()
    expect_to_close(page, "V1", "V4", "V5")
    expect(page.locator("#failed li")).to_contain_text(["Close V4, V5 instead"])
    expect(figure(page, "Shortage")).to_have_text("30 L/s")
    expect(page.locator("#customers .name")).to_have_text(["Hospital", "Bakery", "Dairy"])
    expect(page.locator("#tree [data-id=V2] > ul > li > ul > [data-id^=V] .name")).to_have_text(["V4", "V5"])
    marked = on_map(page, "return map.highlighted.valves.map((valve) => map.network.valveIds[valve]);")
    assert sorted(marked) == ["V1", "V4", "V5"]

    customers = rows_of(download(page, link(page, "Customer list")))
    assert [row["name"] for row in customers] == ["Hospital", "Bakery", "Dairy"]
    with page.expect_popup() as sheet:
        link(page, "Crew sheet").click()
    expect(sheet.value.locator("table").first).to_contain_text(re.compile("V1.*V4.*V5", re.DOTALL))

    page.reload()
    expect_to_close(page, "V1", "V4", "V5")
    button(page, "Undo: V2").click()
    expect_to_close(page, "V1", "V2")
    page.go_back()
    expect_to_close(page, "V1", "V4", "V5")


def test_pipes_are_added_and_removed_by_mouse_and_by_keyboard(page):
    click(page, "pipe", "P2")
    click(page, "pipe", "P6", modifiers=["Shift"])
    expect_to_close(page, "V1", "V2", "V5")
    button(page, "Remove pipe P2").click()
    expect_to_close(page, "V5")
    button(page, "+ Add pipes").press("Enter")
    page.keyboard.type("/P4\n")
    expect_to_close(page, "V5", "V3", "V4")
    button(page, "Will not close: V4").press("Enter")
    expect(button(page, "Undo: V4")).to_be_focused()


def test_a_late_answer_does_not_replace_a_newer_one(page):
    held = []
    page.route("**/shutoff", lambda route: held.append(route), times=1)
    click(page, "pipe", "P2")
    click(page, "pipe", "P6")
    expect_to_close(page, "V5")
    with page.expect_event("requestfinished", lambda request: "P2" in (request.post_data or "")):
        held[0].continue_()
    with page.expect_response("**/incidents"):  # the next poll
        pass
    assert page.locator("#to-close .name").all_inner_texts() == ["V5"]


def test_an_unsolved_plan_says_so(page):
    def unsolved(route):
        plan = route.fetch().json()
        plan["summary"] |= {"status": "unsolved", "shortage_lps": None, "low_pressure_customers": None}
        route.fulfill(json=plan)

    page.route("**/shutoff", unsolved)
    click(page, "pipe", "P2")
    expect(page.locator("#plan [role=alert]")).to_contain_text("could not be solved")
    expect(figure(page, "Shortage")).to_have_text("–")


def test_active_incidents_count_in_later_plans_and_keep_their_valves_closed(page):
    for pipe, valves in (("P2", ["V1", "V2"]), ("P5", ["V4", "V5"])):
        find(page, pipe)
        expect_to_close(page, *valves)
        button(page, "Start incident").click()
        submit(page, "Save")
        for valve in valves:
            button(page, f"Closed: {valve}").click()
        expect(button(page, "The pipe is isolated")).to_be_visible()
    expect(page.locator("#plan")).to_contain_text("2 L/s of it from open incidents")
    expect(page.locator(".pw-key")).to_contain_text("Open incident")

    tab(page, "Incidents")
    button(page, "End: Break on P2").click()
    expect(page.locator("dialog .warning li")).to_have_text("V2: Break on P5 needs it")
    expect(page.get_by_role("dialog")).to_contain_text("may be reopened: V1")
    submit(page, "End incident")
    link(page, "See the valves").click()
    button(page, "Opened: V1").click()
    expect(page.locator("#left-closed")).to_have_count(0)
    expect(page.locator("#at-work .name")).to_have_text(["V2", "V4", "V5"])

    tab(page, "Incidents")
    button(page, "Start again: Break on P2").click()
    expect(page.get_by_label("Active incidents").locator("li")).to_have_count(2)


def test_a_lasting_valve_state_changes_plans(page):
    click(page, "valve", "V2")
    button(page, "Set its state…").click()
    page.get_by_label("Inoperable").check()
    page.get_by_label("Note").fill("Spindle sheared")
    submit(page, "Save")
    find(page, "P2")
    expect_to_close(page, "V1", "V4", "V5")
    expect(page.locator("#other-valves")).to_contain_text("Spindle sheared")


def test_a_what_if_compares_before_and_after(page):
    def expect_shortage(before, after):
        cells = page.locator("#comparison tr", has_text="Shortage").locator(".number")
        expect(cells).to_have_text([f"{before} L/s", re.compile(f"^{after} L/s")])

    tab(page, "What-if")
    button(page, "New what-if").click()
    submit(page, "Create")
    button(page, "Add pipe").click()
    click(page, "node", "A")
    click(page, "node", "E")
    submit(page, "Add")
    expect(page.locator(".pw-symbols")).to_contain_text("Changed here")
    find(page, "P5")
    expect_shortage(28, 4)

    button(page, "Remove valve").click()
    click(page, "valve", "V5")
    expect_shortage(28, 28)
    button(page, "Undo: Remove valve V5").click()
    expect_shortage(28, 4)
    button(page, "Close valve").click()
    button(page, "Type the IDs instead").click()
    page.get_by_label("Valve", exact=True).fill("NEW-P1@A")
    submit(page, "Apply")
    expect_shortage(28, 28)
    button(page, "Open valve").click()
    find(page, "NEW-P1@A")
    expect_shortage(28, 4)
    button(page, "Add valve").click()
    click(page, "pipe", "P4")
    assert 0 < int(page.get_by_label("Place along the pipe").input_value()) < 100
    submit(page, "Add")

    button(page, "Compare all pipes").click()
    link(page, "Open results").click(timeout=JOB_PATIENCE_MS)
    pipes = {row["pipe"]: row for row in rows_of(download(page, link(page, "pipes.csv")))}
    assert float(pipes["P5"]["change_in_shortage_lps"]) == pytest.approx(-24, abs=0.01)
    tab(page, "Shut-off")
    find(page, "P5")
    expect(figure(page, "Shortage")).to_have_text("28 L/s")


def test_a_job_is_cancelled_resumed_explored_downloaded_and_deleted(page):
    tab(page, "Analyses")
    page.locator("[data-command=criticality]").click()
    page.get_by_text("Computing", exact=True).click()
    page.get_by_label("Engine").select_option("epanet")
    button(page, "Run").click()
    page.get_by_role("button", name="Cancel: Criticality").click()
    page.get_by_role("button", name="Resume: Criticality").click()
    link(page, "Open results").click(timeout=JOB_PATIENCE_MS)
    expect(figure(page, "Worst shortage at once")).to_have_text("31 L/s")
    segments = rows_of(download(page, link(page, "segments.csv")))
    assert sorted(round(float(row["shortage_lps"])) for row in segments) == [0, 2, 24, 28, 31]

    tab(page, "Shut-off")
    page.get_by_label("Colour by").select_option(
        index=page.locator("#layer option:text('Criticality')").evaluate("o => o.index")
    )
    expect(page.locator(".pw-legend-title")).to_have_text("Customer-hours lost")
    tab(page, "Analyses")
    page.get_by_role("button", name="Delete: Criticality").click()
    submit(page, "Delete")
    expect(page.get_by_text("No jobs yet")).to_be_visible()


def test_histogram_table_map_and_graph_select_each_other(page):
    tab(page, "Explore")
    rows, two_valves = page.locator(".table tbody tr"), page.locator(".chart").nth(1).get_by_role("button", name="2. ")
    expect(rows).to_have_count(5)
    two_valves.press("Enter")
    expect(rows).to_have_count(3)
    lines = "map.network.partsOf(map.highlighted.chosen).lines"
    chosen = on_map(page, f"return {lines}.map((line) => map.network.linkIds[map.network.lineLink[line]]);")
    assert sorted(chosen) == ["P1", "P2", "P3", "P4"]
    page.locator(".restriction button").click()
    expect(rows).to_have_count(5)

    click(page, "pipe", "P2")
    expect(page.locator("tr.selected td").nth(1)).to_have_text("2")
    expect(two_valves).to_have_class(re.compile("holds"))
    expect(page.locator("#panel .pairs")).to_contain_text("200 mm")
    rows.first.click()
    expect(page.locator("#panel-valves .chips button")).to_have_text(["V1", "V3"])

    page.get_by_label("Colour by").select_option(label="Critical segments")
    expect(page.locator(".pw-classes li")).to_contain_text(["cuts off others when shut(2)", "other(3)"])
    button(page, "Segment graph").click()
    expect(page.locator(".pw-symbols")).to_contain_text("Critical segment: cuts off others(2)")
    segment = rows.last.get_attribute("data-id")
    click(page, "segment", segment)
    expect(page.locator("#panel-title")).to_have_text(f"Segment {segment}")


def test_values_are_in_the_units_of_the_model(browser, url, api):
    place = f"{new_village(api, VILLAGE.replace('LPS', 'GPM'))}/shutoff?pipe=P6"
    with opened(browser, url, place) as page:
        expect(figure(page, "Shortage")).to_have_text("24 gpm")


def test_a_background_layer_is_added_hidden_and_removed(page, tiles):
    def expect_road(seen):
        script = """seen => {
            const { painter, view } = document.getElementById("map").view.shown;
            return (painter.context.getImageData(view.width / 2, 3, 1, 1).data[3] > 0) === seen;
        }"""
        assert page.wait_for_function(script, arg=seen)

    road = {
        "type": "Feature",
        "properties": {},
        "geometry": {"type": "LineString", "coordinates": [[250, -5000], [250, 5000]]},
    }
    page.get_by_text("Background", exact=True).click()
    button(page, "Add a layer…").click()
    page.get_by_label("Layer", exact=True).set_input_files(
        file("roads.geojson", json.dumps({"type": "FeatureCollection", "features": [road]}))
    )
    submit(page, "Add")
    expect_road(True)
    page.get_by_text("Background", exact=True).click()
    page.get_by_role("checkbox", name="roads").uncheck()
    expect_road(False)
    expect(page.get_by_label("Basemap")).to_have_count(0)
    button(page, "Remove roads").click()
    submit(page, "Delete")
    expect(page.locator(".menu")).to_contain_text("No layers of your own yet")


def test_the_gas_demo_on_a_tablet_has_a_basemap_an_earthquake_and_no_hydraulics(browser, url, api, tiles):
    address, asked = tiles
    with opened(browser, url, "add", others=[address], viewport={"width": 820, "height": 1100}, has_touch=True) as page:
        button(page, "Open the gas demo").tap()
        expect(page.locator(".credit")).to_have_text("© Nobody")
        page.locator(".pw-stage").tap(position=on_map(page, "return map.locate({ kind: 'pipe', index: 0 });"))
        expect(page.locator("#to-close li").first).to_be_in_viewport()
        expect(page.locator("#plan .figure dt")).to_have_text(["Without supply"])
        assert page.evaluate("document.documentElement.scrollWidth") == 820

        # North station is 1930 m east and 1960 m north of where the equator meets the prime meridian.
        z = int(asked[0].split("/")[1])
        x, y = (int((0.5 + metres / EQUATOR_M) * 2**z) for metres in (1930, -1960))
        assert f"/{z}/{x}/{y}.png" in asked

        tab(page, "Analyses")
        expect(page.locator("[data-command=criticality]")).to_be_enabled()
        expect(page.locator("[data-command=reliability]")).to_be_disabled()
        page.locator("[data-command=quake]").tap()
        page.get_by_label("Runs", exact=True).fill("20")
        button(page, "Run").tap()
        expect(page.locator("[data-job]")).to_contain_text("runs 20 · hazard.geojson")
        link(page, "Open results").tap(timeout=JOB_PATIENCE_MS)
        expect(page.locator(".results .pw-classes")).to_be_visible()


def test_markup_stays_text(browser, url, api):
    pipe, valve, text = "<i>P</i>", "<u>V&amp</u>", "<img src=x onerror=alert(1)>"
    files = VILLAGE.replace("P2", pipe), VILLAGE_VALVES.replace("P2", pipe).replace("V1", valve)
    network = new_village(
        api, *files, {"name": text}, customers=("customers.csv", f"node,critical,name\nB,yes,{text}\n")
    )
    ok(api.post(f"/api/networks/{network}/incidents", json={"title": text, "note": text, "pipes": ["P6"]}))
    ok(
        api.put(
            f"/api/networks/{network}/valve-states",
            json={"valve": valve, "closed": False, "operable": True, "note": text},
        )
    )
    changes = [{"action": "remove_valve", "valve": valve}]
    scenario = ok(api.post(f"/api/networks/{network}/scenarios", json={"name": text, "changes": changes}))["id"]
    with opened(browser, url, f"{network}/shutoff") as page:

        def expect_as_text(*texts):
            for one in texts:
                expect(page.locator("#view")).to_contain_text(one)
            expect(page.locator("i, u, img[src=x]")).to_have_count(0)

        click(page, "pipe", pipe)
        expect_to_close(page, valve, "V2")
        expect_as_text(pipe, text)
        tab(page, "Incidents")
        expect_as_text(text)
        tab(page, "Explore")
        expect(page.locator("#panel")).to_be_visible()
        find(page, pipe)
        expect_as_text(pipe, valve)
        tab(page, "Network")
        expect_as_text(valve, text)
        page.goto(f"{url}/#/{network}/what-if?scenario={scenario}")
        expect_as_text(f"Remove valve {valve}", text)


def test_a_source_in_the_shut_area_is_shown_without_a_further_click(page):
    click(page, "pipe", "P1")
    expect(page.get_by_text("which must be shut too")).to_be_visible()
