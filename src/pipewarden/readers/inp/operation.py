"""A model's tanks, controls, rules and pump patterns, from EPANET's reading of them into our own tables."""

import math
from typing import Any

import numpy as np

from pipewarden.epanet import codes
from pipewarden.epanet.codes import Link, Node, Time, Variable, When
from pipewarden.epanet.toolkit import Project
from pipewarden.network import operation as op
from pipewarden.network.model import LinkKind, NodeKind, link_ways
from pipewarden.network.operation import Mode, Operation
from pipewarden.network.units import Units
from pipewarden.readers.inp.text import Row

_SLACK = 1e-3  # of the model's unit, within which a rule takes two values for equal
_STATUS = {codes.IS_OPEN: Mode.OPEN, codes.IS_CLOSED: Mode.CLOSED, codes.IS_ACTIVE: Mode.REGULATING}
_FAR_M = 1e4  # a round tank's line of volumes reaches this far, for controls set beyond its limits


def first_states(project: Project, kind: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mode and setting of every link at the start."""
    mode = project.link_values(Link.INITIAL_STATUS).astype(np.int64)
    setting, pump = project.link_values(Link.INITIAL_SETTING), kind == LinkKind.PUMP
    mode[(kind == LinkKind.GPV) & (mode == Mode.REGULATING)] = Mode.OPEN
    mode[pump & (setting == 0)] = Mode.CLOSED
    return mode, np.where((mode == Mode.REGULATING) | (pump & (mode == Mode.OPEN)), setting, 0)


class OperationReader:
    def __init__(self, project: Project, units: Units, kind: np.ndarray) -> None:
        self._project, self._units, self._kind = project, units, kind
        self._elevation_m = project.node_values(Node.ELEVATION) * units.length_m
        is_store = project.node_kinds() != NodeKind.JUNCTION
        is_tank = is_store & (project.node_values(Node.TANK_DIAMETER) > 0)
        self._tank_nodes = np.flatnonzero(is_tank).tolist()
        stores = [*self._tank_nodes, *np.flatnonzero(is_store & ~is_tank).tolist()]
        self._places, self._stores = {node: place for place, node in enumerate(stores)}, len(stores)
        self._shapes = [self._shape(node) for node in self._tank_nodes]
        self._slots: dict[int, int] = {}
        self._commands: dict[tuple[int, int, float], int] = {}
        self.controlled = np.zeros(len(kind), bool)

    def read(self, control_lines: list[Row], mode: np.ndarray, setting: np.ndarray) -> Operation:
        project = self._project
        controls = [self._control(control, control_lines[row][1]) for row, control in project.controls()]
        rules, premises, actions = self._rules()
        schedules, scheduled = self._schedules()
        first = [self._command(link, mode[link], setting[link]) for link in list(self._slots)]
        for link in self._slots:
            if mode[link] == Mode.CLOSED and not self.controlled[link]:  # only watched, but a crew may open it
                self._command(link, Mode.OPEN, 0.0)
        steps = Time.HYDRAULIC_STEP, Time.PATTERN_STEP, Time.PATTERN_START, Time.REPORT_STEP, Time.RULE_STEP
        clock = op.Clock(*map(project.time, (*steps, Time.START_CLOCK)))
        return Operation(
            clock._replace(rule_step_s=max(clock.rule_step_s, 1)),
            links=np.array(list(self._slots), np.int64),
            places=np.array(list(self._places), np.int64),
            stores=self._stores,
            first_commands=np.array(first, np.int64),
            commands=self._command_table(),
            controls=np.array(controls, op.CONTROL),
            schedules=np.array(schedules, op.SCHEDULE),
            scheduled=np.array(scheduled, np.int64),
            rules=np.array(rules, op.RULE),
            premises=np.array(premises, op.PREMISE),
            actions=np.array(actions, op.ACTION),
            tanks=self._tanks(),
            points=np.concatenate([np.zeros((0, 2)), *self._shapes]),
        )

    def _slot(self, link: int) -> int:
        return self._slots.setdefault(link, len(self._slots))

    def _place(self, node: int) -> int:
        return self._places.setdefault(node, len(self._places))

    def _command(self, link: int, mode: int, setting: float) -> int:
        return self._commands.setdefault((link, int(mode), float(setting)), len(self._commands))

    def _order(self, link: int, setting: float) -> tuple[int, int]:
        """The slot and the command for a setting, or for the code that stands for open or closed."""
        self.controlled[link], kind = True, self._kind[link]
        if setting == codes.SET_CLOSED or (kind <= LinkKind.PUMP and setting <= 0):
            told = Mode.CLOSED, 0.0
        elif kind == LinkKind.PUMP:
            told = Mode.OPEN, 1.0 if setting == codes.SET_OPEN else setting
        elif setting == codes.SET_OPEN or kind <= LinkKind.PIPE:
            told = Mode.OPEN, 0.0
        else:
            told = Mode.REGULATING, setting
        return self._slot(link), self._command(link, *told)

    def _command_table(self) -> np.ndarray:
        link, mode, setting = np.array(list(self._commands), float).reshape(-1, 3).T
        kind, table = self._kind[link.astype(int)], np.zeros(len(link), op.COMMAND)
        table["slot"] = [self._slots[key[0]] for key in self._commands]
        table["mode"], table["ways"] = mode, link_ways(kind, mode, setting)
        table["setting"] = np.where((mode == Mode.REGULATING) | (kind == LinkKind.PUMP), setting, np.nan)
        return table

    def _shape(self, node: int) -> np.ndarray:
        """A tank's points of level and volume."""
        project, metres = self._project, self._units.length_m
        if curve := int(project.node_value(node, Node.VOLUME_CURVE)):
            return project.curve(curve) * (metres, metres**3)
        area_m2 = math.pi / 4 * (project.node_value(node, Node.TANK_DIAMETER) * metres) ** 2
        return np.outer([-_FAR_M, 0, _FAR_M], [1, area_m2])

    def _tanks(self) -> np.ndarray:
        project, rows, first = self._project, [], 0
        for node, shape in zip(self._tank_nodes, self._shapes, strict=True):
            levels = [
                project.node_value(node, limit) * self._units.length_m for limit in (Node.MIN_LEVEL, Node.MAX_LEVEL)
            ]
            volumes = np.interp(levels, *shape.T)
            area_m2 = (volumes[1] - volumes[0]) / (levels[1] - levels[0]) if volumes[1] > volumes[0] else 1.0
            overflows = project.node_value(node, Node.CAN_OVERFLOW) > 0
            rows.append((*levels, *volumes, area_m2, first, first + len(shape), overflows))
            first += len(shape)
        return np.array(rows, op.TANK)

    def _control(self, control: codes.Control, words: list[str]) -> tuple[Any, ...]:
        setting = control.setting
        if self._kind[control.link] == LinkKind.GPV:  # EPANET hands back its curve, whether it opens or closes
            setting = codes.SET_OPEN if words[2].upper().startswith("OPEN") else codes.SET_CLOSED
        order = self._order(control.link, setting)
        if control.when in (When.TIME, When.CLOCK):
            return control.level, op.AT_TIME if control.when == When.TIME else op.AT_CLOCK, 0, *order
        place, below = self._place(control.node), control.when == When.BELOW
        if place < len(self._shapes):
            volume_m3 = np.interp(control.level * self._units.length_m, *self._shapes[place].T)
            return volume_m3, op.TANK_BELOW if below else op.TANK_ABOVE, place, *order
        metres = self._units.length_m if place < self._stores else self._units.pressure_m
        return control.level * metres, op.PRESSURE_BELOW if below else op.PRESSURE_ABOVE, place, *order

    def _schedules(self) -> tuple[list[tuple[int, int, int]], list[int]]:
        schedules, scheduled, numbers = [], list[int](), self._project.link_values(Link.PATTERN)
        for pump in np.flatnonzero(numbers).tolist():
            speeds = self._project.pattern(int(numbers[pump]))
            schedules.append((self._slot(pump), len(scheduled), len(speeds)))
            scheduled += [self._order(pump, speed)[1] for speed in speeds]
        return schedules, scheduled

    def _rules(self) -> tuple[list[Any], list[Any], list[Any]]:
        rules, premises, actions = [], list[Any](), list[Any]()
        for rule in self._project.rules():
            first_premise, first_then = len(premises), len(actions)
            premises += map(self._premise, rule.premises)
            actions += [(rule.priority, *self._action(action)) for action in rule.then + rule.otherwise]
            rules.append((first_premise, len(premises), first_then, first_then + len(rule.then), len(actions)))
        return rules, premises, actions

    def _action(self, action: codes.Action) -> tuple[int, int, int]:
        link = action.number - 1
        if action.status == codes.IS_OPEN:
            return op.OPEN_IT, *self._order(link, codes.SET_OPEN)
        if action.status == codes.IS_CLOSED:
            return op.CLOSE_IT, *self._order(link, codes.SET_CLOSED)
        if action.status == codes.IS_ACTIVE:  # on which EPANET does not act
            return op.LEAVE_IT, self._slot(link), 0
        return op.SET_IT, *self._order(link, action.setting)

    def _premise(self, premise: codes.Premise) -> tuple[Any, ...]:
        reads, where, unit = self._reading(premise)
        value = _STATUS[premise.status] if reads == op.STATUS else premise.value * unit
        if premise.variable in (Variable.HEAD, Variable.GRADE):
            value -= self._elevation_m[premise.number - 1]
        return value, _SLACK * unit, reads, where, premise.relation, premise.joined_by == codes.OR

    def _reading(self, premise: codes.Premise) -> tuple[int, int, float]:
        """What a premise reads, where, and the size of its unit in ours."""
        units, variable, index = self._units, Variable(premise.variable), premise.number - 1
        if premise.about == codes.SYSTEM:
            reads = {Variable.TIME: op.TIME, Variable.CLOCK: op.CLOCK}.get(variable, op.ALL_DEMAND)
            return reads, 0, units.flow_lps if reads == op.ALL_DEMAND else 1.0
        if premise.about == codes.LINK:
            if premise.status in _STATUS:
                return op.STATUS, self._slot(index), 1.0
            if variable == Variable.STATUS:  # compared with a number, which never holds
                return op.SETTING, self._slot(index), math.nan
            reads, unit = (op.FLOW, units.flow_lps) if variable == Variable.FLOW else (op.SETTING, 1.0)
            return reads, self._slot(index), unit
        reads, unit = {
            Variable.DEMAND: (op.INFLOW, units.flow_lps),
            Variable.PRESSURE: (op.PRESSURE, units.pressure_m),
            Variable.FILL_TIME: (op.FILL_TIME, 1.0),
            Variable.DRAIN_TIME: (op.DRAIN_TIME, 1.0),
        }.get(variable, (op.PRESSURE, units.length_m))
        return reads, self._place(index), unit
