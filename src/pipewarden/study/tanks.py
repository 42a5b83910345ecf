"""What a result for one moment cannot show: the losses that tanks make up for until they are empty."""

import numpy as np

from pipewarden.hydraulics.problem import Snapshot
from pipewarden.network.operation import BACKWARD, FORWARD
from pipewarden.topology.isolation import FlowGraph, Isolation, Passage

ONE_MOMENT = "Each outage is judged at that one moment, so tanks never empty and controls do not act."
WORTH_NAMING = 0.02  # of all demand


def hidden_by_tanks(isolation: Isolation, snapshot: Snapshot, from_tanks_lps: dict[int, float]) -> dict[int, float]:
    """The segments whose outage leaves much to the tanks, with how much, most first.

    That is the more of what the tanks give in addition, and of the demand that no reservoir could reach any longer.
    The second finds the mains of pumps that happen to be idle.
    """
    wanted, layout = snapshot.wanted_lps, isolation.graph.segmentation
    hidden = np.zeros(layout.count)
    hidden[list(from_tanks_lps)] = list(from_tanks_lps.values())
    refilling = FlowGraph(layout, _from_reservoirs(snapshot))
    if refilling.passage.source.any():
        counted = wanted * (refilling.node_fed & isolation.graph.node_fed)
        hidden = np.maximum(hidden, Isolation(refilling).totals(counted) - isolation.totals(counted))
    named = np.flatnonzero(hidden > WORTH_NAMING * wanted.sum())
    return {
        int(segment): float(hidden[segment]) for segment in named[np.argsort(-hidden[named].round(3), kind="stable")]
    }


def _from_reservoirs(snapshot: Snapshot) -> Passage:
    """Where their water may go at some time, whatever controls do."""
    network, operation, now = snapshot.network, snapshot.network.hydraulics.operation, snapshot.passage
    ways = np.zeros(network.link_count, np.int64)
    np.bitwise_or.at(ways, operation.links[operation.commands["slot"]], operation.commands["ways"])
    ways[snapshot.valved_shut] = 0
    source = network.is_store & ~snapshot.is_tank
    return Passage(now.forward | (ways & FORWARD > 0), now.backward | (ways & BACKWARD > 0), source)
