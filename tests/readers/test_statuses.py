"""Position, operability and life cycle; conditions; and the columns that we do not read."""

import json

import pytest
from layers import CASES, pipe, point, street, warning
from made_up import VILLAGE, VILLAGE_VALVES, write

import pipewarden as pw
from pipewarden.readers.tables.where import matching


@pytest.mark.parametrize("case", ["closed-column", "abandoned-main"])
def test_no_water_comes_round_through_what_is_closed_or_gone(case):
    assert pw.shutoff(pw.load(CASES / case), "P2").summary["isolated_customers"] == 2


def test_active_means_in_service():
    result = pw.check(pw.load(CASES / "status-active"))
    assert (result.summary["valves"], result.warnings) == (2, [])


def role_of_b(tmp_path, usual, own, form="geojson", **options):
    valves = [point("A", 90, 0, **usual), point("B", 210, 0, **own)]
    plan = pw.shutoff(pw.load(street(tmp_path, form, valves=valves), **options), "P2")
    return dict(zip(plan.valves["valve"], plan.valves["role"], strict=True)).get("B", "gone"), plan


@pytest.mark.parametrize(
    ("heading", "usual", "own", "role"),
    [
        ("NORMALLYOPEN", 1, 0, "already closed"),
        ("CURROPEN", "Yes", "No", "already closed"),
        ("normalstatus", "Open", "Normally Closed", "already closed"),
        ("opened", True, False, "already closed"),
        ("Position", "O", "C", "already closed"),
        ("OPERABLE", 1, 0, "inoperable"),
        ("broken", False, True, "inoperable"),
        ("STATUS", "In Service - Open", "Stuck open", "inoperable"),
        ("ACTIVEFLAG", 1, 0, "gone"),
        ("in_service", True, False, "gone"),
        ("lifecyclestatus", "In Service", "Proposed", "gone"),
        ("lifecyclestatus", 8, 32, "gone"),
        ("lifecyclestatus", "Active", "To Be Retired", "far side is dry"),
        ("fk_status", 1301, 1303, "gone"),
        ("status", "in use", "not in use", "gone"),
        ("STATE", "NC", "NC", "far side is dry"),
        ("POSITION", "Road", "Footpath", "far side is dry"),
        ("OPENS", "L", "R", "far side is dry"),
        ("CONSTRUCTION_YEAR", 1950, 1960, "far side is dry"),
        ("OPERABLE_YN", "Y", "N", "inoperable"),
        ("NORMSTAT", "Open", "NC", "already closed"),
        ("status", "Active", "Out of Service", "inoperable"),
    ],
)
@pytest.mark.parametrize("form", ["geojson", "shp"])  # which cuts headings to ten letters
def test_the_usual_columns(tmp_path, form, heading, usual, own, role):
    found, plan = role_of_b(tmp_path, {heading: usual}, {heading: own}, form)
    assert found == role
    assert [one.kind for one in plan.warning_details if one.kind != "never_supplied"] == []


def test_giswaters_numbers(tmp_path):
    assert role_of_b(tmp_path, {"state": 1, "state_type": 2}, {"state": 0, "state_type": 2})[0] == "gone"


@pytest.mark.parametrize("word", ["Z9", "not closed", "closed in winter"])
def test_an_unknown_status_is_not_guessed(tmp_path, word):
    role, plan = role_of_b(tmp_path, {"status": "Open"}, {"status": word})
    assert role == "far side is dry"
    assert f"'{word}' (1)" in warning(plan, "unknown_valve_status")
    assert "B (status is" in warning(plan, "valves_in_doubt")
    role, plan = role_of_b(tmp_path, {"status": "Open"}, {"status": word}, statuses={word: "inoperable"})
    assert (role, plan.warnings) == ("inoperable", [])


def test_a_valve_that_is_off_its_normal_position(tmp_path):
    columns = {"NORMALLYOPEN": 1, "CURROPEN": 1}, {"NORMALLYOPEN": 0, "CURROPEN": 1}
    role, plan = role_of_b(tmp_path, *columns)
    assert role == "already closed"
    assert "B (CURROPEN says that it is open)" in plan.warnings[0]
    assert "`columns={'open': 'CURROPEN'}`" in warning(plan, "two_positions")
    role, plan = role_of_b(tmp_path, *columns, columns={"open": "CURROPEN"})
    assert (role, plan.warnings) == ("far side is dry", [])


@pytest.mark.parametrize(
    ("heading", "usual", "own", "ours"),
    [
        ("VLV_LAGE", "OPEN", "CLOSED", "status"),
        ("CAN_OPERATE", 1, 0, "operable"),
        ("CURRENTLY_", 1, 0, None),
        ("REMARKS", "", "stuck since 2019", None),
    ],
)
def test_an_unused_column_that_may_matter(tmp_path, heading, usual, own, ours):
    columns = {heading: usual}, {heading: own}
    role, plan = role_of_b(tmp_path, *columns)
    assert role == "far side is dry"
    assert f"'{own}' (1)" in warning(plan, "unused_valve_column")
    assert role_of_b(tmp_path, *columns, ignore_columns=f"valves:{heading}")[1].warnings == []
    if ours:
        assert f"{{'{ours}': '{heading}'}}" in warning(plan, "unused_valve_column")
        assert role_of_b(tmp_path, *columns, columns={ours: heading})[0] in ("already closed", "inoperable")


def test_addresses_and_turns_alarm_nobody(tmp_path):
    usual = {
        "STREET": "Mill Close",
        "TURNSTOCLOSE": 20,
        "CLOCKTOCLOSE": 1,
        "OPEN_DIR": "Left",
        "INSTALLED": "2001-02-03",
    }
    own = {"STREET": "Broken Hill", "TURNSTOCLOSE": 26, "CLOCKTOCLOSE": 0, "OPEN_DIR": "Right", "INSTALLED": ""}
    assert role_of_b(tmp_path, usual, own)[1].warnings == []


def test_a_column_that_is_set_aside_is_not_read(tmp_path):
    assert role_of_b(tmp_path, {"closed": 0}, {"closed": 1}, ignore_columns="Closed")[0] == "far side is dry"


def test_what_is_left_out_is_counted_and_explained(command):
    status, output, _ = command("check", CASES / "abandoned-main")
    assert (status, "1 pipe of 4, whose status is 'Abandoned' (1)" in output) == (0, True)
    status, _, errors = command("shutoff", CASES / "abandoned-main", "--pipe", "BACK")
    assert (status, "BACK is left out: its status is 'Abandoned'" in errors) == (2, True)
    kept = command("shutoff", CASES / "abandoned-main", "--pipe", "P2", "--status", "abandoned=active", "--json")[1]
    assert json.loads(kept)["isolated_customers"] == 0


def test_customers_sources_and_closed_pipes_have_a_status_too(tmp_path):
    pipes = [pipe(f"P{n}", (100 * n - 100, 0), (100 * n, 0), status="Open") for n in (1, 2, 3)]
    pipes.append(pipe("BACK", (300, 0), (300, 50), (0, 50), (0, 0), status="Closed"))
    customers = [point("C", 250, -5, status="Active", state="TX"), point("D", 260, -5, status="Removed", state="OK")]
    valves = [point("A", 90, 0), point("B", 210, 0), point("E", 0, 10)]
    folder = street(
        tmp_path, pipes=pipes, valves=valves, customers=customers, tanks=[point("T", 300, 0, status="Proposed")]
    )
    assert pw.shutoff(pw.load(folder), "P2").customers["customer"].tolist() == ["C"]


def test_a_table_of_assets_retires_a_gis_pipe_and_warns_of_a_modelled_one(tmp_path):
    assets = write(tmp_path, "assets.csv", "pipe,year,status\nP3,1950,ABANDONED\nP2,1960,ACTIVE\nP0,1900,Removed\n")
    assert pw.segments(pw.load(street(tmp_path / "town"), assets=assets)).summary["pipes"] == 2
    model = pw.load(write(tmp_path, "m.inp", VILLAGE), valves=write(tmp_path, "v.csv", VILLAGE_VALVES), assets=assets)
    assert "1 pipe (P3)" in warning(pw.segments(model), "disused_in_model")


@pytest.mark.parametrize(
    ("heading", "usual", "own", "condition"),
    [
        ("TYPE", "Main", "Abandoned Main", None),
        ("TYPE", "Main", "Casing", "pipes:TYPE not in ('Casing')"),
        ("LAYER", "W-MAIN", "W-MAIN-ABND", "pipes:LAYER not in ('W-MAIN-ABND')"),
        ("YEAR_ABAND", 0, 1998, "pipes:YEAR_ABAND is null or YEAR_ABAND='0'"),
    ],
)
def test_a_dead_loop_is_left_out_or_warned_of_with_a_condition_that_works(tmp_path, heading, usual, own, condition):
    pipes = [pipe(f"P{n}", (100 * n - 100, 0), (100 * n, 0), **{heading: usual}) for n in (1, 2, 3)]
    folder = street(tmp_path, pipes=[*pipes, pipe("BACK", (300, 0), (300, 50), (0, 50), (0, 0), **{heading: own})])
    assert (condition or "") in warning(pw.check(pw.load(folder)), "unused_pipe_column")
    assert pw.shutoff(pw.load(folder, where=condition or ()), "P2").summary["isolated_customers"] == 2


def test_a_status_code_is_not_applied_to_a_kind_and_a_closed_conduit_is_open(tmp_path):
    pipes = [pipe(f"P{n}", (100 * n - 100, 0), (100 * n, 0), type="Closed conduit", subtype=2) for n in (1, 2, 3)]
    valves = [point("A", 90, 0, status=1), point("OLD", 210, 0, status=2)]
    system = pw.load(street(tmp_path, pipes=pipes, valves=valves), statuses={"1": "active", "2": "abandoned"})
    plan = pw.shutoff(system, "P2")
    assert (system.valves.ids.tolist(), plan.close_valves) == (["A"], ["A"])


def test_a_zone_valve_without_a_position_is_asked_about(tmp_path):
    folder = street(tmp_path, valves=[point("A", 90, 0, type="Gate"), point("B", 210, 0, type="Zone Break")])
    assert "'type:Zone Break': 'MEANING'" in warning(pw.check(pw.load(folder)), "zone_valves")
    for meaning, closed in (("closed", [False, True]), ("open", [False, False])):
        system = pw.load(folder, statuses={"type:Zone Break": meaning})
        assert system.valves.closed.tolist() == closed
        assert "zone_valves" not in [finding.kind for finding in system.findings]


def test_french_headings_and_answers(tmp_path):
    own = {"A": ("ouverte", "N", "O"), "B": ("fermée", "N", "O"), "C": ("ouverte", "O", "O"), "D": ("", "N", "N")}
    headings = ("etat_ouverture", "blocage", "enservice")
    valves = [
        (point("", 60 * n, 0)[0], {"id_aep_vanne": name, **dict(zip(headings, cells, strict=True))})
        for n, (name, cells) in enumerate(own.items(), 1)
    ]
    found = pw.load(street(tmp_path, valves=valves)).valves
    assert found.ids.tolist() == ["A", "B", "C"]
    assert (found.closed.tolist(), found.operable.tolist()) == ([False, True, False], [True, True, False])


@pytest.mark.parametrize(("heading", "usual", "own"), [("OBST", "", "COVPAV"), ("fnappaep", "03", "02")])
def test_codes_that_we_do_not_know_put_their_valve_in_doubt(tmp_path, heading, usual, own):
    valves = [
        point(name, x, 0, **{heading: own if name == "B" else usual})
        for name, x in zip("ABC", (90, 210, 250), strict=True)
    ]
    plan = pw.shutoff(pw.load(street(tmp_path, valves=valves)), "P2")
    assert f"B ({heading} is {own!r})" in warning(plan, "valves_in_doubt")
    assert own in warning(plan, "unused_valve_column")


def test_two_columns_may_both_be_named_as_statuses(tmp_path):
    valves = [point("A", 90, 0, one="closed", two="active"), point("B", 210, 0, one="open", two="removed")]
    system = pw.load(street(tmp_path, valves=valves), columns={"status": ["one", "two"]})
    assert (system.valves.ids.tolist(), system.valves.closed.tolist()) == (["A"], [True])
    assert "option_repeated" not in [finding.kind for finding in system.findings]


HEADER = ["Status", "Pipe size", "closed"]
ROWS = [["In use", "100", "True"], ["d'Arcy", "80,5", "0"], ["", "", ""], ["Abandoned", "300", "False"]]


@pytest.mark.parametrize(
    ("expression", "kept"),
    [
        ("status = 'in use'", [0]),
        ('"Status" == "In use"', [0]),
        ("status=In use", [0]),
        ("STATUS <> 'abandoned'", [0, 1, 2]),
        ("status = 'd''Arcy'", [1]),
        ("status is null", [2]),
        ("status not in ('Abandoned', In use) and status is not null", [1]),
        ("[Pipe size] >= 100", [0, 3]),
        ("pipe_size between 80 and 100 and status != x", [0, 1]),
        ("pipe_size < 100 or closed = true and not status like 'ab%'", [0, 1]),
        ("(pipe_size < 100 or closed = false) and pipe_size != 300.0", [1]),
    ],
)
def test_conditions(expression, kept):
    assert matching(expression, HEADER, ROWS).nonzero()[0].tolist() == kept


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("pipes:colour=red", "no column colour, only id, status"),
        ("pipes:status=", "ends too early"),
        ("pipes:status='Active", "' was not expected"),
        ("pipes:status=Activ", "keeps none"),
        ("status=Active", "names no layer"),
        ("pipes:" + "(" * 2000, "too many brackets"),
    ],
    ids=lambda text: text[:30],
)
def test_conditions_that_cannot_be_used(condition, words, command):
    status, _, errors = command("check", CASES / "abandoned-main", "--where", condition)
    assert (status, words in errors) == (2, True)


def test_conditions_apply_to_layers_and_tables(tmp_path):
    system = pw.load(CASES / "closed-column", where=["valves:closed = false", "customers.geojson:id != C1"])
    assert (len(system.valves), len(system.customers.ids)) == (3, 1)
    valves = write(tmp_path, "v.csv", "valve,link,node,owner\nV1,P2,A,us\nX,P9,Z,them\n")
    assert len(pw.load(write(tmp_path, "m.inp", VILLAGE), valves=valves, where="valves:owner=us").valves) == 1


def test_headings_can_be_named_in_every_table(tmp_path, command):
    write(tmp_path, "m.inp", VILLAGE)
    write(tmp_path, "v.csv", "Register 2024\n" + VILLAGE_VALVES.replace("valve,link,node", "NR,LEITUNG,KNOTEN"))
    write(tmp_path, "a.csv", "MAIN,year\n" + "".join(f"P{n},1950\n" for n in range(1, 7)))
    write(tmp_path, "b.csv", "ASSET,WHEN\n" + "".join(f"P{n % 6 + 1},{2000 + n % 20}\n" for n in range(60)))
    write(tmp_path, "c.csv", 'DN,PRICE\n300,"1,200"\n')
    pairs = "valve=NR link=LEITUNG node=KNOTEN pipe=MAIN pipe=ASSET date=WHEN cost_per_m=PRICE".split()
    files = ["m.inp", "--valves", "v.csv", "--assets", "a.csv", *(f"--column={pair}" for pair in pairs)]
    summary = json.loads(
        command("replace", *files, "--breaks", "b.csv", "--costs", "c.csv", "--budget", "1M", "--json")[1]
    )
    assert "unused_option" not in [one["kind"] for one in summary["warning_details"]]
    assert (tmp_path / "pipewarden-results/replace/pipes.csv").read_text().count(",120000,") == 5
    assert "--column date=WHEN fits no layer or table" in command("segments", *files)[1]


def test_costs_with_thousands_in_a_comma_separated_file(tmp_path):
    assets = write(tmp_path, "a.csv", 'pipe,replacement_cost,repair_cost\nP1,"115,900","6,800"\nP2,"1,115,900",900\n')
    known = pw.load(write(tmp_path, "m.inp", VILLAGE), assets=assets).assets
    assert (known.replacement_cost[:2].tolist(), known.repair_cost[:2].tolist()) == ([115_900, 1_115_900], [6800, 900])
    only = write(tmp_path, "b.csv", 'pipe,replacement_cost\nP1,"115,900"\n')
    assert pw.load(tmp_path / "m.inp", assets=only).assets.replacement_cost[0] == 115_900
