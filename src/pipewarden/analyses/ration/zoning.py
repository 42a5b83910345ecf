"""The network as blocks to be grouped into rationing zones, and the search for one shape of rota."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from pipewarden.analyses.ration.annealing import Blocks, Weights, anneal
from pipewarden.network.model import components
from pipewarden.ragged import Ragged
from pipewarden.study.study import Study

_MOST_BEHIND = 64
_STEPS_PER_BLOCK = 600
_STEPS = 10_000_000  # spread over as many starts as they allow


@dataclass(frozen=True)
class Shape:
    """How many zones there are, how many each turn shuts, and whether each must be in one piece."""

    zones: int
    at_once: int = 1
    connected: bool = True

    @property
    def turns(self) -> Ragged:
        """The zones of each turn, counted from 0. Every zone is shut equally often."""
        return Ragged.of((first + np.arange(self.at_once)) % self.zones for first in range(self.zones))


@dataclass(frozen=True, eq=False)
class Zones:
    shape: Shape
    segments: Ragged  # of each zone
    demand_lps: np.ndarray
    parts: np.ndarray  # how many separate areas each has

    @property
    def outages(self) -> Ragged:
        return self.shape.turns.through(self.segments)

    def deviation(self, cut_lps: float) -> float:
        """By what share the zones miss their target, on average."""
        return float(np.abs(self.demand_lps * self.shape.at_once / cut_lps - 1).mean())


class Zoning:
    def __init__(self, study: Study, *, spare_critical: bool) -> None:
        self.study, graph, layout = study, study.graph, study.layout
        self.block, members = layout.shut_together
        count, nodes = len(members), study.network.node_count
        cells = members.through(graph.segment_cells).distinct()
        owners = cells.transposed(graph.size)
        cells = cells.where(graph.fed[cells.items])
        node_owners = owners.take(graph.cell[:nodes])
        # A node that is a valve goes dry with any block that it touches. The search counts it with the first.
        self._home = home = np.append(owners.items, 0)[owners.start[graph.cell]]
        self.wanted_lps = study.snapshot.wanted_lps * graph.node_fed

        customers = study.system.customers
        critical = np.bincount(customers.node[customers.critical], minlength=nodes) * graph.node_fed
        critical = np.bincount(node_owners.items, critical[node_owners.rows], count).astype(float)
        barred = (critical > 0) & spare_critical
        barred[node_owners.items[study.network.is_store[node_owners.rows]]] = True

        feeders = graph.predecessors.where(graph.fed[graph.predecessors.items])
        feeders = Ragged(feeders.start, feeders.items[np.lexsort((-self._depth()[feeders.items], feeders.rows))])
        behind = self._behind(members)
        demand = np.bincount(home[:nodes], self.wanted_lps, count).astype(float)
        arrays = [demand, critical, barred, *self._edges(count)]
        for rows in (behind, cells, owners, feeders, graph.successors):
            arrays += [rows.start, rows.items]
        self.blocks = Blocks._make([*arrays, graph.cell_segment < 0])

    def _depth(self) -> np.ndarray:
        arcs, size = self.study.graph.successors, self.study.graph.size
        return dijkstra(coo_array((np.ones(len(arcs.items)), (arcs.rows, arcs.items)), shape=(size, size)), indices=0)

    def _behind(self, members: Ragged) -> Ragged:
        isolation, segment = self.study.isolation, members.items[members.start[:-1]]
        few = np.flatnonzero((isolation.last - isolation.first)[segment] <= _MOST_BEHIND)
        lost = isolation.cells(segment[few])
        rows, others = few[lost.rows], np.append(self.block, -1)[self.study.graph.cell_segment[lost.items]]
        return Ragged.from_pairs(rows, np.where(others == rows, -1, others), len(members))

    def _edges(self, count: int) -> tuple[np.ndarray, ...]:
        """Neighbours across open valves: start, tail, head, number of valves, and the flow each way."""
        layout, valves = self.study.layout, self.study.valves
        touched = layout.valve_segments
        sides = Ragged.from_pairs(touched.rows, self.block[touched.items], len(valves))
        sides = sides.where(~valves.closed[sides.rows])
        pairs = sides.take(sides.rows)
        tail, head = sides.items[pairs.rows], pairs.items
        share = 1 / np.maximum(pairs.sizes - 1, 1)[pairs.rows]
        keys, edge = np.unique((tail * count + head)[tail != head], return_inverse=True)
        number = np.bincount(edge, share[tail != head], len(keys)).astype(float)
        tail, head = keys // count, keys % count

        flow = self.study.snapshot.flow_lps[layout.joint_link]
        ends = self._home[[layout.joint_tail, layout.joint_head]]
        origin, target = np.where(flow > 0, ends, ends[::-1])
        crossing = np.isin(origin * count + target, keys)
        position = np.searchsorted(keys, (origin * count + target)[crossing])
        out = np.bincount(position, np.abs(flow[crossing]), len(keys)).astype(float)
        start = np.searchsorted(tail, np.arange(count + 1))
        return start, tail, head, number, out, out[np.searchsorted(keys, head * count + tail)]

    def search(self, shape: Shape, cut_lps: float, through_flow: float = 0, *, valves_count: bool = True) -> Zones:
        """`through_flow` is the cost, in valves, of a zone passing on as much water as it is meant to draw."""
        study, blocks, values = self.study, self.blocks, self.study.system.coefficients["rationing"]
        count, target = len(blocks.demand), cut_lps / shape.at_once
        deviation = max(100.0 * values["valves_per_percent"], 1e-9)
        critical = deviation * values["tolerance"] / max(blocks.critical.sum(), 1)
        deviation = deviation if valves_count else 1e4 * count
        off = np.zeros((shape.zones, shape.zones + 1), bool)
        off[shape.turns.rows, shape.turns.items + 1] = True
        steps = max(_STEPS_PER_BLOCK * count, 10_000)
        starts = int(np.clip(_STEPS // steps, 6, min(8 + 4 * count, 60))) if valves_count else 6
        rng = np.random.default_rng(study.compute.seed)
        typical = max(blocks.demand.mean(), 1e-12) / target
        label, least = np.zeros(count, np.int64), np.inf
        for start in range(starts):
            study.compute.report("Searching for zones", start, starts)
            early = min(deviation, (3.0, 8.0, 1.5)[start % 3] / typical * (1 if valves_count else 3))
            weights = Weights(float(target), deviation, float(early), through_flow / target, float(critical))
            begin = np.zeros(count, np.int64)
            if start % 2 and shape.at_once == 1:  # from the best so far, less its worst zone and one at random
                miss = np.abs(np.bincount(label, blocks.demand, shape.zones + 1)[1:] - target)
                begin = np.where(np.isin(label - 1, [np.argmax(miss), rng.integers(shape.zones)]), 0, label)
            found, cost = anneal(blocks, weights, off, shape.connected, begin, steps, rng)
            if cost < least:
                label, least = found, cost

        inside = label[blocks.edge_tail] == label[blocks.edge_head]
        part = components(count, blocks.edge_tail[inside], blocks.edge_head[inside])
        segments = Ragged.groups(label[self.block] - 1, shape.zones)
        demand = study.graph.lost_totals(segments, self.wanted_lps)
        return Zones(shape, segments, demand, Ragged.from_pairs(label - 1, part, shape.zones).sizes)

    def most_lps(self) -> float:
        """The most demand found that can be shut at once."""
        found = self.search(Shape(1, connected=False), max(self.wanted_lps.sum(), 1e-9), valves_count=False)
        return float(found.demand_lps[0])

    def single_cuts_lps(self) -> np.ndarray:
        """What shutting each segment cuts, for those that cut off nothing barred."""
        isolation, barred = self.study.isolation, self.blocks.barred
        harmful = isolation.totals(barred[self._home[: len(self.wanted_lps)]] & self.study.graph.node_fed) > 0.5
        return isolation.totals(self.wanted_lps)[~harmful & ~barred[self.block]].round(12)
