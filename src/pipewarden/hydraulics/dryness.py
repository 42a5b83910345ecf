"""What has no water at one instant of a run. `native/reach.py` finds the same inside our own engine."""

import numpy as np

from pipewarden.network.model import Network, reached
from pipewarden.network.operation import BACKWARD, FORWARD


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
    wet = reached(size, tail, head, np.flatnonzero(network.is_store & ~empty & ~gone))
    if wet[network.hydraulics.demands.injecting].all():
        return ~wet, False
    has_outlet = reached(size, head, tail, np.flatnonzero(wet | empty))
    return ~wet & ~reached(size, tail, head, np.flatnonzero(injects & has_outlet)), True
