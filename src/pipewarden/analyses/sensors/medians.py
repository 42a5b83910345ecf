"""The sites with the least total volume: a p-median problem.

Swaps give a good plan and Lagrangian relaxation a bound. The two rule most sites out, and HiGHS settles the rest.
"""

import math

import numpy as np
from scipy.sparse import coo_array

from pipewarden.analyses.sensors.impacts import Impacts, Placement
from pipewarden.analyses.sensors.timing import Deadline, solve_binary
from pipewarden.jit import kernel

_CLOSED = 1e-9  # a relative gap that is only round-off
_STEPS = 3000
_MOST_PAIRS = 1_500_000
_MOST_VARIABLES = 120_000


def least_total(
    impacts: Impacts, count: int, deadline: Deadline, begin: np.ndarray, level: float = math.inf
) -> Placement:
    """Exactly `count` sites. `begin` has that many at most, and keeps every intrusion within `level`."""
    if level < impacts.ceiling.max():
        impacts = impacts.held_to(level)
    sites = improved(impacts, filled(impacts, begin, count, deadline), deadline)
    value, floor = impacts.volumes(sites).sum(), impacts.floor.sum()
    if count <= 1 or value <= floor:  # a single sensor has been tried at every site
        return Placement(sites, value, value)
    impacts, found = _relax(impacts, Placement(sites, value, floor), deadline)
    if found.bound < found.value * (1 - _CLOSED) and len(impacts.site) <= _MOST_PAIRS and deadline.left_s:
        found = _settle(impacts, found, deadline, level)
    return Placement(found.sites, found.value, min(found.bound, found.value))


def filled(impacts: Impacts, sites: np.ndarray, count: int, deadline: Deadline) -> np.ndarray:
    """Adds the most useful site until there are `count`."""
    chosen = impacts.marked(sites)
    for _ in range(count - len(sites)):
        deadline.pulse()
        gain = _gains(*impacts.arrays[:3], impacts.volumes(np.flatnonzero(chosen)), len(chosen))
        chosen[np.argmax(np.where(impacts.allowed & ~chosen, gain, -1))] = True
    return np.flatnonzero(chosen)


def improved(impacts: Impacts, sites: np.ndarray, deadline: Deadline) -> np.ndarray:
    """Moves sensors until no one move lowers the total."""
    value = impacts.volumes(sites).sum()
    while len(sites):
        deadline.pulse()
        slot = np.full(len(impacts.allowed), -1)
        slot[sites] = np.arange(len(sites))
        profit, target = _best_moves(*impacts.arrays, slot, len(sites))
        moves = np.argsort(-profit, kind="stable")[: np.count_nonzero(profit > 0)]
        moves = moves[np.sort(np.unique(target[moves], return_index=True)[1])]
        while len(moves):  # sensors far apart can move at once
            trial = sites.copy()
            trial[moves] = target[moves]
            if (total := impacts.volumes(trial).sum()) < value * (1 - 1e-13):
                sites, value = trial, total
                break
            moves = moves[: len(moves) // 2]
        else:
            break
    return np.sort(sites)


def _relax(impacts: Impacts, found: Placement, deadline: Deadline) -> tuple[Impacts, Placement]:
    """Raises the bound by pricing each intrusion, and drops the sites that no better plan can hold.

    For any prices, their sum less the `count` greatest savings of single sites is a bound. The prices follow
    an average of subgradients, as in the volume algorithm of Barahona and Anbil.
    """
    sites, value, bound, count = found.sites, found.value, found.bound, len(found.sites)
    allowed, floor = impacts.allowed.copy(), impacts.floor
    centre = impacts.volumes(sites)
    direction, height, pace, idle = np.zeros(len(centre)), -math.inf, 0.1, 0
    price, best = centre, sites
    for step in range(_STEPS):
        deadline.pulse()
        saving = np.where(allowed, _gains(*impacts.arrays[:3], price, len(allowed)), -1)
        top = np.argpartition(-saving, count - 1)[:count]
        here = price.sum() - saving[top].sum()
        slope = 1.0 - _times_served(*impacts.arrays[:3], price, impacts.marked(top))
        direction += (0.1 if step else 1) * (slope - direction)
        if here > height:
            centre, height, best, idle, pace = price, here, top, 0, min(pace * 1.15, 2)
        elif (idle := idle + 1) % 8 == 0:
            pace *= 0.6
        bound = max(bound, here)
        if step % 100 == 40:
            best = improved(impacts, best, deadline)
        for trial in (top, best) if step % 100 == 40 else (top,):
            if (total := impacts.volumes(trial).sum()) < value:
                sites, value = np.sort(trial), total
        allowed &= (here + saving[top].min() - saving <= value * (1 + _CLOSED)) | impacts.marked(np.append(sites, top))
        if allowed.sum() < 0.7 * impacts.allowed.sum():
            impacts = impacts.only(allowed.copy())
            best = best if allowed[best].all() else top
        if bound >= value * (1 - _CLOSED) or pace < 1e-4 or (step >= 20 and not deadline.left_s):
            break
        free = np.where(direction > 0, centre < impacts.ceiling, centre > floor)
        move = direction * free * (centre + 0.2 * value / len(centre))
        if (length := move @ direction) <= 0:
            break
        price = np.clip(centre + pace * (value - height) / length * move, floor, impacts.ceiling)
    return impacts.only(allowed), Placement(sites, value, bound)


def _settle(impacts: Impacts, found: Placement, deadline: Deadline, level: float) -> Placement:
    """The exact model. It has a variable for each list of soonest sites, which is 1 if none has a sensor.

    Intrusions that reach the same sites in the same order share these, which keeps the model small.
    """
    sites = np.flatnonzero(impacts.allowed)
    column, start = np.searchsorted(sites, impacts.site).tolist(), impacts.start.tolist()
    lists: dict[tuple[int, int], int] = {}
    of_entry = []
    for row in range(len(start) - 1):
        shorter = -1
        for site in column[start[row] : start[row + 1]]:
            of_entry.append(shorter := lists.setdefault((shorter, site), len(lists)))
    if not 0 < (size := len(lists)) <= _MOST_VARIABLES:
        return found
    seen = np.diff(impacts.start) > 0
    last, must = impacts.start[1:][seen] - 1, impacts.ceiling[seen] > level
    following = np.roll(impacts.volume, -1)
    following[last] = np.where(must, impacts.volume[last], impacts.ceiling[seen])
    cost = np.append(np.zeros(len(sites)), np.bincount(of_entry, following - impacts.volume, size))
    most = np.ones(len(cost))
    most[len(sites) + np.array(of_entry)[last[must]]] = 0

    parent, newest = np.array(list(lists)).T
    own, deep = np.arange(size), np.flatnonzero(parent >= 0)
    rows = np.concatenate([own, own, deep, np.full(len(sites), size)])
    columns = np.concatenate([len(sites) + own, newest, len(sites) + parent[deep], np.arange(len(sites))])
    signs = np.repeat([1.0, -1.0], [2 * size, len(deep) + len(sites)])
    least, scale = np.append(parent < 0, -len(found.sites)), 1e5 / found.value
    chosen, bound = solve_binary(cost * scale, coo_array((signs, (rows, columns))), least, len(sites), deadline, most)
    bound = max(found.bound, bound / scale + impacts.floor.sum())
    if chosen is not None:
        trial = filled(impacts, sites[chosen], len(found.sites), deadline)
        if (total := impacts.volumes(trial).sum()) < found.value:
            return Placement(trial, total, bound)
    return Placement(found.sites, found.value, bound)


@kernel
def _gains(start: np.ndarray, site: np.ndarray, volume: np.ndarray, present: np.ndarray, sites: int) -> np.ndarray:
    """What a sensor at each site would save of the `present` volumes."""
    gain = np.zeros(sites)
    for row in range(len(present)):
        now = present[row]
        for entry in range(start[row], start[row + 1]):
            if volume[entry] >= now:
                break
            gain[site[entry]] += now - volume[entry]
    return gain


@kernel
def _times_served(
    start: np.ndarray, site: np.ndarray, volume: np.ndarray, price: np.ndarray, chosen: np.ndarray
) -> np.ndarray:
    served = np.zeros(len(price))
    for row in range(len(price)):
        now, times = price[row], 0
        for entry in range(start[row], start[row + 1]):
            if volume[entry] >= now:
                break
            times += chosen[site[entry]]
        served[row] = times
    return served


@kernel
def _best_moves(
    start: np.ndarray, site: np.ndarray, volume: np.ndarray, ceiling: np.ndarray, slot: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each sensor, what its best move saves and where to (Resende and Werneck). `slot` is -1 at free sites."""
    first, second = ceiling.copy(), ceiling.copy()
    latest, earlier = np.full(count, -1), np.full(len(ceiling), -1)  # each sensor's rows as a linked list
    gain = np.zeros(len(slot))
    for row in range(len(ceiling)):
        owner = -1
        for entry in range(start[row], start[row + 1]):
            if slot[site[entry]] >= 0:
                if owner >= 0:
                    second[row] = volume[entry]
                    break
                owner, first[row] = slot[site[entry]], volume[entry]
                earlier[row], latest[owner] = latest[owner], row
        for entry in range(start[row], start[row + 1]):
            if volume[entry] >= first[row]:
                break
            gain[site[entry]] += first[row] - volume[entry]
    profit, target = np.zeros(count), np.zeros(count, np.int64)
    for sensor in range(count):
        saved, loss, row = gain.copy(), 0.0, latest[sensor]
        while row >= 0:
            loss += second[row] - first[row]
            for entry in range(start[row], start[row + 1]):
                if volume[entry] >= second[row]:
                    break
                saved[site[entry]] += second[row] - max(volume[entry], first[row])
            row = earlier[row]
        for place in range(len(slot)):
            if slot[place] < 0 and saved[place] - loss > profit[sensor]:
                profit[sensor], target[sensor] = saved[place] - loss, place
    return profit, target
