"""Segments and what shutting each one cuts off."""

from dataclasses import dataclass

import pandas as pd

from pipewarden.analyses.segments import ANALYSIS
from pipewarden.network.system import System
from pipewarden.options import Compute, Conditions
from pipewarden.study.result import Result, ranked
from pipewarden.study.segments import member_table, segment_summary, segment_table
from pipewarden.study.study import Study


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Segments(Result):
    """`segments` has a row for each segment, worst first; `members` one for each node and link in each."""

    command = "segments"
    segments: pd.DataFrame
    members: pd.DataFrame


@ANALYSIS.implementation
def segments(system: System, *, conditions: Conditions | None = None, compute: Compute | None = None) -> Segments:
    """Finds the segments, and the demand and customers left without a source when each is shut."""
    return segments_in(Study(system, conditions, compute))


def segments_in(study: Study) -> Segments:
    table = segment_table(study)
    return Segments(
        segments=ranked(table, "isolated_demand_lps", "isolated_customers"),
        members=member_table(study),
        **study.conclusion(segment_summary(study, table)),
    )
