"""An open EPANET project that can be put into a given state and have parts shut, without the usual traps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pipewarden.epanet.codes import Link, Node, Option, State, Statistic, Time
from pipewarden.epanet.toolkit import Project
from pipewarden.hydraulics.problem import HIGHEST_LIFT_M, Answered, Delivery, Mode, Snapshot
from pipewarden.network.model import LinkKind, Network, NodeKind


@dataclass(frozen=True)
class Attempt:
    accuracy: float
    trials: int
    check_every: int = 2
    check_until: int = 10
    damp_below: float = 0.0


# Tried in turn. Damping and rarer status checks calm valves that hunt. Round-off keeps some models from 1e-5.
ATTEMPTS = (
    Attempt(1e-5, 80),
    Attempt(1e-5, 200, check_every=10, check_until=100, damp_below=0.01),
    Attempt(1e-5, 200, check_every=3, check_until=200, damp_below=0.5),
    Attempt(1e-4, 100),
    Attempt(1e-3, 100),
    Attempt(1e-3, 400, check_every=10, check_until=100, damp_below=0.1),
)
_ABSURD_HEAD_M = 2e4  # what it takes to force a real flow through a closed link
_SCALING_ROUNDS = 60
_PUMP_RESTARTS = 3


class Simulation:
    def __init__(self, network: Network, delivery: Delivery | None = None) -> None:
        """Without `delivery`, the model keeps its own way of meeting demand."""
        self.network, self.delivery = network, delivery
        self.project = project = Project(network.hydraulics.text, network.link_count)
        self.altered = False  # something was changed that `shut` cannot undo
        self.first_attempt = self.last_attempt = 0
        self._kind = network.link_kind.copy()
        self._solver_open = False
        self._controls = project.control_links()
        self._actions = list(project.rule_actions())
        self._frozen = False
        self._scale = np.ones(network.node_count)
        self._dead = np.zeros(network.node_count, bool)
        self._lasting = np.zeros(network.node_count, bool)
        self._closed = np.zeros(0, np.int64)
        self._regulating = np.zeros(0, np.int64)
        demands = network.hydraulics.demands
        self._base = demands.base_lps / network.units.flow_lps
        self._written = np.full(len(self._base), np.nan)
        self.tanks = np.flatnonzero(network.node_kind == NodeKind.TANK)
        self._pumps = np.flatnonzero(network.link_kind == LinkKind.PUMP)
        self._powered = np.flatnonzero(network.hydraulics.pump_power)
        self._emitters = np.flatnonzero(network.hydraulics.emitter)
        self._emitter = project.node_values(Node.EMITTER)
        if delivery is not None:
            self._use(delivery)

    def _use(self, delivery: Delivery) -> None:
        project, unit = self.project, self.network.units.pressure_m
        required = delivery.required_m[self.network.hydraulics.demands.node]
        self._required_m = float(required.max(initial=delivery.minimum_m + 0.11))
        self._uneven = bool(len(required)) and required.min() < required.max()
        low = delivery.minimum_m / unit
        project.set_demand_model(True, low, max(self._required_m / unit, low + 0.1001), delivery.exponent)
        for option in (Option.EMITTER_BACKFLOW, Option.HEAD_ERROR, Option.FLOW_CHANGE):
            project.set_option(option, 0)
        project.set_option(Option.EXTRA_TRIALS, 0)

    def begin_from(self, snapshot: Snapshot) -> None:
        """Makes the snapshot's tank levels, statuses and settings the initial ones."""
        project, network, model = self.project, self.network, self.network.hydraulics
        for tank in np.flatnonzero(snapshot.is_tank & (model.max_level_m > model.min_level_m + 1e-4)):
            level = np.clip(snapshot.level_m[tank], model.min_level_m[tank] + 1e-6, model.max_level_m[tank] - 1e-6)
            project.set_node(tank, Node.TANK_LEVEL, level / network.units.length_m)
            for limit, reached in ((Node.MIN_LEVEL, snapshot.empty), (Node.MAX_LEVEL, snapshot.full)):
                if reached[tank]:  # EPANET compares exactly, so the limit is written as the very same number
                    project.set_node(tank, limit, level / network.units.length_m)
        for link in np.flatnonzero(model.controlled):
            if snapshot.mode[link] == Mode.REGULATING or self._kind[link] == LinkKind.PUMP:
                project.set_link(link, Link.INITIAL_SETTING, snapshot.setting[link])
            if snapshot.mode[link] != Mode.REGULATING:  # on a regulating valve this would drop the setting
                project.set_link(link, Link.INITIAL_STATUS, snapshot.mode[link])
        pressure_valve = np.isin(self._kind, (LinkKind.PRV, LinkKind.PSV))
        self._regulating = np.flatnonzero(pressure_valve & (snapshot.mode == Mode.REGULATING))

    def freeze(self) -> None:
        """Stops controls and pump patterns for good. Rules act only as time advances."""
        self._release(np.flatnonzero(self.network.hydraulics.controlled))
        self._frozen, self.altered = True, False

    def _release(self, links: np.ndarray) -> None:
        """Keeps controls, rules and patterns from reopening these links."""
        chosen = set(links.tolist())
        for control, link in enumerate(self._controls):
            if link in chosen:
                self.project.drop_control(control)
        for link, action in self._actions:
            if link in chosen:
                self.project.close_instead(link, action)
        for link in links[self._kind[links] == LinkKind.PUMP]:
            self.project.set_link(link, Link.PATTERN, 0)
        self.altered |= bool(chosen)

    def shut_for_good(self, dead: np.ndarray, closed: np.ndarray) -> None:
        """Like `shut`, with marks instead of indices, and for every later run."""
        links = np.flatnonzero(closed | dead[self.network.start] | dead[self.network.end])
        self.shut(np.flatnonzero(dead), links)
        for link in links:
            self.project.set_link(link, Link.INITIAL_STATUS, 0)
            if self._kind[link] == LinkKind.PUMP:
                self.project.set_link(link, Link.INITIAL_SETTING, 0)
        self._lasting, self._closed, self.altered = self._dead.copy(), links[:0], False

    def shut(self, dead: np.ndarray, closed: np.ndarray) -> None:
        """Sets the outage of the next run. Dead nodes draw nothing, since closed links conduct a little."""
        project, model = self.project, self.network.hydraulics
        self._dead[:] = self._lasting
        self._dead[dead] = True
        self._closed = closed
        for node in self._emitters:
            project.set_node(node, Node.EMITTER, 0 if self._dead[node] else self._emitter[node])
        if not self._frozen:
            self._release(closed[model.controlled[closed]])
        for link in closed[model.leaks[closed]]:
            project.set_link(link, Link.LEAK_AREA, 0)
            project.set_link(link, Link.LEAK_EXPANSION, 0)
            self.altered = True
        for link in closed[self._kind[closed] == LinkKind.CHECK_PIPE]:  # whose status cannot be set
            self._close_solver()
            project.set_link_kind(link, LinkKind.PIPE)
            self._kind[link] = LinkKind.PIPE

    def _close_solver(self) -> None:
        if self._solver_open:
            self.project.close_solver()
        self._solver_open, self.altered = False, True

    def stalled(self) -> bool:
        """Whether a constant-power pump is off its power. Once an iteration stops one, EPANET leaves it so."""
        project, network = self.project, self.network
        head = self.head_m() if len(self._powered) else np.zeros(0)
        for pump in self._powered:
            lift = head[network.end[pump]] - head[network.start[pump]]
            power = lift * project.link_value(pump, Link.FLOW) * network.units.flow_lps
            rated = network.hydraulics.pump_power[pump] * project.link_value(pump, Link.SETTING) ** 3
            if project.link_value(pump, Link.STATE) != State.CLOSED and abs(power - rated) > 0.01 * rated:
                return True
        return False

    def replace_power_by_curves(self) -> None:
        """Gives each constant-power pump a head curve that follows its hyperbola within 0.01%."""
        self._close_solver()
        units, lift = self.network.units, np.geomspace(HIGHEST_LIFT_M, 0.05, 500)
        for pump in self._powered:
            flows = np.append(0, self.network.hydraulics.pump_power[pump] / lift) / units.flow_lps
            self.project.give_curve(pump, flows, np.append(2 * lift[0], lift) / units.length_m)
        self._powered = self._powered[:0]

    def restart(self, time_s: int) -> None:
        """A cold start, which makes each run independent of those before it."""
        if not self._solver_open:
            self.project.open_solver()
            self._solver_open = True
        self.scale_demands(1.0)
        self.project.restart()
        self.project.set_time(Time.NOW, time_s)
        for link in self._closed:
            self.project.set_link(link, Link.STATUS, 0)

    def scale_demands(self, scale: np.ndarray | float) -> None:
        """Each live node asks for this multiple of its demand, until the next restart."""
        demands, self._scale[:] = self.network.hydraulics.demands, scale
        wanted = self._base * np.where(self._dead, 0, self._scale)[demands.node]
        rows = np.flatnonzero(wanted != self._written)
        self.project.set_demands(demands.node[rows], demands.category[rows], wanted[rows])
        self._written = wanted

    def head_m(self) -> np.ndarray:
        return self.project.node_values(Node.HEAD) * self.network.units.length_m

    def trouble(self) -> str:
        """After a solution has failed: the place to look at, in words. The project is of no use afterwards."""
        project, network = self.project, self.network
        before, lost = project.link_values(Link.FLOW), np.flatnonzero(~np.isfinite(self.head_m()))
        project.set_option(Option.TRIALS, 1)
        project.set_option(Option.EXTRA_TRIALS, 0)
        if (node := project.singular_node()) is not None or len(lost):
            return f"its equations break down at node {network.node_ids[lost[0] if node is None else node]}"
        link = np.argmax(np.nan_to_num(np.abs(project.link_values(Link.FLOW) - before)))
        return f"the flow swings most in link {network.link_ids[link]}, at node {network.node_ids[network.end[link]]}"

    def converged(self) -> bool:
        project = self.project
        in_time = project.statistic(Statistic.ITERATIONS) <= project.option(Option.TRIALS)
        return in_time and project.statistic(Statistic.RELATIVE_ERROR) <= project.option(Option.ACCURACY)

    def solve(self, wanted_lps: np.ndarray, again: Callable[[], None]) -> tuple[Answered, np.ndarray]:
        """Solves the present time by pressure, and gives what each live node lacks of `wanted_lps`.

        `again` is called before each further attempt.
        """
        assert self.delivery is not None
        for number, attempt in enumerate(ATTEMPTS[self.first_attempt :], self.first_attempt):
            if number > self.first_attempt:
                again()
            options = (Option.ACCURACY, Option.TRIALS, Option.CHECK_FREQUENCY, Option.MAX_CHECK, Option.DAMP_LIMIT)
            for option, value in zip(options, vars(attempt).values(), strict=True):
                self.project.set_option(option, value)
            if (head := self._settle(wanted_lps)) is not None and self.plausible(head):
                self.last_attempt = number
                delivered = self.project.node_values(Node.DEMAND_FLOW) * self.network.units.flow_lps
                short = ~self._dead & (head - self.network.elevation_m < self.delivery.required_m)
                missing = np.where(short, wanted_lps - np.clip(delivered, 0, wanted_lps), 0)
                return Answered.EPANET if attempt.accuracy <= 1e-5 else Answered.EPANET_LOOSE, missing
        return Answered.UNSOLVED, np.zeros(len(wanted_lps))

    def _settle(self, wanted_lps: np.ndarray) -> np.ndarray | None:
        """The heads, or None without convergence.

        EPANET knows one required pressure, and is given the highest. Demands at the other nodes are scaled
        until, at the pressure found, its curve gives what the node's own would.
        """
        assert self.delivery is not None
        low, power = self.delivery.minimum_m, self.delivery.exponent
        for _ in range(_SCALING_ROUNDS):
            if not (self.project.solve() and self.converged() and self._turn_pumps_forward()):
                return None
            head = self.head_m()
            if not self._uneven:
                return head
            pressure = np.maximum(head - self.network.elevation_m, low + 1e-9)
            common = np.minimum((pressure - low) / (self._required_m - low), 1) ** power
            scale = np.where((wanted_lps > 0) & ~self._dead, self.delivery.share(pressure) / common, 1)
            if np.sum(np.abs(scale - self._scale) * common * wanted_lps) <= 2e-6 * wanted_lps.sum():
                return head
            self.scale_demands(scale)
        return None

    def _backward_pumps(self) -> list[int]:
        flow_lps = self.network.units.flow_lps
        return [pump for pump in self._pumps.tolist() if self.project.link_value(pump, Link.FLOW) * flow_lps < -0.1]

    def _turn_pumps_forward(self) -> bool:
        """A flat curve has a false solution with reverse flow. From rest, a pump climbs to the true one."""
        project = self.project
        for _ in range(_PUMP_RESTARTS):
            speeds = {pump: project.link_value(pump, Link.SETTING) for pump in self._backward_pumps()}
            if not speeds:
                break
            for pump in speeds:
                project.set_link(pump, Link.STATUS, 0)
            project.solve()
            for pump, speed in speeds.items():
                project.set_link(pump, Link.SETTING, speed)
            if not (project.solve() and self.converged()):
                return False
        return True

    def plausible(self, head: np.ndarray) -> bool:
        """EPANET can converge on water forced through closed links, back through pumps, or past valves."""
        network, project = self.network, self.project
        if not np.abs(head[~self._dead]).max(initial=0) < _ABSURD_HEAD_M:
            return False
        if self._backward_pumps():
            return False
        for link in self._regulating:
            if project.link_value(link, Link.STATE) == State.FORCED_OPEN:
                reduces = self._kind[link] == LinkKind.PRV
                node = network.end[link] if reduces else network.start[link]
                limit = network.elevation_m[node] + project.link_value(link, Link.SETTING) * network.units.pressure_m
                flowing = project.link_value(link, Link.FLOW) * network.units.flow_lps > 0.003
                if flowing and (head[node] - limit if reduces else limit - head[node]) > 0.01:
                    return False
        return True
