"""A shut-off hour by hour: tank levels, who runs short when, and the best hour to begin."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from pipewarden.analyses.shutoff.tables import who
from pipewarden.errors import SolverError
from pipewarden.hydraulics.course import Period, Waypoint
from pipewarden.hydraulics.duration import Course, Lasting
from pipewarden.hydraulics.ledger import Pieces
from pipewarden.hydraulics.problem import Snapshot
from pipewarden.hydraulics.snapshot import snapshots
from pipewarden.hydraulics.stepping.state import DAY_S, EMPTY
from pipewarden.hydraulics.supply import UNSOLVED
from pipewarden.network.units import clock
from pipewarden.ragged import Ragged
from pipewarden.study.study import Study

FIGURES = ("unserved_m3", "customer_hours", "first_shortage_h", "lost_customer_hours", "no_water_customers")
_OF_STARTS = (
    "at clock lost_customer_hours unserved_m3 no_water_customers first_shortage_h least_stored_m3 "
    "dry_anyway_customers status"
).split()


def figures_of(course: Course | None) -> dict[str, float]:
    return {name: float(getattr(course.losses, name)[0]) if course else np.nan for name in FIGURES}


def time_of_day(study: Study, time_s: int) -> str:
    return clock((time_s + study.network.hydraulics.operation.clock.start_s) // 60 * 60 % DAY_S)


def _hours(lasting: Lasting) -> np.ndarray:
    """In seconds from the start: each full hour, and the end."""
    return np.append(np.arange(0, lasting.length_s, 3600), lasting.length_s)


def hourly_table(study: Study, lasting: Lasting, course: Course) -> pd.DataFrame:
    """Customers are the most at one time within each hour, and the shortage is its mean."""
    pieces, start_s, edges = course.pieces, study.snapshot.time_s, _hours(lasting)
    ends_s = np.append(0, np.cumsum(pieces.length_s))
    first, last = np.searchsorted(ends_s, edges[:-1], "right") - 1, np.searchsorted(ends_s, edges[1:])

    def most(values: np.ndarray) -> list[int]:
        counted = values * pieces.counts
        return [round(counted[begin:end].max()) for begin, end in zip(first, last, strict=True)]

    def so_far(rate: np.ndarray) -> np.ndarray:
        return np.interp(edges, ends_s, np.append(0, np.cumsum(rate * pieces.length_s)))

    litres = so_far(pieces.shortage_lps)
    return pd.DataFrame(
        {
            "from_h": edges[:-1] / 3600,
            "clock": np.array([time_of_day(study, start_s + edge) for edge in edges[:-1]], object),
            "no_water_customers": most(pieces.no_water_customers),
            "short_customers": most(pieces.felt.total(study.customers)),
            "shortage_lps": (np.diff(litres) / np.diff(edges)).round(6) + 0.0,
            "unserved_m3": (np.diff(litres) / 1000).round(6) + 0.0,
            "lost_customer_hours": (np.diff(so_far(pieces.lost_customers)) / 3600).round(6) + 0.0,
        }
    )


def tank_table(study: Study, lasting: Lasting, course: Course) -> pd.DataFrame:
    network, edges = study.network, _hours(lasting)
    operation = network.hydraulics.operation

    def levels(waypoints: list[Waypoint]) -> np.ndarray:
        times_s = [waypoint.time_s - study.snapshot.time_s for waypoint in waypoints]
        by_tank = np.transpose([waypoint.level_m[: len(operation.tanks)] for waypoint in waypoints])
        return np.ravel([np.interp(edges, times_s, level_m) for level_m in by_tank]).round(6)

    return pd.DataFrame(
        {
            "tank": np.repeat(network.node_ids[operation.tank_nodes], len(edges)),
            "after_h": np.tile(edges / 3600, len(operation.tanks)),
            "level_m": levels(course.waypoints),
            "undamaged_level_m": levels(lasting.waypoints),
            "min_level_m": np.repeat(operation.tanks["low_m"], len(edges)).round(6),
        }
    )


def tanks_emptied(study: Study, lasting: Lasting, course: Course) -> dict[str, float]:
    """The hours after which tanks are empty, soonest first. Those that would be by then anyway are left out."""

    def first_empty_s(waypoints: list[Waypoint]) -> np.ndarray:
        times_s = [np.where(waypoint.limit & EMPTY, waypoint.time_s, np.inf) for waypoint in waypoints]
        return np.min(times_s, axis=0) - study.snapshot.time_s

    own_s, usual_s = first_empty_s(course.waypoints), first_empty_s(lasting.waypoints)
    ids = study.network.node_ids[study.network.hydraulics.operation.tank_nodes]
    return {
        ids[tank]: own_s[tank] / 3600 for tank in np.argsort(own_s, kind="stable") if own_s[tank] < usual_s[tank] - 60
    }


def first_hours(study: Study, pieces: Pieces, nodes: Ragged) -> np.ndarray:
    """By node: the hours after which it is first listed, or NaN."""
    hours, counted = np.full(study.network.node_count, np.nan), nodes.where(pieces.counts[nodes.rows])
    np.fmin.at(hours, counted.items, (pieces.start_s[counted.rows] - study.snapshot.time_s) / 3600)
    return hours


def later_table(study: Study, short_h: np.ndarray, dry_h: np.ndarray, listed: np.ndarray) -> pd.DataFrame:
    """The customers whom the plan does not list for its first moment, indexed by their rows among all."""
    customers = study.system.customers
    rows = np.flatnonzero(~listed[customers.node] & ~np.isnan(short_h[customers.node]))
    nodes = customers.node[rows]
    order = np.lexsort((short_h[nodes], np.nan_to_num(dry_h[nodes], nan=np.inf), ~customers.critical[rows]))
    rows, nodes = rows[order], nodes[order]
    return pd.DataFrame(
        {
            **who(study, rows),
            "short_after_h": short_h[nodes],
            "no_water_after_h": dry_h[nodes],
        },
        index=rows,
    )


def start_table(study: Study, outage: list[int], length_s: int) -> pd.DataFrame:
    """The same work begun at each hour of the model's day in which the moment studied lies."""
    snapshot, rows = study.snapshot, list[dict[str, object]]()
    times_s = snapshot.time_s // DAY_S * DAY_S + np.arange(0, DAY_S, 3600)
    moments = snapshots(study.network, snapshot.valved_shut, times_s)
    for time_s in times_s.tolist():
        study.compute.report("Trying each hour of the day", len(rows), len(times_s))
        row: dict[str, object] = {"at": clock(time_s), "clock": time_of_day(study, time_s), "status": UNSOLVED}
        with suppress(SolverError):
            if moment := next(moments, None):
                row |= _start_at(study, moment, outage, length_s)
        rows.append(row)
    table = pd.DataFrame(rows, columns=_OF_STARTS)
    return table.assign(best=table.index == _best(table))


def _start_at(study: Study, moment: Snapshot, outage: list[int], length_s: int) -> dict[str, object]:
    period, tanks = Period(moment, study.delivery, study.customers), study.network.hydraulics.operation.tanks
    lasting = Lasting(study.graph, period, length_s, replace(study.compute, progress=None))
    if (course := lasting.course(outage)) is None:
        return {}
    stored_m3 = [(point.level_m[: len(tanks)] - tanks["low_m"]) @ tanks["area_m2"] for point in course.waypoints]
    return {
        **figures_of(course),
        "least_stored_m3": round(min(stored_m3), 3) + 0.0,
        "dry_anyway_customers": lasting.undamaged.without_water.total(study.customers).max(),
        "status": "ok",
    }


def _best(starts: pd.DataFrame) -> int:
    """Within 0.1% of the fewest customer-hours: the least water unserved, and then the most left in the tanks.

    An hour does not count as good because its customers would be dry anyway. -1 if none is solved.
    """
    starts = starts[starts["dry_anyway_customers"] == starts["dry_anyway_customers"].min()]
    hours = starts["lost_customer_hours"]
    close = starts[hours <= hours.min() + 1e-3 * abs(hours.min()) + 1e-3]
    order = np.lexsort((-close["least_stored_m3"].round(1), close["unserved_m3"].round(3)))
    return int(close.index[order[0]]) if len(close) else -1
