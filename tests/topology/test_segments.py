import numpy as np
import pandas as pd
import pytest
from made_up import VILLAGE, bare_network, by_member, write

import pipewarden as pw
from pipewarden.network.valves import Valves
from pipewarden.topology.isolation import FlowGraph, Isolation, Passage
from pipewarden.topology.segments import find_segments


def test_village_by_hand(village):
    result = pw.segments(pw.load(village[0], valves=village[1]))
    groups = {frozenset(rows["id"]) for _, rows in result.members.groupby("segment")}
    assert groups == {frozenset(names.split()) for names in ["R P1 A", "P2 B P3", "P4", "C P5", "D P6 E"]}
    rows = [by_member(result, "link", pipe) for pipe in ("P1", "P2", "P4", "P5", "P6")]
    assert [row["isolated_demand_lps"] for row in rows] == pytest.approx([31, 2, 0, 28, 24])
    assert [row["is_critical"] for row in rows] == [True, False, False, True, False]


@pytest.mark.parametrize(("layout", "valves", "segments"), [("generate:N", 12, 12), ("generate:N-1", 6, 6)])
def test_generated_valves(village, layout, valves, segments):
    result = pw.segments(pw.load(village[0], valves=layout))
    assert (result.summary["valves"], result.summary["segments"]) == (valves, segments)
    assert any("made up" in warning for warning in result.warnings)


def test_a_check_valve_cuts_off_part_of_a_segment(tmp_path, village):
    model = write(tmp_path, "cv.inp", VILLAGE.replace("P3 B C 100 200 120", "P3 B C 100 200 120 0 CV"))
    system = pw.load(model, valves=write(tmp_path, "v.csv", "valve,link,node\nV1,P2,A\nV2,P2,B\nV3,P4,A\n"))
    plan = pw.shutoff(system, "P2")
    assert plan.summary["isolated_demand_lps"] == pytest.approx(2)
    assert "partly cut off" in plan.segments["role"].tolist()


@pytest.mark.parametrize("seed", range(3))
def test_segments_equal_those_of_wntr(tmp_path, seed):
    import wntr

    path = wntr.library.model_library.get_filepath("Net3")
    model = wntr.network.WaterNetworkModel(path)
    layer = wntr.network.generate_valve_layer(model, "random", 60 + 30 * seed, seed=seed)
    layer.to_csv(tmp_path / "valves.csv", index=False)
    nodes, links, _ = wntr.metrics.valve_segments(model.to_graph(), layer.copy())
    theirs = pd.concat({"node": nodes, "link": links})
    ours = pw.segments(pw.load(path, valves=tmp_path / "valves.csv")).members.set_index(["type", "id"])["segment"]
    assert {frozenset(rows.index) for _, rows in ours.groupby(ours)} == {
        frozenset(rows.index) for _, rows in theirs.groupby(theirs)
    }


def test_a_chain_of_200000_pipes_from_a_file(tmp_path):
    size = 200_000
    text = "[JUNCTIONS]\n" + "".join(f"{n} 0 0.001\n" for n in range(1, size + 1)) + "[RESERVOIRS]\n0 100\n[PIPES]\n"
    text += "".join(f"P{n} {n} {n + 1} 1 1000 130\n" for n in range(size)) + "[OPTIONS]\nUnits LPS\n"
    valves = "link,node\n" + "".join(f"P{n},{n}\n" for n in range(size))
    result = pw.segments(pw.load(write(tmp_path, "chain.inp", text), valves=write(tmp_path, "v.csv", valves)))
    expected = 0.001 * np.array([size, *range(size, 0, -1)])
    np.testing.assert_allclose(result.segments["isolated_demand_lps"], expected, atol=1e-6)
    assert result.summary["critical_segments"] == size


def test_a_long_ring_whose_valves_are_nodes_needs_no_search(monkeypatch):
    size = 20_000
    network = bare_network(size, [(n, (n + 1) % size) for n in range(size)], [0])
    nodes = np.arange(1, size, 2)
    valves = Valves.on_links(nodes.astype(str), np.full(len(nodes), -1), np.full(len(nodes), np.nan))
    valves = Valves(**vars(valves) | {"node": nodes})
    graph = FlowGraph(find_segments(network, valves), Passage(*[np.ones(size, bool)] * 2, network.is_store))
    searched, search = [], graph.lost
    monkeypatch.setattr(graph, "lost", lambda outages: searched.append(len(outages)) or search(outages))
    assert Isolation(graph).totals(np.ones(size)).tolist() == [size] + [3] * (size // 2 - 1)
    assert searched == [0]
