"""Head loss in an open link, as the EPANET manual defines it."""

import math

import numpy as np

from pipewarden.hydraulics.native.records import (
    BREAKER,
    CONSTANT_POWER,
    CURVE,
    DARCY,
    FLOW_TOLERANCE,
    POWER,
    PUMP_POWER,
    Record,
)
from pipewarden.jit import inner


@inner
def head_loss(link: Record, points: np.ndarray, flow: float) -> tuple[float, float]:
    """The loss from start to end, and its slope."""
    size = abs(flow)
    if link.law in (POWER, PUMP_POWER):
        friction = link.resistance * max(size, 1e-12) ** (link.exponent - 1)
        return link.lift + (friction + link.minor * size) * flow, link.exponent * friction + 2 * link.minor * size
    if link.law == DARCY:
        friction, slope = _darcy(link, size)
        return (friction + link.minor * size) * flow, slope + 2 * link.minor * size
    if link.law == CONSTANT_POWER:
        touching = max(flow, link.setting)
        slope = link.resistance / touching**2
        return slope * (flow - 2 * touching), slope
    if link.law == BREAKER:
        if link.minor * size * size > link.lift or flow < -FLOW_TOLERANCE:  # backward, it is an open valve
            return link.minor * size * flow, 2 * link.minor * size
        return link.lift, 0.0
    along = size if link.law == CURVE else flow
    point = link.first_point + 1
    while point < link.last_point - 1 and points[point, 0] < along:
        point += 1
    slope = (points[point, 1] - points[point - 1, 1]) / (points[point, 0] - points[point - 1, 0])
    loss = points[point, 1] + slope * (along - points[point, 0])
    return -loss if link.law == CURVE and flow < 0 else loss, slope


@inner
def _darcy(link: Record, flow: float) -> tuple[float, float]:
    """Friction loss ÷ flow, and the loss's slope: laminar, Dunlop's cubic, or Swamee and Jain."""
    reynolds = flow / link.viscous_flow
    if reynolds <= 2000:
        laminar = 64 * link.viscous_flow * link.resistance
        return laminar, laminar
    smooth = 5.74 * max(reynolds, 4000.0) ** -0.9
    total = link.roughness / 3.7 + smooth
    logarithm = math.log(total)
    factor = (math.log(10.0) / 2 / logarithm) ** 2
    growth = 1.8 * factor * smooth / (total * logarithm)  # Re × df/dRe
    if reynolds < 4000:  # the cubic that meets both laws in value and slope
        t = reynolds / 2000 - 1
        square = 3 * factor - growth / 2 - 0.032
        cube = growth / 2 - 2 * factor + 0.032
        factor = 0.032 + t * (-0.032 + t * (square + t * cube))
        growth = (t + 1) * (-0.032 + t * (2 * square + 3 * t * cube))
    return factor * link.resistance * flow, (2 * factor + growth) * link.resistance * flow
