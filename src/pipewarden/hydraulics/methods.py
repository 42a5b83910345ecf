"""Older ways to find what is delivered, kept for comparison: demand-driven, semi-pressure-driven and HSPDA."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pipewarden.epanet.codes import Link, Node
from pipewarden.errors import InputError, SolverError, some
from pipewarden.hydraulics.batches import Pool
from pipewarden.hydraulics.harmony import Harmony, search
from pipewarden.hydraulics.problem import Answered, Delivery, Mode, Problem, Snapshot
from pipewarden.hydraulics.reference import EpanetEngine
from pipewarden.hydraulics.simulation import ATTEMPTS, Simulation
from pipewarden.hydraulics.supply import SHORT_SHARE, Supply
from pipewarden.network.model import LinkKind
from pipewarden.network.units import clock
from pipewarden.options import Compute
from pipewarden.topology.isolation import FlowGraph

STEP_M = 0.1  # the narrowest range of pressure over which EPANET lets delivery rise


def step_at(pressure_m: float, nodes: int) -> Delivery:
    """Nothing below this pressure, everything above it, and at it whatever arrives.

    It is the state on which Ozger's adding and removing of artificial reservoirs settles.
    """
    return Delivery(pressure_m - STEP_M / 2, np.full(nodes, pressure_m + STEP_M / 2), 1.0)


def _prepared(simulation: Simulation, problem: Problem) -> None:
    simulation.begin_from(problem.snapshot)
    simulation.freeze()
    simulation.shut_for_good(problem.unfed, problem.snapshot.valved_shut)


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
                "Use --method pda, or one required pressure for all nodes.",
            )
        kind = network.link_kind
        self._valves = np.flatnonzero(np.isin(kind, (LinkKind.PRV, LinkKind.PSV)) & (snapshot.mode == Mode.REGULATING))
        self._raised, setting = np.flatnonzero(rise), snapshot.setting.copy()
        watched = np.where(kind == LinkKind.PRV, network.end, network.start)[self._valves]
        setting[self._valves] -= rise[watched] / network.units.pressure_m
        raised = replace(snapshot, network=replace(network, elevation_m=network.elevation_m + rise), setting=setting)
        super().__init__(Problem(raised, step_at(common, network.node_count), problem.unfed))

    def _ready(self) -> Simulation:
        if self._simulation is None or self._simulation.altered:
            snapshot, network = self.problem.snapshot, self.problem.snapshot.network
            self._simulation = Simulation(network, self.problem.delivery)
            project = self._simulation.project
            for node in self._raised:
                project.set_node(node, Node.ELEVATION, network.elevation_m[node] / network.units.length_m)
            for link in self._valves:
                project.set_link(link, Link.INITIAL_SETTING, snapshot.setting[link])
            _prepared(self._simulation, self.problem)
        return super()._ready()


class _Forced(Simulation):
    """Draws given demands, whatever the pressure."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.snapshot.network, step_at(1, len(problem.unfed)))
        self.project.set_demand_model(False, 0, 1, 0.5)
        self._snapshot = problem.snapshot
        _prepared(self, problem)

    def pressures(self, share: np.ndarray) -> np.ndarray | None:
        """With each node drawing this share of its demand; None without convergence."""

        def start() -> None:
            self.restart(self._snapshot.time_s)
            self._scale[:] = share
            self._write_demands()

        start()
        answered, _ = self.solve(self._snapshot.wanted_lps, start)
        if self.stalled():
            self.replace_power_by_curves()
            return self.pressures(share)
        return None if answered == Answered.UNSOLVED else self.head_m() - self.network.elevation_m

    def _plausible(self, head: np.ndarray) -> bool:
        """Demand that cannot be delivered gives absurd heads. That is the method's answer, not a fault."""
        return bool(np.isfinite(head).all())


class DemandDrivenEngine(EpanetEngine):
    """Every connected node draws its demand. One left below its required pressure counts as unsupplied."""

    _forced: _Forced | None = None

    def solve_one(self, dead: np.ndarray, closed: np.ndarray) -> tuple[Answered, np.ndarray]:
        if self._forced is None or self._forced.altered:
            self._forced = _Forced(self.problem)
        self._forced.shut(dead, closed)
        wanted = np.where(self.problem.unfed, 0, self.problem.snapshot.wanted_lps)
        wanted[dead] = 0
        if (share := self._shares(self._forced, wanted > 0)) is None:
            return Answered.UNSOLVED, np.zeros(len(wanted))
        tight = ATTEMPTS[self._forced.last_attempt].accuracy <= 1e-5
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


class MethodSupply(Supply):
    """A `Supply` whose outages, and undamaged state, are all answered by one of these engines."""

    def __init__(
        self,
        graph: FlowGraph,
        snapshot: Snapshot,
        delivery: Delivery,
        compute: Compute,
        engine: Callable[[Problem], EpanetEngine],
    ) -> None:
        # Saved progress does not say which method made it, so none is kept or used.
        compute = replace(compute, engine="epanet", checkpoint=None)
        super().__init__(graph, snapshot, delivery, np.zeros(snapshot.network.node_count), compute)
        pool = Pool(partial(engine, self.problem))
        with pool.borrow() as first:
            if not first.undamaged:
                raise SolverError(
                    f"This method does not converge on the undamaged model {snapshot.network.name} at "
                    f"{clock(snapshot.time_s)}. Use --method pda."
                )
            self.undamaged_missing_lps = first.undamaged_missing_lps
        self.undamaged_lps = self.demand_lps - self.unfed_lps - float(self.undamaged_missing_lps.sum())
        self.always_short = self.undamaged_missing_lps > SHORT_SHARE * snapshot.wanted_lps
        self._job = replace(self._job, engines=(pool,), native=False)
