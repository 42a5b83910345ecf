"""Segments, isolation and plans on random networks, beside a plain search that shares no code with them."""

import random
from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up import bare_network

from pipewarden.network.valves import Valves
from pipewarden.ragged import Ragged
from pipewarden.topology.isolation import FlowGraph, Isolation, Passage
from pipewarden.topology.segments import find_segments
from pipewarden.topology.shutoff import Role, plan_shutoff


class Case:
    def __init__(self, seed):
        rng = random.Random(seed)
        self.nodes = nodes = rng.randint(2, 14)
        self.ends = [rng.sample([n, rng.randrange(n)], 2) for n in range(1, nodes) if n == 1 or rng.random() < 0.95]
        self.ends += [rng.sample(range(nodes), 2) for _ in range(rng.randint(0, 7))]
        self.ways = [rng.choices([(1, 1), (1, 0), (0, 0)], [8, 2, 1])[0] for _ in self.ends]
        self.sources = rng.sample(range(nodes), rng.randint(1, min(3, nodes)))
        self.places = [(-1, np.nan, n) for n in range(nodes) if n not in self.sources and rng.random() < 0.15]
        for link in range(len(self.ends)):
            spots = [np.nan] if rng.random() < 0.12 else [spot for spot in (0, 0.3, 0.7, 1) if rng.random() < 0.2]
            self.places += [(link, spot, -1) for spot in spots]
        link, position, node = (np.array([place[n] for place in self.places]) for n in range(3))
        self.valves = replace(
            Valves.on_links(np.arange(len(link)).astype(str), link.astype(int), position.astype(float)),
            node=node.astype(int),
            closed=np.array([rng.random() < 0.08 for _ in link], bool),
            operable=np.array([rng.random() > 0.1 for _ in link], bool),
        )
        self.layout = find_segments(bare_network(nodes, self.ends, self.sources), self.valves)
        forward, backward = np.array(self.ways, bool).T
        self.graph = FlowGraph(self.layout, Passage(forward, backward, np.isin(range(nodes), self.sources)))
        self.rng = rng

        # Every link becomes a chain with a stretch of pipe on both sides of each valve.
        self.chains, self.valve_vertex = nx.Graph(), {}
        self.chains.add_nodes_from(range(nodes))
        for valve, (link, _, node) in enumerate(self.places):
            self.valve_vertex[valve] = node if link < 0 else ("valve", valve)
        for link, (start, end) in enumerate(self.ends):
            chain = [start, ("stretch", link, -1)]
            for valve in (v for v, place in enumerate(self.places) if place[0] == link):
                chain += [("valve", valve), ("stretch", link, valve)]
            self.chains.add_edges_from(pairwise([*chain, end]))
        opened = self.chains.subgraph(set(self.chains) - set(self.valve_vertex.values()))
        self.parts = [frozenset(part) for part in nx.connected_components(opened)]

    def part_of(self, segment):
        nodes = np.flatnonzero(self.layout.node_segment == segment)
        if len(nodes):
            return next(part for part in self.parts if nodes[0] in part)
        piece = np.flatnonzero(self.layout.piece_segment == segment)[0]
        link, begins = self.layout.piece_link[piece], self.layout.piece_from[piece]
        on_link = [(v, np.nan_to_num(place[1], nan=0.5)) for v, place in enumerate(self.places) if place[0] == link]
        at_start = self.layout.piece_link[piece - 1] != link or piece == 0
        before = -1 if at_start and self.ends[link][0] in self.valves.node else dict(map(reversed, on_link))[begins]
        return next(part for part in self.parts if ("stretch", link, before) in part)

    def grown(self, parts, failed=()):
        """The shut area once it has spread through valves that do not close, and the valves that touch it."""
        area = set().union(*parts)
        while True:
            touching = {v for v, vertex in self.valve_vertex.items() if area & set(self.chains[vertex])}
            leaking = [
                v for v in touching if (v in failed or not self.valves.operable[v]) and not self.valves.closed[v]
            ]
            sides = {vertex for v in leaking for vertex in self.chains[self.valve_vertex[v]]}
            larger = area.union(*(part for part in self.parts if part & sides))
            if larger == area:
                return area, touching
            area = larger

    def fed(self, area=frozenset(), touching=()):
        gone = area | {self.valve_vertex[v] for v in [*touching, *np.flatnonzero(self.valves.closed)]}
        stopped = {v[1] if v[0] == "stretch" else self.places[v[1]][0] for v in gone if isinstance(v, tuple)}
        flow = nx.DiGraph([("root", source) for source in self.sources])
        for link, ((start, end), (forward, backward)) in enumerate(zip(self.ends, self.ways, strict=True)):
            if link not in stopped:
                flow.add_edges_from([(start, end)] * forward + [(end, start)] * backward)
        flow.remove_nodes_from(gone)
        return nx.descendants(flow, "root"), gone


cases = st.integers(0, 2**32).map(Case)


@settings(max_examples=300)
@given(cases)
def test_segments_and_their_isolation(case):
    assert {case.part_of(segment) for segment in range(case.layout.count)} == set(case.parts)
    assert case.layout.count == len(case.parts)
    isolation, weight = Isolation(case.graph), 2.0 ** np.arange(case.nodes)
    totals, before = isolation.totals(weight), case.fed()[0]
    for segment in range(case.layout.count):
        after, gone = case.fed(*case.grown([case.part_of(segment)]))
        assert totals[segment] == weight.sum() - weight[list(after)].sum()
        assert isolation.nodes_cut_off[segment] == len(before - after - gone)


@settings(max_examples=200)
@given(cases)
def test_plans_for_several_segments_with_failed_valves(case):
    segments = case.rng.sample(range(case.layout.count), min(case.layout.count, case.rng.randint(1, 3)))
    failed = [valve for valve in range(len(case.valves)) if case.rng.random() < 0.2]
    plan = plan_shutoff(case.graph, segments, np.isin(range(len(case.valves)), failed))
    area, touching = case.grown([case.part_of(segment) for segment in segments], failed)
    assert set().union(*map(case.part_of, plan.shut)) == area
    boundary = {v for v in touching if set(case.chains[case.valve_vertex[v]]) - area}
    assert set(plan.to_close) == {valve for valve in boundary if not case.valves.closed[valve]}
    assert {entry.valve for entry in plan.valves if entry.role == Role.CLOSED} == boundary - set(plan.to_close)
    lost = case.fed()[0] - case.fed(area, touching)[0]
    assert set(case.graph.cell_nodes.take(plan.lost_cells).items.tolist()) == lost
    compiled = case.graph.lost(Ragged.of([list(plan.shut)]), many=True)[0]
    assert compiled.tolist() == plan.lost_cells.tolist()
