"""Faults of EPANET that are mended by changing an open project, before its solver is opened."""

from functools import cache
from typing import NamedTuple

import numpy as np

from pipewarden.epanet.codes import Link
from pipewarden.epanet.toolkit import Project

_FIRST_METRIC_UNIT = 5
_KILOWATT = 102.016  # in m·L/s, by EPANET's 8.814 ft·cfs and 0.7457 kW to the horsepower
_ONE_KILOWATT = (
    b"[JUNCTIONS]\nJ 0 0\n[RESERVOIRS]\nLow 0\nHigh 10\n[PIPES]\nP J High 1 1000 140\n[PUMPS]\nPump Low J POWER 1\n"
    b"[OPTIONS]\nUnits LPS\nAccuracy 0.00001\n"
)
_NEARLY_FLAT = 1e-5  # of a pump's highest head


class _Kilowatt(NamedTuple):
    reported: float
    delivered: float


@cache
def _kilowatt() -> _Kilowatt:
    """What the loaded library makes of a pump of 1 kW. Versions 2.3.5 and 2.3.6 convert it to horsepower twice."""
    with Project(_ONE_KILOWATT) as project:
        project.open_solver()
        project.restart()
        project.solve()
        return _Kilowatt(project.link_value(1, Link.PUMP_POWER), 10 * project.link_value(1, Link.FLOW) / _KILOWATT)


def written_power(project: Project) -> np.ndarray:
    """By link: the horsepower or kilowatts that the model gives a pump of constant power."""
    power = project.link_values(Link.PUMP_POWER)
    return power / _kilowatt().reported if _in_kilowatts(project, power) else power


def _in_kilowatts(project: Project, power: np.ndarray) -> bool:
    return project.flow_units() >= _FIRST_METRIC_UNIT and bool(power.any())


def mend(project: Project) -> None:
    _true_power(project)
    _pump_curves_from_zero(project)
    _valve_curves_to_full(project)


def _true_power(project: Project) -> None:
    power = project.link_values(Link.PUMP_POWER)
    if _in_kilowatts(project, power):
        for pump in np.flatnonzero(power):
            project.set_link(pump, Link.PUMP_POWER, power[pump] / _kilowatt().delivered)


def _pump_curves_from_zero(project: Project) -> None:
    """EPANET runs a pump up the extension of its curve but stops it above the first point, and hunts between the two.

    Two points are added, as three from zero would be fitted with a power law.
    """
    numbers = project.link_values(Link.PUMP_CURVE)
    for pump in np.flatnonzero(numbers):
        flow, head = project.curve(int(numbers[pump])).T
        if len(flow) > 1 and flow[0] > 0:
            level = head[0] * (1 + _NEARLY_FLAT * np.array([2, 1]))
            curve = project.add_curve(np.append([0, flow[0] / 2], flow), np.append(level, head))
            project.set_link(pump, Link.PUMP_CURVE, curve)


def _valve_curves_to_full(project: Project) -> None:
    """Beyond the last point of a PCV's curve, EPANET heads for (1, 1) where it means (100, 100)."""
    numbers = project.link_values(Link.PCV_CURVE)
    for valve in np.flatnonzero(numbers):
        opening, flow = project.curve(int(numbers[valve])).T
        if opening[-1] < 100:
            project.set_link(valve, Link.PCV_CURVE, project.add_curve(np.append(opening, 100), np.append(flow, 100)))
