"""The seven rules of incidents, after each of thousands of random events, against a town that is walked by hand."""

import datetime
from dataclasses import replace
from itertools import combinations

import pytest
from fastapi.testclient import TestClient
from made_up import write
from serving import ok, upload
from town_by_hand import Job, Town

import pipewarden as pw
from pipewarden.cli.serving import settings_of
from pipewarden.operations.board import Board, flooded
from pipewarden.operations.conflicts import conflicts
from pipewarden.operations.ground import Ground
from pipewarden.operations.incident import Incident, Place
from pipewarden.operations.log import Entry, Log
from pipewarden.operations.plans import plan_on
from pipewarden.operations.steps import left_closed, steps_of, why_kept
from pipewarden.server.app import create_app
from pipewarden.study.study import Study

NOW = datetime.datetime(2100, 1, 1, tzinfo=datetime.UTC)
PLANNED_EVERY = 25  # events; a whole plan takes a hydraulic solution


def period(job):
    start = NOW + datetime.timedelta(days=job.day)
    return (start, start + datetime.timedelta(hours=8)) if job.stage == "planned" else (None, None)


class Plain:
    """The rules by themselves."""

    def __init__(self, town, folder):
        self.town, self.folder, self.entries, self.incidents, self.board = town, folder, Log(), {}, None
        self.revise()

    def _redraw(self):
        before, self.board = self.board, Board(self.ground, self.entries, self.incidents.values())
        self.alarms = {incident.id for incident in flooded(before, self.board)} if before else set()

    def revise(self):
        paths = {role: write(self.folder, *file) for role, file in self.town.files().items()}
        self.ground = Ground(Study(pw.load(paths.pop("model"), **paths), None, pw.Compute(engine="epanet", jobs=1)))
        self._redraw()

    def save(self, number, job):
        number, places = number or len(self.incidents) + 1, tuple(Place("pipe", pipe) for pipe in job.pipes)
        self.incidents[number] = Incident(number, "work", job.stage, places, "", *period(job))
        self._redraw()
        return number

    def repaired(self, number):
        self.incidents[number] = replace(self.incidents[number], milestone="repaired")
        self._redraw()

    def log(self, valve, action, number):
        self.entries = self.entries.extended([Entry(self.entries.last_id + 1, valve, action, "", "", number)])
        self._redraw()

    def steps(self, number):
        return vars(steps_of(self.board, self.incidents[number]))

    def left_closed(self):
        return {valve: why_kept(self.board, valve) for valve in left_closed(self.board)}

    def conflicts(self):
        return {
            (own, one.other.id, one.customers) for own, found in conflicts(self.board, NOW).items() for one in found
        }

    def customers(self, number):
        work = self.town.jobs[number].pipes, (), (), "0", self.incidents[number]
        return plan_on(self.board, self.ground.study.fork(), *work).customers.to_dict("records")


class Served:
    """The same through the routes."""

    def __init__(self, town, client):
        self.town, self.client, self.versions = town, client, {}
        self.url = f"/api/networks/{ok(upload(client, **town.files()))['id']}"

    @property
    def alarms(self):
        return {alarm["incident"] for alarm in ok(self.client.get("/api/alarms"))}

    def revise(self):
        ok(self.client.post(f"{self.url}/revisions", files=self.town.files()))

    def save(self, number, job):
        times = {
            name: time and time.isoformat() for name, time in zip(("starts_at", "ends_at"), period(job), strict=True)
        }
        body, url = {"title": "work", "pipes": job.pipes, "stage": job.stage} | times, f"{self.url}/incidents"
        if number:
            saved = ok(self.client.put(f"{url}/{number}", json=body | {"version": self.versions[number]}))
        else:
            saved = ok(self.client.post(url, json=body))
        self.versions[saved["id"]] = saved["version"]
        return saved["id"]

    def repaired(self, number):
        ok(self.client.post(f"{self.url}/incidents/{number}/events", json={"event": "repaired"}))

    def log(self, valve, action, number):
        ok(self.client.post(f"{self.url}/valve-log", json={"valve": valve, "action": action, "incident": number}))

    def steps(self, number):
        return ok(self.client.get(f"{self.url}/incidents/{number}/steps"))

    def left_closed(self):
        self._positions = ok(self.client.get(f"{self.url}/valve-positions"))
        return {one["valve"]: one["kept_because"] for one in self._positions["off_normal"] if one["left_closed"]}

    def conflicts(self):
        found = self._positions["incidents"].items()
        return {(int(own), one["incident"], one["customers"]) for own, about in found for one in about["conflicts"]}

    def customers(self, number):
        body = {"pipes": self.town.jobs[number].pipes, "incident": number}
        return ok(self.client.post(f"{self.url}/shutoff", json=body))["customers"]


def happen(town, desk):
    """Mostly what is advised, but also valves that stick, slips, changes of plan and revisions."""
    rng, active, planned = town.rng, town.in_stage("active"), town.in_stage("planned")
    number = rng.choice(active) if active else None
    steps = desk.steps(number) if active else {"close": [], "may_reopen": []}
    streets, free = sorted(town.pipes), [valve for valve, why in desk.left_closed().items() if not why]

    def log(valve, action, number=None):
        town.log(valve, action, number)
        desk.log(valve, action, number)

    def save(number, job):
        town.jobs[desk.save(number, job)] = job

    def add(stage):
        nested = sorted(town.area(number) & town.pipes.keys()) if active and rng.random() < 0.3 else streets
        save(None, Job(sorted({rng.choice(nested), *rng.sample(streets, rng.random() < 0.2)}), stage, rng.randrange(2)))

    def repair():
        town.jobs[number].repaired = True
        desk.repaired(number)

    def revise():
        town.revise()
        desk.revise()

    def move(number, **changes):
        job = replace(town.jobs[number], repaired=False, **changes)
        if (job.pipes, job.stage) != (town.jobs[number].pipes, town.jobs[number].stage):
            save(number, job)

    is_repaired = bool(active) and town.jobs[number].repaired
    events = [
        (4 * (len(active) < 4), lambda: add("active")),
        (1 * (len(planned) < 3), lambda: add("planned")),
        (1 * bool(planned), lambda: move(rng.choice(planned), stage=rng.choice(["active", "cancelled"]))),
        (20 * bool(steps["close"]), lambda: log(rng.choice(steps["close"]), "closed", number)),
        (2 * bool(steps["close"]), lambda: log(rng.choice(steps["close"]), "stuck", number)),
        (3 * (bool(active) and not steps["close"]), repair),
        (
            20 * (is_repaired and bool(steps["may_reopen"])),
            lambda: log(rng.choice(steps["may_reopen"]), "opened", number),
        ),
        ((1 + 4 * is_repaired) * bool(active), lambda: move(number, stage="restored")),
        (0.5 * bool(active), lambda: move(number, pipes=[rng.choice(streets)])),
        (6 * bool(free), lambda: log(rng.choice(free), "opened")),
        (0.7 * len(town.stuck), lambda: log(rng.choice(sorted(town.stuck)), "mended")),
        (2, lambda: log(rng.choice(sorted(town.valves)), rng.choice(["closed", "opened", "stuck", "exercised"]))),
        (1 * bool(town.closed), lambda: log(rng.choice(sorted(town.closed)), "opened")),
        (0.4, revise),
    ]
    rng.choices([event for _, event in events], [weight for weight, _ in events])[0]()


def check_steps(town, desk, seen):
    active, listed, left = town.in_stage("active"), set(), desk.left_closed()
    dry, offered = town.dry_repairs(), {valve for valve, why in left.items() if not why}
    for number in active:
        steps, around = desk.steps(number), town.around(number)
        close, reopen = steps["close"], set(steps["may_reopen"])
        assert set(steps["done"]) == around & town.closed, "rule 1"
        assert sorted(close) == ([] if town.jobs[number].repaired else sorted(around - town.closed)), "rule 1"
        assert steps["isolated"] == (around <= town.closed), "rule 1"
        holding = town.holding_water(number)
        assert close == sorted(close, key=lambda valve: valve not in holding), "rule 1"
        assert not any(reopen & town.around(other) for other in active if other != number), "rule 2"
        assert {one for one in dry if one[0] != number} <= town.dry_repairs(reopen), "rule 2"
        assert not (offered & around), "rule 2"
        assert not ({*close, *reopen} & town.stuck) and not (reopen & town.normal), "rule 4"
        listed |= {*steps["done"], *reopen, *steps["keep_closed"]}
        seen["kept"] += bool(steps["keep_closed"])
        seen["widened"] += bool(steps["stuck"])
    assert dry <= town.dry_repairs(offered), "rule 2"
    assert not (offered & (town.stuck | town.normal)), "rule 4"
    assert {valve for valve, closed in town.logged.items() if closed} - town.normal <= listed | left.keys(), "rule 3"
    seen["left"] += bool(left)


def check_conflicts(town, desk, seen):
    expected = set()
    for one, other in combinations(town.in_stage("planned") + town.in_stage("active"), 2):
        first, second = town.jobs[one], town.jobs[other]
        if first.stage == "planned" and (second.stage == "active" or first.day == second.day):
            more = sum(town.people[node] for node in town.cut_off(one, other) - town.cut_off(one) - town.cut_off(other))
            expected |= {(one, other, more), (other, one, more)} if more else set()
    assert desk.conflicts() == expected, "rule 5"
    seen["conflicts"] += bool(expected)


def check_customers(town, desk):
    """Its own are those that it cuts off alone, and those that it takes the last path from."""
    active, supplied = town.in_stage("active"), town.walk(["R1", "R2"], town.normal)
    for number in active + town.in_stage("planned"):
        others = [other for other in active if other != number] if number in active else []
        expected = town.cut_off(number) | (town.cut_off(number, *others) - town.cut_off(*others))
        found = {row["node"] for row in desk.customers(number) if row["effect"] != "low pressure"}
        assert found & supplied == expected, "rules 5 and 7"


def play(town, desk, events):
    seen = dict.fromkeys(["kept", "widened", "left", "conflicts", "alarms"], 0)
    for event in range(events):
        dry, alarms = town.dry_repairs(), desk.alarms
        happen(town, desk)
        open_repairs = {
            (n, pipe) for n in town.in_stage("active") for pipe in town.jobs[n].pipes if not town.jobs[n].repaired
        }
        wet = {number for number, _ in dry & open_repairs - town.dry_repairs()}
        assert wet <= desk.alarms <= wet | alarms, "rule 6"
        seen["alarms"] += bool(wet)
        check_steps(town, desk, seen)
        check_conflicts(town, desk, seen)
        if event % PLANNED_EVERY == 0:
            check_customers(town, desk)
    return seen


@pytest.mark.parametrize("seed", range(4))
def test_the_rules_hold_after_every_event(tmp_path, seed):
    town = Town(seed)
    seen = play(town, Plain(town, tmp_path), 600)
    assert all(seen.values()), seen


def test_and_so_they_do_through_the_routes(tmp_path):
    with TestClient(create_app(settings_of(tmp_path, None)), base_url="http://localhost") as client:
        town = Town(10)
        assert play(town, Served(town, client), 150)["kept"]
