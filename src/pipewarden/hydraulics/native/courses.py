"""Our own engine over time. A batch of outages passes through the undamaged run's states together, one at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pipewarden.hydraulics.course import Period, Steps, Waypoint
from pipewarden.hydraulics.native import records as r
from pipewarden.hydraulics.native.assembly import Assembly, assemble, spare_state
from pipewarden.hydraulics.native.coefficients import link_laws
from pipewarden.hydraulics.native.rig import FINISHED, RUNNING, Batch, Log, Origin, Rig
from pipewarden.hydraulics.native.timed import go
from pipewarden.hydraulics.problem import NOTHING, Answered, Cuts
from pipewarden.hydraulics.stepping import steps
from pipewarden.hydraulics.stepping.state import STALE, Run, nothing_seen, plant_of
from pipewarden.network.model import link_ways
from pipewarden.network.operation import BACKWARD, FORWARD
from pipewarden.ragged import Ragged

_LOGGED_STEPS = 4096
_BRIEF_S = 20  # a state that lasts less is not worth factoring


@dataclass(frozen=True, eq=False)
class Rigged:
    period: Period
    assembly: Assembly
    rig: Rig
    waypoints: list[Waypoint]


def rig_up(period: Period, waypoints: list[Waypoint]) -> Rigged:
    """`waypoints` are the states of the undamaged run. They need not be exact: they only save work."""
    snapshot, network = period.snapshot, period.snapshot.network
    model, operation, count = network.hydraulics, network.hydraulics.operation, network.link_count
    laws, points = link_laws(
        network,
        np.append(np.arange(count), operation.links[operation.commands["slot"]]),
        np.append(snapshot.mode, operation.commands["mode"]),
        np.append(snapshot.setting, np.nan_to_num(operation.commands["setting"])),
    )
    used = ~snapshot.valved_shut & (~network.always_closed | model.leaks)
    assembly = assemble(snapshot, period.delivery, laws[:count], points, used, leaking=~snapshot.valved_shut)
    nodes, links, position = assembly.model.nodes, assembly.model.links, assembly.node_position
    nodes["has_customers"][position] = period.customers > 0
    link_at = np.flatnonzero(used)[np.argsort(assembly.link_position[used])]
    slot_of, tank_of = np.full(count, -1), np.full(len(nodes), -1, np.int32)
    slot_of[operation.links] = np.arange(len(operation.links))
    tank_of[position[operation.tank_nodes]] = np.arange(len(operation.tanks))
    arcs = Ragged.groups(np.concatenate([links["start"], links["end"]]), len(nodes))
    lines = assembly.state.nodes
    rig = Rig(
        laws[np.append(link_at, np.arange(count, len(laws)))],
        slot_of[link_at],
        slot_link=assembly.link_position[operation.links],
        place_node=position[operation.places],
        tank_of=tank_of,
        losing=np.flatnonzero(nodes["emitter"] + lines["leak_fixed"] + lines["leak_growing"] > 0),
        injecting=position[model.demands.injecting],
        arc_start=arcs.start.astype(np.uint32),
        arc_end=np.concatenate([links["end"], links["start"]])[arcs.items].astype(np.uint32),
        arc_link=(arcs.items % max(len(links), 1)).astype(np.uint32),
        arc_way=np.where(arcs.items < len(links), FORWARD, BACKWARD).astype(np.int8),
        ways=link_ways(network.link_kind, snapshot.mode, snapshot.setting)[link_at].astype(np.int8),
        queue=np.zeros(len(nodes), np.int64),
        relaid=np.zeros(5 * len(links) + 1, np.int64),
    )
    return Rigged(period, assembly, rig, _lasting(waypoints, period))


def _lasting(waypoints: list[Waypoint], period: Period) -> list[Waypoint]:
    """Without the brief ones, but with the last of each pattern step."""
    following = [*(waypoint.time_s for waypoint in waypoints[1:]), np.inf]
    return [
        waypoint
        for waypoint, next_s in zip(waypoints, following, strict=True)
        if next_s >= min(waypoint.time_s + _BRIEF_S, period.pattern_end_s(waypoint.time_s))
    ]


class NativeCourses:
    def __init__(self, rigged: Rigged) -> None:
        self._rigged, self._period = rigged, rigged.period
        self._rig = Rig(*(array.copy() for array in rigged.rig))
        self._operation = rigged.period.snapshot.network.hydraulics.operation
        self._plant, self._seen = plant_of(self._operation, compiled=True), nothing_seen(self._operation)
        self._node_at = np.argsort(rigged.assembly.node_position)
        room = 16 * len(self._node_at) + _LOGGED_STEPS
        row, start_s, length_s = np.zeros((3, _LOGGED_STEPS), np.int64)
        by_tank = _LOGGED_STEPS, len(self._operation.tanks)
        self._log = Log(
            np.zeros(1, np.int64), row, start_s, length_s, np.zeros(_LOGGED_STEPS),
            np.zeros(_LOGGED_STEPS + 1, np.int64), np.zeros(room, np.int64), np.zeros(room),
            np.zeros(by_tank), np.zeros(by_tank, np.int64),
        )  # fmt: skip
        self.waypoints: list[Waypoint] = []  # of the latest run if it was made alone, and only as to its tanks

    def run(self, cuts: Cuts, length_s: np.ndarray, record: Callable[[Steps], None]) -> tuple[np.ndarray, np.ndarray]:
        batch, runs = self._batch(cuts, length_s)
        self.waypoints = []
        for solver, origin in self._origins(batch, runs):
            row = 0
            while row < len(cuts):
                row = go(*solver, self._rig, origin, self._plant, runs, self._seen, batch, self._log, row)
                if len(cuts) == 1:
                    self.waypoints += self._logged_tanks()
                record(self._logged())
            if RUNNING not in batch.status[:-1]:
                break
        self.waypoints.append(Waypoint(int(batch.end_s[0]), NOTHING, runs.limit[0], runs.level_m[0]))
        answered = np.where(batch.status[:-1] == FINISHED, Answered.NATIVE, Answered.UNSOLVED)
        return answered.astype(np.int8), steps.imbalance(runs.litres[:-1])

    def _batch(self, cuts: Cuts, length_s: np.ndarray) -> tuple[Batch, Run]:
        """With one more row, for the origin."""
        period, assembly, nothing = self._period, self._rigged.assembly, Ragged.of([[]])
        gone, closed = Ragged.stack([cuts.dead, nothing]), Ragged.stack([cuts.closed, nothing])
        plant, runs = plant_of(self._operation, compiled=False), period.runs(closed)
        first = period.runs(nothing)
        steps.begin(plant, Run(*(array[0] for array in first)))
        runs.command[:], runs.level_m[:], runs.limit[:] = first.command, first.level_m, first.limit
        closed, start_s = assembly.positions(closed), period.snapshot.time_s
        return Batch(
            gone.start, assembly.node_position[gone.items], closed.start, closed.items, start_s,
            end_s=start_s + np.append(length_s, 0),
            status=np.full(len(gone), RUNNING, np.int8),
            dry=np.zeros((len(gone), len(self._node_at)), np.int8),
        ), runs  # fmt: skip

    def _origins(self, batch: Batch, runs: Run) -> Iterator[tuple[tuple[object, ...], Origin]]:
        """Makes each waypoint the origin in turn, from the one before. One that fails is tried from a first guess."""
        waypoints, origin = self._rigged.waypoints, None
        for waypoint, following in zip(waypoints, [*waypoints[1:], None], strict=True):
            valid_until_s = self._period.pattern_end_s(waypoint.time_s)
            for earlier in (origin, None) if origin else (None,):
                if earlier is None:
                    model, base, state, work = self._rigged.assembly.copies()
                if origin := self._settle((model, spare_state(state), state, work), earlier, waypoint, batch, runs):
                    break
            if origin is None:
                if following is None or following.time_s >= valid_until_s:
                    return
                continue
            for kept, array in zip(base, state, strict=True):
                kept.view(np.uint8)[:] = array.view(np.uint8)  # bytes are copied faster than records
            origin = origin._replace(valid_until_s=valid_until_s, next_s=valid_until_s)
            if following:
                origin = origin._replace(
                    next_command=following.command.copy(), next_limit=following.limit.copy(), next_s=following.time_s
                )
            yield (model, base, state, work), origin

    def _settle(
        self, solver: tuple[r.Model, r.State, r.State, r.Work], earlier: Origin | None, waypoint: Waypoint,
        batch: Batch, runs: Run,
    ) -> Origin | None:  # fmt: skip
        (model, _, state, _), row, tanks = solver, len(batch.status) - 1, len(self._operation.tanks)
        nodes, lines, demands = model.nodes, state.nodes, self._period.snapshot.network.hydraulics.demands
        each_lps = demands.each(waypoint.time_s)
        drawn_at = self._rigged.assembly.node_position[demands.node]
        demand, asked = (
            np.bincount(drawn_at, lps, len(nodes)).astype(float) for lps in (each_lps, np.maximum(each_lps, 0))
        )
        changed = np.flatnonzero(demand != nodes["demand"])
        nodes["demand"] = demand
        lines["demand_constant"][changed], lines["demand_slope"][changed] = demand[changed], 0
        lines["demand_state"][changed], state.links["redrawn"] = r.FULL, 1
        reservoirs = self._rig.place_node[tanks : self._operation.stores]
        lines["held"][reservoirs] = waypoint.level_m[tanks:] - nodes["pressure"][reservoirs]
        runs.command[row], runs.level_m[row], runs.limit[row] = (
            waypoint.command,
            waypoint.level_m[:tanks],
            waypoint.limit,
        )
        runs.counters[row, STALE] = 1
        unlike = np.full_like(waypoint.command, -1), np.zeros_like(waypoint.limit)
        earlier = earlier or Origin(
            model.links, *unlike, np.zeros(len(nodes), np.int8), NOTHING, asked, 0.0, *unlike, 0, 0
        )
        if not go(*solver, self._rig, earlier, self._plant, runs, self._seen, batch, self._log, row):
            return None
        is_low = (nodes["has_customers"] > 0) & (nodes["pressure"] < nodes["low"] + nodes["span"])
        return earlier._replace(
            links=model.links.view(np.uint8).copy().view(r.LINK),
            command=runs.command[row].copy(),
            limit=runs.limit[row].copy(),
            dry=batch.dry[row].copy(),
            short=np.flatnonzero((is_low | (lines["demand_state"] != r.FULL)) & (lines["pinned"] == 0)),
            asked_lps=asked,
            demand_lps=float(demand.sum()),
        )

    def _logged_tanks(self) -> list[Waypoint]:
        log = self._log
        return [
            Waypoint(int(log.start_s[step]), NOTHING, log.limit[step].copy(), log.level_m[step].copy())
            for step in range(log.used[0])
        ]

    def _logged(self) -> Steps:
        log = self._log
        used, log.used[0] = int(log.used[0]), 0
        start = log.short_start[: used + 1].copy()
        short = Ragged(start, self._node_at[log.short[: start[-1]]])
        row, start_s, length_s = np.array([log.row[:used], log.start_s[:used], log.length_s[:used]])
        return Steps(row, start_s, length_s, log.missing_lps[:used].copy(), short, log.share[: start[-1]].copy())
