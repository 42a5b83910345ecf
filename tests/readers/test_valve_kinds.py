"""Which valves a plan may count on."""

import itertools
import random

import networkx as nx
import pytest
from layers import CASES, pipe, point, street, warning
from made_up import VILLAGE, write

import pipewarden as pw

MAINS = [pipe(f"P{n}", (100 * n - 100, 0), (100 * n, 0)) for n in (1, 2, 3)]
GATES = [point("A", 90, 0, type="Gate"), point("B", 210, 0, type="Gate")]


def test_an_air_valve_holds_nothing_back():
    plan = pw.shutoff(pw.load(CASES / "air-valve"), "P3")
    assert (plan.close_valves, plan.summary["isolated_customers"]) == (["G1"], 3)
    assert any("'Air Valve' (1)" in note for note in plan.assumptions)
    with pytest.raises(pw.InputError, match="AV1 is left out: it is of the kind 'Air Valve'"):
        pw.shutoff(pw.load(CASES / "air-valve"), "P3", failed_valves="AV1")


@pytest.mark.parametrize(
    ("heading", "word", "bounds"),
    [
        *(
            ("VALVETYPE", word, False)
            for word in ("ARV", "Blow-Off", "BlowOff", "WASHOUT", "AIR_VALVE", "PRV", "排氣閥")
        ),
        *(("function", word, False) for word in ("vacuum release", "discharge", "vidange", "Entlüftung")),
        *(("VALVE_FUNC", word, False) for word in ("Drain", "Curb Stop", "Hydrant")),  # with no lateral
        *(("Sub Type", word, True) for word in ("GV", "Butterfly", "vanne réseau", "SHUTOFF_VALVE", "Bypass", "")),
        ("fk_function", "6102", False),
        ("HYDRFLAG", "1", False),
        ("type", "PRV Isolation", True),
        ("type", "Gate - Reduced Bore", True),
        ("type", "Gate - Abandoned", False),
        ("type", "Closed Boundary Valve", False),
        ("ST_NAME", "Green St", True),
        ("PRESSUREZONE", "PRV 2", True),
    ],
)
def test_kinds_by_their_usual_words(tmp_path, heading, word, bounds):
    usual = {"fk_function": "6111", "HYDRFLAG": "0", "ST_NAME": "Main St", "PRESSUREZONE": "Main"}.get(heading, "Gate")
    valves = [point("A", 90, 0, **{heading: usual}), point("B", 210, 0, **{heading: word})]
    plan = pw.shutoff(pw.load(street(tmp_path, valves=valves)), "P2")
    assert plan.close_valves == (["A", "B"] if bounds else ["A"])
    assert [one.kind for one in plan.warning_details] == ["never_supplied"] * word.startswith("Closed")


def test_a_column_of_kinds_under_another_heading_is_read_and_said_to_be(tmp_path):
    valves = [point("A", 90, 0, DESCR="Gate Valve"), point("B", 210, 0, DESCR="Air Release Valve")]
    plan = pw.shutoff(pw.load(street(tmp_path, valves=valves)), "P2")
    assert (plan.close_valves, "DESCR is taken" in warning(plan, "kind_guessed")) == (["A"], True)


def test_a_valve_beside_the_main_is_in_doubt_where_the_others_are_on_it(tmp_path):
    plan = pw.shutoff(pw.load(street(tmp_path, valves=[*GATES, point("H", 95, 2.5, type="Gate")])), "P2")
    assert "H (it is drawn 2.5 m beside the pipe)" in warning(plan, "valves_in_doubt")


def test_a_closed_service_valve_on_a_main_is_named(tmp_path):
    valves = [*GATES, point("M", 150, 0, type="Meter", status="closed")]
    assert "M" in warning(pw.shutoff(pw.load(street(tmp_path, valves=valves)), "P2"), "closed_service_valves")


def test_of_two_columns_the_one_that_says_least_counts(tmp_path):
    valves = [point("A", 90, 0, type="Gate", use="Main"), point("B", 210, 0, type="Gate", use="Blowoff")]
    assert pw.shutoff(pw.load(street(tmp_path, valves=valves)), "P2").close_valves == ["A"]


@pytest.mark.parametrize(("word", "customers"), [("Air Valve", 2), ("PRV", 1)])
def test_a_closed_valve_stops_the_main_only_if_it_lies_in_it(tmp_path, word, customers):
    valves = [GATES[0], point("B", 210, 0, type=word, status="closed")]
    assert pw.shutoff(pw.load(street(tmp_path, valves=valves)), "P2").summary["isolated_customers"] == customers


def test_an_unknown_kind_is_named_with_the_option_that_settles_it(tmp_path, command):
    folder = street(tmp_path / "town", valves=[GATES[0], point("B", 210, 0, type="XQ7")])
    plan = pw.shutoff(pw.load(folder), "P2")
    assert "'XQ7' (1)" in warning(plan, "unknown_valve_kind")
    assert "B (type is 'XQ7')" in plan.warnings[0]
    assert "--valve-kind XQ7=KIND" in command("check", folder)[1]
    settled = pw.shutoff(pw.load(folder, valve_kinds={"xq7": "none"}), "P2")
    assert (settled.close_valves, settled.warnings) == (["A"], [])
    assert "fits no value" in pw.check(pw.load(folder, valve_kinds={"XQ8": "none"})).findings.to_string()
    assert command("check", folder, "--valve-kind", "XQ7=air")[0] == 2


def test_a_column_of_types_is_not_the_id(tmp_path):
    shapes = [shape for shape, _ in GATES]
    valves = list(zip(shapes, [{"VALVE": "Gate", "VLV_NO": "17"}, {"VALVE": "Air", "VLV_NO": "18"}], strict=True))
    assert pw.shutoff(pw.load(street(tmp_path, valves=valves)), "P2").close_valves == ["17"]


@pytest.mark.parametrize("y", [0, 0.03, 2], ids=["at the tap", "just off it", "on the lateral"])
@pytest.mark.parametrize("described", [{}, {"diameter_mm": 25}, {"function": "Service"}], ids=str)
def test_a_service_valve_isolates_its_lateral_and_never_the_main(tmp_path, y, described):
    pipes = [*MAINS, pipe("L", (150, 0), (150, 12), **described)]
    customers = [point("house", 150, 13), point("beyond", 180, -5)]
    valves = [*GATES, point("S", 150, y, type="Curb stop")]
    system = pw.load(street(tmp_path, pipes=pipes, valves=valves, customers=customers))
    main = pw.shutoff(system, "P2")
    assert (main.close_valves, main.summary["service_valves"]) == (["A", "B"], ["S"])
    assert sorted(main.customers["customer"]) == ["beyond", "house"]
    own = pw.shutoff(system, "L")
    assert ("shut segment S2 instead" in warning(own, "tap_not_isolated")) == (y == 2)
    assert (own.close_valves, own.customers["customer"].tolist()) == (["S"], ["house"])


@pytest.mark.parametrize("end", [(150, 40), (340, 0)], ids=["from the side", "straight on"])
def test_a_service_valve_is_to_close_if_supply_lies_behind_it(tmp_path, end):
    start, place = ((150, 0), (150, 5)) if end[1] else ((300, 0), (305, 0))
    layers = {"pipes": [*MAINS, pipe("L", start, end)], "valves": [*GATES, point("S", *place, type="Fire line")]}
    plan = pw.shutoff(pw.load(street(tmp_path, **layers, tanks=[point("T", *end)])), "P2" if end[1] else "P3")
    assert plan.valves.set_index("valve").loc["S", ["close", "role"]].tolist() == [True, "holds back supply"]


@pytest.mark.parametrize("y", [0, 1.5])
def test_service_valves_whose_laterals_are_not_drawn_cut_no_main(tmp_path, y):
    stops = [point(f"S{x}", x, y, type="Service") for x in (120, 160, 240, 280)]
    system = pw.load(street(tmp_path, valves=[*GATES, *stops]))
    assert [pw.shutoff(system, name).close_valves for name in ("P2", "P3")] == [["A", "B"], ["A"]]  # P3 carries B


def test_a_valve_on_a_pipe_that_is_left_out_does_not_move_to_its_neighbour(tmp_path):
    pipes = [*MAINS, pipe("OLD", (100, 1), (200, 1), status="Abandoned")]
    system = pw.load(street(tmp_path, pipes=pipes, valves=[GATES[0], point("X", 150, 1, type="Gate")]))
    assert pw.shutoff(system, "P3").close_valves == ["A"]
    between = pw.load(street(tmp_path, pipes=pipes, valves=[GATES[0], point("X", 150, 0.6, type="Gate")]))
    assert "X" in warning(pw.shutoff(between, "P3"), "valves_between_pipes")
    named = pw.load(street(tmp_path, pipes=pipes, valves=[GATES[0], point("X", 150, 0.6, pipe="P2")]))
    assert pw.shutoff(named, "P3").close_valves == ["X"]


def test_a_valve_on_a_junction_is_in_doubt_unless_it_names_its_pipe(tmp_path):
    pipes = [*MAINS, pipe("N", (200, 0), (200, 90))]
    plan = pw.shutoff(pw.load(street(tmp_path, pipes=pipes, valves=[GATES[0], point("J", 200, 0)])), "P3")
    assert "J (it is drawn on a junction" in warning(plan, "valves_in_doubt")
    named = street(tmp_path, pipes=pipes, valves=[GATES[0], point("J", 200, 0, fk_pipe="N")])
    assert sorted(pw.shutoff(pw.load(named), "P3").close_valves) == ["A", "J"]


def test_kinds_in_a_table_beside_a_model(tmp_path):
    rows = "V1,P2,A,Gate\nV2,P3,C,Air release\nV3,P4,A,Gate\nV4,P4,C,Gate\nV5,P6,D,Hydrant\n"
    system = pw.load(
        write(tmp_path, "m.inp", VILLAGE), valves=write(tmp_path, "v.csv", f"valve,link,node,type\n{rows}")
    )
    plan = pw.shutoff(system, "P2")
    assert (plan.close_valves, plan.summary["service_valves"]) == (["V1", "V4"], ["V5"])
    assert plan.summary["shortage_lps"] == pytest.approx(2 + 4 + 8 + 16)
    assert pw.shutoff(system, "P6").close_valves == ["V5"]
    row = pw.segments(system).segments.query("service_valves == 1 and not is_lateral").iloc[0]
    assert (row["valves"], row["is_critical"]) == ("V1;V4", False)


@pytest.mark.parametrize("seed", range(6))
def test_closing_the_listed_valves_dries_the_pipe_and_the_listed_customers(tmp_path, seed):
    """On a random grid, against a graph in which only those valves are closed."""
    rng, graph = random.Random(seed), nx.Graph()
    layers = {"pipes": [], "valves": [], "customers": [], "sources": [point("W", 0, 0)]}
    fed = [(0, 0)]
    for (x, y), (dx, dy) in itertools.product(itertools.product(range(0, 300, 100), repeat=2), [(100, 0), (0, 100)]):
        name, tap = f"{x}_{y}_{dx}", (x + dx // 2, y + dy // 2)
        gate, stop, house = (
            (x + dx // 10, y + dy // 10),
            (tap[0] + dy // 50, tap[1] + dx // 50),
            (tap[0] + dy // 10, tap[1] + dx // 10),
        )
        layers["pipes"] += [pipe(f"M{name}", (x, y), (x + dx, y + dy)), pipe(f"L{name}", tap, house)]
        kind = rng.choice(["Gate", "Gate", "Air"])
        layers["valves"] += [
            point(f"G{name}", *gate, type=kind),
            point(f"S{name}", *rng.choice([tap, stop]), type="Service"),
        ]
        layers["customers"].append(point(f"C{name}", *house))
        nx.add_path(graph, [(x, y), f"G{name}" if kind == "Gate" else gate, f"M{name}", (x + dx, y + dy)])
        nx.add_path(graph, [f"M{name}", f"S{name}", f"C{name}"])
        if rng.random() < 0.1:
            layers["sources"].append(point(f"T{name}", *house))
            fed.append(f"C{name}")
    system = pw.load(street(tmp_path, **layers))
    for main in (name for name in graph if str(name).startswith("M")):
        plan = pw.shutoff(system, main)
        if not plan.summary["shut_sources"]:
            rest = graph.subgraph(set(graph) - set(plan.close_valves))
            wet = set().union(*(nx.node_connected_component(rest, source) for source in fed))
            assert main not in wet
            assert set(plan.customers["customer"]) == {name for name in set(graph) - wet if str(name).startswith("C")}
            assert all(f"C{name[1:]}" in fed for name in plan.close_valves if name.startswith("S"))
