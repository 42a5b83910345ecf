"""Pump schedules and simple controls. Where several act on one link at once, the last in the file wins."""

from pipewarden.hydraulics.stepping.state import DAY_S, NOW, STILL_LPS, Plant, Run, Seen, Table, portable, tell
from pipewarden.hydraulics.stepping.tanks import seconds_until
from pipewarden.network.operation import AT_CLOCK, AT_TIME, PRESSURE_ABOVE, PRESSURE_BELOW, TANK_ABOVE, TANK_BELOW

_PRESSURE_SLACK_M = 1.5e-4


@portable
def obey_clock_and_tanks(plant: Plant, run: Run) -> None:
    """All that acts before the network is solved."""
    now, clock = int(run.counters[NOW]), plant.clock
    period = (now + clock.pattern_start_s) // clock.pattern_step_s
    for schedule in plant.schedules:
        if not run.shut[schedule.slot]:
            tell(plant, run, schedule.slot, plant.scheduled[schedule.first + period % schedule.length])
    for control in plant.controls:
        if control.when == AT_TIME:
            acts = control.value == now
        elif control.when == AT_CLOCK:
            acts = control.value == (now + clock.start_s) % DAY_S
        else:
            acts = _tank_has_reached(run, control)
        if acts and not run.shut[control.slot]:
            tell(plant, run, control.slot, control.command)


@portable
def _tank_has_reached(run: Run, control: Table) -> bool:
    """Within a second's flow, as steps are whole seconds."""
    if control.when != TANK_BELOW and control.when != TANK_ABOVE:
        return False
    above_m3 = run.volume_m3[control.place] - control.value
    slack_m3 = abs(run.inflow_lps[control.place]) / 1000 + 1e-9
    return above_m3 <= slack_m3 if control.when == TANK_BELOW else above_m3 >= -slack_m3


@portable
def obey_pressures(plant: Plant, run: Run, seen: Seen) -> bool:
    """Whether a control on a pressure has changed anything."""
    for slot in range(len(run.command)):
        seen.chosen[slot] = run.command[slot]
    for control in plant.controls:
        if control.when >= PRESSURE_BELOW:
            above_m = seen.pressure_m[control.place] - control.value
            if above_m >= -_PRESSURE_SLACK_M if control.when == PRESSURE_ABOVE else above_m <= _PRESSURE_SLACK_M:
                seen.chosen[control.slot] = control.command
    changed = False
    for slot in range(len(run.command)):
        if seen.chosen[slot] != run.command[slot] and not run.shut[slot]:
            tell(plant, run, slot, seen.chosen[slot])
            changed = True
    return changed


@portable
def until_a_control(plant: Plant, run: Run, seen: Seen, length_s: int) -> int:
    """Only a control that would make a difference ends a step."""
    now = int(run.counters[NOW])
    for control in plant.controls:
        wait_s = length_s
        if control.when == AT_TIME:
            wait_s = int(control.value) - now
        elif control.when == AT_CLOCK:
            wait_s = (int(control.value) - now - plant.clock.start_s) % DAY_S
        elif control.when <= TANK_ABOVE:
            inflow_lps = seen.inflow_lps[control.place]
            if inflow_lps > STILL_LPS if control.when == TANK_ABOVE else inflow_lps < -STILL_LPS:
                wait_s = seconds_until(control.value - run.volume_m3[control.place], inflow_lps, length_s)
        if 0 < wait_s < length_s and not run.shut[control.slot]:
            as_told = seen.state[control.slot] == plant.commands[control.command].mode
            if run.command[control.slot] != control.command or not as_told:
                length_s = wait_s
    return length_s
