"""Which isolation valves matter most, and what their failures add to the risk."""

from bisect import bisect_left
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pipewarden.analyses.valves import ANALYSIS
from pipewarden.analyses.valves.losses import losses_at_once, losses_over_time
from pipewarden.analyses.valves.maintenance import maintenance_order
from pipewarden.errors import InputError, count, some
from pipewarden.hydraulics.supply import UNSOLVED
from pipewarden.network.system import System
from pipewarden.options import Compute, Conditions
from pipewarden.ragged import Ragged
from pipewarden.study.arguments import Names, indices_of, require_fraction, require_whole
from pipewarden.study.breaks import break_rates
from pipewarden.study.repairs import Duration
from pipewarden.study.result import Result, joined_names, ranked
from pipewarden.study.segments import own_totals
from pipewarden.study.study import Study
from pipewarden.study.valve_failure import failure_chances
from pipewarden.topology.failure_paths import Barriers, Paths, SegmentSets, Spreads, TooMany, failure_paths, spreads
from pipewarden.wording import option

_PATHS_SHOWN = 3  # for each valve, unless it is to be explained
_PATH_LIMIT = 6_000_000  # segments on all paths together
_SPREAD_LIMIT = 5_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ValveCriticality(Result):
    """`valves` is ranked by criticality, and `paths` holds the failure paths that contribute most to it.

    `segments` has each segment's expected shortage with failing valves; `maintenance` the valves to see to first.
    """

    command = "valves"
    valves: pd.DataFrame
    paths: pd.DataFrame
    segments: pd.DataFrame
    maintenance: pd.DataFrame


@ANALYSIS.implementation
def valves(
    system: System,
    *,
    valve_failure: float | None = None,
    min_path_probability: float = 1e-4,
    quick: bool = False,
    maintain: int = 20,
    explain: Names = (),
    duration: str | None = None,
    conditions: Conditions | None = None,
    compute: Compute | None = None,
) -> ValveCriticality:
    """Ranks the valves by what is added when they fail to close: shortage, or with a duration, customer-hours."""
    model, file = system.coefficients["valves"], system.inputs.get("coefficients", "")
    for name, value in model.items():
        require_fraction(value, f"valves.{name}", file=file)
    default = model["failure_probability"] if valve_failure is None else valve_failure
    require_fraction(default, option("valve_failure"), "0.05 for one valve in twenty")
    require_fraction(min_path_probability, option("min_path_probability"), "1e-4")
    require_whole(maintain, "maintain", 0)
    lasts = Duration.of("0" if duration is None else duration)
    if quick and not lasts.is_moment and system.network.has_hydraulics:
        raise InputError(
            f"{option('quick')} uses no hydraulics, which a run over time needs.",
            f"Leave out it or {option('duration')}.",
        )
    study = Study(system, conditions, compute)
    explained = np.array(indices_of(explain, study.valves.ids, "valve", system), np.int64)
    failure, rates = _failure_probabilities(study, default), break_rates(study)
    layout, breaks = study.layout, rates.segment_probability(study)
    barriers, sets = Barriers(layout, failure), SegmentSets(layout.count)
    paths = _paths(study, barriers, breaks, min_path_probability, sets)

    demand = study.demand_lps
    weight, weight_unit = (study.customers, "customers") if demand is None else (demand, "lps")
    quick = quick or demand is None
    followed = _spreads(study, barriers, sets)
    spread = followed or Spreads.none()
    plain = np.array([sets.number(row) for row in study.segment_outages().tolist()], np.int64)
    each, origin = np.arange(layout.count), paths.origin
    asked = [(each, each), (plain, each), (paths.held, origin), (paths.failed, origin)]
    asked += [(spread.before, spread.origin), (spread.after, spread.origin)]
    if lasts.is_moment:
        unit, found = weight_unit, losses_at_once(study, sets, asked, weight if quick else None)
    else:
        unit, found = "customer_hours", losses_over_time(study, sets, asked, lasts)
    alone, with_stuck, if_held, if_failed, before_spread, after_spread = found

    added = if_failed - if_held
    criticality = _by_valve(barriers, np.bincount(paths.barrier, paths.probability * added, len(barriers)))
    table = pd.DataFrame(
        {
            "valve": study.valves.ids,
            f"criticality_{unit}": criticality,
            f"vcci_{weight_unit}": vcci(study, barriers, weight),
            "vii": _importance(study, weight),
            "use_probability": _by_valve(barriers, np.bincount(paths.barrier, paths.probability, len(barriers))),
            "failure_probability": failure,
            f"risk_{unit}": failure * criticality,
            "paths": _by_valve(barriers, np.bincount(paths.barrier, minlength=len(barriers))).astype(int),
            "segments": joined_names(layout.valve_segments, layout.ids),
            "state": np.select(
                [study.valves.closed, ~study.valves.operable, barriers.of_valve < 0],
                ["normally closed", "inoperable", "separates nothing"],
                "open",
            ).astype(object),
            "status": np.where(np.isnan(criticality), UNSOLVED, "ok").astype(object),
        }
    )
    table = ranked(table, f"criticality_{unit}", f"vcci_{weight_unit}", "use_probability")

    parts = spread.probability * (after_spread - before_spread)
    segments = _segment_table(study, spread, parts, alone, with_stuck, breaks, unit)
    known = (segments["status"] == "ok").to_numpy()
    if not followed:
        segments[[f"{name}_{unit}" for name in ("expected_shortage", "sampling_error", "expected_risk")]] = np.nan
        segments["status"] = "spreads too widely"
    elif not known.all():
        study.warn(
            "unsolved_left_out",
            f"The total risk and the maintenance list leave out breaks in {count((~known).sum(), 'segment')} "
            f"({some(layout.ids[~known])}), whose expected shortage rests on an unsolved scenario.",
        )
    total = float(segments[f"expected_risk_{unit}"].sum(min_count=1))
    risk = np.where(known[spread.origin], parts * breaks[spread.origin], 0)
    after = model["maintained_failure_probability"]
    chosen, removed = maintenance_order(barriers, spread, risk, after, maintain, study.compute)
    study.assumptions.append(f"A maintained valve fails to close with probability {after:g}.")
    maintenance = pd.DataFrame(
        {
            "valve": study.valves.ids[chosen],
            "rank": np.arange(1, len(chosen) + 1),
            f"risk_reduction_{unit}": removed,
            f"cumulative_reduction_{unit}": np.cumsum(removed),
            f"remaining_risk_{unit}": total - np.cumsum(removed),
            "failure_probability": failure[chosen],
            "action": np.where(study.valves.operable[chosen], "maintain", "repair").astype(object),
        }
    )
    summary = {
        "valves": len(table),
        "segments": layout.count,
        "mode": "connectivity" if quick else "hydraulic",
        "failure_paths": int(table["paths"].sum()),
        f"expected_risk_{unit}": total,
        f"risk_if_all_close_{unit}": float(breaks[known] @ alone[known]),
        f"maintenance_reduction_{unit}": float(removed.sum()),
    }
    options = {"valve_failure": default, "min_path_probability": min_path_probability, "quick": quick}
    options["duration"] = duration
    return ValveCriticality(
        valves=table,
        paths=_path_table(study, barriers, paths, added, table["valve"], explained, unit),
        segments=ranked(segments, f"expected_risk_{unit}", f"expected_shortage_{unit}"),
        maintenance=maintenance,
        **study.conclusion(
            summary, **options, maintain=maintain, explain=study.valves.ids[explained].tolist(), year=rates.year
        ),
    )


def vcci(study: Study, barriers: Barriers, weight: np.ndarray) -> np.ndarray:
    """By valve: what is cut off with all its sides shut, less the mean of what is with each side alone."""
    sides = barriers.segments
    alone = study.isolation.totals(weight)[sides.items]
    stuck = np.flatnonzero(barriers.stuck[sides.rows])
    mended = map(barriers.flooded, sides.items[stuck, None].tolist(), sides.rows[stuck].tolist())
    alone[stuck] = study.graph.lost_totals(Ragged.of(sorted(row) for row in mended), weight)
    together = study.graph.lost_totals(study.segment_outages(sides), weight)
    return _by_valve(barriers, together - np.bincount(sides.rows, alone, len(sides)) / sides.sizes).round(9) + 0.0


def _by_valve(barriers: Barriers, values: np.ndarray) -> np.ndarray:
    return np.append(values, 0.0)[barriers.of_valve]


def _failure_probabilities(study: Study, default: float) -> np.ndarray:
    given = study.valves
    if assumed := np.count_nonzero(np.isnan(given.failure_probability) & given.operable & ~given.closed):
        study.assumptions.append(
            f"A valve fails to close with probability {default:g}, whatever the others do. This is assumed for "
            f"{assumed:,} of {count(len(given), 'valve')}; the column failure_probability of the valve table sets it."
        )
    return np.select([given.closed, ~given.operable], [0.0, 1.0], failure_chances(study, default))


def _paths(study: Study, barriers: Barriers, breaks: np.ndarray, floor: float, sets: SegmentSets) -> Paths:
    if floor > 0:
        study.assumptions.append(
            f"Criticality counts the failure paths with a yearly probability of {floor:g} or more."
        )
    if (skipped := breaks[breaks < floor].sum()) > 0.05 * breaks.sum():
        study.warn(
            "paths_left_out",
            f"{skipped / breaks.sum():.0%} of all breaks are in segments less likely to break than {floor:g}, and so "
            f"are missing from the criticality. Lower {option('min_path_probability')}.",
        )
    progress = partial(study.compute.report, "Following failure paths")
    try:
        return failure_paths(barriers, breaks, max(floor, 5e-324), sets, _PATH_LIMIT, progress)
    except TooMany:
        higher = 1e-4 if floor < 1e-5 else min(10 * floor, 1)
        raise InputError(
            f"With {option('min_path_probability', floor)}, this network has too many failure paths to finish.",
            f"Raise it, to {higher:g} for instance"
            + (", or check the valves' failure probabilities." if floor >= 1e-5 else "."),
        ) from None


def _spreads(study: Study, barriers: Barriers, sets: SegmentSets) -> Spreads | None:
    """As finely as the size of the network and the failure probabilities allow."""
    size, progress = barriers.segment_count, partial(study.compute.report, "Following failing valves")
    limit = min(800_000 + 800 * size, _SPREAD_LIMIT)
    for digits in range(6 - bisect_left((100, 1000, 3000), size), 0, -1):
        with suppress(TooMany):
            found = spreads(barriers, 10.0**-digits, study.compute.seed, sets, limit, progress)
            study.assumptions.append(
                f"Expected shortages count every run of valve failures with a probability of {10.0**-digits:g} or "
                "more after a break, and a random sample of the rarer ones."
            )
            return found
    study.warn(
        "spreads_too_widely",
        "Failing valves spread shut-offs too widely to follow, so there are no expected shortages and no maintenance "
        "list. Check the valves' failure probabilities, and look for segments with hundreds of valves.",
    )
    return None


def _importance(study: Study, weight: np.ndarray) -> np.ndarray:
    if not study.system.customers.assumed:
        weight = study.customers
    elif study.demand_lps is not None:
        study.assumptions.append("With no customer data, VII is a share of the demand.")
    return study.layout.valve_segments.total(own_totals(study, weight)) / (weight.sum() or 1)


def _segment_table(
    study: Study,
    spread: Spreads,
    parts: np.ndarray,
    alone: np.ndarray,
    with_stuck: np.ndarray,
    breaks: np.ndarray,
    unit: str,
) -> pd.DataFrame:
    size, drawn = study.layout.count, spread.draw >= 0
    expected = (alone + np.bincount(spread.origin, parts, size)).round(7) + 0.0
    by_draw = np.bincount(spread.draw[drawn], parts[drawn], len(parts))
    return pd.DataFrame(
        {
            "segment": study.layout.ids,
            f"shortage_{unit}": with_stuck,
            f"expected_shortage_{unit}": expected,
            f"sampling_error_{unit}": np.sqrt(np.bincount(spread.origin, by_draw**2, size)),
            "failure_probability": breaks,
            f"expected_risk_{unit}": breaks * expected,
            "status": np.where(np.isnan(expected), UNSOLVED, "ok").astype(object),
        }
    )


def _path_table(
    study: Study,
    barriers: Barriers,
    paths: Paths,
    added: np.ndarray,
    ranking: pd.Series,
    explained: np.ndarray,
    unit: str,
) -> pd.DataFrame:
    contribution, ids = paths.probability * added, study.layout.ids
    order = np.lexsort((-paths.probability, -np.nan_to_num(contribution, nan=np.inf), paths.barrier))
    rows = Ragged(Ragged.groups(paths.barrier, len(barriers) + 1).start, order)
    listed = explained
    if not len(explained):
        listed = pd.Index(study.valves.ids, dtype=object).get_indexer(ranking.to_numpy(object))
        leading = np.arange(len(order)) - rows.start[rows.rows] < _PATHS_SHOWN
        rows = rows.where(leading & ~(contribution[order] <= 1e-12))
    rows = rows.take(barriers.of_valve[listed] % len(rows))  # the last row is empty
    row, along = rows.items, paths.segments(rows.items)
    whole = _by_valve(barriers, np.bincount(paths.barrier, contribution, len(barriers)))[listed]
    return pd.DataFrame(
        {
            "valve": study.valves.ids[listed[rows.rows]],
            "path": np.array(joined_names(along, ids), object),
            "break_in": ids[along.items[along.start[1:] - 1]],
            "probability": paths.probability[row],
            f"added_shortage_{unit}": added[row],
            f"contribution_{unit}": contribution[row],
            "share": np.divide(
                contribution[row], whole[rows.rows], out=np.zeros(len(row)), where=whole[rows.rows] != 0
            ),
        }
    )
