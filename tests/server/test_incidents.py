"""Incidents and the valve log through their routes, on the village whose answers can be seen by eye."""

import csv
import datetime
import io
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from threading import Event

import httpx
import pytest
from made_up import VILLAGE, VILLAGE_VALVES
from serving import ok, running_server, start_job, upload, wait_for_job
from sqlalchemy import update

from pipewarden.server import tables

PEOPLE = (
    "c.csv",
    "node,count,name,address\nA,1,,\nB,10,Café Müller,12 to 20 High Street\nC,100,,\nD,1000,,\nE,10000,,\n",
)


class Desk:
    def __init__(self, client, network):
        self.client, self.id, self.url = client, network["id"], f"/api/networks/{network['id']}"

    def get(self, path, **params):
        return ok(self.client.get(f"{self.url}/{path}", params=params))

    def post(self, path, **body):
        return ok(self.client.post(f"{self.url}/{path}", json=body))

    def start(self, *pipes, **more):
        return self.post("incidents", **{"title": "Work", "pipes": pipes, "stage": "active"} | more)

    def change(self, incident, **changes):
        (row,) = (row for row in self.get("incidents") if row["id"] == incident["id"])
        body = {name: row[name] for name in ("title", "pipes", "segments", "failed_valves", "version")}
        return ok(self.client.put(f"{self.url}/incidents/{row['id']}", json=body | changes))

    def log(self, action, *valves, **more):
        return [self.post("valve-log", valve=valve, action=action, **more) for valve in valves][-1]

    def steps(self, incident, *names):
        steps = self.get(f"incidents/{incident['id']}/steps")
        return [steps[name] for name in names]

    def closed(self):
        return [one["valve"] for one in self.get("valve-positions")["off_normal"] if one["closed"]]

    def revise(self, data=None, **files):
        return ok(self.client.post(f"{self.url}/revisions", files=files, data=data))


@pytest.fixture
def desk(client, add_village):
    return Desk(client, add_village(client, customers=PEOPLE))


def hours_ago(hours):
    return (datetime.datetime.now(datetime.UTC) - datetime.timedelta(hours=hours)).isoformat()


def test_an_incident_without_a_stage_has_its_valves_assumed_closed_until_it_is_no_longer_open(desk):
    first, second = (desk.post("incidents", title="Old", pipes=[pipe]) for pipe in ("P2", "P5"))
    assert (first["stage"], first["assumed"]) == ("active", True)
    assert desk.steps(first, "close", "isolated", "may_reopen", "keep_closed") == [[], True, ["V1"], ["V2"]]
    assert all(entry["assumed"] for entry in desk.get("valve-log"))
    desk.log("closed", "V4")  # a crew's own word is not taken back for it
    assert desk.change(first, open=False)["stage"] == "restored"
    assert desk.closed() == ["V2", "V4", "V5"]
    desk.change(second, open=False)
    assert desk.closed() == ["V4"]


def test_opening_a_valve_into_a_repair_is_logged_and_raises_an_alarm(desk, client):
    incident = desk.start("P2")
    desk.log("closed", "V1", "V2")
    desk.post(f"incidents/{incident['id']}/events", event="isolated")
    assert "V2 was opened" in desk.log("opened", "V2")["alarms"][0]
    assert [alarm["incident"] for alarm in ok(client.get("/api/alarms"))] == [incident["id"]]
    assert desk.steps(incident, "close", "isolated") == [["V2"], False]
    assert desk.log("closed", "V2")["alarms"] == []
    assert desk.steps(incident, "step") == ["isolated"]  # the pressure is to be checked again
    desk.post(f"incidents/{incident['id']}/events", event="repaired")
    assert desk.log("opened", "V2")["alarms"] == []


def test_those_whom_a_valve_left_closed_leaves_dry_are_named_before_and_after_the_ticks(client, add_village):
    desk = Desk(client, add_village(client, customers=("c.csv", "node,critical,name\nB,no,\nE,yes,Hospital\n")))
    desk.log("closed", "V3")
    incident = desk.start("P2")
    for _ in ("before", "after"):
        (warning,) = desk.post("shutoff", pipes=["P2"], incident=incident["id"])["warnings"]
        assert all(words in warning for words in ("1 more customer", "Hospital", "V3 can be reopened"))
        desk.log("closed", "V1", "V2")
    assert ",Hospital,E,1,True,valves off normal" in desk.get("customers.csv", incident=incident["id"]).text


@pytest.fixture
def tied(client, add_village):
    """The village with V4 normally closed: P4 is a tie that can feed C, D and E while P2 is shut."""
    valves = VILLAGE_VALVES.replace("node", "node,status").replace("V4,P4,C", "V4,P4,C,closed")
    return Desk(client, add_village(client, valves=valves, customers=PEOPLE))


@pytest.mark.parametrize("hindrance", ["it is stuck", "a valve before it is closed", "it would flood a repair"])
def test_a_tie_is_offered_only_if_it_can_be_opened_safely_and_would_help(tied, hindrance):
    def offered():
        return tied.post("shutoff", pipes=["P2"], duration="1h")["summary"]["open_valves"]

    assert offered() == ["V4"]
    if hindrance == "it would flood a repair":
        tied.start("P6")
        assert offered() == []
        tied.log("closed", "V5")
        assert offered() == ["V4"]
    else:
        tied.log(*(("stuck", "V4") if hindrance == "it is stuck" else ("closed", "V3")))
        assert offered() == []


def test_shutting_a_tie_that_is_in_use_names_those_whom_it_feeds(tied):
    first = tied.start("P2")
    tied.log("closed", "V1", "V2")
    tied.log("opened", "V4", incident=first["id"])
    second = tied.start("P4")
    for _ in ("before its ticks", "after"):
        assert tied.post("shutoff", pipes=["P4"], incident=second["id"])["summary"]["also_dry_customers"] == 11100
        tied.log("closed", "V3", "V4")


def test_the_list_of_incidents_counts_their_customers_as_of_now(desk):
    first, _ = desk.start("P2"), desk.start("P4")
    assert desk.get("valve-positions")["incidents"]["2"]["customers"] == 11100
    desk.change(first, stage="restored")
    assert desk.get("valve-positions")["incidents"]["2"]["customers"] == 0


def test_a_valve_that_is_stuck_closed_is_neither_prescribed_nor_offered(desk):
    desk.log("closed", "V1")
    desk.log("stuck", "V1")
    assert desk.post("shutoff", pipes=["P2"])["summary"]["close_valves"] == ["V2"]
    assert desk.steps(desk.start("P2"), "close", "keep_closed") == [["V2"], ["V1"]]


def test_a_tick_counts_once_and_takes_its_true_place(desk):
    desk.log("closed", "V1", "V1", key="a", at=hours_ago(1))
    desk.log("opened", "V1", seconds_ago=7200)  # it comes late, and was before
    assert (desk.closed(), len(desk.get("valve-log"))) == (["V1"], 2)
    other = desk.client.post(f"{desk.url}/valve-log", json={"valve": "V2", "action": "closed", "key": "a"})
    assert other.status_code == 409
    desk.log("closed", "V2", at=hours_ago(-500))  # a wrong date must not outrank what follows
    desk.log("opened", "V2")
    assert desk.closed() == ["V1"]


@pytest.mark.parametrize(
    ("path", "body", "said"),
    [
        ("valve-log", {"valve": "V9", "action": "closed"}, "V9"),
        ("valve-log", {"valve": "V1", "action": "shut"}, "action"),
        ("valve-log", {"valve": "V1", "action": "closed", "at": "0001-01-01T00:00"}, "year"),
        ("incidents", {"title": "a", "pipes": ["P2"], "starts_at": "2099-01-02", "ends_at": "2099-01-01"}, "before"),
    ],
)
def test_what_cannot_be_is_refused_and_leaves_nothing(desk, client, path, body, said):
    response = client.post(f"{desk.url}/{path}", json=body)
    assert (response.status_code, said in response.json()["detail"], desk.get(path)) == (422, True, [])


def test_the_history_counts_the_customer_hours_really_lost(desk):
    """D and E are dry for three hours. For one of those, B is too, by the same incident."""
    incident = desk.start("P6", "P2")
    for valve, closed, opened in (("V5", 5, 2), ("V1", 4.5, 1), ("V2", 4, 3)):
        desk.log("closed", valve, incident=incident["id"], at=hours_ago(closed))
        desk.log("opened", valve, incident=incident["id"], at=hours_ago(opened))
    history = desk.get(f"incidents/{incident['id']}/history")
    assert history["lost_customer_hours"] == pytest.approx(3 * 11000 + 10, abs=5)
    assert (history["most_customers"], history["customers_now"]) == (11010, 0)
    assert [one["valve"] for one in history["history"] if "valve" in one] == ["V5", "V1", "V2", "V2", "V5", "V1"]
    assert [(one["action"], one["by"]) for one in desk.get("valve-log", valve="V2")] == [
        ("closed", "local user"),
        ("opened", "local user"),
    ]


def test_planned_work_conflicts_only_while_it_overlaps_and_has_a_notice_list(desk):
    def planned(pipe, start, end):
        return desk.start(pipe, stage="planned", starts_at=f"2099-03-01T{start}", ends_at=f"2099-03-01T{end}")

    first, second = planned("P2", "08:00", "12:00"), planned("P4", "11:00", "13:00")
    for incident in (first, second):
        assert [one["customers"] for one in desk.steps(incident, "conflicts")[0]] == [11100]
    listed = csv.DictReader(io.StringIO(desk.get("customers.csv", incident=first["id"]).text))
    assert [row["node"] for row in listed if row["effect"] == "conflict"] == ["C", "D", "E"]
    desk.change(second, stage="planned", starts_at="2099-03-01T12:00")
    assert desk.steps(first, "conflicts") == [[]]
    (row,) = csv.DictReader(io.StringIO(desk.get("customers.csv", incident=first["id"]).content.decode("utf-8-sig")))
    assert (row["name"], row["work_starts"], row["work_ends"]) == (
        "Café Müller",
        "2099-03-01 08:00 UTC",
        "2099-03-01 12:00 UTC",
    )


def test_a_plan_is_judged_at_its_own_clock_time_in_the_networks_zone(client, add_village):
    """The model starts at 6:00, and B draws 2 L/s times the hours since then plus one."""
    text = VILLAGE + f"[PATTERNS]\n1 {' '.join(map(str, range(1, 25)))}\n[TIMES]\nStart ClockTime 6 AM\n"
    desk = Desk(client, add_village(client, text.replace(" 120", " 9000"), data={"time_zone": "Europe/Zurich"}))
    for start, factor in (("2099-01-10T07:00Z", 3), ("2099-07-10T07:00Z", 4), ("2099-07-10T05:00", 24)):
        assert desk.start("P2", stage="planned", starts_at=start)["summary"]["isolated_demand_lps"] == pytest.approx(
            2 * factor
        )
    assert "2099-07-10 05:00 CEST" in desk.get("crew-sheet", incident=3).text


def test_the_log_feeds_the_analyses_and_flags_their_results(desk, client):
    job = wait_for_job(client, ok(start_job(client, {"id": desk.id}, "segments")))
    desk.log("closed", "V1")
    assert ok(client.get(f"/api/jobs/{job['id']}"))["outdated"] == []
    desk.log("stuck", "V5", "V3")
    desk.log("mended", "V3")
    desk.log("exercised", "V3", "V4", "V4")
    assert ok(client.get(f"/api/jobs/{job['id']}"))["outdated"] == ["valves have stuck or been mended"]
    job = wait_for_job(client, ok(start_job(client, {"id": desk.id}, "valves", valve_failure=0.1, engine="epanet")))
    rows = {
        row["valve"]: row
        for row in csv.DictReader(client.get(f"/api/jobs/{job['id']}/files/valves.csv").text.splitlines())
    }
    chances = [float(rows[valve]["failure_probability"]) for valve in ("V2", "V3", "V4")]
    assert chances == pytest.approx([0.1, (1 + 1) / (10 + 2), 1 / (10 + 2)])
    assert (rows["V5"]["state"], rows["V1"]["state"]) == ("inoperable", rows["V2"]["state"])


def test_a_job_that_lacks_an_input_is_not_queued(desk, client):
    response = start_job(client, {"id": desk.id}, "shutoff")
    assert (response.status_code, desk.get("jobs")) == (422, [])


def test_a_revision_keeps_an_incident_on_its_pipes_whatever_its_segment_is_now_called(desk):
    incident = desk.start(segments=desk.post("shutoff", pipes=["P6"])["summary"]["shut_segments"])
    desk.log("closed", "V5")
    more = "v.csv", VILLAGE_VALVES.replace("V1,P2,A", "V0,P1,R")
    assert desk.revise({"preview": True}, valves=more)["changes"]["valves"] == {
        "added": ["V0"],
        "removed": ["V1"],
        "changed": [],
    }
    assert desk.get("revisions") == []
    desk.revise(valves=more)
    (now,) = desk.get("incidents")
    assert now["version"] > incident["version"]
    assert now["segments"] == desk.post("shutoff", pipes=["P6"])["summary"]["shut_segments"] != incident["segments"]
    assert desk.steps(incident, "isolated", "may_reopen") == [True, ["V5"]]


def test_what_a_revision_no_longer_has_is_listed_and_kept(desk, client):
    incident, other = desk.start("P4"), desk.start("P5")
    desk.log("closed", "V3", "V4", "V2", "V5")
    desk.post("scenarios", name="Idea", changes=[{"action": "remove_valve", "valve": "V3"}])
    model, valves = VILLAGE.replace("P4", "N4"), VILLAGE_VALVES.replace("V3,P4,A\n", "").replace("P4", "N4")
    revision = desk.revise(model=("m.inp", model), valves=("v.csv", valves))
    assert revision["changes"]["pipes"] == {"added": ["N4"], "removed": ["P4"], "changed": []}
    assert {(one["kind"], one["id"]) for one in revision["unmatched"]} >= {
        ("incident", 1),
        ("valve", "V3"),
        ("what-if", 1),
    }
    assert desk.steps(incident, "isolated", "unmatched") == [False, ["P4"]]
    assert ("V4" in desk.steps(other, "keep_closed")[0], "V3" in desk.closed()) == (True, True)
    assert (len(desk.log("opened", "V3")["alarms"]), desk.steps(incident, "close")) == (1, [["V3"]])
    assert desk.log("closed", "V3")["alarms"] == []
    assert client.post(f"{desk.url}/revisions", files={"valves": ("v.csv", "link,node\nP9,A\n")}).status_code == 422
    desk.revise(model=("m.inp", VILLAGE), valves=("v.csv", VILLAGE_VALVES))
    assert (desk.steps(incident, "isolated", "unmatched"), len(desk.get("scenarios"))) == ([True, []], 1)


def test_an_export_keeps_the_log_with_its_incidents_and_revisions(desk, client):
    desk.start("P6")
    incident = desk.start("P2")
    desk.log("closed", "V1")
    desk.revise(valves=("v.csv", VILLAGE_VALVES + "V6,P6,E\n"))
    copy = Desk(client, ok(client.post("/api/projects", files={"file": ("a.pwproject", desk.get("project").content)})))
    moved = copy.get("incidents")[0]
    assert moved["id"] != incident["id"]
    assert copy.steps(moved, "close", "may_reopen") == [["V2"], ["V1"]]
    assert len(copy.get("revisions")) == 1
    assert copy.post("shutoff", pipes=["P6"])["summary"]["close_valves"] == ["V5", "V6"]


def as_the_release_left_it(desk, told, *marked_closed):
    with desk.client.app.state.services.sessions.begin() as session:
        summary = session.get(tables.Incident, 1).summary | {"close_valves": told}
        session.execute(update(tables.Incident.__table__).values(places=None, summary=summary))
        session.execute(tables.LogEntry.__table__.delete())
        state = {"network_id": desk.id, "closed": True, "operable": True, "note": "", "changed_by": "a"}
        session.add_all(tables.ValveState(valve=valve, **state) for valve in marked_closed)
    desk.client.app.state.services.logs.forget(desk.id)


@pytest.mark.parametrize("told", [["V5"], []], ids=["as first saved", "saved again"])
def test_valves_that_the_release_had_marked_closed_for_an_incident_are_no_part_of_the_normal_network(desk, told):
    incident = desk.post("incidents", title="Old", pipes=["P6"])
    as_the_release_left_it(desk, told, "V5")
    assert desk.post("shutoff", pipes=["P6"], incident=incident["id"])["summary"]["isolated_customers"] == 11000
    assert desk.steps(incident, "may_reopen") == [["V5"]]


def test_only_what_the_release_told_a_crew_to_close_is_assumed_closed(desk):
    incident = desk.post("incidents", title="Old", pipes=["P2"])
    as_the_release_left_it(desk, ["V1", "V4"])
    assert desk.steps(incident, "close", "isolated", "may_reopen") == [["V2"], False, ["V1", "V4"]]


@pytest.mark.parametrize("said", ["by its state", "by a late entry", "by a revision"])
def test_a_valve_that_cannot_close_is_not_assumed_closed(desk, client, said):
    incident = desk.post("incidents", title="Old", pipes=["P6"])
    if said == "by its state":
        ok(client.put(f"{desk.url}/valve-states", json={"valve": "V5", "closed": False, "operable": False}))
    elif said == "by a late entry":
        desk.log("stuck", "V5", at=hours_ago(1))
    else:
        desk.log("mended", "V5")
        desk.revise(valves=("v.csv", VILLAGE_VALVES.replace("node", "node,operable").replace("V5,P5,D", "V5,P5,D,no")))
    assert desk.steps(incident, "close", "isolated", "may_reopen") == [["V2", "V4"], False, []]
    assert len(ok(client.get("/api/alarms"))) == 1


def test_a_late_closure_outranks_an_assumed_reopening(desk):
    desk.change(desk.post("incidents", title="Old", pipes=["P6"], starts_at=hours_ago(2)), open=False)
    assert desk.get("incidents/1/history")["lost_customer_hours"] == pytest.approx(22000, abs=10)
    desk.log("closed", "V5", at=hours_ago(1), incident=1)
    assert desk.closed() == ["V5"]


def test_a_crew_whose_tick_comes_after_the_valve_was_opened_again_gets_an_alarm(desk):
    desk.start("P6")
    assert desk.log("opened", "V5")["alarms"] == []
    assert "has been opened since" in desk.log("closed", "V5", seconds_ago=600)["alarms"][0]


def test_an_incident_that_is_saved_late_owns_what_was_closed_since_it_began(desk):
    desk.log("closed", "V1", at=hours_ago(50))
    desk.log("closed", "V2", at=hours_ago(3))
    incident = desk.start("P2", starts_at=hours_ago(3.5))
    assert desk.steps(incident, "may_reopen", "keep_closed") == [["V2"], ["V1"]]
    assert desk.get("incidents/1/history")["lost_customer_hours"] == pytest.approx(30, abs=0.1)


def test_marking_an_incidents_valve_as_closed_is_a_tick(desk, client):
    incident = desk.start("P6")
    ok(client.put(f"{desk.url}/valve-states", json={"valve": "V5", "closed": True, "operable": True}))
    assert desk.post("shutoff", pipes=["P6"], incident=incident["id"])["summary"]["isolated_customers"] == 11000
    assert desk.steps(incident, "isolated", "may_reopen") == [True, ["V5"]]


@pytest.mark.parametrize(("words", "found"), [("cafe mull", ["B"]), ("14 high st", ["B"]), ("22 high", []), ("%", [])])
def test_search_by_name_and_address(desk, words, found):
    assert [match["id"] for match in desk.get("search", q=words)] == found


def test_two_crews_and_a_killed_server_lose_no_entry(tmp_path, database):
    """Every entry that was answered is there once. So is the one in flight, once it is sent again."""
    enough = Event()

    def tick(crew, number):
        return {
            "valve": f"V{crew}",
            "action": ("closed", "opened")[number % 2],
            "key": f"{crew} {number}",
            "incident": 1,
        }

    def work(crew):
        with httpx.Client(base_url=address, timeout=60) as own, suppress(httpx.TransportError):
            for number in count():
                sent[crew] = number
                ok(own.post("/api/networks/1/valve-log", json=tick(crew, number)))
                if min(sent.values()) >= 25:
                    enough.set()

    sent = {1: 0, 2: 0}
    with running_server(tmp_path, "--database", database) as (address, process), ThreadPoolExecutor(2) as pool:
        with httpx.Client(base_url=address, timeout=60) as client:
            Desk(client, ok(upload(client, model=("m.inp", VILLAGE), valves=("v.csv", VILLAGE_VALVES)))).start("P2")
        crews = [pool.submit(work, crew) for crew in sent]
        enough.wait(60)
        process.kill()
        for crew in crews:
            crew.result()
    with (
        running_server(tmp_path, "--database", database) as (address, _),
        httpx.Client(base_url=address, timeout=60) as client,
    ):
        desk = Desk(client, {"id": 1})
        for crew, last in sent.items():
            assert last >= 25
            desk.post("valve-log", **tick(crew, last))
            assert [entry["key"] for entry in desk.get("valve-log", valve=f"V{crew}")] == [
                f"{crew} {n}" for n in range(last + 1)
            ]
        assert desk.closed() == [f"V{crew}" for crew, last in sent.items() if last % 2 == 0]
