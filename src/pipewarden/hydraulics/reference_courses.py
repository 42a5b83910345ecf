"""The reference engine over time: one outage after another, with EPANET solving each instant."""

from collections.abc import Callable

import numpy as np

from pipewarden.hydraulics.course import Period, Steps, Waypoint
from pipewarden.hydraulics.problem import Cuts
from pipewarden.hydraulics.simulation import Simulation
from pipewarden.hydraulics.stepper import Stepper
from pipewarden.hydraulics.stepping import steps
from pipewarden.ragged import Ragged

_RECORDED_NODES = 100_000  # steps are handed over once they list as many


class EpanetCourses:
    def __init__(self, period: Period) -> None:
        self._period = period
        self._simulation: Simulation | None = None
        self.waypoints: list[Waypoint] = []  # of the latest run, and its state at the end
        self.highest_pressure_m = np.zeros(0)  # likewise; NaN at a node that was dry throughout

    def run(self, cuts: Cuts, length_s: np.ndarray, record: Callable[[Steps], None]) -> tuple[np.ndarray, np.ndarray]:
        answered, imbalance = np.zeros(len(cuts), np.int8), np.zeros(len(cuts))
        for row in range(len(cuts)):
            stepper = Stepper(self._ready(), self._period.run(), cuts.dead[row], cuts.closed[row])
            if self._follow(stepper, row, stepper.now_s + int(length_s[row]), record):
                answered[row], imbalance[row] = stepper.answered, steps.imbalance(stepper.run.litres)
        return answered, imbalance

    def _ready(self) -> Simulation:
        snapshot = self._period.snapshot
        if self._simulation is None or self._simulation.altered:
            self._simulation = Simulation(snapshot.network, self._period.delivery)
            self._simulation.begin_from(snapshot)
            self._simulation.shut_for_good(np.zeros(snapshot.network.node_count, bool), snapshot.valved_shut)
        return self._simulation

    def _follow(self, stepper: Stepper, row: int, end_s: int, record: Callable[[Steps], None]) -> bool:
        run, start_s, made, listed = stepper.run, stepper.now_s, list[Steps](), 0
        self.waypoints, self.highest_pressure_m = [], np.full(stepper.network.node_count, np.nan)
        while (now_s := stepper.now_s) < end_s:
            if steps.chatters(stepper.plant, run, start_s) or not stepper.settle():
                return False
            pressure_m = stepper.pressure_m()
            self.highest_pressure_m = np.fmax(self.highest_pressure_m, np.where(stepper.dry, np.nan, pressure_m))
            self.waypoints.append(stepper.waypoint())
            wanted, share = np.maximum(stepper.demand_lps, 0), self._shares(stepper, pressure_m)
            short = np.flatnonzero((share < 1) & ((wanted > 0) | (self._period.customers > 0)))
            rows, starts_s, lengths_s = np.array([[row], [now_s], [stepper.advance(end_s)]])
            missing_lps, nodes = (
                np.array([wanted[short] @ (1 - share[short])]),
                Ragged(np.array([0, len(short)]), short),
            )
            made.append(Steps(rows, starts_s, lengths_s, missing_lps, nodes, share[short]))
            listed += len(short)
            if listed > _RECORDED_NODES or stepper.now_s >= end_s:
                record(Steps.joined(made))
                made, listed = [], 0
        self.waypoints.append(stepper.waypoint())
        return True

    def _shares(self, stepper: Stepper, pressure_m: np.ndarray) -> np.ndarray:
        demand_lps, share = stepper.demand_lps, self._period.delivery.share(pressure_m)
        draws = demand_lps > 0
        share[draws] = 1 - stepper.missing_lps[draws] / demand_lps[draws]
        share[stepper.network.is_store] = 1
        return np.where(stepper.dry, 0, share)
