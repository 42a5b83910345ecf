"""What has no water at one instant of a run. `native/reach.py` finds the same inside our own engine."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from pipewarden.network.model import Network
from pipewarden.network.operation import BACKWARD, FORWARD


def _reached(size: int, tail: np.ndarray, head: np.ndarray, origins: np.ndarray) -> np.ndarray:
    origins = np.flatnonzero(origins)
    ends = np.append(tail, np.full(len(origins), size)), np.append(head, origins)
    graph = csr_array((np.ones(len(ends[0])), tuple(end.astype(np.int32) for end in ends)), shape=(size + 1,) * 2)
    reached = np.zeros(size + 1, bool)
    reached[breadth_first_order(graph, size, return_predecessors=False)] = True
    return reached[:size]


def dry_nodes(
    network: Network, ways: np.ndarray, gone: np.ndarray, empty: np.ndarray, full: np.ndarray, injects: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Marks the nodes that no water reaches, and says whether that depends on the injections of the moment.

    Water comes from reservoirs and from tanks that are not empty. A junction that injects sets no pressure, so it
    supplies others only while its surplus can flow on to those, to what they feed, or into an empty tank.
    """
    size, forward, backward = network.node_count, ways & FORWARD > 0, ways & BACKWARD > 0
    tail = np.concatenate([network.start[forward], network.end[backward]])
    head = np.concatenate([network.end[forward], network.start[backward]])
    passes = ~empty[tail] & ~full[head]
    tail, head = tail[passes], head[passes]
    wet = _reached(size, tail, head, network.is_store & ~empty & ~gone)
    if wet[network.hydraulics.demands.injecting].all():
        return ~wet, False
    has_outlet = _reached(size, head, tail, wet | empty)
    return ~wet & ~_reached(size, tail, head, injects & has_outlet), True
