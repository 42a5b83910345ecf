"""Running the undamaged model up to the moment studied."""

from itertools import count

import numpy as np

from pipewarden.epanet.codes import Link, Option, State, Statistic, Time
from pipewarden.errors import InputError, SolverError
from pipewarden.hydraulics.problem import Mode, Snapshot
from pipewarden.hydraulics.simulation import Simulation
from pipewarden.network.model import LinkKind, Network, NodeKind
from pipewarden.network.units import clock
from pipewarden.options import LONGEST_S, Compute
from pipewarden.wording import option

DAY_S = 86400
_MOST_STEPS = 600_000  # a year in minutes


def peak_time(network: Network) -> int:
    """The first pattern step with the highest total demand, over the model's run and at least a day."""
    demands = network.hydraulics.demands
    span = min(max(network.hydraulics.duration_s, DAY_S), LONGEST_S)
    step = max(demands.step_s, 60)
    times = np.maximum(np.arange(-(demands.start_s % step), span, step), 0)
    factors = demands.factors(times)
    drawn, injected = (
        np.bincount(demands.pattern, base, len(factors))
        for base in (np.maximum(demands.base_lps, 0), np.minimum(demands.base_lps, 0))
    )
    total = drawn @ np.maximum(factors, 0) + injected @ np.minimum(factors, 0)
    return int(times[np.argmax(total >= total.max() * (1 - 1e-12))])


def take_snapshot(network: Network, valved_shut: np.ndarray, time_s: int, compute: Compute | None = None) -> Snapshot:
    model, simulation = network.hydraulics, Simulation(network)
    with simulation.project as project:
        regulates = project.link_values(Link.INITIAL_STATUS) == Mode.REGULATING
        simulation.shut_for_good(network.stranded(valved_shut | network.always_closed), valved_shut)
        project.set_time(Time.DURATION, time_s)
        project.set_option(Option.EXTRA_TRIALS, max(project.option(Option.EXTRA_TRIALS), 10))
        has_memory = model.has_controls or (network.node_kind == NodeKind.TANK).any()
        now, unbalanced = 0 if has_memory else time_s, 0
        simulation.restart(now)
        steps_ahead = (time_s - now) // project.time(Time.HYDRAULIC_STEP)
        for step in count():
            if max(step, steps_ahead) > _MOST_STEPS:
                message = f"Running {network.name} to {clock(time_s)} takes over {_MOST_STEPS:,} time steps."
                raise InputError(
                    message, f"Lengthen the steps under [TIMES], or choose an earlier time with {option('at')}."
                )
            if compute:
                compute.report(f"Running the model to {clock(time_s)}", now, time_s)
            if not (project.solve() and np.isfinite(project.statistic(Statistic.RELATIVE_ERROR))):
                raise SolverError(
                    f"EPANET cannot solve the undamaged model {network.name} at {clock(now)}: {simulation.trouble()}. "
                    f"Run it in EPANET to find the cause, or choose an earlier time with {option('at')}."
                )
            unbalanced += project.statistic(Statistic.RELATIVE_ERROR) > project.option(Option.ACCURACY)
            if now >= time_s:
                break
            now += project.advance(time_s - now) or time_s
        state, setting = project.link_values(Link.STATE), project.link_values(Link.SETTING)
        head_m, flow = simulation.head_m(), project.link_values(Link.FLOW)

    kind = network.link_kind
    setting = np.where(setting < -1e9, 0, setting)
    # A valve held open or closed reports a setting of 0, as does one set to 0.
    regulates = np.where(model.controlled, (setting != 0) | (state == State.ACTIVE), regulates)
    regulates &= (kind > LinkKind.PUMP) & (kind != LinkKind.GPV)
    closed = (state == State.CLOSED) & ~regulates & (kind != LinkKind.CHECK_PIPE)
    closed |= valved_shut | ((kind == LinkKind.PUMP) & (setting == 0))
    return Snapshot(
        network,
        time_s,
        demand_lps=model.demands.at(time_s, network.node_count),
        head_m=head_m,
        flow_lps=flow * network.units.flow_lps,
        mode=np.select([closed, regulates], [Mode.CLOSED, Mode.REGULATING], Mode.OPEN),
        setting=setting,
        valved_shut=valved_shut,
        unbalanced_steps=int(unbalanced),
    )
