"""A shut-off plan: the valves to close, and who loses supply."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pipewarden.analyses.shutoff import ANALYSIS
from pipewarden.errors import InputError, some
from pipewarden.hydraulics.supply import SHORT_SHARE, UNSOLVED, Outcomes
from pipewarden.network.system import System
from pipewarden.options import Compute, Conditions
from pipewarden.ragged import Ragged
from pipewarden.study.arguments import Names, indices_of
from pipewarden.study.result import Result
from pipewarden.study.segments import CUT_OFF, LOW, NEIGHBOUR, PARTLY, SHUT, own_totals
from pipewarden.study.study import Study, duration_seconds
from pipewarden.topology.shutoff import Plan, PlannedValve, plan_shutoff
from pipewarden.wording import option


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Shutoff(Result):
    """`valves` and `segments` are those involved, `customers` those to notify, `tree` the expansion tree."""

    command = "shutoff"
    valves: pd.DataFrame
    segments: pd.DataFrame
    customers: pd.DataFrame
    tree: pd.DataFrame

    @property
    def close_valves(self) -> list[str]:
        return list(self.summary["close_valves"])


@ANALYSIS.implementation
def shutoff(
    system: System,
    pipes: Names = (),
    *,
    segments: Names = (),
    failed_valves: Names = (),
    duration: str | None = None,
    conditions: Conditions | None = None,
    compute: Compute | None = None,
) -> Shutoff:
    """Plans the shut-off of pipes or other links, around any failed valves. All parts of a split pipe are shut."""
    if duration is not None:
        duration_seconds(duration)
    # EPANET solves one outage sooner than our own engine starts.
    study = Study(system, conditions, replace(compute or Compute(), engine="epanet"))
    return plan_in(study, pipes, segments, failed_valves, duration)


def _named(study: Study, pipes: Names, segments: Names) -> tuple[dict[str, list[int]], list[int]]:
    """The segments of each pipe, and all that are named in either way."""
    layout, network = study.layout, study.network
    named = indices_of(pipes, network.pipe_ids, "pipe", study.system.inputs.get("model", ""))
    links = Ragged.of([np.flatnonzero(network.link_pipe == pipe) for pipe in named])
    parts = dict(zip(network.pipe_ids[named], links.through(layout.link_segments).distinct().tolist(), strict=True))
    start = [segment for own in parts.values() for segment in own] + indices_of(segments, layout.ids, "segment", "")
    if not start:
        raise InputError("Nothing is named to be shut off.", f"Give a pipe with {option('pipes')}.")
    return parts, start


def _marked(study: Study, names: Names) -> np.ndarray:
    marked = np.zeros(len(study.valves), bool)
    marked[indices_of(names, study.valves.ids, "valve", study.system.inputs.get("valves", ""))] = True
    return marked


def shut_for(study: Study, pipes: Names, segments: Names, failed_valves: Names) -> list[int]:
    """The segments that a plan shuts."""
    return list(plan_shutoff(study.graph, _named(study, pipes, segments)[1], _marked(study, failed_valves)).shut)


def plan_in(
    study: Study,
    pipes: Names,
    segments: Names,
    failed_valves: Names,
    duration: str | None,
    ongoing: Sequence[int] = (),
    known_to_fail: Names = (),
) -> Shutoff:
    """With `ongoing` segments shut already, flows are those of all together, but customers only the new ones."""
    layout, network, valves = study.layout, study.network, study.valves
    (parts, start), failed = _named(study, pipes, segments), _marked(study, failed_valves)
    plan = plan_shutoff(study.graph, start, failed | _marked(study, known_to_fail), set(ongoing))
    outage = Ragged.of([[*plan.shut, *ongoing]])
    outcome = study.supply.evaluate(outage, "Solving the outage", by_node=True) if network.has_hydraulics else None
    customers, sources = _customers(study, plan, outcome, ongoing), _warn(study, plan, parts, failed)
    dry = customers["effect"] != LOW
    summary: dict[str, Any] = {
        "pipes": list(parts),
        "close_valves": valves.ids[plan.to_close].tolist(),
        "shut_sources": sources,
        "shut_segments": layout.ids[list(plan.shut)].tolist(),
        "isolated_segments": layout.ids[list(plan.cut_off)].tolist(),
        "neighbouring_segments": layout.ids[plan.neighbours].tolist(),
        "isolated_demand_lps": outcome.isolated_demand_lps[0] if outcome else np.nan,
        "supplied_lps": outcome.supplied_lps[0] if outcome else np.nan,
        "shortage_lps": outcome.shortage_lps[0] if outcome else np.nan,
        "isolated_customers": int(customers["count"][dry].sum()),
        "low_pressure_customers": outcome.low_pressure_customers[0] if outcome else np.nan,
        "critical_customers": [
            name or key for name, key in customers.loc[customers["critical"], ["name", "customer"]].to_numpy()
        ],
        "status": outcome.status[0] if outcome else "ok",
    }
    if ongoing and outcome:
        summary["ongoing_shortage_lps"] = study.supply.evaluate(Ragged.of([ongoing])).shortage_lps[0]
    if duration is not None:
        lasting = study.lasting(outage, duration)
        summary |= {name: getattr(lasting, name)[0] for name in ("unserved_m3", "customer_hours", "first_shortage_h")}
        summary |= {} if lasting.solved[0] else {"status": f"{UNSOLVED} over the duration"}
    return Shutoff(
        valves=_valves(study, plan),
        segments=_segments(study, plan),
        customers=customers,
        tree=_tree(study, plan),
        **study.conclusion(summary, failed_valves=valves.ids[failed].tolist(), duration=duration),
    )


def _warn(study: Study, plan: Plan, pipe_segments: dict[str, list[int]], failed: np.ndarray) -> list[str]:
    """Says what a crew must know, and returns the sources to shut."""
    layout, network = study.layout, study.network
    sources = network.node_ids[network.is_store & np.isin(layout.node_segment, list(plan.shut))].tolist()
    if sources:
        message = f"Valves alone will not do: the shut area holds {some(sources)}, which must be shut too."
        study.warn("source_to_shut", message, severity="urgent")
    for pipe, parts in pipe_segments.items():
        if len(parts) > 1:
            study.warn(
                "divided_pipe",
                f"{pipe} is or carries a valve, so both sides are shut ({some(layout.ids[parts])}).",
                f"If the break lies on one side, name that with {option('segments')}.",
                severity="urgent",
            )
    failed = failed.copy()
    failed[[entry.valve for entry in plan.valves if not study.valves.closed[entry.valve]]] = False
    if failed.any():
        message = (
            f"The failure of {some(study.valves.ids[failed])} changes nothing: already closed, or not in this plan."
        )
        study.warn("failure_changes_nothing", message, severity="urgent")
    return sources


def _role(study: Study, entry: PlannedValve) -> str:
    return entry.role.value if study.network.has_hydraulics else entry.role.value.replace("water", "supply")


def _valves(study: Study, plan: Plan) -> pd.DataFrame:
    network, valves, names, closing = study.network, study.valves, study.layout.ids, set(plan.to_close)
    rows = []
    for entry in sorted(plan.valves, key=lambda entry: entry.valve not in closing):
        link, position, node = (column[entry.valve] for column in (valves.link, valves.position, valves.node))
        node = network.start[link] if position == 0 else network.end[link] if position == 1 else node
        place = network.link_ids[link] if link >= 0 else "", network.node_ids[node] if node >= 0 else ""
        sides = names[entry.segment], ";".join(names[entry.beyond])
        rows.append((valves.ids[entry.valve], entry.valve in closing, _role(study, entry), *place, *sides))
    return pd.DataFrame(rows, columns=["valve", "close", "role", "link", "node", "segment", "beyond"])


def _segments(study: Study, plan: Plan) -> pd.DataFrame:
    roles = dict.fromkeys(plan.shut, SHUT)
    roles |= {segment: PARTLY if segment in plan.partly else CUT_OFF for segment in plan.cut_off}
    roles |= dict.fromkeys(plan.neighbours, NEIGHBOUR)
    rows = list(roles)
    return pd.DataFrame(
        {
            "segment": study.layout.ids[rows],
            "role": list(roles.values()),
            "demand_lps": np.nan if study.demand_lps is None else own_totals(study, study.demand_lps)[rows],
            "customers": own_totals(study, study.customers)[rows].round().astype(int),
        }
    )


def _customers(study: Study, plan: Plan, outcome: Outcomes | None, ongoing: Sequence[int]) -> pd.DataFrame:
    customers, size = study.system.customers, study.network.node_count
    share, low, dry = np.ones(size), np.zeros(size, bool), np.zeros(size, bool)
    dry[study.graph.cell_nodes.take(plan.lost_cells).items] = True
    if outcome:
        assert outcome.missing_lps is not None
        wanted = study.snapshot.wanted_lps
        share -= np.divide(outcome.missing_lps.toarray()[0], wanted, out=np.zeros(size), where=wanted > 0)
        low = (share < 1 - SHORT_SHARE) & ~study.supply.always_short
        low[study.graph.lost(Ragged.of([ongoing])).through(study.graph.cell_nodes).items] = False
    share[dry] = 0
    effect = np.select([dry & np.isin(study.layout.node_segment, [*plan.shut, -1]), dry, low], [0, 1, 2], 3)
    rows = np.flatnonzero(effect[customers.node] < 3)
    rows = rows[np.lexsort((effect[customers.node[rows]], ~customers.critical[rows]))]
    nodes = customers.node[rows]
    pressure_m = study.delivery.pressure_m(nodes, share[nodes]) if outcome else np.nan
    return pd.DataFrame(
        {
            "customer": customers.ids[rows],
            "name": customers.name[rows],
            "node": study.network.node_ids[nodes],
            "count": customers.count[rows].round().astype(int),
            "critical": customers.critical[rows],
            "effect": np.array([SHUT, CUT_OFF, LOW], object)[effect[nodes]],
            "delivered_share": share[nodes],
            "pressure_m": np.where(share[nodes] > 0, pressure_m, np.nan),
        }
    )


def _tree(study: Study, plan: Plan) -> pd.DataFrame:
    """Depth first: a shut segment, its valves with the segments that failed ones let in, then what it cuts off."""
    segment_ids, valve_ids = study.layout.ids, study.valves.ids
    below: dict[tuple[str, str], list[tuple[str, str, str]]] = {}
    for entry in plan.valves:
        below.setdefault(("segment", segment_ids[entry.segment]), []).append(
            ("valve", valve_ids[entry.valve], _role(study, entry))
        )
    for segment, valve in plan.shut.items():
        below.setdefault(("valve", valve_ids[valve]) if valve >= 0 else ("", ""), []).append(
            ("segment", segment_ids[segment], SHUT)
        )
    for segment, shut in plan.cut_off.items():
        role = PARTLY if segment in plan.partly else CUT_OFF
        below.setdefault(("segment", segment_ids[shut]), []).append(("segment", segment_ids[segment], role))
    rows, pending = [], [(0, "", *branch) for branch in reversed(below["", ""])]
    while pending:
        rows.append(pending.pop())
        depth, _, kind, name, _ = rows[-1]
        pending += [(depth + 1, name, *branch) for branch in reversed(below.get((kind, name), []))]
    return pd.DataFrame(rows, columns=["depth", "parent", "type", "id", "role"])
