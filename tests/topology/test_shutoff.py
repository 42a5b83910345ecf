import pytest
from made_up import VILLAGE_VALVES, write

import pipewarden as pw

CUSTOMERS = "node,count,critical,name\nB,10,no,\nC,20,no,\nE,1,yes,Clinic\nE,30,no,\n"


@pytest.fixture
def system(village, tmp_path):
    return pw.load(village[0], valves=village[1], customers=write(tmp_path, "c.csv", CUSTOMERS))


def roles(plan):
    return dict(zip(plan.valves["valve"], plan.valves["role"], strict=True))


def test_valves_and_customers(system):
    plan = pw.shutoff(system, "P5")
    assert roles(plan) == {"V2": "holds back water", "V4": "holds back water", "V5": "far side is dry"}
    assert [plan.summary[name] for name in ("isolated_demand_lps", "supplied_lps")] == pytest.approx([28, 3])
    assert plan.customers[["node", "count", "effect"]].to_numpy().tolist() == [
        ["E", 1, "cut off"],
        ["C", 20, "shut"],
        ["E", 30, "cut off"],
    ]
    assert (plan.summary["isolated_customers"], plan.summary["critical_customers"]) == (51, ["Clinic"])


def test_the_plan_and_its_tree_grow_around_a_failed_valve(system):
    plan = pw.shutoff(system, "P2", failed_valves="V2")
    assert plan.close_valves == ["V1", "V4", "V5"]
    assert plan.summary["isolated_demand_lps"] == pytest.approx(30)
    assert [(depth, role) for depth, role in plan.tree[["depth", "role"]].to_numpy()] == [
        (0, "shut"),
        (1, "holds back water"),
        (1, "failed"),
        (2, "shut"),
        (3, "holds back water"),
        (3, "far side is dry"),
        (3, "cut off"),
    ]


def test_a_valve_between_two_shut_segments_stays_open(system):
    assert pw.shutoff(system, ["P5", "P6"]).close_valves == ["V2", "V4"]


def test_a_source_in_the_shut_area_is_named(system):
    plan = pw.shutoff(system, "P1")
    assert (plan.summary["shut_sources"], plan.summary["supplied_lps"]) == (["R"], 0)
    assert any("must be shut too" in warning for warning in plan.warnings)


def with_states(village, tmp_path, **states):
    rows = [f"{row},{states.get(row[:2], 'open,yes')}" for row in VILLAGE_VALVES.splitlines()[1:]]
    return pw.load(village[0], valves=write(tmp_path, "s.csv", "\n".join(["valve,link,node,status,operable", *rows])))


def test_a_normally_closed_valve_carries_nothing_and_cannot_fail(village, tmp_path):
    system = with_states(village, tmp_path, V4="closed,no")
    assert pw.shutoff(system, "P2").summary["isolated_demand_lps"] == pytest.approx(30)
    plan = pw.shutoff(system, "P5", failed_valves="V4")
    assert (plan.close_valves, roles(plan)["V4"]) == (["V2", "V5"], "already closed")
    assert any("changes nothing" in warning for warning in plan.warnings)


def test_an_inoperable_valve_joins_outages_but_not_segments(village, tmp_path):
    system = with_states(village, tmp_path, V2="open,no")
    assert pw.shutoff(system, "P2").close_valves == ["V1", "V4", "V5"]
    result = pw.criticality(system)
    assert len(result.segments) == 5
    assert result.pipes.set_index("pipe").loc[["P2", "P5"], "shortage_lps"].tolist() == pytest.approx([30, 30])
