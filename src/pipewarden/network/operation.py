"""How a model runs over time: its clock, tanks, controls, rules and pump schedules, as tables of plain numbers.

A *slot* numbers a link that is operated or watched, and a *place* a node whose pressure or flow is read.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pipewarden.ragged import record_type


class Mode(IntEnum):
    """What a link is told to do. Check valves, pumps and control valves may still close by themselves."""

    CLOSED = 0
    OPEN = 1
    REGULATING = 2  # a valve that follows its setting


# The ways in which a link lets water pass, as bits.
FORWARD, BACKWARD = 1, 2
# Everything that a link may be told. The setting is in the model's own units, and NaN where there is none.
COMMAND = record_type("setting", "slot mode ways")

# When a control acts. The value is seconds for the first two, a tank's m³ for the next two, and then metres.
AT_TIME, AT_CLOCK, TANK_BELOW, TANK_ABOVE, PRESSURE_BELOW, PRESSURE_ABOVE = range(6)
CONTROL = record_type("value", "when place slot command")

# A pump follows scheduled[first : first + length], one command for each pattern step.
SCHEDULE = record_type("", "slot first length")

# What a premise reads. `where` is a place for the last four, and a slot for the three before them.
TIME, CLOCK, ALL_DEMAND, STATUS, SETTING, FLOW, INFLOW, PRESSURE, FILL_TIME, DRAIN_TIME = range(10)
EQUAL, UNEQUAL, AT_MOST, AT_LEAST, BELOW, ABOVE = range(6)  # numbered as in EPANET
PREMISE = record_type("value slack", "reads where relation is_or")

OPEN_IT, CLOSE_IT, SET_IT, LEAVE_IT = range(4)
ACTION = record_type("priority", "does slot command")
RULE = record_type("", "first_premise last_premise first_then first_else last_action")

# Level and volume follow points[first_point:last_point]. The area is the mean between the two limits.
TANK = record_type("low_m high_m low_m3 high_m3 area_m2", "first_point last_point overflows")


class Clock(NamedTuple):
    step_s: int
    pattern_step_s: int
    pattern_start_s: int
    report_step_s: int
    rule_step_s: int
    start_s: int  # the time of day at which the model starts


@dataclass(frozen=True, eq=False)
class Operation:
    clock: Clock
    links: np.ndarray  # by slot
    places: np.ndarray  # the tanks, then the reservoirs, then the junctions that are watched
    stores: int  # how many places are tanks or reservoirs
    first_commands: np.ndarray  # by slot
    commands: np.ndarray
    controls: np.ndarray
    schedules: np.ndarray
    scheduled: np.ndarray
    rules: np.ndarray
    premises: np.ndarray
    actions: np.ndarray
    tanks: np.ndarray
    points: np.ndarray  # rows of (level in m, volume in m³)

    @property
    def tank_nodes(self) -> np.ndarray:
        return self.places[: len(self.tanks)]

    @property
    def has_memory(self) -> bool:
        """Whether the state at one time depends on what went before."""
        return len(self.tanks) + len(self.controls) + len(self.rules) > 0

    def volume_m3(self, tank: int, level_m: float) -> float:
        record = self.tanks[tank]
        return float(np.interp(level_m, *self.points[record["first_point"] : record["last_point"]].T))
