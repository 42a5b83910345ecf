"""The reference engine: each outage solved from a cold start by EPANET."""

from functools import partial

import numpy as np

from pipewarden.epanet.codes import Node
from pipewarden.hydraulics.problem import NOTHING, Answered, Answers, Cuts, Problem
from pipewarden.hydraulics.simulation import ATTEMPTS, Simulation
from pipewarden.ragged import Ragged, offsets


class EpanetEngine:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._simulation: Simulation | None = None
        self._first_attempt = 0
        self.undamaged, self.undamaged_missing_lps = self.solve_one(NOTHING, NOTHING)
        self.undamaged_from_tanks_lps = self._from_tanks_lps()
        if self._simulation and self.undamaged == Answered.EPANET_LOOSE:
            # Round-off in this model defeats the tighter attempts, so outages skip them.
            accuracy = ATTEMPTS[self._simulation.last_attempt].accuracy
            self._first_attempt = [attempt.accuracy for attempt in ATTEMPTS].index(accuracy)

    def open(self) -> Simulation:
        """For other methods to override: the project, before the snapshot's state is put into it."""
        return Simulation(self.problem.snapshot.network, self.problem.delivery)

    def ready(self) -> Simulation:
        if self._simulation is None or self._simulation.altered:
            snapshot = self.problem.snapshot
            self._simulation = self.open()
            self._simulation.begin_from(snapshot)
            self._simulation.shut_for_good(self.problem.unfed, snapshot.valved_shut)
        self._simulation.first_attempt = self._first_attempt
        return self._simulation

    def solve_one(self, dead: np.ndarray, closed: np.ndarray) -> tuple[Answered, np.ndarray]:
        simulation, snapshot = self.ready(), self.problem.snapshot
        simulation.shut(dead, closed)
        restart = partial(simulation.restart, snapshot.time_s)
        restart()
        return simulation.solve_surely(snapshot.wanted_lps, restart)

    def trouble(self) -> str:
        """Where the undamaged model fails, if it does."""
        self.solve_one(NOTHING, NOTHING)
        assert self._simulation is not None
        return self._simulation.trouble()

    def _from_tanks_lps(self) -> float:
        assert self._simulation is not None
        project, tanks = self._simulation.project, self._simulation.tanks.nodes
        given = sum(max(-project.node_value(tank, Node.DEMAND), 0) for tank in tanks)
        return given * self._simulation.network.units.flow_lps

    def solve(self, cuts: Cuts) -> Answers:
        by, from_tanks, short, missing = np.zeros(len(cuts), np.int8), np.zeros(len(cuts)), [], []
        for row in range(len(cuts)):
            by[row], lacking = self.solve_one(cuts.dead[row], cuts.closed[row])
            from_tanks[row] = self._from_tanks_lps()
            short.append(np.flatnonzero(lacking))
            missing.append(lacking[short[-1]])
        nodes = Ragged(offsets([len(row) for row in short]), np.concatenate([NOTHING, *short]))
        return Answers(by, nodes, np.concatenate([np.zeros(0), *missing]), from_tanks)
