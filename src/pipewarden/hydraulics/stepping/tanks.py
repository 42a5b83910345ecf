"""Tanks between steps. As in EPANET, each keeps its inflow for a whole step, and reaching a limit ends the step."""

from pipewarden.hydraulics.stepping.state import (
    EMPTY,
    FULL,
    RELIEF,
    STALE,
    STILL_LPS,
    UNACCOUNTED,
    Plant,
    Run,
    Seen,
    portable,
)

_AT_LIMIT_M = 1e-5
_LARGE_SWING = 0.1  # of a tank's range of levels


@portable
def level_of(plant: Plant, tank: int, volume_m3: float) -> float:
    shape, points = plant.tanks[tank], plant.points
    point = shape.first_point + 1
    while point < shape.last_point - 1 and points[point, 1] < volume_m3:
        point += 1
    rise_m3 = points[point, 1] - points[point - 1, 1]
    share = (points[point, 1] - volume_m3) / rise_m3 if rise_m3 > 0 else 0.0
    level_m = points[point, 0] - share * (points[point, 0] - points[point - 1, 0])
    return min(max(level_m, shape.low_m), shape.high_m)


@portable
def _spills(plant: Plant, run: Run, tank: int) -> bool:
    return plant.tanks[tank].overflows > 0 or run.counters[RELIEF] == tank + 1


@portable
def hold_levels(plant: Plant, run: Run) -> None:
    """Sets each tank for the next solution, from its volume."""
    for tank in range(len(plant.tanks)):
        shape, volume_m3 = plant.tanks[tank], run.volume_m3[tank]
        margin_m3 = _AT_LIMIT_M * shape.area_m2
        limit = EMPTY if volume_m3 <= shape.low_m3 + margin_m3 else 0
        if volume_m3 >= shape.high_m3 - margin_m3 and not _spills(plant, run, tank):
            limit |= FULL
        if limit != run.limit[tank]:
            run.counters[STALE] = 1
        run.level_m[tank], run.limit[tank] = level_of(plant, tank, volume_m3), limit
        run.cushioned[tank] = False


@portable
def seconds_until(gap_m3: float, inflow_lps: float, at_most_s: int) -> int:
    """Never 0: EPANET overlooks an event less than a second away, and would draw on an empty tank for a whole step."""
    seconds = 1000 * gap_m3 / inflow_lps
    return max(int(seconds + 0.5), 1) if 0 < seconds < at_most_s else at_most_s


@portable
def until_a_limit(plant: Plant, run: Run, seen: Seen, length_s: int) -> int:
    for tank in range(len(plant.tanks)):
        shape, inflow_lps = plant.tanks[tank], seen.inflow_lps[tank]
        if abs(inflow_lps) > STILL_LPS:
            limit_m3 = shape.high_m3 if inflow_lps > 0 else shape.low_m3
            length_s = seconds_until(limit_m3 - run.volume_m3[tank], inflow_lps, length_s)
    return length_s


@portable
def fill(plant: Plant, run: Run, seen: Seen, length_s: int) -> None:
    """A tank that ends within a second of a limit has reached it."""
    for tank in range(len(plant.tanks)):
        shape, inflow_lps, before_m3 = plant.tanks[tank], seen.inflow_lps[tank], run.volume_m3[tank]
        run.inflow_lps[tank], run.was_cushioned[tank] = inflow_lps, run.cushioned[tank]
        if abs(inflow_lps) <= STILL_LPS:
            continue
        after_m3 = before_m3 + inflow_lps * length_s / 1000
        if not shape.low_m3 < after_m3 + inflow_lps / 1000 < shape.high_m3:
            after_m3 = shape.high_m3 if inflow_lps > 0 else shape.low_m3
        spills = _spills(plant, run, tank) and after_m3 >= shape.high_m3
        run.litres[UNACCOUNTED] += inflow_lps * length_s if spills else 1000 * (after_m3 - before_m3)
        run.volume_m3[tank] = after_m3


@portable
def begin_probe(plant: Plant, run: Run, seen: Seen) -> bool:
    """A small tank on large mains would shoot past its resting level within a step, and flip from then on.

    Each tank with a new and large inflow, or that was cushioned, is moved to where it would be after half a step,
    to see what is left of that inflow.
    """
    probing = False
    for tank in range(len(plant.tanks)):
        shape, inflow_lps = plant.tanks[tank], seen.inflow_lps[tank]
        swing_m = abs(inflow_lps) / 1000 * plant.clock.step_s / shape.area_m2
        room_m = shape.high_m - run.level_m[tank] if inflow_lps > 0 else run.level_m[tank] - shape.low_m
        is_new = abs(inflow_lps - run.inflow_lps[tank]) > abs(inflow_lps) / 2
        run.doubted_lps[tank] = 0.0
        is_large = min(swing_m, room_m) > _LARGE_SWING * (shape.high_m - shape.low_m)
        if (is_new and is_large) or (run.was_cushioned[tank] and abs(inflow_lps) > STILL_LPS):
            move_m = min(swing_m / 2, 0.95 * room_m)
            run.level_m[tank] += move_m if inflow_lps > 0 else -move_m
            run.doubted_lps[tank] = inflow_lps
            probing = True
    return probing


@portable
def end_probe(plant: Plant, run: Run, seen: Seen) -> None:
    """Cushions the tanks whose inflow had stopped or turned, which solves them for the end of the step."""
    hold_levels(plant, run)
    for tank in range(len(plant.tanks)):
        doubted_lps = run.doubted_lps[tank]
        run.cushioned[tank] = doubted_lps != 0 and seen.inflow_lps[tank] / doubted_lps < 0.01


@portable
def cushion_lps_per_m(plant: Plant, tank: int) -> float:
    """The inflow that raises a tank by a metre in one step."""
    return 1000 * plant.tanks[tank].area_m2 / plant.clock.step_s
