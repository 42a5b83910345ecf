"""Rule-based controls, read as EPANET reads them: from left to right, and with its allowance on each comparison."""

import math

from pipewarden.hydraulics.stepping.state import (
    ASKED,
    CLOSED,
    DAY_S,
    STILL_LPS,
    Plant,
    Run,
    Seen,
    Table,
    portable,
    tell,
)
from pipewarden.hydraulics.stepping.tanks import level_of
from pipewarden.network.operation import (
    ABOVE,
    ALL_DEMAND,
    AT_LEAST,
    AT_MOST,
    BELOW,
    CLOCK,
    CLOSE_IT,
    EQUAL,
    FILL_TIME,
    FLOW,
    INFLOW,
    OPEN_IT,
    PRESSURE,
    SET_IT,
    SETTING,
    STATUS,
    TIME,
    UNEQUAL,
)


@portable
def obey_rules(plant: Plant, run: Run, seen: Seen, since_s: int, now_s: int) -> bool:
    """Whether any rule acts. For each link the highest priority wins, and among equals the first rule."""
    for slot in range(len(run.command)):
        seen.chosen[slot] = -1
    for rule in plant.rules:
        holds = _rule_holds(plant, run, seen, rule, since_s, now_s)
        first, last = (rule.first_then, rule.first_else) if holds else (rule.first_else, rule.last_action)
        for number in range(first, last):
            action = plant.actions[number]
            rival = seen.chosen[action.slot]
            if rival < 0 or action.priority > plant.actions[rival].priority:
                seen.chosen[action.slot] = number
    acted = False
    for slot in range(len(run.command)):
        if seen.chosen[slot] < 0 or run.shut[slot]:
            continue
        action, is_closed = plant.actions[seen.chosen[slot]], seen.state[slot] == CLOSED
        switches = (action.does == OPEN_IT and is_closed) or (action.does == CLOSE_IT and not is_closed)
        if switches or (action.does == SET_IT and action.command != run.command[slot]):
            tell(plant, run, slot, action.command)
            acted = True
    return acted


@portable
def _rule_holds(plant: Plant, run: Run, seen: Seen, rule: Table, since_s: int, now_s: int) -> bool:
    """OR binds more tightly than AND."""
    holds = True
    for number in range(rule.first_premise, rule.last_premise):
        premise = plant.premises[number]
        if not premise.is_or and not holds:
            return False
        if premise.is_or and holds:
            continue
        if premise.reads == TIME:
            holds = _time_holds(premise, since_s + 1, now_s)
        elif premise.reads == CLOCK:
            start_s = plant.clock.start_s
            holds = _time_holds(premise, (since_s + 1 + start_s) % DAY_S, (now_s + start_s) % DAY_S)
        elif premise.reads == STATUS:
            holds = premise.relation == (EQUAL if seen.state[premise.where] == premise.value else UNEQUAL)
        else:
            holds = _value_holds(premise, _reading(plant, run, seen, premise))
    return holds


@portable
def _time_holds(premise: Table, first_s: int, last_s: int) -> bool:
    """A time is equal to one that has passed since the rules were last tried."""
    time_s = int(premise.value)
    if premise.relation <= UNEQUAL:
        passed = first_s <= time_s <= last_s if first_s <= last_s else time_s >= first_s or time_s <= last_s
        return passed == (premise.relation == EQUAL)
    if last_s == time_s:
        return premise.relation in (AT_MOST, AT_LEAST)
    return (last_s < time_s) == (premise.relation in (AT_MOST, BELOW))


@portable
def _reading(plant: Plant, run: Run, seen: Seen, premise: Table) -> float:
    """NaN where there is nothing to read, of which no comparison holds."""
    where = premise.where
    if premise.reads == ALL_DEMAND:
        return seen.totals[ASKED]
    if premise.reads == SETTING:
        return plant.commands[run.command[where]].setting
    if premise.reads == FLOW:
        return abs(seen.flow_lps[where])
    if premise.reads == INFLOW:
        return seen.inflow_lps[where]
    is_tank = where < len(plant.tanks)
    if premise.reads == PRESSURE:
        return level_of(plant, where, run.volume_m3[where]) if is_tank else seen.pressure_m[where]
    fills, inflow_lps = premise.reads == FILL_TIME, seen.inflow_lps[where]
    if not is_tank or (inflow_lps if fills else -inflow_lps) <= STILL_LPS:
        return math.nan
    limit_m3 = plant.tanks[where].high_m3 if fills else plant.tanks[where].low_m3
    return 1000 * (limit_m3 - run.volume_m3[where]) / inflow_lps


@portable
def _value_holds(premise: Table, value: float) -> bool:
    above = value - premise.value
    if premise.relation == EQUAL:
        return abs(above) <= premise.slack
    if premise.relation == UNEQUAL:
        return abs(above) >= premise.slack
    if premise.relation == BELOW:
        return above <= premise.slack
    if premise.relation == ABOVE:
        return above >= -premise.slack
    return above <= -premise.slack if premise.relation == AT_MOST else above >= premise.slack
