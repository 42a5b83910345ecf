"""The fewest sites for a level of service, and the best level for a number of sites.

Both are set covers. Each is solved for a few hard intrusions, and those that its answer misses are added until
none is left. A part of the intrusions never needs more sites than all do, so every round gives a bound.
"""

import math

import numpy as np
from scipy.sparse import csr_array

from pipewarden.analyses.sensors.impacts import Impacts, Placement
from pipewarden.analyses.sensors.timing import Deadline, solve_binary
from pipewarden.jit import kernel
from pipewarden.ragged import Ragged, offsets, spans

_ALL_AT_ONCE = 20_000  # pairs of an intrusion and a site


def fewest(impacts: Impacts, level: float, deadline: Deadline, enough: int | None = None) -> Placement:
    """The level must be within reach. With `enough`, it ends once it is known whether that many will do."""
    sizes, missed = impacts.within(level), np.flatnonzero(impacts.ceiling > level)
    best, bound = _completed(impacts, sizes, level, missed[:0]), 0
    hard, columns = missed[:0], len(impacts.allowed)
    while True:
        deadline.pulse()
        missed = missed[np.argsort(sizes[missed], kind="stable")]
        apart = missed[_disjoint(impacts.start, impacts.site, sizes, missed, columns)]
        bound = max(bound, len(apart))
        if bound >= len(best) or (enough is not None and not bound <= enough < len(best)) or not deadline.left_s:
            break
        more = missed if sizes[missed].sum() <= _ALL_AT_ONCE else np.append(apart, missed[:: len(missed) // 20 + 1])
        hard = np.union1d(hard, more)
        rows = Ragged(offsets(sizes[hard]), impacts.site[spans(impacts.start[hard], sizes[hard])].astype(np.int64))
        sites, matrix = _distinct_columns(rows, _reach(impacts.start, impacts.site, sizes, columns))
        chosen, least = solve_binary(np.ones(len(sites)), matrix, np.ones(len(hard)), len(sites), deadline)
        bound = max(bound, math.ceil(max(least, 0) - 1e-6))
        if chosen is None:
            break
        best = min(best, _completed(impacts, sizes, level, sites[chosen]), key=len)
        missed = np.flatnonzero(impacts.volumes(sites[chosen]) > level)
        if not len(missed):
            break
    return Placement(best, len(best), bound)


def least_worst(impacts: Impacts, count: int, deadline: Deadline, begin: np.ndarray, bound: float = 0) -> Placement:
    """At most `count` sites, by bisection on the level. `begin` has no more, and `bound` is known to hold."""
    sites, value = begin, impacts.volumes(begin).max()
    low = bound = max(bound, impacts.floor.max())  # levels from `bound` to `low` were neither met nor ruled out
    while low < value:
        level = min(low + (value - low) / 2, np.nextafter(value, 0))
        found = fewest(impacts, level, deadline.part(0.4), count)
        if found.value <= count:
            sites, value = found.sites, impacts.volumes(found.sites).max()
        else:
            low = _next_level(impacts, level)
            bound = low if found.bound > count else bound
    return Placement(sites, value, min(bound, value))


def _next_level(impacts: Impacts, level: float) -> float:
    """The least volume above this one that any intrusion can come to."""
    entry = impacts.start[:-1] + impacts.within(level)
    volumes = np.append(impacts.volume[entry[entry < impacts.start[1:]]], impacts.ceiling[impacts.ceiling > level])
    return volumes.min()


def _distinct_columns(rows: Ragged, merit: np.ndarray) -> tuple[np.ndarray, csr_array]:
    """Of the sites that see the same rows, the one of most merit."""
    columns, seen = rows.transposed(len(merit)), dict[bytes, int]()
    used = np.flatnonzero(columns.sizes)
    for site in used[np.argsort(-merit[used], kind="stable")]:
        seen.setdefault(columns[site].tobytes(), site)
    sites = np.array(list(seen.values()))
    kept = columns.take(sites)
    return sites, csr_array((np.ones(len(kept.items)), (kept.items, kept.rows)), shape=(len(rows), len(sites)))


def _completed(impacts: Impacts, sizes: np.ndarray, level: float, sites: np.ndarray) -> np.ndarray:
    """These sites and enough others to meet the level, less any that turn out not to be needed."""
    chosen, needed = impacts.marked(sites), impacts.ceiling > level
    missed = np.flatnonzero(impacts.volumes(sites) > level)
    _add_greedily(impacts.start, impacts.site, sizes, missed[np.argsort(sizes[missed], kind="stable")], chosen)
    rows, seeing = _sightings(impacts.start, impacts.site, sizes * needed, chosen)
    seen_by, times = Ragged.from_pairs(seeing, rows, len(chosen)), np.bincount(rows)
    sites = np.flatnonzero(chosen)
    for site in sites[np.argsort(seen_by.sizes[sites], kind="stable")]:
        if (times[seen_by[site]] > 1).all():
            chosen[site] = False
            times[seen_by[site]] -= 1
    return np.flatnonzero(chosen)


@kernel
def _reach(start: np.ndarray, site: np.ndarray, sizes: np.ndarray, sites: int) -> np.ndarray:
    """How many rows each site is among the first `sizes` of."""
    reach = np.zeros(sites, np.int64)
    for row in range(len(sizes)):
        for entry in range(start[row], start[row] + sizes[row]):
            reach[site[entry]] += 1
    return reach


@kernel
def _add_greedily(start: np.ndarray, site: np.ndarray, sizes: np.ndarray, rows: np.ndarray, chosen: np.ndarray) -> None:
    """For each row that is still unseen, chooses that one of its sites which sees most of the later rows."""
    worth = np.zeros(len(chosen))
    for row in rows:
        for entry in range(start[row], start[row] + sizes[row]):
            worth[site[entry]] += 1 / sizes[row]
    for row in rows:
        best = site[start[row]]
        for entry in range(start[row], start[row] + sizes[row]):
            here = site[entry]
            worth[here] -= 1 / sizes[row]
            if chosen[here] or (worth[here] > worth[best] and not chosen[best]):
                best = here
        chosen[best] = True


@kernel
def _sightings(
    start: np.ndarray, site: np.ndarray, sizes: np.ndarray, chosen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of a row and a chosen site among its first `sizes`."""
    rows, sites = [], []
    for row in range(len(sizes)):
        for entry in range(start[row], start[row] + sizes[row]):
            if chosen[site[entry]]:
                rows.append(row)
                sites.append(np.int64(site[entry]))
    return np.array(rows), np.array(sites)


@kernel
def _disjoint(start: np.ndarray, site: np.ndarray, sizes: np.ndarray, rows: np.ndarray, sites: int) -> np.ndarray:
    """Marks rows that share no site, so that each needs a sensor of its own."""
    taken, apart = np.zeros(sites, np.bool_), np.ones(len(rows), np.bool_)
    for position, row in enumerate(rows):
        for entry in range(start[row], start[row] + sizes[row]):
            if taken[site[entry]]:
                apart[position] = False
                break
        if apart[position]:
            for entry in range(start[row], start[row] + sizes[row]):
                taken[site[entry]] = True
    return apart
