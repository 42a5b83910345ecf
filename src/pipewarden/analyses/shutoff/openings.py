"""Normally closed valves whose opening would give customers their supply back."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra

from pipewarden.errors import count, some
from pipewarden.hydraulics.duration import Course, Lasting, shut_by
from pipewarden.hydraulics.problem import Snapshot
from pipewarden.network.model import LinkKind
from pipewarden.network.valves import Valves
from pipewarden.ragged import Ragged
from pipewarden.study.result import ranked
from pipewarden.study.study import Study
from pipewarden.topology.isolation import FlowGraph

MayOpen = Callable[[int], bool]  # of a valve, or of -1 for a link that the model keeps closed

_MOST_TRIED = 12
_WORTHWHILE = 0.01  # of the customer-hours lost outside the shut segments
_COLUMNS = {
    "valve": object,
    "link": object,
    "customer_hours_saved": float,
    "no_water_customers": float,
    "newly_short_customers": float,
    "rise_in_pressure_m": float,
}


def _closed_valves(study: Study, shut: list[int]) -> np.ndarray:
    """Those that can be turned, and hold back nothing from the work."""
    valves, layout = study.valves, study.layout
    at_the_work = layout.valve_segments.total(np.isin(np.arange(layout.count), shut)) > 0
    return np.flatnonzero(valves.closed & valves.operable & ~at_the_work)


def _closed_in_the_model(study: Study, shut: list[int]) -> np.ndarray:
    """Models show a closed valve as a closed pipe or TCV."""
    network, valves, layout = study.network, study.valves, study.layout
    is_closed = network.always_closed & np.isin(network.link_kind, (LinkKind.PIPE, LinkKind.TCV))
    is_closed &= ~valves.closed_links(network)
    return np.flatnonzero(is_closed & (layout.link_segments.total(np.isin(np.arange(layout.count), shut)) == 0))


def _with_open(valves: Valves, valve: int) -> Valves:
    return replace(valves, closed=valves.closed & (np.arange(len(valves)) != valve))


def _within(study: Study, shut: list[int]) -> float:
    """The customers of the shut segments themselves, whom no opening helps."""
    return float(study.customers[study.graph.node_fed & np.isin(study.layout.node_segment, shut)].sum())


def _table(rows: list[tuple[Any, ...]], lost_hours: float) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    return ranked(table[table["customer_hours_saved"] > _WORTHWHILE * max(lost_hours, 1)], "customer_hours_saved")


def openings_by_paths(study: Study, shut: list[int], hours: float, may_open: MayOpen) -> pd.DataFrame:
    """For a network without hydraulics."""
    graph, layout, outage, rows = study.graph, study.layout, Ragged.of([shut]), []
    customers, lost = study.customers * graph.node_fed, graph.lost(outage).items
    before, is_lost = graph.by_cell(customers)[lost].sum(), np.isin(graph.cell, lost)
    for valve in _closed_valves(study, shut):
        if is_lost[layout.valve_elements[valve]].any() and may_open(valve):
            opened = FlowGraph(replace(layout, valves=_with_open(study.valves, valve)), graph.passage)
            after, link = opened.lost_totals(outage, customers)[0], study.valves.link[valve]
            where = study.network.link_ids[link] if link >= 0 else ""
            rows.append((study.valves.ids[valve], where, (before - after) * hours, after, np.nan, np.nan))
    return _table(rows, (before - _within(study, shut)) * hours)


def openings(study: Study, lasting: Lasting, shut: list[int], course: Course, may_open: MayOpen) -> pd.DataFrame:
    """Each is tried alone, open from the start of the outage to its end."""
    network, rows, lost_hours = study.network, list[tuple[Any, ...]](), _harm_hours(course)
    felt = _felt(study, course)
    candidates = _candidates(study, shut, felt, may_open) if lost_hours > 0 else []
    if len(candidates) > _MOST_TRIED:
        study.assumptions.append(
            f"Of {count(len(candidates), 'closed valve')} that might restore supply, "
            f"the {_MOST_TRIED} nearest were tried."
        )
    unsolved = []
    for name, link, moment in candidates[:_MOST_TRIED]:
        study.compute.report("Trying closed valves", len(rows), len(candidates[:_MOST_TRIED]))
        opened, rises_m = lasting.course_with(moment(), shut)
        if opened is None:
            unsolved.append(name)
            continue
        losses, rise_m = opened.losses, np.nanmax(rises_m[~network.is_store], initial=0)
        newly_short = study.customers[_felt(study, opened) & ~felt].sum()
        saved = lost_hours - _harm_hours(opened)
        rows.append((name, network.link_ids[link], saved, losses.no_water_customers[0], newly_short, rise_m))
    if unsolved:
        study.warn("opening_unsolved", f"It could not be worked out what opening {some(unsolved)} would do.")
    return _table(rows, lost_hours - _within(study, shut) * lasting.length_s / 3600)


def _harm_hours(course: Course) -> float:
    """An opening gets no credit for feeding those who had no supply anyway."""
    return round(float(course.pieces.harmed_customers @ course.pieces.length_s) / 3600, 6)


def _felt(study: Study, course: Course) -> np.ndarray:
    felt, pieces = np.zeros(study.network.node_count, bool), course.pieces
    felt[pieces.felt.items[pieces.counts[pieces.felt.rows]]] = True
    return felt


def _candidates(
    study: Study, shut: list[int], felt: np.ndarray, may_open: MayOpen
) -> list[tuple[str, int, Callable[[], Snapshot]]]:
    """The name, the link and the state with it open of each that is joined to someone who suffers, nearest first."""
    network, valves, snapshot = study.network, study.valves, study.snapshot
    found = []
    for valve in filter(may_open, _closed_valves(study, shut).tolist()):
        link = valves.link[valve] if valves.link[valve] >= 0 else network.links_at[valves.node[valve]][0]
        also = np.flatnonzero(network.always_closed & (np.arange(network.link_count) == valves.link[valve]))
        also = also[np.isin(network.link_kind[also], (LinkKind.PIPE, LinkKind.TCV))]
        found.append(
            (
                valves.ids[valve],
                link,
                partial(snapshot.with_open, _with_open(valves, valve).closed_links(network), also),
            )
        )
    for link in _closed_in_the_model(study, shut).tolist() if may_open(-1) else ():
        found.append(
            (network.link_ids[link], link, partial(snapshot.with_open, snapshot.valved_shut, np.array([link])))
        )
    work = shut_by(study.graph, Ragged.of([shut]))
    usable = ~(snapshot.valved_shut | network.always_closed)
    usable[work.closed.items] = False
    sufferers = np.setdiff1d(np.flatnonzero(felt), work.dead.items)
    if not (found and len(sufferers)):
        return []
    distance_m = dijkstra(network.lengths_between(usable), directed=False, indices=sufferers, min_only=True)
    away_m = np.minimum(distance_m[network.start], distance_m[network.end])
    return sorted((one for one in found if np.isfinite(away_m[one[1]])), key=lambda one: away_m[one[1]])
