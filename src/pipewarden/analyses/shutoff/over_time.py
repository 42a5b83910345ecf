"""What a shut-off plan gains from being run for as long as the work lasts."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pipewarden.analyses.shutoff import course as hourly
from pipewarden.analyses.shutoff.openings import MayOpen, openings, openings_by_paths
from pipewarden.errors import InputError, count, some
from pipewarden.hydraulics.supply import UNSOLVED
from pipewarden.ragged import Ragged
from pipewarden.study.over_time import lasting_or_none, losses_of
from pipewarden.study.repairs import Duration, repair_times
from pipewarden.study.study import Study
from pipewarden.wording import option

_SAFE_RISE_M = 10


@dataclass(eq=False)
class OverTime:
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    no_water_after_h: np.ndarray | None = None  # by node


def require_time_for_best_start(study: Study, duration: Duration) -> None:
    if not study.network.has_hydraulics:
        mend = "Leave it out: without demands or tanks, every hour is alike."
        raise InputError(f"{option('best_start')} needs an EPANET model.", mend)
    if duration.is_moment:
        raise InputError(
            f"{option('best_start')} needs a time for the work.",
            f"Leave out {option('duration')}, or give one such as 4h.",
        )


def work_seconds(study: Study, pipes: list[str], segments: list[int], duration: Duration) -> int:
    """The longest repair among these pipes, and in these segments."""
    times = repair_times(study, duration)
    pipes_s = times.link_s[np.isin(study.network.link_ids, np.array(pipes, object))]
    return int(max([*pipes_s, *(times.of_segments()[segments] if segments else ())]))


def over_time(
    study: Study,
    outage: list[int],
    length_s: int,
    duration: Duration,
    listed: np.ndarray,
    may_open: MayOpen,
    best_start: bool,
) -> OverTime:
    """`listed` marks the nodes whose customers the plan already names."""
    if not study.network.has_hydraulics:
        losses = losses_of(study, Ragged.of([outage]), Ragged.of([[length_s]]), asked_for=duration.is_fixed)
        summary = {name: getattr(losses, name)[0] for name in hourly.FIGURES}
        result = OverTime(summary, {"openings": openings_by_paths(study, outage, length_s / 3600, may_open)})
    else:
        result = _by_hydraulics(study, outage, length_s, duration, listed, may_open)
    result.summary["duration_h"] = length_s / 3600
    if "openings" in result.tables:
        result.summary["open_valves"] = result.tables["openings"]["valve"].tolist()
        _caution_on_opening(study, result.tables["openings"])
    if best_start:
        starts = result.tables["starts"] = hourly.start_table(study, outage, length_s)
        study.unsolved += int((starts["status"] != "ok").sum())
        result.summary["best_start"] = next(iter(starts["at"][starts["best"]]), None)
    return result


def _by_hydraulics(
    study: Study, outage: list[int], length_s: int, duration: Duration, listed: np.ndarray, may_open: MayOpen
) -> OverTime:
    study.compute = replace(study.compute, engine="epanet")  # `course` starts our own engine only if it must
    stated = len(study.assumptions)
    lasting = lasting_or_none(study, length_s, asked_for=duration.is_fixed)
    course = lasting.course(outage) if lasting else None
    summary: dict[str, Any] = hourly.figures_of(course) | {"crew_has_h": np.nan}
    if lasting is None or course is None:
        del study.assumptions[stated:]  # they describe the run that failed
        study.count_unsolved_over_time(lasting is not None, asked_for=duration.is_fixed)
        del summary["no_water_customers"]  # that of the first moment stands
        return OverTime(summary | ({"status": f"{UNSOLVED} over the duration"} if duration.is_fixed else {}))
    pieces = course.pieces
    short_h, dry_h = (hourly.first_hours(study, pieces, nodes) for nodes in (pieces.felt, pieces.without_water))
    beyond = study.customers > 0
    beyond[study.graph.lost(Ragged.of([outage])).through(study.graph.cell_nodes).items] = False
    later = hourly.later_table(study, np.fmin(short_h, dry_h), dry_h, listed)
    summary |= {
        "crew_has_h": np.fmin.reduce(dry_h[beyond], initial=np.nan),
        "tanks_empty_after_h": hourly.tanks_emptied(study, lasting, course),
        "later_customers": int(later["count"].sum()),
        "later_critical_customers": [
            name or key for name, key in later.loc[later["critical"], ["name", "customer"]].to_numpy()
        ],
    }
    tables = {
        "course": hourly.hourly_table(study, lasting, course),
        "tanks": hourly.tank_table(study, lasting, course),
        "later": later,
        "openings": openings(study, lasting, outage, course, may_open),
    }
    return OverTime(summary, tables, dry_h)


def _caution_on_opening(study: Study, table: pd.DataFrame) -> None:
    if len(table):
        checked = "" if study.network.has_hydraulics else " Only paths were checked, not pressures."
        study.assumptions.append(
            "A closed valve that would restore supply is opened alone, and after all the valves to close are closed: "
            f"far sides listed as dry may then be under pressure.{checked}"
        )
    if len(harmful := table[table["newly_short_customers"] > 0]):
        harms = [
            f"{valve}, {count(n, 'customer')}" for valve, n in harmful[["valve", "newly_short_customers"]].to_numpy()
        ]
        message = f"Opening a closed valve would leave others short, who now are not: {some(harms)}."
        study.warn("opening_harms_others", message, "Ask the control room before you open it.", severity="urgent")
    if len(high := table[table["rise_in_pressure_m"] > _SAFE_RISE_M]):
        say = study.network.units.say
        rises = [
            f"{valve} by {say(rise, 'pressure_m')}" for valve, rise in high[["valve", "rise_in_pressure_m"]].to_numpy()
        ]
        message = f"Opening a closed valve would raise pressures above their usual: {some(rises)}."
        study.warn(
            "opening_raises_pressure", message, "Check that the pipes can bear it, or throttle it.", severity="urgent"
        )
