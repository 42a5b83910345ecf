"""The water drunk before a sensor sees an intrusion, for just those pairs of nodes that water travels between."""

import heapq
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pipewarden.errors import InputError
from pipewarden.hydraulics.day import Day
from pipewarden.jit import kernel
from pipewarden.network.model import Network
from pipewarden.options import Compute
from pipewarden.ragged import offsets
from pipewarden.wording import option

_MOST_PAIRS = 120_000_000  # 12 bytes each
_PAIRS_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class Impacts:
    """Row j lists the sites that see intrusion j, soonest first, with the volume drunk by then.

    `ceiling[j]` is the volume if none of them has a sensor, and is above all of the row's own.
    """

    start: np.ndarray
    site: np.ndarray
    volume: np.ndarray
    ceiling: np.ndarray
    allowed: np.ndarray  # marks the sites that may be chosen

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self.start, self.site, self.volume, self.ceiling

    def marked(self, sites: np.ndarray) -> np.ndarray:
        marks = np.zeros(len(self.allowed), bool)
        marks[sites] = True
        return marks

    def volumes(self, sites: np.ndarray) -> np.ndarray:
        """What each intrusion costs with sensors at these sites."""
        return _soonest(*self.arrays, self.marked(sites))

    @cached_property
    def floor(self) -> np.ndarray:
        """The same with a sensor at every site."""
        return self.volumes(np.flatnonzero(self.allowed))

    def within(self, level: float) -> np.ndarray:
        """How many of each row's sites keep its volume to this level."""
        return _within(self.start, self.volume, level)

    def only(self, allowed: np.ndarray) -> "Impacts":
        return self._where(allowed[self.site], self.ceiling, allowed)

    def held_to(self, level: float) -> "Impacts":
        """With a penalty on each intrusion above this level that outweighs any total within it."""
        penalty = 2 * np.minimum(self.ceiling, level).sum() + 1
        return self._where(self.volume <= level, np.where(self.ceiling > level, penalty, self.ceiling), self.allowed)

    def _where(self, keep: np.ndarray, ceiling: np.ndarray, allowed: np.ndarray) -> "Impacts":
        return Impacts(_kept(self.start, keep), self.site[keep], self.volume[keep], ceiling, allowed)


@dataclass(frozen=True, eq=False)
class Placement:
    """Sites for sensors, what they achieve, and a value that no other sites can better."""

    sites: np.ndarray
    value: float
    bound: float


class Travel:
    """Shortest travel times along each direction in which a link ever flows. Pumps and valves take no time."""

    def __init__(self, network: Network, day: Day, horizon_s: float) -> None:
        self.horizon_s, self.demand_m3s = horizon_s, day.demand_lps / 1000
        held_m3 = np.where(network.is_pipe, network.length_m * np.pi / 4 * network.diameter_m**2, 0)
        flow = np.concatenate([day.forward_lps, day.backward_lps]) / 1000
        tail, head = np.concatenate([[network.start, network.end], [network.end, network.start]], axis=1)[:, flow > 0]
        seconds = np.tile(held_m3, 2)[flow > 0] / flow[flow > 0]
        size, order = network.node_count, np.argsort(seconds, kind="stable")
        fastest = order[np.unique((tail * size + head)[order], return_index=True)[1]]  # of parallel links
        start = offsets(np.bincount(tail[fastest], minlength=size))
        self._arcs = start, head[fastest].astype(np.int64), seconds[fastest]
        self._upstream = csr_array(self._arcs[::-1], shape=(size, size)).T.tocsr()

    def detection(self, sensors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For an intrusion at each node: when it is first seen and by which sensor, or infinity and -1."""
        if not len(sensors):
            return np.full(len(self.demand_m3s), np.inf), np.full(len(self.demand_m3s), -1)
        seconds, _, first = dijkstra(
            self._upstream, indices=sensors, min_only=True, return_predecessors=True, limit=self.horizon_s
        )
        return seconds, np.maximum(first, -1)

    def impacts(self, allowed: np.ndarray, existing: np.ndarray, compute: Compute) -> Impacts:
        """An intrusion is followed until the horizon, or until an existing sensor sees it."""
        size, until = len(allowed), np.minimum(self.detection(existing)[0], self.horizon_s)
        start, ceiling = np.zeros(size + 1, np.int64), np.zeros(size)
        site, volume = np.empty(0, np.int32), np.empty(0)
        done = 0
        while done < size:
            compute.report("Following each intrusion", done, size)
            if start[done] > _MOST_PAIRS:
                raise InputError(
                    f"Water travels between over {_MOST_PAIRS:,} pairs of a node and a site, too many to hold.",
                    f"List fewer sites with {option('allowed')}, or shorten {option('horizon')}.",
                )
            for column in (site, volume):  # in place, so that there is never a second copy
                column.resize(start[done] + min(_PAIRS_AT_ONCE, size * size) + size, refcheck=False)
            done = _follow(*self._arcs, self.demand_m3s, allowed, until, done, start, site, volume, ceiling)
        return Impacts(start, site[: start[-1]], volume[: start[-1]], ceiling, allowed)


@kernel
def _follow(
    arc_start: np.ndarray,
    arc_head: np.ndarray,
    arc_seconds: np.ndarray,
    demand: np.ndarray,
    allowed: np.ndarray,
    until: np.ndarray,
    first: int,
    start: np.ndarray,
    site: np.ndarray,
    volume: np.ndarray,
    ceiling: np.ndarray,
) -> int:
    """Fills rows from `first` on by Dijkstra's method while there is room, and returns the next row."""
    size = len(demand)
    arrival, reached_from = np.zeros(size), np.full(size, -1)
    for origin in range(first, size):
        filled = start[origin]
        if filled + size > len(site):
            return origin
        heap = [(0.0, origin)]
        arrival[origin], reached_from[origin] = 0.0, origin
        now = drunk = rate = 0.0
        while heap:
            time, node = heapq.heappop(heap)
            if time > arrival[node]:
                continue
            drunk += rate * (time - now)
            now, rate = time, rate + demand[node]
            if allowed[node]:
                site[filled], volume[filled] = node, drunk
                filled += 1
            for arc in range(arc_start[node], arc_start[node + 1]):
                head, then = arc_head[arc], time + arc_seconds[arc]
                if then < until[origin] and (reached_from[head] != origin or then < arrival[head]):
                    arrival[head], reached_from[head] = then, origin
                    heapq.heappush(heap, (then, head))
        ceiling[origin] = drunk + rate * (until[origin] - now)
        while filled > start[origin] and volume[filled - 1] >= ceiling[origin]:
            filled -= 1
        start[origin + 1] = filled
    return size


@kernel
def _soonest(
    start: np.ndarray, site: np.ndarray, volume: np.ndarray, ceiling: np.ndarray, chosen: np.ndarray
) -> np.ndarray:
    best = ceiling.copy()
    for row in range(len(best)):
        for entry in range(start[row], start[row + 1]):
            if volume[entry] >= best[row]:
                break
            if chosen[site[entry]]:
                best[row] = volume[entry]
    return best


@kernel
def _within(start: np.ndarray, volume: np.ndarray, level: float) -> np.ndarray:
    sizes = np.zeros(len(start) - 1, np.int64)
    for row in range(len(sizes)):
        while start[row] + sizes[row] < start[row + 1] and volume[start[row] + sizes[row]] <= level:
            sizes[row] += 1
    return sizes


@kernel
def _kept(start: np.ndarray, keep: np.ndarray) -> np.ndarray:
    kept = np.zeros(len(start), np.int64)
    for row in range(len(start) - 1):
        kept[row + 1] = kept[row]
        for entry in range(start[row], start[row + 1]):
            kept[row + 1] += keep[entry]
    return kept
