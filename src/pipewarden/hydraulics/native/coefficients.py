"""Links as the solver's laws. The constants are EPANET's, converted from feet and cfs."""

import math

import numpy as np

from pipewarden.hydraulics.native import records as r
from pipewarden.hydraulics.problem import HIGHEST_LIFT_M
from pipewarden.network.model import LinkKind, Network, is_one_way
from pipewarden.network.operation import Mode
from pipewarden.network.units import FLOW_UNITS, FOOT

_CFS = FLOW_UNITS["cfs"]
_LOSSLESS = 1e-6 * FOOT / _CFS  # the linear resistance of a valve without loss


def link_laws(
    network: Network, which: np.ndarray, mode: np.ndarray, setting: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A record for each of these links when it is told so, and the points of all curves.

    Nodes are numbered as in the network, and the setting of a pressure valve is a pressure.
    """
    model, kind, regulating = network.hydraulics, network.link_kind[which], mode == Mode.REGULATING
    usable, is_pipe = mode != Mode.CLOSED, network.is_pipe[which]
    links = np.zeros(len(which), r.LINK)
    links["start"], links["end"] = network.start[which], network.end[which]
    links["forward"], links["backward"] = usable, usable & ~is_one_way(kind, mode)

    diameter = np.where(kind == LinkKind.PUMP, 1, network.diameter_m[which] / FOOT)
    links["usual_flow"] = math.pi * diameter**2 / 4 * _CFS
    coefficient = np.where(regulating & (kind == LinkKind.TCV), setting, model.minor_loss[which])
    links["minor"] = 0.02517 * np.maximum(coefficient, 0) / diameter**4 * FOOT / _CFS**2
    links["exponent"], links["resistance"] = 1, _LOSSLESS
    links[is_pipe] = _pipes(network, which[is_pipe], links[is_pipe])

    pressure = setting * network.units.pressure_m
    for valve, control, target in (
        (LinkKind.PRV, r.HOLDS_DOWNSTREAM, pressure),
        (LinkKind.PSV, r.HOLDS_UPSTREAM, pressure),
        (LinkKind.FCV, r.HOLDS_FLOW, setting * network.units.flow_lps),
    ):
        chosen = regulating & (kind == valve)
        links["control"][chosen], links["setting"][chosen] = control, target[chosen]
    breaking = regulating & (kind == LinkKind.PBV) & (setting != 0)
    links["law"][breaking], links["lift"][breaking] = r.BREAKER, pressure[breaking]

    points: list[np.ndarray] = []
    for link in np.flatnonzero(usable & np.isin(kind, (LinkKind.PUMP, LinkKind.GPV, LinkKind.PCV))).tolist():
        record, curve = links[link], model.curves.get(int(which[link]))
        if kind[link] == LinkKind.PUMP:
            curve = _pump(record, curve, model.pump_power[which[link]], setting[link])
        elif kind[link] == LinkKind.GPV:
            record["law"] = r.CURVE
        else:
            if regulating[link]:
                record["minor"] = _positional_loss(record["minor"], curve, setting[link])
            curve = None
        if curve is not None:
            record["first_point"], record["last_point"] = len(points), len(points) + len(curve)
            points += list(curve)
    links["least_slope"] = _least_slope(links)
    return links, np.array(points, float).reshape(-1, 2)


def _pipes(network: Network, which: np.ndarray, pipes: np.ndarray) -> np.ndarray:
    model = network.hydraulics
    length, diameter = network.length_m[which] / FOOT, network.diameter_m[which] / FOOT
    roughness, area = model.roughness[which], math.pi * diameter**2 / 4
    exponent = 1.852 if model.formula == "H-W" else 2.0
    if model.formula == "H-W":
        resistance = 4.727 * length / roughness**exponent / diameter**4.871
    elif model.formula == "C-M":
        resistance = (roughness / (1.49 * area)) ** 2 * (diameter / 4) ** -1.333 * length
    else:
        resistance = length / (2 * 32.2 * diameter * area**2)
        pipes["law"], pipes["roughness"] = r.DARCY, roughness / FOOT / diameter
        pipes["viscous_flow"] = model.viscosity_m2s / FOOT**2 * area / diameter * _CFS  # at Reynolds number 1
    pipes["exponent"], pipes["resistance"] = exponent, resistance * FOOT / _CFS**exponent
    return pipes


def _pump(record: np.void, curve: np.ndarray | None, power: float, speed: float) -> np.ndarray | None:
    """Fills in a pump's law, and returns its points of head loss if it needs them."""
    if curve is None:
        record["law"], record["resistance"] = r.CONSTANT_POWER, power * speed**3
        record["usual_flow"] = record["resistance"] / 50
        record["setting"] = record["resistance"] / (HIGHEST_LIFT_M * speed**2)  # the least flow on the hyperbola
        return None
    if len(curve) == 1:
        flow, head = curve[0]
        curve = np.array([[0, 1.33334 * head], [flow, head], [2 * flow, 0]])
    curve = curve * (speed, speed**2)
    record["usual_flow"] = (curve[0, 0] + curve[-1, 0]) / 2
    if len(curve) == 3 and curve[0, 0] == 0:
        (_, shut_off), (flow, head), (most, least) = curve
        exponent = math.log((shut_off - least) / (shut_off - head)) / math.log(most / flow)
        record["law"], record["lift"], record["exponent"] = r.PUMP_POWER, -shut_off, exponent
        record["resistance"] = (shut_off - head) / flow**exponent
        return None
    record["law"] = r.PUMP_CURVE
    if curve[0, 0] > 0:  # the first point's head is the most that the pump gives
        curve = np.vstack([[0, curve[0, 1]], curve])
    return curve * (1, -1)


def _positional_loss(fully_open: float, curve: np.ndarray | None, percent_open: float) -> float:
    most = 1e8 * FOOT / _CFS**2
    if percent_open <= 0 or percent_open >= 100:
        return most if percent_open <= 0 else fully_open
    percent_flow = (
        percent_open if curve is None else np.interp(percent_open, [0, *curve[:, 0], 100], [0, *curve[:, 1], 100])
    )
    return min(fully_open / np.clip(percent_flow / 100, 1e-6, 1) ** 2, most)


def _least_slope(links: np.ndarray) -> np.ndarray:
    """A stagnant link has no slope, and would draw all the water. It gets that of a barely measurable loss."""
    loss = r.HEAD_TOLERANCE / 10
    friction = loss / (loss / links["resistance"]) ** (1 / links["exponent"])
    slope = np.maximum(
        np.where(np.isin(links["law"], (r.POWER, r.PUMP_POWER)) & (links["exponent"] > 1), friction, 0),
        np.sqrt(loss * links["minor"]),
    )
    return np.maximum(np.where(links["law"] == r.BREAKER, 0, slope), 1 / r.STIFF)
