"""How water moves through the undamaged model over a day."""

from dataclasses import dataclass

import numpy as np

from pipewarden.epanet.codes import Link
from pipewarden.errors import SolverError
from pipewarden.hydraulics.stepper import Stepper
from pipewarden.network.model import Frozen, Network
from pipewarden.network.units import clock
from pipewarden.options import Compute


@dataclass(frozen=True, eq=False)
class Day(Frozen):
    """Means over time. A link's flow is averaged over the time that it runs that way, and is 0 if it never does."""

    forward_lps: np.ndarray
    backward_lps: np.ndarray
    demand_lps: np.ndarray  # what is drawn; injections count as 0
    unbalanced_steps: int


def run_day(network: Network, valved_shut: np.ndarray, length_s: int, stagnant_lps: float, compute: Compute) -> Day:
    stepper = Stepper.as_modelled(network, valved_shut)
    litres, seconds = np.zeros((2, 2, network.link_count))
    drawn = np.zeros(network.node_count)
    with stepper.simulation.project as project:
        while stepper.now_s < length_s:
            compute.report("Running the model for a day", stepper.now_s, length_s)
            if not stepper.settle():
                raise SolverError(
                    f"EPANET cannot solve the undamaged model {network.name} at {clock(stepper.now_s)}. "
                    "Run it in EPANET to find the cause."
                )
            flow = np.outer([1, -1], project.link_values(Link.FLOW) * network.units.flow_lps)
            step = stepper.advance(length_s)
            running = step * (flow > stagnant_lps)
            litres += running * flow
            seconds += running
            drawn += step * np.where(stepper.dry, 0, np.maximum(stepper.demand_lps, 0))
    forward, backward = litres / np.maximum(seconds, 1)
    return Day(forward, backward, drawn / length_s, int(stepper.unbalanced_steps))
