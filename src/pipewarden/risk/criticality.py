"""The shortage and the risk of every segment and pipe."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipewarden.hydraulics.supply import UNSOLVED, Outcomes
from pipewarden.network.system import System
from pipewarden.options import Compute, Conditions
from pipewarden.ragged import Ragged
from pipewarden.risk.arguments import require_system
from pipewarden.risk.breaks import break_rates
from pipewarden.risk.segments import member_table, ranked, segment_summary, segment_table
from pipewarden.risk.study import Result, Study, duration_seconds, joined_names


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Criticality(Result):
    """`segments` is ranked by shortage and `pipes` by risk; `members` says what lies in each segment."""

    command = "criticality"
    segments: pd.DataFrame
    pipes: pd.DataFrame
    members: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Shortages:
    """The outage of each segment, followed by that of each pipe which is a valve and so needs both sides shut."""

    outages: Ragged
    outcomes: Outcomes
    by_link: np.ndarray  # the shortage that a break brings, as the mean along a pipe that valves split


def segment_shortages(study: Study) -> Shortages:
    layout, network, valves = study.layout, study.network, study.valves
    valve_pipes = valves.link[valves.is_link & network.is_pipe[valves.link]]
    outages = Ragged.stack([study.segment_outages(), study.segment_outages(layout.link_segments.take(valve_pipes))])
    outcomes = study.supply.evaluate(outages, "Shutting each segment")
    share = layout.piece_to - layout.piece_from
    by_link = np.bincount(
        layout.piece_link, share * outcomes.shortage_lps[layout.piece_segment], network.link_count
    ).astype(float)
    by_link[valve_pipes] = outcomes.shortage_lps[layout.count :]
    return Shortages(outages, outcomes, by_link)


def criticality(
    system: System,
    *,
    duration: str | None = None,
    conditions: Conditions | None = None,
    compute: Compute | None = None,
) -> Criticality:
    """Shuts every segment in turn and finds what is still supplied.

    Args:
        duration: Such as "8h". Each outage is then also run over that time, with tanks draining.
    """
    require_system(system, hydraulics=True)
    if duration is not None:
        duration_seconds(duration)
    study = Study(system, conditions, compute)
    network, table, rates, shortages = (
        study.network,
        segment_table(study),
        break_rates(study),
        segment_shortages(study),
    )
    outcomes, own, probability = shortages.outcomes, slice(len(table)), rates.segment_probability(study)
    columns = {
        "supplied_lps": outcomes.supplied_lps[own],
        "shortage_lps": outcomes.shortage_lps[own],
        "failure_probability": probability,
        "risk_lps": probability * outcomes.shortage_lps[own],
        "status": outcomes.status[own],
        "engine": outcomes.engine[own],
        "low_pressure_customers": outcomes.low_pressure_customers[own],
    }
    if duration is not None:
        lasting = study.lasting(study.segment_outages(), duration)
        columns |= {
            "status": np.where(lasting.solved, columns["status"], f"{UNSOLVED} over the duration"),
            "unserved_m3": lasting.unserved_m3,
            "customer_hours": lasting.customer_hours,
            "first_shortage_h": lasting.first_shortage_h,
            "risk_m3": probability * lasting.unserved_m3,
        }
    table = pd.concat([table.iloc[:, :3], pd.DataFrame(columns), table.iloc[:, 3:]], axis=1)
    chance = rates.pipe_probability(study)
    pipes = pd.DataFrame(
        {
            "pipe": network.link_ids,
            "segment": joined_names(study.layout.link_segments, study.layout.ids),
            "shortage_lps": shortages.by_link,
            "failure_probability": chance,
            "risk_lps": chance * shortages.by_link,
            "status": np.where(np.isnan(shortages.by_link), UNSOLVED, "ok"),
            "length_m": network.length_m,
            "diameter_mm": network.diameter_m * 1000,
            "break_rate_per_km_year": rates.per_km_year,
            "rate_basis": rates.basis,
        }
    )
    summary = segment_summary(study, table) | {
        "worst_shortage_lps": table["shortage_lps"].max(),
        "total_risk_lps": table["risk_lps"].sum(),
    }
    return Criticality(
        segments=ranked(table, "shortage_lps" if duration is None else "unserved_m3", "risk_lps"),
        pipes=ranked(pipes[network.is_pipe], "risk_lps"),
        members=member_table(study),
        **study.conclusion(summary, duration=duration, year=rates.year),
    )
