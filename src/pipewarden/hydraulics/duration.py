"""Outages that last: tanks drain, and controls act on everything but the shut links."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from pipewarden.epanet.codes import Node, Time
from pipewarden.errors import SolverError
from pipewarden.hydraulics.batches import joined, run_batches
from pipewarden.hydraulics.checkpoint import Columns, fingerprint
from pipewarden.hydraulics.job import Pool
from pipewarden.hydraulics.problem import Answered, Delivery, Problem, Snapshot
from pipewarden.hydraulics.simulation import Simulation
from pipewarden.hydraulics.supply import SHORT_SHARE, cuts_of, distinct_outages
from pipewarden.network.model import LinkKind
from pipewarden.network.units import clock
from pipewarden.options import Compute
from pipewarden.ragged import Ragged
from pipewarden.topology.isolation import FlowGraph, Passage
from pipewarden.topology.segments import Segmentation
from pipewarden.wording import option

_STEPS_PER_HOUR = 600  # beyond this, tanks or controls are chattering and the run is given up
_NOTHING = np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Course:
    """One run, step by step."""

    start_s: np.ndarray
    length_s: np.ndarray
    missing_lps: np.ndarray
    short: list[np.ndarray]  # the nodes without full supply

    @property
    def missing_m3(self) -> float:
        return float(self.missing_lps @ self.length_s) / 1000


@dataclass(frozen=True, eq=False)
class LastingOutcomes:
    """For each outage, beyond what the undamaged model lacks; NaN where it was not solved."""

    solved: np.ndarray
    unserved_m3: np.ndarray
    customer_hours: np.ndarray
    first_shortage_h: np.ndarray  # also NaN where there is none


class _Runner:
    def __init__(self, problem: Problem, duration_s: int) -> None:
        self.problem, self.duration_s = problem, duration_s
        self._simulation: Simulation | None = None

    def run(self, dead: np.ndarray, closed: np.ndarray) -> Course | None:
        snapshot = self.problem.snapshot
        if self._simulation is None or self._simulation.altered:
            self._simulation = Simulation(snapshot.network, self.problem.delivery)
            self._simulation.begin_from(snapshot)
            self._simulation.shut_for_good(self.problem.unfed, snapshot.valved_shut)
            self._simulation.project.set_time(Time.DURATION, snapshot.time_s + self.duration_s)
        self._simulation.shut(dead, closed)
        return self._course(self._simulation, dead)

    def _course(self, simulation: Simulation, dead: np.ndarray) -> Course | None:
        network, now = simulation.network, self.problem.snapshot.time_s
        end, steps = now + self.duration_s, list[tuple[int, int, float, np.ndarray]]()
        simulation.restart(now)
        while now < end:
            wanted = np.maximum(network.hydraulics.demands.at(now, network.node_count), 0)
            answered, missing = simulation.solve(wanted, again=lambda: None)
            if simulation.stalled():
                simulation.replace_power_by_curves()
                return self._course(simulation, dead)
            if answered == Answered.UNSOLVED or len(steps) > _STEPS_PER_HOUR * (1 + self.duration_s / 3600):
                return None
            missing[dead] = wanted[dead]
            length = simulation.project.advance(1 if _about_to_empty(simulation) else end - now) or end - now
            steps.append((now, length, missing.sum(), np.union1d(dead, np.flatnonzero(missing > SHORT_SHARE * wanted))))
            now += length
        starts, lengths, amounts, short = zip(*steps, strict=True)
        return Course(np.array(starts), np.array(lengths), np.array(amounts), list(short))


def _about_to_empty(simulation: Simulation) -> bool:
    """EPANET overlooks an event less than a second away, and would draw on the empty tank for a whole step."""
    project, units = simulation.project, simulation.network.units
    for tank in simulation.tanks:
        left_m3 = (
            project.node_value(tank, Node.VOLUME) - project.node_value(tank, Node.MIN_VOLUME)
        ) * units.length_m**3
        if 0 <= left_m3 < -project.node_value(tank, Node.DEMAND) * units.flow_lps / 1000:
            return True
    return False


def _ever_open(snapshot: Snapshot) -> Passage:
    """Where water may go at some time, whatever controls do."""
    network, now = snapshot.network, snapshot.passage
    may_open = network.hydraulics.controlled & ~snapshot.valved_shut
    return Passage(
        now.forward | may_open, now.backward | (may_open & (network.link_kind != LinkKind.PUMP)), network.is_store
    )


@dataclass(frozen=True, eq=False)
class _Job:
    graph: FlowGraph
    problem: Problem
    duration_s: int
    customers: np.ndarray
    undamaged: Course
    runners: Pool[_Runner]

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(*self.problem.identity, self.graph.segmentation.valves, self.customers, self.duration_s)

    def run(self, outages: Ragged) -> Columns:
        cuts, values = cuts_of(self.graph, outages), np.full((len(outages), 3), np.nan)
        with self.runners.borrow() as runner:
            for row in range(len(cuts)):
                if course := runner.run(cuts.dead[row], cuts.closed[row]):
                    values[row] = self._beyond_undamaged(course)
        return {"values": values}

    def _beyond_undamaged(self, course: Course) -> tuple[float, float, float]:
        usual = self.undamaged
        starts = np.union1d(course.start_s, usual.start_s)
        hours = np.diff(starts, append=starts[0] + self.duration_s) / 3600
        steps = (np.searchsorted(run.start_s, starts, "right") - 1 for run in (course, usual))
        newly = [np.setdiff1d(course.short[a], usual.short[b], assume_unique=True) for a, b in zip(*steps, strict=True)]
        customers = np.array([self.customers[nodes].sum() for nodes in newly])
        draws = self.problem.snapshot.network.hydraulics.demands.node
        felt = [start for start, nodes in zip(starts, newly, strict=True) if np.isin(nodes, draws).any()]
        first = (felt[0] - starts[0]) / 3600 if felt else np.nan
        return course.missing_m3 - usual.missing_m3, float(customers @ hours), first


def evaluate_lasting(
    layout: Segmentation,
    snapshot: Snapshot,
    delivery: Delivery,
    customers: np.ndarray,
    outages: Ragged,
    duration_s: int,
    compute: Compute,
) -> LastingOutcomes:
    graph = FlowGraph(layout, _ever_open(snapshot))
    problem = Problem(snapshot, delivery, ~graph.node_fed)
    runners = Pool(partial(_Runner, problem, duration_s))
    with runners.borrow() as runner:
        undamaged = runner.run(_NOTHING, _NOTHING)
    if undamaged is None:
        raise SolverError(
            f"The undamaged model {snapshot.network.name} does not converge throughout {clock(snapshot.time_s)} to "
            f"{clock(snapshot.time_s + duration_s)}. Try another {option('at')} or a shorter {option('duration')}."
        )
    distinct, position = distinct_outages(outages)
    job = _Job(graph, problem, duration_s, customers, undamaged, runners)
    size = int(np.clip(100_000 // (snapshot.network.link_count * len(undamaged.start_s)), 1, 32))
    unserved, hours, first = joined(run_batches(job, distinct, compute, "Running outages over time", size), "values")[
        position
    ].T
    return LastingOutcomes(~np.isnan(unserved), np.round(unserved, 9) + 0.0, hours, first)
