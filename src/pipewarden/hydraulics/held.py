"""The links and tanks of an open EPANET project, held in the states that we choose."""

import numpy as np

from pipewarden.epanet.codes import Link, Node, State
from pipewarden.epanet.toolkit import Porch, Project
from pipewarden.network.model import LinkKind, Network
from pipewarden.network.operation import Mode
from pipewarden.ragged import Index

_BACKFLOW_LPS = 1e-3
_PUSH_M = 1e-3
_INSIDE_M = 1e-7


class HeldLinks:
    def __init__(self, project: Project, network: Network) -> None:
        self._project, self._network, self.kind = project, network, network.link_kind.copy()
        self.mode, self.setting = network.hydraulics.mode.copy(), network.hydraulics.setting.copy()
        self.closed = np.zeros(network.link_count, bool)  # whatever their mode
        self.for_good = self.closed.copy()
        self._first = self.mode.copy(), self.setting.copy()
        self._written = self.mode.copy(), self.setting.copy()
        self.heedless = np.flatnonzero(np.isin(self.kind, (LinkKind.GPV, LinkKind.PBV))).tolist()

    def start_as(self, links: np.ndarray, mode: np.ndarray, setting: np.ndarray) -> None:
        """Makes these the states from which every cold start begins."""
        self.mode[links], self.setting[links] = mode, setting
        self._first = self.mode.copy(), self.setting.copy()
        for link in links:
            if self.mode[link] == Mode.REGULATING or self.kind[link] == LinkKind.PUMP:
                self._project.set_link(link, Link.INITIAL_SETTING, self.setting[link])
            if self.mode[link] != Mode.REGULATING:  # on a regulating valve this would drop the setting
                self._project.set_link(link, Link.INITIAL_STATUS, self.mode[link])

    def restarted(self) -> None:
        self._written = self._first[0].copy(), self._first[1].copy()

    def write(self) -> None:
        """Tells EPANET of every change, and takes back what `overrule` did. A check valve's status cannot be set."""
        mode = np.where(self.closed & (self.kind != LinkKind.CHECK_PIPE), Mode.CLOSED, self.mode)
        changed = (mode != self._written[0]) | ((mode != Mode.CLOSED) & (self.setting != self._written[1]))
        for link in np.flatnonzero(changed):
            self._write(link, mode[link])

    def _write(self, link: Index, mode: int) -> None:
        if mode == Mode.REGULATING or (mode == Mode.OPEN and self.kind[link] == LinkKind.PUMP):
            self._project.set_link(link, Link.SETTING, self.setting[link])
        else:
            self._project.set_link(link, Link.STATUS, mode)
        self._written[0][link], self._written[1][link] = mode, self.setting[link]

    @property
    def holding_pressure(self) -> np.ndarray:
        valves = np.flatnonzero(self._written[0] == Mode.REGULATING)
        return valves[(self.kind[valves] == LinkKind.PRV) | (self.kind[valves] == LinkKind.PSV)]

    def overrule(self, empty: np.ndarray, full: np.ndarray) -> bool:
        """Stops one link from what EPANET allows and nature does not, and says whether there was one.

        A GPV or a PBV would draw on an empty tank for ever, and a PBV would add head to water that flows back.
        """
        for link in self.heedless:
            if self.closed[link] or self.mode[link] == Mode.CLOSED:
                continue
            if (mode := self._natural_mode(link, empty, full)) != self._written[0][link]:
                self._write(link, mode)
                return True
        return False

    def _natural_mode(self, link: int, empty: np.ndarray, full: np.ndarray) -> int:
        project, network, written = self._project, self._network, self._written[0][link]
        start, end = network.start[link], network.end[link]
        may_go, may_return = not (empty[start] or full[end]), not (empty[end] or full[start])
        breaks = self.kind[link] == LinkKind.PBV and self.mode[link] == Mode.REGULATING and self.setting[link] > 0
        if written == Mode.CLOSED:
            drop_m = (
                project.node_value(start, Node.HEAD) - project.node_value(end, Node.HEAD)
            ) * network.units.length_m
            if may_go and drop_m > breaks * self.setting[link] * network.units.pressure_m + _PUSH_M:
                return self.mode[link]
            return Mode.CLOSED if not may_return or drop_m > -_PUSH_M else self._reversed_mode(link, breaks)
        flow_lps = project.link_value(link, Link.FLOW) * network.units.flow_lps
        if project.link_value(link, Link.STATE) < State.CLOSED:  # shut by a tank, it says, and hides the flow
            return Mode.CLOSED
        if flow_lps > _BACKFLOW_LPS:
            return written if may_go and written == self.mode[link] else Mode.CLOSED
        if flow_lps < -_BACKFLOW_LPS:
            return self._reversed_mode(link, breaks) if may_return else Mode.CLOSED
        return written

    def _reversed_mode(self, link: int, breaks: bool) -> int:
        return Mode.OPEN if breaks else self.mode[link]


class HeldTanks:
    def __init__(self, project: Project, network: Network) -> None:
        self._project, self._network = project, network
        operation = network.hydraulics.operation
        self.nodes, self._shapes = operation.tank_nodes, operation.tanks
        self.empty, self.full = np.zeros((2, network.node_count), bool)
        self._porches: dict[int, Porch] = {}
        self._moved: dict[int, list[int]] = {}

    def hold(self, level_m: np.ndarray, empty: np.ndarray, full: np.ndarray) -> None:
        """EPANET takes a tank for empty or full if its level is the very same number as the limit."""
        unit, set_node = self._network.units.length_m, self._project.set_node
        low_m, high_m = self._shapes["low_m"] + _INSIDE_M, self._shapes["high_m"] - _INSIDE_M
        level_m = np.clip(level_m, low_m + _INSIDE_M, high_m - _INSIDE_M)
        for tank in np.flatnonzero(high_m > low_m + 1e-4):
            node = self.nodes[tank]
            if self.empty[node]:
                set_node(node, Node.MIN_LEVEL, low_m[tank] / unit)
            if self.full[node]:
                set_node(node, Node.MAX_LEVEL, high_m[tank] / unit)
            set_node(node, Node.TANK_LEVEL, level_m[tank] / unit)
            if empty[tank]:
                set_node(node, Node.MIN_LEVEL, level_m[tank] / unit)
            elif full[tank]:
                set_node(node, Node.MAX_LEVEL, level_m[tank] / unit)
        self.empty[self.nodes], self.full[self.nodes] = empty, full

    def passing(self, tank: int) -> list[int]:
        """A tank's links, less those that its being empty or full has just shut."""
        links = self._network.links_at[self.nodes[tank]].tolist()
        return [link for link in links if self._project.link_value(link, Link.STATE) >= State.CLOSED]

    def overdrawn(self) -> list[int]:
        """The cushioned tanks that would give though empty, or take though full. EPANET cannot stop them there."""
        valves = {tank: self._porches[tank].valve for tank, moved in self._moved.items() if moved}
        return [tank for tank, valve in valves.items() if self._project.link_value(valve, Link.STATE) < State.CLOSED]

    def is_cushioned(self, links: dict[int, list[int]]) -> bool:
        return links == self._moved

    def cushion(self, links: dict[int, list[int]], lps_per_m: dict[int, float]) -> None:
        """Leads these links of these tanks through a loss that grows with the flow, as the level would in one step.

        The solver must be closed.
        """
        network, units = self._network, self._network.units
        start, end = network.start.copy(), network.end.copy()
        for tank, moved in links.items():
            if tank not in self._porches:
                self._porches[tank] = self._project.add_porch(self.nodes[tank])
            porch, _, curve = self._porches[tank]
            flow, loss = np.array([0, lps_per_m[tank] / units.flow_lps]), np.array([0, 1 / units.length_m])
            self._project.set_curve(curve, flow, loss)
            for ends in (start, end):
                ends[moved] = np.where(ends[moved] == self.nodes[tank], porch, ends[moved])
        for link in {link for moved in (*links.values(), *self._moved.values()) for link in moved}:
            self._project.set_link_nodes(link, start[link], end[link])
        self._moved = links
