import itertools
import math
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from made_up import SHARED, VILLAGE, VILLAGE_VALVES, needs_shared, write

import pipewarden as pw
from pipewarden.hydraulics.problem import Answered
from pipewarden.hydraulics.reference import EpanetEngine
from pipewarden.ragged import Ragged
from pipewarden.study.study import Study

TEN_PATHS = ["AB", "AD", "BC", "CD", "CE", "DE", "EF"]


class Lettered:
    """Each letter is a segment with a node and a stub that can break; each edge a valve. A holds the source.

    An edge of three letters is a valve on a node. Pipes are wide, so only what is cut off is short.
    """

    def __init__(self, folder, edges, failure=None, closed=(), stuck=()):
        self.edges = {f"V{number}": edge for number, edge in enumerate(edges)}
        letters = sorted(set("".join(edges)))
        self.demand = {letter: 2.0**number for number, letter in enumerate(letters)}
        rates = {letter: 0.05 * (number + 1) for number, letter in enumerate(letters)}
        self.breaks = {letter: 1 - math.exp(-rate) for letter, rate in rates.items()}
        self.closed, self.stuck = set(closed), set(stuck)
        self.failure = {valve: (failure or {}).get(valve, 0.043) for valve in self.edges}
        self.failure |= dict.fromkeys(closed, 0) | dict.fromkeys(stuck, 1)
        nodes = [f"{x} 0 {self.demand[x]}\n{x}end 0 0" for x in letters]
        pipes = ["feed R A 1"] + [f"{x}stub {x} {x}end 1000" for x in letters]
        rows = ["valve,link,node,status,operable,failure_probability"]
        for valve, edge in self.edges.items():
            if len(edge) == 2:
                pipes.append(f"{valve} {edge[0]} {edge[1]} 1")
            else:
                nodes.append(f"{valve} 0 0")
                pipes += [f"{valve}{x} {x} {valve} 1" for x in edge]
            place = f"{valve},{edge[0]}" if len(edge) == 2 else f",{valve}"
            state = f"{'closed' if valve in closed else 'open'},{'no' if valve in stuck else 'yes'}"
            rows.append(f"{valve},{place},{state},{(failure or {}).get(valve, '')}")
        model = "[JUNCTIONS]\n{}\n[RESERVOIRS]\nR 100\n[PIPES]\n{}\n[OPTIONS]\nUnits LPS\n"
        names = [pipe.split()[0] for pipe in pipes]
        assets = "".join(f"{name},{rates[name[0]] if name.endswith('stub') else 0}\n" for name in names)
        self.system = pw.load(
            write(folder, "m.inp", model.format("\n".join(nodes), "\n".join(f"{pipe} 500 130" for pipe in pipes))),
            valves=write(folder, "v.csv", "\n".join(rows)),
            assets=write(folder, "a.csv", "pipe,break_rate_per_km_year\n" + assets),
        )
        members = pw.segments(self.system).members.query("type == 'node'").set_index("id")["segment"]
        self.letter = {members[x]: x for x in letters}

    def joined(self, valves):
        graph = nx.Graph()
        graph.add_nodes_from(self.demand)
        for valve in valves:
            nx.add_path(graph, self.edges[valve])
        return graph

    def cut_off(self, shut):
        graph = self.joined(v for v, edge in self.edges.items() if v not in self.closed and not set(edge) & set(shut))
        fed = set() if "A" in shut else nx.node_connected_component(graph, "A")
        return sum(demand for letter, demand in self.demand.items() if letter not in fed)

    def expected(self, failure):
        """By every state of the valves."""
        expected = dict.fromkeys(self.demand, 0.0)
        for state in itertools.product([False, True], repeat=len(failure)):
            if chance := math.prod(p if fails else 1 - p for p, fails in zip(failure.values(), state, strict=True)):
                for shut in nx.connected_components(self.joined(itertools.compress(failure, state))):
                    loss = self.cut_off(shut) - self.cut_off("")
                    expected |= {letter: expected[letter] + chance * loss for letter in shut}
        return expected

    def risk(self, failure):
        return sum(self.breaks[letter] * loss for letter, loss in self.expected(failure).items())


def test_the_ten_paths_of_li(tmp_path):
    town = Lettered(tmp_path, TEN_PATHS)
    result = pw.valves(town.system, min_path_probability=0, explain=["V3"])
    paths = ["".join(town.letter[name] for name in path.split(";")) for path in result.paths["path"]]
    assert sorted(paths) == "C CB CBA CE CEF D DA DAB DE DEF".split()
    chances = [town.breaks[path[-1]] * 0.043 ** (len(path) - 1) for path in paths]
    added = [town.cut_off(path + "CD") - town.cut_off(path) for path in paths]
    assert result.paths["probability"].tolist() == pytest.approx(chances)
    assert result.paths["contribution_lps"].is_monotonic_decreasing
    assert result.paths["share"].sum() == pytest.approx(1)
    row = result.valves.set_index("valve").loc["V3"]
    assert row["criticality_lps"] == pytest.approx(np.dot(chances, added), rel=1e-4)
    assert (row["use_probability"], row["vii"], row["paths"]) == pytest.approx((sum(chances), 12 / 63, 10))


@pytest.mark.parametrize("seed", range(6))
def test_scores_match_brute_force(tmp_path, seed):
    rng = random.Random(seed)
    edges = ["AB", "BC", "CD", "DE", "EF"] + ["".join(sorted(rng.sample("ABCDEF", 2))) for _ in range(4)]
    town = Lettered(tmp_path, edges, {f"V{n}": rng.uniform(0, 0.4) for n in range(0, 9, 2)})
    floor = rng.choice([0, 1e-3, 0.06])  # the last is above A's own chance of a break, but not all beyond it
    scores = pw.valves(town.system, min_path_probability=floor, quick=True).valves.set_index("valve")
    graph = town.joined(town.edges)

    def fails(*pair):
        return 1 - math.prod(1 - town.failure[v] for v, edge in town.edges.items() if set(edge) == set(pair))

    for valve, edge in town.edges.items():
        criticality = use = 0
        for near, other in (edge, edge[::-1]):
            rest = graph.subgraph(set(graph) - {other})
            for path in nx.all_simple_paths(rest, near, set(rest)):
                chance = town.breaks[path[-1]] * math.prod(itertools.starmap(fails, itertools.pairwise(path)))
                if chance >= floor:
                    use += chance
                    criticality += chance * (town.cut_off([*path, other]) - town.cut_off(path))
        vcci = town.cut_off(edge) - (town.cut_off(edge[0]) + town.cut_off(edge[1])) / 2
        found = scores.loc[valve, ["criticality_lps", "use_probability", "vcci_lps"]].tolist()
        assert found == pytest.approx([criticality, use, vcci], rel=1e-4, abs=1e-9)


AWKWARD = {
    "plain": (TEN_PATHS, {}),
    "likely failures": (TEN_PATHS, {"failure": {"V0": 0.5, "V3": 0.95, "V5": 0, "V6": 1}}),
    "valve on a node": (["AB", "BCD", "AC", "DE", "CE", "AE"], {"failure": {"V1": 0.3}}),
    "closed and inoperable": (TEN_PATHS, {"closed": ["V4"], "stuck": ["V2", "V3"]}),
    "inoperable side by side": (["AB", "AB", "BC", "AC", "CD"], {"stuck": ["V0", "V1"]}),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_expected_shortage_and_maintenance_match_all_valve_states(tmp_path, case):
    town = Lettered(tmp_path, AWKWARD[case][0], **AWKWARD[case][1])
    result = pw.valves(town.system, maintain=4)
    found = result.segments.set_index("segment").rename(town.letter)["expected_shortage_lps"]
    assert found.to_dict() == pytest.approx(town.expected(town.failure), abs=2e-3)
    failure = dict(town.failure)
    assert len(result.maintenance) >= 3
    for valve, remaining in zip(result.maintenance["valve"], result.maintenance["remaining_risk_lps"], strict=True):
        best = min(town.risk(failure | {other: 0}) for other in failure)
        failure[valve] = 0
        assert remaining == pytest.approx(town.risk(failure), abs=5e-3)
        assert remaining <= best + 5e-3 or valve in town.stuck
    if case == "inoperable side by side":
        assert result.maintenance["valve"].tolist()[:2] == ["V0", "V1"]


def test_closed_inoperable_and_three_way_valves(tmp_path):
    town = Lettered(tmp_path, ["AB", "BC", "AC", "ADE"], closed=["V2"], stuck=["V0"])
    scores = pw.valves(town.system, min_path_probability=0.02, quick=True).valves.set_index("valve")
    assert scores.loc["V2", ["criticality_lps", "use_probability", "failure_probability"]].tolist() == [0, 0, 0]
    # A break in C that gets past V1 shuts B, and through the inoperable valve the source: 31 L/s instead of 4.
    assert scores.loc["V1", "criticality_lps"] == pytest.approx(town.breaks["C"] * 27, rel=1e-4)
    # Were V0 mended, a break in B would cost only B and C.
    assert scores.loc["V0", "criticality_lps"] == pytest.approx(town.breaks["B"] * 25, rel=1e-4)
    assert scores.loc["V0", "vcci_lps"] == pytest.approx(31 - (31 + 6) / 2, rel=1e-4)
    assert scores.loc["V3", "vcci_lps"] == pytest.approx(31 - (31 + 24 + 24) / 3, rel=1e-4)


def test_expected_shortage_agrees_with_monte_carlo():
    system, draws = pw.load_demo(), 2000
    result = pw.valves(system).segments.set_index("segment")
    study, rng = Study(system, None, None), np.random.default_rng(1)
    failure = np.nan_to_num(system.valves.failure_probability, nan=0.043)
    failure = np.select([system.valves.closed, ~system.valves.operable], [0, 1], failure)
    labels = [study.layout.groups(rng.random(len(failure)) < failure) for _ in range(draws)]
    for name in result.index[:40:8]:
        segment = study.layout.ids.tolist().index(name)
        shortage = study.supply.evaluate(Ragged.of(np.flatnonzero(x == x[segment]) for x in labels)).shortage_lps
        error = 4 * shortage.std() / math.sqrt(draws) + 4 * result.loc[name, "sampling_error_lps"]
        assert result.loc[name, "expected_shortage_lps"] == pytest.approx(shortage.mean(), abs=error + 1e-3)


@needs_shared
def test_net3_scores():
    files = SHARED / "networks"
    system = pw.load(files / "Net3.inp", valves=files / "Net3.valves.csv", assets=files / "Net3.assets.csv")
    expected = pd.read_csv(SHARED / "expected" / "Net3.valve_scores.csv", index_col="valve")
    found = pw.valves(system, conditions=pw.Conditions(at="0:00")).valves.set_index("valve")
    assert (found[expected.columns] - expected).abs().to_numpy().max() < 0.01


def test_too_many_paths_are_refused():
    with pytest.raises(pw.InputError, match=r"too many failure paths.*0\.0001"):
        pw.valves(pw.load_demo(), min_path_probability=0)


@pytest.fixture
def village(tmp_path):
    return pw.load(write(tmp_path, "m.inp", VILLAGE), valves=write(tmp_path, "v.csv", VILLAGE_VALVES))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"valve_failure": 4.3}, "`valve_failure` is 4.3"),
        ({"valve_failure": math.nan}, "not a probability"),
        ({"min_path_probability": -1}, "`min_path_probability`"),
        ({"maintain": -1}, "`maintain`"),
        ({"explain": ["V9"]}, "no valve V9"),
    ],
)
def test_bad_options(village, options, message):
    with pytest.raises(pw.InputError, match=message):
        pw.valves(village, **options)


def test_criticality_is_kept_when_spreads_cannot_be_followed(village, monkeypatch, tmp_path):
    usual = pw.valves(village)
    monkeypatch.setattr("pipewarden.analyses.valves.method._SPREAD_LIMIT", 0)
    result = pw.valves(village)
    pd.testing.assert_frame_equal(result.valves, usual.valves)
    assert result.segments["expected_shortage_lps"].isna().all() and result.maintenance.empty
    assert "too widely" in pw.write(result, tmp_path / "out").read_text("utf-8")


def test_unsolved_outages_are_marked_and_never_counted_as_zero(village, monkeypatch, tmp_path):
    solve = EpanetEngine.solve_one

    def failing_without_d_and_e(engine, dead, closed):
        answered, missing = solve(engine, dead, closed)
        return Answered.UNSOLVED if village.network.node_ids[dead].tolist() == ["D", "E"] else answered, missing

    monkeypatch.setattr(EpanetEngine, "solve_one", failing_without_d_and_e)
    result = pw.valves(village, compute=pw.Compute(engine="epanet"))
    assert result.unsolved and result.valves.set_index("valve").loc["V5", "status"] == "not converged"
    assert result.valves["criticality_lps"].isna().tolist() == (result.valves["status"] != "ok").tolist()
    assert result.segments["expected_shortage_lps"].isna().any()
    assert "leave out breaks" in pw.write(result, tmp_path / "out").read_text("utf-8")
    bounds = pw.tolerance(village, max_error=0, compute=pw.Compute(engine="epanet")).tolerance
    monkeypatch.undo()
    exact = pw.tolerance(village, max_error=0).tolerance["lower"]
    assert bounds["lower"][1] < exact[1] < bounds["upper"][1]


def test_a_valve_that_separates_nothing(tmp_path):
    system = pw.load(write(tmp_path, "m.inp", VILLAGE), valves=write(tmp_path, "v.csv", "valve,link,node\nV,P2,A\n"))
    result = pw.valves(system, explain=["V"])
    assert result.valves.loc[0, ["criticality_lps", "vcci_lps", "vii"]].tolist() == pytest.approx([0, 0, 1])
    assert result.paths.empty and result.maintenance.empty
    assert pw.write(result, tmp_path / "out").exists()


@needs_shared
def test_a_network_of_gis_layers_counts_customers(tmp_path):
    system = pw.load(SHARED / "networks" / "gas_loop")
    result = pw.valves(system)
    alone = pw.segments(system).segments.set_index("segment")["isolated_customers"]
    for row in result.valves.query("state == 'open'").itertuples():
        sides = row.segments.split(";")
        together = pw.shutoff(system, segments=sides).summary["isolated_customers"]
        assert row.vcci_customers == pytest.approx(together - alone[sides].mean())
    assert result.summary["mode"] == "connectivity" and result.valves["criticality_customers"].max() > 0
    assert "VCCI (customers)" in pw.write(result, tmp_path).read_text("utf-8")
