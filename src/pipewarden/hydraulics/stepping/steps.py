"""One step. An engine calls `begin` once; then it solves until `reconsider` is content, calls `advance`, and so on."""

import numpy as np

from pipewarden.hydraulics.stepping.controls import obey_clock_and_tanks, obey_pressures, until_a_control
from pipewarden.hydraulics.stepping.rules import obey_rules
from pipewarden.hydraulics.stepping.state import (
    DRAWN,
    FULL,
    MOVED,
    NOW,
    PLAIN,
    PROBING,
    RELIEF,
    ROUNDS,
    STAGE,
    STALE,
    STEPS,
    TANKS_SETTLED,
    UNACCOUNTED,
    Plant,
    Run,
    Seen,
    portable,
)
from pipewarden.hydraulics.stepping.tanks import begin_probe, end_probe, fill, hold_levels, until_a_limit

CONTENT, SOLVE_AGAIN, GIVE_UP = range(3)
_MOST_ROUNDS = 12  # of controls on pressures that answer each other
_STEPS_PER_HOUR = 600  # more than this, beyond the model's own steps, is chatter


@portable
def begin(plant: Plant, run: Run) -> None:
    run.counters[RELIEF] = 0
    hold_levels(plant, run)
    obey_clock_and_tanks(plant, run)
    run.counters[STAGE], run.counters[ROUNDS] = PLAIN, 0


@portable
def reconsider(plant: Plant, run: Run, seen: Seen) -> int:
    stage = run.counters[STAGE]
    if stage == PLAIN and begin_probe(plant, run, seen):
        run.counters[STAGE] = PROBING
        return SOLVE_AGAIN
    if stage == PROBING:
        end_probe(plant, run, seen)
        run.counters[STAGE] = TANKS_SETTLED
        return SOLVE_AGAIN
    if run.counters[ROUNDS] >= _MOST_ROUNDS:
        return GIVE_UP
    if not obey_pressures(plant, run, seen):
        return CONTENT
    hold_levels(plant, run)
    run.counters[STAGE] = PLAIN
    run.counters[ROUNDS] += 1
    return SOLVE_AGAIN


@portable
def relent(plant: Plant, run: Run) -> bool:
    """After a solution has failed in a model with injections, whose water may have nowhere to go. Whether to try again.

    Each full tank in turn is let spill, and at last the injections that no source backs are stopped.
    """
    relief = run.counters[RELIEF] + 1
    while relief <= len(plant.tanks) and not run.limit[relief - 1] & FULL:
        relief += 1
    run.counters[RELIEF], run.counters[STAGE], run.counters[STALE] = relief, PLAIN, 1
    hold_levels(plant, run)
    return relief <= len(plant.tanks) + 1


@portable
def lone_injections_run(run: Run) -> bool:
    return run.counters[RELIEF] <= len(run.limit)


@portable
def advance(plant: Plant, run: Run, seen: Seen, end_s: int) -> int:
    """Moves on to the next event, or to `end_s`, and returns the length of the step."""
    now, clock = int(run.counters[NOW]), plant.clock
    to_pattern_s = clock.pattern_step_s - (now + clock.pattern_start_s) % clock.pattern_step_s
    length_s = min(clock.step_s, end_s - now, to_pattern_s, clock.report_step_s - now % clock.report_step_s)
    length_s = until_a_control(plant, run, seen, until_a_limit(plant, run, seen, length_s))
    until_s, last_s = now, now + length_s
    while until_s < last_s:
        since_s = until_s
        until_s = min(last_s, (since_s // clock.rule_step_s + 1) * clock.rule_step_s) if len(plant.rules) else last_s
        fill(plant, run, seen, until_s - since_s)
        if len(plant.rules) and obey_rules(plant, run, seen, since_s, until_s):
            break
    length_s = until_s - now
    run.litres[UNACCOUNTED] += seen.totals[DRAWN] * length_s
    for place in range(plant.stores):
        run.litres[MOVED] += abs(seen.inflow_lps[place]) * length_s
        if place >= len(plant.tanks):
            run.litres[UNACCOUNTED] += seen.inflow_lps[place] * length_s
    run.counters[NOW] = until_s
    run.counters[STEPS] += 1
    begin(plant, run)
    return length_s


@portable
def chatters(plant: Plant, run: Run, start_s: int) -> bool:
    """Whether tanks or controls switch so often that the run is given up."""
    elapsed_s = run.counters[NOW] - start_s
    return run.counters[STEPS] > _STEPS_PER_HOUR * (1 + elapsed_s / 3600) + elapsed_s / plant.clock.step_s


def imbalance(litres: np.ndarray) -> np.ndarray:
    """Of each run: the water that is unaccounted for, as a share of what the stores moved and one cubic metre."""
    return np.abs(litres[..., UNACCOUNTED]) / (litres[..., MOVED] + 1000)
