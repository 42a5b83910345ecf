"""A run over time in which EPANET solves each instant."""

import numpy as np

from pipewarden.epanet.codes import Link, Node, Option, State, Statistic, Time
from pipewarden.hydraulics.course import Waypoint
from pipewarden.hydraulics.dryness import dry_nodes
from pipewarden.hydraulics.problem import NOTHING, Answered
from pipewarden.hydraulics.simulation import Simulation
from pipewarden.hydraulics.stepping import steps
from pipewarden.hydraulics.stepping.state import (
    ASKED,
    DRAWN,
    EMPTY,
    FULL,
    NOW,
    PROBING,
    STAGE,
    STALE,
    Run,
    new_run,
    nothing_seen,
    plant_of,
)
from pipewarden.hydraulics.stepping.tanks import cushion_lps_per_m
from pipewarden.network.model import Network, link_ways
from pipewarden.network.operation import Mode


class Stepper:
    """Demand is met by pressure if the simulation has a `delivery`, and otherwise as the model itself says."""

    def __init__(
        self, simulation: Simulation, run: Run, gone: np.ndarray = NOTHING, closed: np.ndarray = NOTHING
    ) -> None:
        """`gone` and `closed` are the nodes and links of an outage."""
        self.simulation, self.run, self.network = simulation, run, simulation.network
        self._operation = operation = self.network.hydraulics.operation
        self.plant, self.seen = plant_of(operation, compiled=False), nothing_seen(operation)
        simulation.shut(gone, closed)
        self._shut = simulation.links.closed | simulation.links.for_good
        self._gone = np.isin(np.arange(self.network.node_count), gone)
        self._passing: dict[int, list[int]] = {}
        self._cold = True
        self.dry, self.demand_lps, self.missing_lps = self._gone, np.zeros(0), np.zeros(0)
        self.answered, self.unbalanced_steps = Answered.EPANET, 0
        run.shut[:] = self._shut[operation.links]
        steps.begin(self.plant, run)

    @classmethod
    def as_modelled(cls, network: Network, valved_shut: np.ndarray, time_s: int = 0) -> "Stepper":
        """The undamaged model from its start, with its own options, but never halted for want of a few trials."""
        simulation, operation = Simulation(network), network.hydraulics.operation
        simulation.shut_for_good(np.zeros(network.node_count, bool), valved_shut)
        project = simulation.project
        project.set_option(Option.EXTRA_TRIALS, max(project.option(Option.EXTRA_TRIALS), 10))
        level_m = project.node_values(Node.TANK_LEVEL)[operation.tank_nodes] * network.units.length_m
        return cls(simulation, new_run(operation, time_s, operation.first_commands, level_m))

    @property
    def now_s(self) -> int:
        return int(self.run.counters[NOW])

    def advance(self, end_s: int) -> int:
        return int(steps.advance(self.plant, self.run, self.seen, end_s))

    def settle(self) -> bool:
        """Solves the present instant, with all that controls on pressures then do."""
        simulation, demands = self.simulation, self.network.hydraulics.demands
        each_lps = demands.each(self.now_s)
        self.demand_lps = np.bincount(demands.node, each_lps, self.network.node_count).astype(float)
        verdict = steps.SOLVE_AGAIN
        while verdict == steps.SOLVE_AGAIN:
            self._arrange()
            if not self._solve():
                self._cold = True
                if simulation.delivery and len(demands.injecting) and steps.relent(self.plant, self.run):
                    continue
                return False
            if overdrawn := simulation.tanks.overdrawn():
                self._passing |= {tank: [] for tank in overdrawn}
                continue
            self._read()
            self.seen.totals[ASKED] = np.maximum(each_lps, 0) @ ~self.dry[demands.node]
            verdict = steps.reconsider(self.plant, self.run, self.seen)
        if simulation.delivery:
            return verdict == steps.CONTENT
        error = simulation.project.statistic(Statistic.RELATIVE_ERROR)
        self.unbalanced_steps += verdict == steps.GIVE_UP or error > simulation.project.option(Option.ACCURACY)
        return True

    def _arrange(self) -> None:
        simulation, network, run = self.simulation, self.network, self.run
        links, tanks, told = simulation.links, simulation.tanks, self._operation.commands[run.command[~run.shut]]
        operated = self._operation.links[~run.shut]
        links.mode[operated], links.setting[operated] = told["mode"], np.nan_to_num(told["setting"])
        if run.counters[STAGE] == PROBING:
            self._passing = {tank: tanks.passing(tank) for tank in np.flatnonzero(run.doubted_lps).tolist()}
        cushioned = {tank: self._passing[tank] for tank in np.flatnonzero(run.cushioned).tolist()}
        if not tanks.is_cushioned(cushioned):
            simulation.close_solver()
            tanks.cushion(cushioned, {tank: cushion_lps_per_m(self.plant, tank) for tank in cushioned})
            self._cold = True
        tanks.hold(run.level_m, run.limit & EMPTY > 0, run.limit & FULL > 0)
        if run.counters[STALE]:
            ways = np.where(self._shut, 0, link_ways(links.kind, links.mode, links.setting))
            injects = (self.demand_lps < 0) & steps.lone_injections_run(run)
            dry, run.counters[STALE] = dry_nodes(network, ways, self._gone, tanks.empty, tanks.full, injects)
            self._cold |= bool((self.dry & ~dry & ~network.is_store).any())
            self.dry = dry
            simulation.leave_dry(np.flatnonzero(dry))
            links.closed[:] = self._shut | dry[network.start] | dry[network.end]
        if self._cold:
            self._restart()
        simulation.scale_demands(1.0)
        simulation.project.set_time(Time.NOW, self.now_s)

    def _restart(self) -> None:
        self.simulation.restart(self.now_s)
        self._cold = False

    def _solve_as_modelled(self) -> bool:
        project = self.simulation.project
        return project.solve() and bool(np.isfinite(project.statistic(Statistic.RELATIVE_ERROR)))

    def _solve(self) -> bool:
        if not self.simulation.delivery:
            return self.simulation.solve_once(self._solve_as_modelled)
        answered, self.missing_lps = self.simulation.solve_surely(np.maximum(self.demand_lps, 0), self._restart)
        self.answered = max(self.answered, answered)
        return answered != Answered.UNSOLVED

    def _read(self) -> None:
        project, network, seen = self.simulation.project, self.network, self.seen
        places, unit = self._operation.places, network.units.flow_lps
        inflow_lps = np.where(self.dry, 0, project.node_values(Node.DEMAND) * unit)
        seen.inflow_lps[:], seen.totals[DRAWN] = inflow_lps[places], inflow_lps[~network.is_store].sum()
        seen.pressure_m[:] = self.pressure_m()[places]
        for slot, link in enumerate(self._operation.links.tolist()):
            state = project.link_value(link, Link.STATE)
            seen.flow_lps[slot] = project.link_value(link, Link.FLOW) * unit
            seen.state[slot] = Mode.CLOSED if state <= State.CLOSED else Mode.OPEN + (state == State.ACTIVE)

    def waypoint(self) -> Waypoint:
        reservoirs = self._operation.places[len(self._operation.tanks) : self._operation.stores]
        above_m = self.simulation.head_m()[reservoirs] - self.network.elevation_m[reservoirs]
        return Waypoint(
            self.now_s, self.run.command.copy(), self.run.limit.copy(), np.append(self.run.level_m, above_m)
        )

    def pressure_m(self) -> np.ndarray:
        return np.where(self.dry, 0, self.simulation.head_m() - self.network.elevation_m)
