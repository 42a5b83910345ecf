"""What an engine is given, and what it gives back."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Protocol

import numpy as np

from pipewarden.errors import InputError, some
from pipewarden.network.model import Frozen, Network, NodeKind, is_one_way
from pipewarden.network.operation import BACKWARD, FORWARD, Mode
from pipewarden.network.system import System
from pipewarden.options import Conditions
from pipewarden.ragged import Ragged
from pipewarden.topology.isolation import Passage

NOTHING = np.zeros(0, np.int64)
SHORT_SHARE = 1e-3  # a node that lacks less of its demand than this is not called short of pressure
NO_WATER_SHARE = 0.05  # and one that gets less than this has no water
_LEVEL_TOLERANCE_M = 1e-5
HIGHEST_LIFT_M = 1000.0  # from here a constant-power pump's curve runs straight, to twice this at no flow


@dataclass(frozen=True, eq=False)
class Snapshot(Frozen):
    """The state that the undamaged model reaches at one time."""

    network: Network
    time_s: int
    demand_lps: np.ndarray
    head_m: np.ndarray
    flow_lps: np.ndarray
    mode: np.ndarray
    setting: np.ndarray  # in the model's own units
    commands: np.ndarray  # what each slot of the model's `Operation` was last told
    valved_shut: np.ndarray  # links stopped by normally closed isolation valves
    unbalanced_steps: int = 0

    def is_of(self, network: Network, valved_shut: np.ndarray, time_s: int) -> bool:
        return self.network is network and self.time_s == time_s and np.array_equal(self.valved_shut, valved_shut)

    def with_open(self, valved_shut: np.ndarray, also: np.ndarray) -> "Snapshot":
        """The same moment with only these links valved shut, and with the links `also` opened that the model closes."""
        model, opened = self.network.hydraulics, self.valved_shut & ~valved_shut
        mode, setting = np.where(opened, model.mode, self.mode), np.where(opened, model.setting, self.setting)
        mode[also] = Mode.OPEN
        commands, known = self.commands.copy(), model.operation.commands
        opening = np.flatnonzero(np.isin(model.operation.links[known["slot"]], also) & (known["mode"] == Mode.OPEN))
        commands[known["slot"][opening]] = opening
        return replace(self, mode=mode, setting=setting, commands=commands, valved_shut=valved_shut)

    @cached_property
    def wanted_lps(self) -> np.ndarray:
        return np.maximum(self.demand_lps, 0)

    @cached_property
    def level_m(self) -> np.ndarray:
        return self.head_m - self.network.elevation_m

    @cached_property
    def is_tank(self) -> np.ndarray:
        return self.network.node_kind == NodeKind.TANK

    @cached_property
    def empty(self) -> np.ndarray:
        return self.is_tank & (self.level_m <= self.network.hydraulics.min_level_m + _LEVEL_TOLERANCE_M)

    @cached_property
    def full(self) -> np.ndarray:
        model = self.network.hydraulics
        return self.is_tank & ~model.overflows & (self.level_m >= model.max_level_m - _LEVEL_TOLERANCE_M)

    @cached_property
    def passage(self) -> Passage:
        """An empty tank is no source, but water that reaches it may pass on."""
        network, usable = self.network, self.mode != Mode.CLOSED
        one_way = is_one_way(network.link_kind, self.mode)
        now = Passage(forward=usable, backward=usable & ~one_way, source=network.is_store & ~self.empty)
        return replace(now, at_any_time=self._at_any_time(now))

    def _at_any_time(self, now: Passage) -> Passage:
        network, operation = self.network, self.network.hydraulics.operation
        ways, source = np.zeros(network.link_count, np.int64), network.is_store.copy()
        np.bitwise_or.at(ways, operation.links[operation.commands["slot"]], operation.commands["ways"])
        ways[self.valved_shut | network.always_closed] = 0
        source[network.hydraulics.demands.injecting] = True
        return Passage(now.forward | (ways & FORWARD > 0), now.backward | (ways & BACKWARD > 0), source)


@dataclass(frozen=True, eq=False)
class Delivery(Frozen):
    """How much of its demand a node gets at a given pressure."""

    minimum_m: float
    required_m: np.ndarray  # by node
    exponent: float

    @classmethod
    def of(cls, system: System, conditions: Conditions) -> "Delivery":
        """A node must satisfy the most demanding of its customers."""
        customers = system.customers
        required = np.full(system.network.node_count, np.nan)
        wanted = np.nan_to_num(customers.required_pressure_m, nan=conditions.required_pressure_m)
        np.fmax.at(required, customers.node, wanted)
        required = np.nan_to_num(required, nan=conditions.required_pressure_m)
        if (low := required < conditions.minimum_pressure_m + 0.0999).any():
            raise InputError(
                f"The required pressure at {some(system.network.node_ids[low])} is not above the minimum.",
                "Raise it, or leave the cell empty.",
                file=system.inputs.get("customers", ""),
            )
        return cls(conditions.minimum_pressure_m, required, conditions.pressure_exponent)

    def share(self, pressure_m: np.ndarray) -> np.ndarray:
        return np.clip((pressure_m - self.minimum_m) / (self.required_m - self.minimum_m), 0, 1) ** self.exponent

    def pressure_m(self, nodes: np.ndarray, share: np.ndarray) -> np.ndarray:
        return self.minimum_m + (self.required_m[nodes] - self.minimum_m) * share ** (1 / self.exponent)


@dataclass(frozen=True, eq=False)
class Problem:
    snapshot: Snapshot
    delivery: Delivery
    unfed: np.ndarray  # marks the nodes that have no source even when nothing is shut

    @property
    def identity(self) -> tuple[object, ...]:
        """What all the rest follows from."""
        snapshot = self.snapshot
        return snapshot.network.hydraulics.text, snapshot.valved_shut, snapshot.time_s, self.delivery


@dataclass(frozen=True, eq=False)
class Cuts:
    """Outages as an engine sees them. Every link of a dead node is among the closed ones."""

    dead: Ragged
    closed: Ragged

    def __len__(self) -> int:
        return len(self.dead)

    def take(self, rows: np.ndarray) -> "Cuts":
        return Cuts(self.dead.take(rows), self.closed.take(rows))


class Answered(IntEnum):
    UNSOLVED = 0
    NATIVE = 1
    EPANET = 2
    EPANET_LOOSE = 3  # converged only at an accuracy looser than 1e-5
    GRAPH = 4  # no demand is left with a source, so there was nothing to solve


@dataclass(frozen=True, eq=False)
class Answers:
    by: np.ndarray  # `Answered` for each outage
    short: Ragged  # the live nodes that get less than their demand
    missing_lps: np.ndarray  # what each of those lacks
    from_tanks_lps: np.ndarray  # by outage: all that tanks give, whatever others take


class Engine(Protocol):
    """Solves outages of one `Problem`, each independently of those before it. One thread at a time."""

    def solve(self, cuts: Cuts) -> Answers: ...
