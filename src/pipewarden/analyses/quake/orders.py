"""The four orders of repair for one earthquake's breaks."""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from pipewarden.analyses.quake import kernels
from pipewarden.analyses.quake.outage import connected_customers
from pipewarden.analyses.quake.sites import Sites, ranks
from pipewarden.ragged import Ragged
from pipewarden.study.study import Study

STRATEGIES = ("supply", "traffic", "fire", "best")
SERVICE, FIRE, TRAFFIC, FINISH, JOB = range(5)  # the columns of a trace
_NO_TABLE = np.zeros(0)


@dataclass(frozen=True)
class Effort:
    steps: int  # of the search for the best order
    tabled_zones: int  # a water model with no more damaged zones is solved for every subset of them
    ranked_zones: int  # and with no more than this, they are ranked by their effect on pressure


def resilience(traces: np.ndarray) -> np.ndarray:
    return traces[..., SERVICE] * (1 - traces[..., TRAFFIC]).clip(0, 1) * (1 - traces[..., FIRE]).clip(0, 1)


def losses(traces: np.ndarray) -> np.ndarray:
    """The area between Q and 1."""
    return ((1 - resilience(traces)) * np.diff(traces[..., FINISH], prepend=0)).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Plans:
    sites: np.ndarray  # of each job
    orders: np.ndarray  # by strategy, the jobs as they are begun
    traces: np.ndarray  # by strategy, a row for each finish: the state up to it, its time and its job


class Planner:
    def __init__(self, study: Study, sites: Sites, traffic: np.ndarray, fire: np.ndarray, crews: int) -> None:
        graph, self.sites, self.crews = study.graph, sites, crews
        self.zone_cells = sites.zone_segments.through(graph.segment_cells).distinct()
        self.traffic, self.fire = (values[sites.pipe] / (values.sum() or 1) for values in (traffic, fire))
        self._traffic_rank, self._fire_rank = ranks(self.traffic), -ranks(self.fire)
        wanted = study.demand_lps
        weight = connected_customers(study) if wanted is None else graph.by_cell(wanted) * graph.fed
        self.weight = weight / weight.sum()
        self.tail, self.head = tail, head = graph.successors.rows, graph.successors.items
        both = (tail < head) & np.isin(tail * graph.size + head, head * graph.size + tail)
        self._two_way = tail[both], head[both]
        self._by_rank = np.argsort(sites.downstream)

    def plan(self, breaks: np.ndarray, effort: int, service: np.ndarray = _NO_TABLE) -> Plans:
        """Plans the repair of breaks at these sites.

        `effort` bounds the search, in steps. `service` gives it for each subset of the damaged zones, in rising
        order of zone as bits; without that, it is the share of the weight that has a path to a source.
        """
        sites = self._by_rank[np.sort(self.sites.downstream[breaks])]
        case, jobs = self._case(sites, service), len(sites)
        orders = np.array(
            [
                np.arange(jobs),
                np.argsort(self._traffic_rank[sites], kind="stable"),
                np.argsort(self._fire_rank[sites], kind="stable"),
                np.argsort(-case.fire / np.maximum(case.hours, 1e-9), kind="stable"),
                _by_ratio(case),
            ]
        )
        tries = effort // (jobs + len(case.weight))
        every = jobs <= 10 and math.factorial(jobs) <= tries
        tries = math.factorial(jobs) - 1 if every else min(tries, effort // 2000 * jobs * jobs)
        traces = np.empty((len(orders), jobs, 5))
        kernels.search(case, orders, tries, every, np.empty((3, jobs), np.int64), traces)
        shown = [0, 1, 2, 4]
        return Plans(sites, orders[shown], traces[shown])

    def trace(self, sites: np.ndarray, order: np.ndarray) -> np.ndarray:
        """The trace of another order of the jobs at a plan's `sites`."""
        traces, spare = np.empty((1, len(sites), 5)), np.empty((3, len(sites)), np.int64)
        kernels.search(self._case(sites, _NO_TABLE), np.array([order]), 0, False, spare, traces)
        return traces[0]

    def _case(self, sites: np.ndarray, service: np.ndarray) -> kernels.Repairs:
        zones, zone = np.unique(self.sites.zone[sites], return_inverse=True)
        cells, size = self.zone_cells.take(zones), len(self.weight)
        shut, label = np.zeros(size, bool), np.empty(size, np.int64)
        shut[cells.items] = True
        vertices = kernels.contract(*self._two_way, shut, np.empty(size, np.int64), label)
        tail, head = label[self.tail], label[self.head]
        between = np.flatnonzero(tail != head)
        out = Ragged.from_pairs(tail[between], head[between], vertices)
        width, members = max(vertices, len(sites)), label[cells.items]
        return kernels.Repairs(
            min(self.crews, len(sites)),
            self.sites.hours[sites],
            self.fire[sites],
            self.traffic[sites],
            np.searchsorted(np.sort(self.sites.pipe[sites]), self.sites.pipe[sites]),
            zone,
            cells.start,
            members,
            out.start,
            out.items,
            np.bincount(label, self.weight),
            service,
            np.array([np.bincount(zone, minlength=width), np.bincount(members, minlength=width)]),
            np.empty((6, width), np.int64),
            np.empty(len(sites)),
        )


def _by_ratio(case: kernels.Repairs) -> list[int]:
    """A first order, by Horn's rule on the tree of the quickest ways to bring supply to each vertex.

    The branch that gains most for each hour follows straight after its parent. For one crew on a branched
    network, with service alone at stake, no order is better.
    """
    size, sizes = len(case.weight), np.diff(case.zone_start)
    hours = np.bincount(case.zone_vertices, np.repeat(np.bincount(case.zone, case.hours), sizes), size).tolist()
    fire = np.bincount(case.zone_vertices, np.repeat(np.bincount(case.zone, case.fire) / sizes, sizes), size)
    gain, start, items = (case.weight + fire / 2).tolist(), case.out_start.tolist(), case.out_items.tolist()
    parent, heap = {0: 0}, [(0.0, 0)]
    while heap:
        distance, vertex = heapq.heappop(heap)
        for other in items[start[vertex] : start[vertex + 1]]:
            if other not in parent:
                parent[other] = vertex
                heapq.heappush(heap, (distance + hours[other], other))

    ratio = [-a / b if b else -math.inf for a, b in zip(gain, hours, strict=True)]
    heap = sorted((ratio[vertex], vertex) for vertex in parent if vertex)
    following, last, merged = [0] * size, list(range(size)), [False] * size
    while heap:
        value, vertex = heapq.heappop(heap)
        if merged[vertex] or value != ratio[vertex]:
            continue
        above = parent[vertex]
        while merged[above]:
            above = parent[above]
        following[last[above]], last[above], merged[vertex], parent[vertex] = vertex, last[vertex], True, above
        if above:
            gain[above] += gain[vertex]
            hours[above] += hours[vertex]
            ratio[above] = -gain[above] / hours[above] if hours[above] else -math.inf
            heapq.heappush(heap, (ratio[above], above))
    place, vertex = [size] * size, 0
    for step in range(len(parent)):
        place[vertex], vertex = step, following[vertex]
    zone_place = np.minimum.reduceat(np.array(place)[case.zone_vertices], case.zone_start[:-1])
    return np.lexsort((-case.fire / np.maximum(case.hours, 1e-9), case.zone, zone_place[case.zone])).tolist()
