"""What a run over time carries from step to step.

The functions of this package run as plain Python beside EPANET, and compiled inside our own engine. They therefore
use only loops, numbers and these tuples.
"""

from collections import namedtuple
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pipewarden.network.operation import Clock, Operation

F = TypeVar("F", bound=Callable[..., Any])
Table = Any  # of records with their fields as attributes

PORTABLE: list[Callable[..., Any]] = []

DAY_S = 86400
STILL_LPS = 1e-3  # less than this moves no tank
EMPTY, FULL = 1, 2  # bits; a tank that can overflow is never full
CLOSED, OPEN, REGULATING = range(3)  # `Mode`, as plain numbers

# In `Run.counters`. STALE says that what is dry must be found again, and RELIEF is that of `steps.relent`.
NOW, STEPS, STAGE, ROUNDS, STALE, RELIEF = range(6)
# The stages of one instant.
PLAIN, PROBING, TANKS_SETTLED = range(3)
# In `Run.litres`: water that appeared or vanished, and all that the stores gave or took.
UNACCOUNTED, MOVED = range(2)
# In `Seen.totals`: the positive demand that is not dry, and all that junctions really take, less what they inject.
ASKED, DRAWN = range(2)


def portable(function: F) -> F:
    """Lists a function for compiling, without loading the compiler."""
    PORTABLE.append(function)
    return function


class Plant(NamedTuple):
    """The tables of an `Operation`."""

    clock: Clock
    stores: int
    commands: Table
    controls: Table
    schedules: Table
    scheduled: np.ndarray
    rules: Table
    premises: Table
    actions: Table
    tanks: Table
    points: np.ndarray


class Run(NamedTuple):
    command: np.ndarray  # by slot
    shut: np.ndarray  # by slot: the outage keeps it closed, whatever it is told
    volume_m3: np.ndarray  # by tank, as are the next six
    level_m: np.ndarray  # that at which the next solution holds the tank
    limit: np.ndarray
    cushioned: np.ndarray  # its level is to give way as it would over one step
    was_cushioned: np.ndarray  # during the last step
    inflow_lps: np.ndarray  # likewise
    doubted_lps: np.ndarray  # the inflow that a probe is testing, or 0
    counters: np.ndarray
    litres: np.ndarray


class Seen(NamedTuple):
    """What an engine reads off its solution."""

    pressure_m: np.ndarray  # by place; 0 at a dry one
    inflow_lps: np.ndarray
    flow_lps: np.ndarray  # by slot
    state: np.ndarray  # by slot: closed, open or regulating, of its own accord too
    totals: np.ndarray
    chosen: np.ndarray  # by slot; scratch space


def plant_of(operation: Operation, *, compiled: bool) -> Plant:
    values = (getattr(operation, name) for name in Plant._fields)
    return Plant(*(_usable(value, compiled) if isinstance(value, np.ndarray) else value for value in values))


def _usable(table: np.ndarray, compiled: bool) -> Table:
    """A copy, as arrays from another process may be misaligned. In plain Python, tuples are the quickest records."""
    if compiled or not table.dtype.names:
        return table.copy()
    row = namedtuple("row", table.dtype.names)  # type: ignore[misc]
    return [row(*values) for values in table.tolist()]


def new_run(operation: Operation, time_s: int, commands: np.ndarray, level_m: np.ndarray) -> Run:
    """With the tanks at these levels. `steps.begin` completes it."""
    tanks = len(operation.tanks)
    run = Run(
        commands.astype(np.int64),
        shut=np.zeros(len(commands), bool),
        volume_m3=np.array([operation.volume_m3(tank, level) for tank, level in enumerate(level_m)], float),
        level_m=np.zeros(tanks),
        limit=np.zeros(tanks, np.int64),
        cushioned=np.zeros(tanks, bool),
        was_cushioned=np.zeros(tanks, bool),
        inflow_lps=np.zeros(tanks),
        doubted_lps=np.zeros(tanks),
        counters=np.zeros(6, np.int64),
        litres=np.zeros(2),
    )
    run.counters[NOW], run.counters[STALE] = time_s, 1
    return run


def nothing_seen(operation: Operation) -> Seen:
    places, slots = len(operation.places), len(operation.links)
    pressure_m, inflow_lps = np.zeros((2, places))
    state, chosen = np.zeros((2, slots), np.int64)
    return Seen(pressure_m, inflow_lps, np.zeros(slots), state, np.zeros(2), chosen)


@portable
def tell(plant: Plant, run: Run, slot: int, command: int) -> None:
    if plant.commands[command].ways != plant.commands[run.command[slot]].ways:
        run.counters[STALE] = 1
    run.command[slot] = command
