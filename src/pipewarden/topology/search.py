"""Which vertices lose their path from the root when some are removed."""

from collections.abc import Callable
from functools import cache

import numpy as np

_FED, _ORPHAN, _REMOVED = 0, 1, 2


def unreachable(
    set_start: np.ndarray,
    removed: np.ndarray,
    order: np.ndarray,
    first: np.ndarray,
    size: np.ndarray,
    in_start: np.ndarray,
    in_items: np.ndarray,
    out_start: np.ndarray,
    out_items: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For each set of removed vertices, those that had a path and now have none, as a ragged array.

    Only vertices below a removed one in a spanning tree can be lost, so only they are searched.
    """
    state = np.zeros(len(size), np.int8)
    orphans, queue = np.empty(len(size), np.int64), np.empty(len(size), np.int64)
    start, lost, total = np.zeros(len(set_start), np.int64), np.empty(len(size), np.int64), 0
    for row in range(len(set_start) - 1):
        found = 0
        for index in range(set_start[row], set_start[row + 1]):
            top = removed[index]
            position = first[top]
            while position < first[top] + size[top]:
                vertex = order[position]
                if state[vertex] == _FED:
                    state[vertex], orphans[found] = _ORPHAN, vertex
                    found += 1
                    position += 1
                else:
                    position += size[vertex]
            if size[top]:
                state[top] = _REMOVED
        saved = 0
        for index in range(found):
            vertex = orphans[index]
            if state[vertex] == _ORPHAN:
                for edge in range(in_start[vertex], in_start[vertex + 1]):
                    if state[in_items[edge]] == _FED and size[in_items[edge]]:
                        state[vertex], queue[saved] = _FED, vertex
                        saved += 1
                        break
        while saved:
            saved -= 1
            vertex = queue[saved]
            for edge in range(out_start[vertex], out_start[vertex + 1]):
                if state[out_items[edge]] == _ORPHAN:
                    state[out_items[edge]], queue[saved] = _FED, out_items[edge]
                    saved += 1
        if total + found > len(lost):
            grown = np.empty(2 * len(lost), np.int64)
            for index in range(total):
                grown[index] = lost[index]
            lost = grown
        for index in range(found):
            if state[orphans[index]] != _FED:
                state[orphans[index]], lost[total] = _FED, orphans[index]
                total += 1
        start[row + 1] = total
    return start, lost[:total]


@cache
def compiled() -> Callable[..., tuple[np.ndarray, np.ndarray]]:
    """The same function compiled, which pays only for large batches."""
    from pipewarden.jit import kernel

    return kernel(unreachable)
