"""What a result for one moment cannot show: the losses that tanks make up for until they are empty."""

from dataclasses import replace

import numpy as np

from pipewarden.hydraulics.problem import Snapshot
from pipewarden.topology.isolation import FlowGraph, Isolation

ONE_MOMENT = "Each outage is judged at that one moment, so tanks never empty and controls do not act."
WORTH_NAMING = 0.02  # of all demand


def hidden_by_tanks(isolation: Isolation, snapshot: Snapshot, from_tanks_lps: dict[int, float]) -> dict[int, float]:
    """The segments whose outage leaves much to the tanks, with how much, most first.

    That is the more of what the tanks give in addition, and of the demand that no reservoir could reach any longer.
    The second finds the mains of pumps that happen to be idle.
    """
    wanted, layout = snapshot.wanted_lps, isolation.graph.segmentation
    hidden = np.zeros(layout.count)
    hidden[list(from_tanks_lps)] = np.minimum(list(from_tanks_lps.values()), wanted.sum())
    reservoirs = snapshot.network.is_store & ~snapshot.is_tank
    refilling = FlowGraph(layout, replace(snapshot.passage.at_any_time or snapshot.passage, source=reservoirs))
    if refilling.passage.source.any():
        counted = wanted * (refilling.node_fed & isolation.graph.node_fed)
        hidden = np.maximum(hidden, Isolation(refilling).totals(counted) - isolation.totals(counted))
    named = np.flatnonzero(hidden > WORTH_NAMING * wanted.sum())
    return {
        int(segment): float(hidden[segment]) for segment in named[np.argsort(-hidden[named].round(3), kind="stable")]
    }
