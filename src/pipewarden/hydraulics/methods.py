"""Older ways to find what is delivered, kept for comparison: demand-driven, semi-pressure-driven and HSPDA."""

from dataclasses import replace
from typing import cast

import numpy as np

from pipewarden.epanet.codes import Link, Node
from pipewarden.errors import InputError, some
from pipewarden.hydraulics.harmony import Harmony, search
from pipewarden.hydraulics.problem import Answered, Delivery, Problem
from pipewarden.hydraulics.reference import EpanetEngine
from pipewarden.hydraulics.simulation import ATTEMPTS, Simulation
from pipewarden.network.model import LinkKind
from pipewarden.network.operation import Mode
from pipewarden.wording import option

STEP_M = 0.1  # the narrowest range of pressure over which EPANET lets delivery rise


def step_at(pressure_m: float, nodes: int) -> Delivery:
    """Nothing below this pressure, everything above it, and at it whatever arrives.

    It is the state on which Ozger's adding and removing of artificial reservoirs settles.
    """
    return Delivery(pressure_m - STEP_M / 2, np.full(nodes, pressure_m + STEP_M / 2), 1.0)


class StepEngine(EpanetEngine):
    """Steps at pressures that differ by node. EPANET knows one, so nodes are raised by the difference."""

    def __init__(self, problem: Problem) -> None:
        snapshot, network = problem.snapshot, problem.snapshot.network
        common = float(problem.delivery.required_m.min())
        rise = np.where(snapshot.wanted_lps > 0, problem.delivery.required_m - common, 0)
        model = network.hydraulics
        leaking = model.emitter > 0
        leaking[network.start[model.leaks]] = leaking[network.end[model.leaks]] = True
        if (clash := leaking & (rise > 0)).any():
            raise InputError(
                f"semi-pda cannot give a node with an emitter or a leak ({some(network.node_ids[clash])}) a required "
                "pressure of its own.",
                f"Use {option('method', 'pda')}, or one required pressure for all nodes.",
            )
        kind = network.link_kind
        self._valves = np.flatnonzero(np.isin(kind, (LinkKind.PRV, LinkKind.PSV)) & (snapshot.mode == Mode.REGULATING))
        self._raised, setting = np.flatnonzero(rise), snapshot.setting.copy()
        watched = np.where(kind == LinkKind.PRV, network.end, network.start)[self._valves]
        setting[self._valves] -= rise[watched] / network.units.pressure_m
        raised = replace(snapshot, network=replace(network, elevation_m=network.elevation_m + rise), setting=setting)
        super().__init__(Problem(raised, step_at(common, network.node_count), problem.unfed))

    def open(self) -> Simulation:
        simulation, snapshot = super().open(), self.problem.snapshot
        project, network = simulation.project, snapshot.network
        for node in self._raised:
            project.set_node(node, Node.ELEVATION, network.elevation_m[node] / network.units.length_m)
        for link in self._valves:
            project.set_link(link, Link.INITIAL_SETTING, snapshot.setting[link])
        return simulation


class _Forced(Simulation):
    """Draws given demands, whatever the pressure."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.snapshot.network, step_at(1, len(problem.unfed)))
        self.project.set_demand_model(False, 0, 1, 0.5)
        self._snapshot = problem.snapshot

    def pressures(self, share: np.ndarray) -> np.ndarray | None:
        """With each node drawing this share of its demand; None without convergence."""

        def start() -> None:
            self.restart(self._snapshot.time_s)
            self.scale_demands(share)

        start()
        answered, _ = self.solve(self._snapshot.wanted_lps, start)
        if self.stalled():
            self.replace_power_by_curves()
            return self.pressures(share)
        return None if answered == Answered.UNSOLVED else self.head_m() - self.network.elevation_m

    def plausible(self, head: np.ndarray) -> bool:
        """Demand that cannot be delivered gives absurd heads. That is the method's answer, not a fault."""
        return bool(np.isfinite(head).all())


class DemandDrivenEngine(EpanetEngine):
    """Every connected node draws its demand. One left below its required pressure counts as unsupplied."""

    def open(self) -> Simulation:
        return _Forced(self.problem)

    def solve_one(self, dead: np.ndarray, closed: np.ndarray) -> tuple[Answered, np.ndarray]:
        simulation = cast(_Forced, self.ready())
        simulation.shut(dead, closed)
        wanted = np.where(self.problem.unfed, 0, self.problem.snapshot.wanted_lps)
        wanted[dead] = 0
        if (share := self._shares(simulation, wanted > 0)) is None:
            return Answered.UNSOLVED, np.zeros(len(wanted))
        tight = ATTEMPTS[simulation.last_attempt].accuracy <= 1e-5
        return Answered.EPANET if tight else Answered.EPANET_LOOSE, wanted * (1 - share)

    def _shares(self, simulation: _Forced, drawing: np.ndarray) -> np.ndarray | None:
        pressure = simulation.pressures(np.ones(len(drawing)))
        return None if pressure is None else (pressure >= self.problem.delivery.required_m).astype(float)


class HarmonyEngine(DemandDrivenEngine):
    def __init__(self, problem: Problem, settings: Harmony) -> None:
        self._settings = settings
        super().__init__(problem)

    def _shares(self, simulation: _Forced, drawing: np.ndarray) -> np.ndarray | None:
        delivery = self.problem.delivery

        def shares(assumed: np.ndarray) -> np.ndarray:
            pressure = delivery.required_m.copy()
            pressure[drawing] = assumed
            return delivery.share(pressure)

        def respond(assumed: np.ndarray) -> np.ndarray | None:
            pressure = simulation.pressures(shares(assumed))
            return None if pressure is None else pressure[drawing]

        high = delivery.required_m[drawing]
        found = search(respond, np.full(len(high), float(delivery.minimum_m)), high, self._settings)
        return None if found is None else shares(found)
