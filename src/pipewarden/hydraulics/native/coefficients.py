"""A snapshot's links as the solver's laws. The constants are EPANET's, converted from feet and cfs."""

import math

import numpy as np

from pipewarden.hydraulics.native import records as r
from pipewarden.hydraulics.problem import HIGHEST_LIFT_M, Mode, Snapshot
from pipewarden.network.model import LinkKind
from pipewarden.network.units import FLOW_UNITS, FOOT

_CFS = FLOW_UNITS["cfs"]
_LOSSLESS = 1e-6 * FOOT / _CFS  # the linear resistance of a valve without loss


def first_heads(snapshot: Snapshot) -> np.ndarray:
    """The snapshot's heads, less the absurd ones that demand-driven runs give where demand cannot be met."""
    elevation = snapshot.network.elevation_m
    return np.where(
        snapshot.network.is_store, snapshot.head_m, np.clip(snapshot.head_m, elevation - 100, elevation + 1000)
    )


def link_records(snapshot: Snapshot) -> tuple[np.ndarray, np.ndarray]:
    """A record for every link, with its nodes as the network numbers them, and the points of all curves."""
    network, model = snapshot.network, snapshot.network.hydraulics
    kind, setting, regulating = network.link_kind, snapshot.setting, snapshot.mode == Mode.REGULATING
    start, end, head = network.start, network.end, first_heads(snapshot)
    links = np.zeros(network.link_count, r.LINK)
    links["start"], links["end"], links["drop"] = start, end, head[start] - head[end]
    links["forward"] = snapshot.passage.forward & ~snapshot.empty[start] & ~snapshot.full[end]
    links["backward"] = snapshot.passage.backward & ~snapshot.empty[end] & ~snapshot.full[start]

    diameter = np.where(kind == LinkKind.PUMP, 1, network.diameter_m / FOOT)
    links["usual_flow"] = math.pi * diameter**2 / 4 * _CFS
    coefficient = np.where(regulating & (kind == LinkKind.TCV), setting, model.minor_loss)
    links["minor"] = 0.02517 * np.maximum(coefficient, 0) / diameter**4 * FOOT / _CFS**2
    links["exponent"], links["resistance"] = 1, _LOSSLESS
    links[network.is_pipe] = _pipes(snapshot, links[network.is_pipe])

    pressure = setting * network.units.pressure_m
    for valve, control, target in (
        (LinkKind.PRV, r.HOLDS_DOWNSTREAM, network.elevation_m[end] + pressure - head[end]),
        (LinkKind.PSV, r.HOLDS_UPSTREAM, network.elevation_m[start] + pressure - head[start]),
        (LinkKind.FCV, r.HOLDS_FLOW, setting * network.units.flow_lps),
    ):
        chosen = regulating & (kind == valve)
        links["control"][chosen], links["setting"][chosen] = control, target[chosen]
    breaking = regulating & (kind == LinkKind.PBV) & (setting != 0)
    links["law"][breaking], links["lift"][breaking] = r.BREAKER, pressure[breaking]

    points: list[np.ndarray] = []
    usable = snapshot.mode != Mode.CLOSED
    for link in np.flatnonzero(usable & np.isin(kind, (LinkKind.PUMP, LinkKind.GPV, LinkKind.PCV))).tolist():
        record, curve = links[link], model.curves.get(link)
        if kind[link] == LinkKind.PUMP:
            curve = _pump(record, curve, model.pump_power[link], setting[link])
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


def _pipes(snapshot: Snapshot, pipes: np.ndarray) -> np.ndarray:
    network, model = snapshot.network, snapshot.network.hydraulics
    length, diameter = network.length_m[network.is_pipe] / FOOT, network.diameter_m[network.is_pipe] / FOOT
    roughness, area = model.roughness[network.is_pipe], math.pi * diameter**2 / 4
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
