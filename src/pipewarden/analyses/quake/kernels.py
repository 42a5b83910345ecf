"""The compiled loops. They allocate nothing, which keeps the wait for the compiler short."""

from typing import NamedTuple

import numpy as np

from pipewarden.jit import inner, kernel

_MODULUS, _MULTIPLIER = 2**31 - 1, 48271  # Park and Miller's generator


@kernel
def cut_off(
    run_start: np.ndarray,
    zones: np.ndarray,
    zone_start: np.ndarray,
    zone_cells: np.ndarray,
    out_start: np.ndarray,
    out_items: np.ndarray,
    weight: np.ndarray,
    scratch: np.ndarray,
    dry: np.ndarray,
    lost: np.ndarray,
) -> None:
    """Floods the graph from cell 0 for 64 runs at once, one to each bit of a word.

    Sets the bits of `dry[word, cell]` for runs that leave the cell without a path, and adds its weight to `lost[run]`.
    """
    size, runs = len(weight), len(run_start) - 1
    shut, fed, queued, queue = scratch[0], scratch[1], scratch[2], scratch[3]
    for word in range(len(dry)):
        for cell in range(size):
            shut[cell] = fed[cell] = queued[cell] = 0
        bits, used = min(64, runs - 64 * word), 0
        for bit in range(bits):
            used |= 1 << bit
            for index in range(run_start[64 * word + bit], run_start[64 * word + bit + 1]):
                for place in range(zone_start[zones[index]], zone_start[zones[index] + 1]):
                    shut[zone_cells[place]] |= 1 << bit
        fed[0], queue[0], head, waiting = used, 0, 0, 1
        while waiting:
            cell = queue[head]
            queued[cell], head, waiting = 0, (head + 1) % size, waiting - 1
            for edge in range(out_start[cell], out_start[cell + 1]):
                other = out_items[edge]
                gained = fed[cell] & ~shut[other] & ~fed[other]
                fed[other] |= gained
                if gained and not queued[other]:
                    queued[other], queue[(head + waiting) % size] = 1, other
                    waiting += 1
        for cell in range(size):
            dry[word, cell] = without = used & ~fed[cell]
            if without and weight[cell]:
                amount, part = weight[cell], lost[64 * word : 64 * word + bits]
                for bit in range(bits):
                    part[bit] += amount * ((without >> bit) & 1)


@kernel
def contract(tail: np.ndarray, head: np.ndarray, shut: np.ndarray, parent: np.ndarray, label: np.ndarray) -> int:
    """Labels cells from 0, alike where edges join them without touching a shut one. Returns how many labels."""
    for cell in range(len(parent)):
        parent[cell] = cell
    for edge in range(len(tail)):
        a, b = tail[edge], head[edge]
        if not shut[a] and not shut[b]:
            while parent[a] != a:
                parent[a] = a = parent[parent[a]]
            while parent[b] != b:
                parent[b] = b = parent[parent[b]]
            parent[max(a, b)] = min(a, b)
    labels = 0
    for cell in range(len(parent)):
        if parent[cell] == cell:
            label[cell] = labels
            labels += 1
        else:
            label[cell] = label[parent[cell]]
    return labels


class Repairs(NamedTuple):
    """The breaks of one earthquake, on a graph in which all that is sound and joined is one vertex.

    Jobs, zones and pipes are numbered from 0 within it. Vertex 0 feeds the sources.
    """

    crews: int
    hours: np.ndarray  # by job
    fire: np.ndarray  # as a share of the network's total
    traffic: np.ndarray
    pipe: np.ndarray
    zone: np.ndarray
    zone_start: np.ndarray
    zone_vertices: np.ndarray
    out_start: np.ndarray
    out_items: np.ndarray
    weight: np.ndarray  # each vertex's share of the service
    service: np.ndarray  # if not empty, the service for each set of shut zones as bits, which then replaces the graph's
    initial: np.ndarray  # rows: the jobs of each zone, and the zones that shut each vertex
    counts: np.ndarray  # scratch
    ends: np.ndarray


@inner
def _play(case: Repairs, order: np.ndarray, limit: float, trace: np.ndarray) -> float:
    """The area between Q and 1 if each free crew takes the next job of `order`; or anything above `limit`.

    Row n of `trace` gets the service, the share of fire weight and the share of traffic weight up to the nth finish,
    and then its time and its job.
    """
    left = case.counts[0]
    blocks = case.counts[1]
    reached = case.counts[2]
    stack = case.counts[3]
    on_pipe = case.counts[4]
    busy = case.counts[5]
    jobs, fire = len(order), 0.0
    for vertex in range(len(case.weight)):
        blocks[vertex], reached[vertex] = case.initial[1, vertex], 0
    for job in range(jobs):
        left[job], on_pipe[job] = case.initial[0, job], 0
        fire += case.fire[job]
    stack[0], reached[0], waiting, shut = 0, 1, 1, len(case.service) - 1
    served = traffic = now = loss = 0.0
    begun = active = 0
    for step in range(jobs):
        while waiting:
            waiting -= 1
            vertex = stack[waiting]
            served += case.weight[vertex]
            for edge in range(case.out_start[vertex], case.out_start[vertex + 1]):
                other = case.out_items[edge]
                if not reached[other]:
                    reached[other] = 1
                    if not blocks[other]:
                        stack[waiting] = other
                        waiting += 1
        while active < case.crews and begun < jobs:
            job = order[begun]
            busy[active], case.ends[active] = job, now + case.hours[job]
            if not on_pipe[case.pipe[job]]:
                traffic += case.traffic[job]
            on_pipe[case.pipe[job]] += 1
            active, begun = active + 1, begun + 1
        first = 0
        for crew in range(1, active):
            if case.ends[crew] < case.ends[first]:
                first = crew
        job, end = busy[first], case.ends[first]
        service = case.service[shut] if len(case.service) else served
        loss += (end - now) * (1 - service * max(1 - traffic, 0.0) * max(1 - fire, 0.0))
        if loss > limit:
            break
        if len(trace):
            trace[step, 0] = service
            trace[step, 1] = fire
            trace[step, 2] = traffic
            trace[step, 3] = end
            trace[step, 4] = job
        active -= 1
        busy[first], case.ends[first], now = busy[active], case.ends[active], end
        fire -= case.fire[job]
        on_pipe[case.pipe[job]] -= 1
        if not on_pipe[case.pipe[job]]:
            traffic -= case.traffic[job]
        zone = case.zone[job]
        left[zone] -= 1
        if not left[zone]:
            if len(case.service):
                shut -= 1 << zone
            for place in range(case.zone_start[zone], case.zone_start[zone + 1]):
                vertex = case.zone_vertices[place]
                blocks[vertex] -= 1
                if reached[vertex] and not blocks[vertex]:
                    stack[waiting] = vertex
                    waiting += 1
    return loss


@inner
def _reverse(order: np.ndarray, low: int, high: int) -> None:
    while low < high - 1:
        high -= 1
        order[low], order[high] = order[high], order[low]
        low += 1


@inner
def _next_permutation(order: np.ndarray) -> None:
    """In dictionary order, and from the last to the first."""
    pivot = len(order) - 2
    while pivot >= 0 and order[pivot] > order[pivot + 1]:
        pivot -= 1
    _reverse(order, pivot + 1, len(order))
    if pivot >= 0:
        other = pivot + 1
        while order[other] < order[pivot]:
            other += 1
        order[pivot], order[other] = order[other], order[pivot]


@inner
def _shake(order: np.ndarray, state: int) -> int:
    """Swaps two jobs, or moves a run of them, more often a short way than a long one. Returns the next state."""
    jobs = len(order)
    state = state * _MULTIPLIER % _MODULUS
    kind, low = state % 8, state // 8 % (jobs - 1)
    state = state * _MULTIPLIER % _MODULUS
    high = low + 2 + int((state / _MODULUS) ** 2 * (jobs - low - 1))
    state = state * _MULTIPLIER % _MODULUS
    if kind == 0:
        order[low], order[high - 1] = order[high - 1], order[low]
    else:
        run = 1 if kind < 4 else 1 + state // 2 % min(high - low - 1, 4 if kind < 7 else jobs)
        middle = low + run if state % 2 else high - run
        _reverse(order, low, middle)
        _reverse(order, middle, high)
        _reverse(order, low, high)
    return state


@kernel
def search(case: Repairs, orders: np.ndarray, tries: int, every: bool, spare: np.ndarray, traces: np.ndarray) -> None:
    """Replaces the last of `orders` by the best found, starting from the best of them all, and traces each.

    With `every`, the tries step through all permutations. Otherwise they are random changes, kept unless they cost
    more than a threshold that falls to nothing (Dueck and Scheuer's threshold accepting), in several rounds.
    """
    given, jobs = orders.shape
    best, current, trial = orders[given - 1], spare[0], spare[1]
    least = held = np.inf
    state, period = 12345, max(1, min(tries, 12 * jobs * jobs))
    eagerness = min(1.0, period / (12 * jobs * jobs)) ** 2 / jobs
    for turn in range(given + tries + 1):  # one loop, so that `_play` is compiled once
        trying = given <= turn < given + tries
        source = current if trying else orders[min(turn, given - 1)]
        for job in range(jobs):
            trial[job] = source[job]
        limit = np.inf
        if trying and every:
            _next_permutation(trial)
        elif trying:
            state = _shake(trial, state)
            cooling = 1 - (turn - given) % period / period
            limit = held * (1 + 0.5 * eagerness * cooling**3 + 1e-12)
        loss = _play(case, trial, limit, traces[min(turn, given - 1), : 0 if trying else jobs])
        if loss <= limit and (trying or loss < held):
            held = loss
            for job in range(jobs):
                current[job] = trial[job]
        if loss < least * (1 - 1e-9):
            least = loss
            for job in range(jobs):
                spare[2, job] = trial[job]
        if turn == given + tries - 1:
            for job in range(jobs):
                best[job] = spare[2, job]
