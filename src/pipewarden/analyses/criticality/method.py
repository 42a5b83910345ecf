"""The shortage and the risk of every segment and pipe."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pipewarden.analyses.criticality import ANALYSIS
from pipewarden.analyses.criticality.over_time import over_time
from pipewarden.hydraulics.supply import UNSOLVED
from pipewarden.network.system import System
from pipewarden.options import Compute, Conditions
from pipewarden.ragged import Ragged
from pipewarden.study.arguments import require_fraction
from pipewarden.study.breaks import break_rates
from pipewarden.study.outages import segment_shortages
from pipewarden.study.repairs import Duration
from pipewarden.study.result import Result, joined_names, ranked
from pipewarden.study.segments import member_table, segment_summary, segment_table
from pipewarden.study.study import Study
from pipewarden.wording import option


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Criticality(Result):
    """`segments` is ranked by the shortage at once, or by `unserved_m3` for a fixed duration, and `pipes` by risk.

    `members` says what lies in each segment. Without an EPANET model both are ranked by `risk_customers`, and their
    flows are empty.
    """

    command = "criticality"
    segments: pd.DataFrame
    pipes: pd.DataFrame
    members: pd.DataFrame


@ANALYSIS.implementation
def criticality(
    system: System,
    *,
    duration: str | None = None,
    valve_failure: float | None = None,
    conditions: Conditions | None = None,
    compute: Compute | None = None,
) -> Criticality:
    """Shuts every segment in turn, and finds what is still supplied at once and what is lost until it is repaired."""
    lasts = Duration.of(duration)
    if valve_failure is not None:
        require_fraction(valve_failure, option("valve_failure"), "0.05 for one valve in twenty")
    study = Study(system, conditions, compute)
    options = {"duration": duration, "valve_failure": valve_failure}
    if not study.network.has_hydraulics:
        return _by_customers(study, lasts, options)
    network = study.network
    table = segment_table(study)
    rates = break_rates(study)
    shortages = segment_shortages(study)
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
    later = over_time(study, rates, lasts, valve_failure)
    added = later.segments | {"risk_m3": probability * later.segments["unserved_m3"]}
    if study.over_time is None:
        added["no_water_customers"] = outcomes.no_water_customers[own]
        study.say_one_moment(f"'pipewarden criticality' without {option('duration')} shows whether they do.")
    if lasts.is_fixed:
        columns["status"] = np.where(np.isnan(added["unserved_m3"]), f"{UNSOLVED} over the duration", columns["status"])
        columns |= {name: added.pop(name) for name in ("unserved_m3", "customer_hours", "first_shortage_h", "risk_m3")}
    table = pd.concat([table.iloc[:, :3], pd.DataFrame(columns), table.iloc[:, 3:]], axis=1).assign(**added)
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
            **later.pipes,
        }
    )
    summary = segment_summary(study, table) | {
        "worst_shortage_lps": table["shortage_lps"].max(),
        "total_risk_lps": table["risk_lps"].sum(),
    }
    return Criticality(
        segments=ranked(table, "unserved_m3" if lasts.is_fixed else "shortage_lps", "risk_lps"),
        pipes=ranked(pipes[network.is_pipe], "risk_lps"),
        members=member_table(study),
        **study.conclusion(summary | later.summary, **options, year=rates.year),
    )


def _by_customers(study: Study, lasts: Duration, options: dict[str, Any]) -> Criticality:
    """An outage costs the customers who lose their path to a source."""
    layout, network, table, rates = study.layout, study.network, segment_table(study), break_rates(study)
    probability, customers = rates.segment_probability(study), table["isolated_customers"].to_numpy()
    columns: dict[str, Any] = {"supplied_lps": np.nan, "shortage_lps": np.nan, "failure_probability": probability}
    columns |= {"risk_lps": np.nan, "status": "ok", "engine": "graph", "low_pressure_customers": np.nan}
    table = pd.concat([table.iloc[:, :3], pd.DataFrame(columns), table.iloc[:, 3:]], axis=1)
    later = over_time(study, rates, lasts, options["valve_failure"])
    table = table.assign(risk_customers=probability * customers, **later.segments)
    if lasts.is_moment:
        table["no_water_customers"] = study.isolation.totals(study.customers * study.graph.node_fed).round(6)

    piece_pipe, first = network.link_pipe[layout.piece_link], np.unique(network.link_pipe, return_index=True)[1]
    length_m = np.bincount(network.link_pipe, network.length_m)
    cut_off = np.bincount(piece_pipe, layout.piece_length_m * customers[layout.piece_segment], len(first)) / length_m
    chance = -np.expm1(-rates.per_km_year[first] * length_m / 1000)
    pipes = pd.DataFrame(
        {
            "pipe": network.pipe_ids,
            "segment": joined_names(Ragged.from_pairs(piece_pipe, layout.piece_segment, len(first)), layout.ids),
            "shortage_lps": np.nan,
            "failure_probability": chance,
            "risk_lps": np.nan,
            "status": "ok",
            "length_m": length_m,
            "diameter_mm": network.diameter_m[first] * 1000,
            "break_rate_per_km_year": rates.per_km_year[first],
            "rate_basis": rates.basis[first],
            "isolated_customers": cut_off.round(6),  # the mean along a pipe that valves split
            "risk_customers": chance * cut_off,
            **later.pipes,
        }
    )
    summary = {**segment_summary(study, table), "worst_shortage_lps": np.nan, "total_risk_lps": np.nan}
    summary |= {"worst_isolated_customers": customers.max(), "total_risk_customers": table["risk_customers"].sum()}
    return Criticality(
        segments=ranked(table, "risk_customers", "isolated_customers"),
        pipes=ranked(pipes, "risk_customers"),
        members=member_table(study),
        **study.conclusion(summary | later.summary, **options, year=rates.year),
    )
