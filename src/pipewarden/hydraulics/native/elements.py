"""Each element checks its line against its law at the latest heads, and draws a new one if need be."""

import numpy as np

from pipewarden.hydraulics.native.laws import head_loss
from pipewarden.hydraulics.native.records import (
    BREAKER,
    CLOSED,
    CONSTANT_POWER,
    FLOW_TOLERANCE,
    FULL,
    HOLDING,
    HOLDS_DOWNSTREAM,
    HOLDS_FLOW,
    HOLDS_UPSTREAM,
    LEAK,
    NO_CONTROL,
    NONE,
    OPEN,
    PART,
    STIFF,
    Record,
)
from pipewarden.jit import inner

# A review returns a sum of these.
MOVED = 1  # the line has a new constant
TILTED = 2  # and a new slope, so the matrix has changed
OFF_LAW = 4  # the element was outside the tolerance
SWITCHED = 8  # it changed state
WAITING = 16  # it would have, had it been allowed to

_SAME_SLOPE = 0.1  # a slope that changes by less is kept, which spares the factors


@inner
def review_link(
    link: Record,
    line: Record,
    points: np.ndarray,
    x_start: float,
    x_end: float,
    tolerance: float,
    keep: float,
    switch: bool,
) -> int:
    """A line that is off its law by no more than `keep` is left as it is."""
    flow = line.constant + line.by_start * x_start - line.by_end * x_end
    drop = link.drop + x_start - x_end
    state, result = line.state, 0
    # How far the head that a pressure valve guards is on the side where the valve must throttle.
    over = 0.0
    if link.control == HOLDS_DOWNSTREAM:
        over = x_end - link.setting
    elif link.control == HOLDS_UPSTREAM:
        over = link.setting - x_start
    if link.control != NO_CONTROL or link.law == BREAKER or not (link.forward and link.backward):
        # A holding valve with a dead end on its free side can only push or pull through its leak.
        free = x_start if link.control == HOLDS_DOWNSTREAM else -x_end
        through = flow - LEAK * free if state == HOLDING and link.control != HOLDS_FLOW else flow
        wanted = _wanted_state(link, line, points, through, drop, over, tolerance)
        if wanted != state and not switch:
            result = WAITING
        elif wanted != state:
            if state == CLOSED:
                goes_back = not link.forward or (link.law == BREAKER and drop < 0)
                flow = -link.usual_flow if goes_back else link.usual_flow
            elif link.control == HOLDS_FLOW and state == HOLDING:
                flow = link.setting
            line.state = state = wanted
            result = SWITCHED | OFF_LAW

    if state == OPEN:
        if link.law == CONSTANT_POWER and max(flow, link.setting) < line.flow / 4 and not result:
            flow, result = line.flow / 4, OFF_LAW  # a full step would overshoot the hyperbola
        loss, slope = head_loss(link, points, flow)
        error = abs(loss - drop)
        if error <= keep and not result & OFF_LAW:
            return result
        conductance = 1 / max(slope, link.least_slope)
        if result & SWITCHED or abs(conductance - line.by_start) > _SAME_SLOPE * conductance:
            line.by_start = line.by_end = conductance
            result |= TILTED
        line.constant, line.flow, line.redrawn = flow + line.by_start * (link.drop - loss), flow, 1
        return result | MOVED | (0 if error <= tolerance else OFF_LAW)

    if state == HOLDING and link.control != HOLDS_FLOW:
        if abs(over) <= keep and not result & SWITCHED:
            return result
        if link.control == HOLDS_DOWNSTREAM:
            line.by_start, line.by_end, line.constant = LEAK, STIFF, flow + STIFF * link.setting
        else:
            line.by_start, line.by_end, line.constant = STIFF, LEAK, flow - STIFF * link.setting
        result |= MOVED | (0 if abs(over) <= tolerance else OFF_LAW)
    elif result & SWITCHED:
        line.by_start = line.by_end = LEAK
        line.constant = link.setting if state == HOLDING else 0.0
    if result & SWITCHED:
        line.flow, line.redrawn = flow, 1
        result |= MOVED | TILTED
    return result


@inner
def _wanted_state(
    link: Record, line: Record, points: np.ndarray, flow: float, drop: float, over: float, tolerance: float
) -> int:
    guards_head = link.control in (HOLDS_DOWNSTREAM, HOLDS_UPSTREAM)
    if line.state == CLOSED:
        push = drop - head_loss(link, points, 0.0)[0]
        if link.forward and push > tolerance and not (guards_head and over > -tolerance):
            return HOLDING if guards_head and push > -over else OPEN
        return OPEN if link.backward and (drop if link.law == BREAKER else push) < -tolerance else CLOSED
    if link.law == BREAKER and link.lift > 0 and (flow < -FLOW_TOLERANCE) != (line.flow < -FLOW_TOLERANCE):
        return CLOSED  # its law jumps where the flow turns, and between the two nothing passes
    if (flow < -FLOW_TOLERANCE and not link.backward) or (flow > FLOW_TOLERANCE and not link.forward):
        return OPEN if link.law == CONSTANT_POWER and line.flow > 4 * link.setting else CLOSED
    if line.state == HOLDING:
        held = link.setting if link.control == HOLDS_FLOW else flow
        return OPEN if drop < head_loss(link, points, held)[0] - tolerance else HOLDING
    if link.control == HOLDS_FLOW:
        return HOLDING if flow > link.setting + FLOW_TOLERANCE else OPEN
    return HOLDING if over > tolerance else OPEN


@inner
def _review_outflow(
    state: int, constant: float, slope: float, x: float, pressure: float, scale: float, span: float, power: float,
    capped: bool, tolerance: float, keep: float, switch: bool
) -> tuple[int, int, float, float]:  # fmt: skip
    """An outflow whose pressure is span × (flow ÷ scale)^power, never negative, and at most `scale` if capped.

    `pressure` is that at x = 0. Returns the review's result, and the new state, constant and slope.
    """
    share, now, result = (constant + slope * x) / scale, pressure + x, 0
    if state == FULL:
        if now >= span - tolerance:
            return 0, state, constant, slope
        share, result = 1.0, OFF_LAW | TILTED
    elif state == NONE:
        if now <= tolerance or not switch:
            return 0 if now <= tolerance else WAITING, state, constant, slope
        share, result = (min(now / span, 1.0) if capped else now / span) ** (1 / power), OFF_LAW | TILTED
    elif capped and share > 1 + 1e-7:
        return MOVED | TILTED | OFF_LAW, FULL, scale, 0.0
    elif share < -1e-7:
        if switch:
            return MOVED | TILTED | OFF_LAW, NONE, 0.0, 0.0
        result = WAITING
    ratio = abs(share) if power == 2 else abs(share) ** (power - 1)
    needed = span * ratio * share
    error = abs(needed - now)
    if error <= keep and not result & OFF_LAW:
        return result, state, constant, slope
    conductance = scale / (span * max(power * ratio, 1e-3))
    if result & TILTED or abs(conductance - slope) > _SAME_SLOPE * conductance:
        slope = conductance
        result |= TILTED
    result |= MOVED | (0 if error <= tolerance else OFF_LAW)
    return result, PART, share * scale + slope * (pressure - needed), slope


@inner
def review_node(node: Record, line: Record, x: float, tolerance: float, keep: float, switch: bool) -> int:
    result = other = leak = 0
    if node.demand > 0:
        result, line.demand_state, line.demand_constant, line.demand_slope = _review_outflow(
            line.demand_state, line.demand_constant, line.demand_slope, x,
            node.pressure - node.low, node.demand, node.span, node.inverse_exponent, node.demand > 0,
            tolerance, keep, switch,
        )  # fmt: skip
    if node.emitter > 0:
        other, line.emitter_state, line.emitter_constant, line.emitter_slope = _review_outflow(
            line.emitter_state, line.emitter_constant, line.emitter_slope, x,
            node.pressure, node.emitter, 1.0, node.inverse_emitter_exponent, node.emitter < 0,
            tolerance, keep, switch,
        )  # fmt: skip
    if leaks(line):  # as the power law that touches theirs at this pressure
        now = max(node.pressure + x, 0.01)
        opening = line.leak_fixed + line.leak_growing * now
        leak, line.leak_state, line.leak_constant, line.leak_slope = _review_outflow(
            line.leak_state, line.leak_constant, line.leak_slope, x,
            node.pressure, opening * now**0.5, now, opening / (opening / 2 + line.leak_growing * now), opening < 0,
            tolerance, keep, switch,
        )  # fmt: skip
    return result | other | leak


@inner
def leaks(line: Record) -> bool:
    return line.leak_fixed + line.leak_growing > 0


@inner
def lost_at(line: Record, x: float) -> float:
    """What leaves a node by its emitter and its leaks."""
    return line.emitter_constant + line.leak_constant + (line.emitter_slope + line.leak_slope) * x
