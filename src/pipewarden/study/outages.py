"""What the outage of each segment or pipe costs, also under other valves."""

from dataclasses import dataclass

import numpy as np

from pipewarden.hydraulics.supply import Outcomes
from pipewarden.network.valves import Valves, generated_valves
from pipewarden.ragged import Ragged
from pipewarden.study.study import Study


def with_valves(study: Study, valves: Valves) -> Study:
    """The same moment under other valves, which must keep the same links closed."""
    other = Study(study.system, study.conditions, study.compute, valves)
    other.snapshot = study.snapshot
    return other


def unsolved_in(study: Study) -> int:
    return study.supply.answered["none"]


def own_closure_shortages(study: Study) -> np.ndarray:
    """By link: the shortage if a pipe could be closed by itself."""
    network = study.network
    alone = with_valves(study, generated_valves(network, spare_one=False))
    pipes = np.flatnonzero(network.is_pipe & ~study.valves.closed_links(network))
    shortage = np.zeros(network.link_count)
    shortage[pipes] = alone.supply.evaluate(alone.layout.link_segments.take(pipes), "Closing each pipe").shortage_lps
    study.unsolved += unsolved_in(alone)
    return shortage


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
