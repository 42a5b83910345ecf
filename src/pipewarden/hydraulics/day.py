"""How water moves through the undamaged model over a day."""

from dataclasses import dataclass

import numpy as np

from pipewarden.epanet.codes import Link, Option, Statistic, Time
from pipewarden.errors import SolverError
from pipewarden.hydraulics.simulation import Simulation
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
    simulation, stranded = Simulation(network), network.stranded(valved_shut | network.always_closed)
    litres, seconds = np.zeros((2, 2, network.link_count))
    drawn = np.zeros(network.node_count)
    now = unbalanced = 0
    with simulation.project as project:
        simulation.shut_for_good(stranded, valved_shut)
        project.set_time(Time.DURATION, length_s)
        project.set_option(Option.EXTRA_TRIALS, max(project.option(Option.EXTRA_TRIALS), 10))
        simulation.restart(0)
        while now < length_s:
            compute.report("Running the model for a day", now, length_s)
            if not project.solve():
                raise SolverError(
                    f"EPANET cannot solve the undamaged model {network.name} at {clock(now)}. "
                    "Run it in EPANET to find the cause."
                )
            unbalanced += project.statistic(Statistic.RELATIVE_ERROR) > project.option(Option.ACCURACY)
            flow = np.outer([1, -1], project.link_values(Link.FLOW) * network.units.flow_lps)
            step = project.advance(length_s - now) or length_s - now
            running = step * (flow > stagnant_lps)
            litres += running * flow
            seconds += running
            drawn += step * np.maximum(network.hydraulics.demands.at(now, network.node_count), 0)
            now += step
    forward, backward = litres / np.maximum(seconds, 1)
    return Day(forward, backward, np.where(stranded, 0, drawn / length_s), int(unbalanced))
