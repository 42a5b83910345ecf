"""The compiled entry point for runs over time: a batch of outages, each as far as one origin serves it."""

from collections.abc import Callable

from pipewarden.hydraulics.native.instant import arrange, log_short, put_back, read
from pipewarden.hydraulics.native.newton import converge
from pipewarden.hydraulics.native.origin import ORIGIN_TOLERANCE, make_origin, restore, sources, tilt_all
from pipewarden.hydraulics.native.reach import find_dry
from pipewarden.hydraulics.native.records import Model, State, Work
from pipewarden.hydraulics.native.rig import FAILED, FINISHED, RUNNING, Batch, Log, Origin, Rig
from pipewarden.hydraulics.stepping.state import NOW, PORTABLE, STALE, Plant, Run, Seen
from pipewarden.hydraulics.stepping.steps import CONTENT, GIVE_UP, SOLVE_AGAIN, advance, chatters, reconsider, relent
from pipewarden.jit import allow_in_kernels, inner, kernel

_STEP_TOLERANCE = 1e-3  # metres; five times that of a moment, since volumes over many steps barely feel it

for function in PORTABLE:
    allow_in_kernels(function)


@inner
def _row(runs: Run, row: int) -> Run:
    return Run(
        runs.command[row], runs.shut[row], runs.volume_m3[row], runs.level_m[row], runs.limit[row],
        runs.cushioned[row], runs.was_cushioned[row], runs.inflow_lps[row], runs.doubted_lps[row],
        runs.counters[row], runs.litres[row],
    )  # fmt: skip


@inner
def _is_served(origin: Origin, run: Run) -> bool:
    """An outage shifts events a little. It is solved from whichever undamaged state is more like its own."""
    now = run.counters[NOW]
    if origin.next_s >= origin.valid_until_s or now >= origin.valid_until_s:
        return now < origin.valid_until_s
    further = 0  # from the next than from this one
    for slot in range(len(run.command)):
        if not run.shut[slot]:
            further += int(run.command[slot] != origin.next_command[slot]) - int(
                run.command[slot] != origin.command[slot]
            )
    for tank in range(len(run.limit)):
        further += int(run.limit[tank] != origin.next_limit[tank]) - int(run.limit[tank] != origin.limit[tank])
    return further > 0 or (further == 0 and now < origin.next_s)


def _entry_point(code: tuple[int, ...]) -> Callable[..., int]:
    def go(
        model: Model, base: State, state: State, work: Work, rig: Rig, origin: Origin, plant: Plant,
        runs: Run, seen: Seen, batch: Batch, log: Log, row: int,
    ) -> int:  # fmt: skip
        """Steps the outages from `row` on, until the log may overflow, and returns the row to go on from.

        The batch's last row is no outage. Given that, its state is made the origin, with `base` as scratch space;
        which returns whether it worked. One kernel does both, since a second would compile `converge` again.
        """
        last = len(batch.status) - 1
        is_origin = row == last
        while row < last or is_origin:
            run, dry, step = _row(runs, row), batch.dry[row], log.used[0]
            if not is_origin and (batch.status[row] != RUNNING or not _is_served(origin, run)):
                row += 1
                continue
            if step == len(log.row) or log.short_start[step] + len(dry) > len(log.short):
                return row
            closed = batch.closed[batch.closed_start[row] : batch.closed_start[row + 1]]
            if run.counters[STALE]:
                gone = batch.gone[batch.gone_start[row] : batch.gone_start[row + 1]]
                run.counters[STALE] = find_dry(model, rig, plant, run, gone, closed, dry)
            arrange(model, state, work, rig, origin, plant, run, closed, dry)
            if is_origin:
                tilt_all(work)
            solved = converge(model, state, work, ORIGIN_TOLERANCE if is_origin else _STEP_TOLERANCE)
            if is_origin:
                if solved:
                    make_origin(model, state, base, work)
                return solved * len(code)  # named only to be in the closure
            if solved:
                read(model, state, work, rig, origin, plant, run, dry, seen)
                verdict = reconsider(plant, run, seen)
            else:
                verdict = SOLVE_AGAIN if len(rig.injecting) and relent(plant, run) else GIVE_UP
            if verdict == CONTENT:
                log_short(model, state, work, rig, origin, dry, seen, log)
                log.row[step], log.start_s[step] = row, run.counters[NOW]
                for tank in range(len(run.limit)):
                    log.level_m[step, tank], log.limit[step, tank] = run.level_m[tank], run.limit[tank]
                log.length_s[step] = advance(plant, run, seen, batch.end_s[row])
                log.used[0] += 1
            restore(state, base, work)
            put_back(model, rig, origin)
            if run.counters[NOW] >= batch.end_s[row]:
                batch.status[row] = FINISHED
            elif verdict == GIVE_UP or chatters(plant, run, batch.start_s):
                batch.status[row] = FAILED
        return row

    return kernel(go, _nrt=False)


go = _entry_point(sources())
