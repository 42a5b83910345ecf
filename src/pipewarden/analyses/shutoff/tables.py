"""The tables of a shut-off plan."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pipewarden.hydraulics.problem import NO_WATER_SHARE, SHORT_SHARE
from pipewarden.hydraulics.supply import Outcomes
from pipewarden.network.units import clock
from pipewarden.ragged import Ragged
from pipewarden.study.segments import CUT_OFF, LOW, NEIGHBOUR, PARTLY, SHUT, own_totals
from pipewarden.study.study import Study
from pipewarden.topology.shutoff import Plan, PlannedValve, Role


def _role(study: Study, entry: PlannedValve) -> str:
    return entry.role.value if study.network.has_hydraulics else entry.role.value.replace("water", "supply")


def valve_table(study: Study, plan: Plan) -> pd.DataFrame:
    network, valves, names, closing = study.network, study.valves, study.layout.ids, set(plan.to_close)
    rows = []
    for entry in sorted(plan.valves, key=lambda entry: (entry.valve not in closing, entry.role == Role.SERVICE)):
        link, position, node = (column[entry.valve] for column in (valves.link, valves.position, valves.node))
        node = network.start[link] if position == 0 else network.end[link] if position == 1 else node
        place = network.link_ids[link] if link >= 0 else "", network.node_ids[node] if node >= 0 else ""
        sides = names[entry.segment], ";".join(names[entry.beyond])
        kind = "service" if valves.service[entry.valve] else "isolation"
        rows.append((valves.ids[entry.valve], entry.valve in closing, _role(study, entry), *place, *sides, kind))
    return pd.DataFrame(rows, columns=["valve", "close", "role", "link", "node", "segment", "beyond", "kind"])


def pipe_table(study: Study, pipes: list[str]) -> pd.DataFrame:
    network, assets = study.network, study.system.assets
    links = [np.flatnonzero(network.link_ids == pipe) for pipe in pipes]
    first = [own[0] for own in links]
    return pd.DataFrame(
        {
            "pipe": np.array(pipes, object),
            "diameter_mm": network.diameter_m[first] * 1000,
            "length_m": [network.length_m[own].sum() for own in links],
            "material": assets.material[first],
            "install_year": assets.install_year[first],
        }
    )


def segment_table(study: Study, plan: Plan) -> pd.DataFrame:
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


def who(study: Study, rows: np.ndarray) -> dict[str, np.ndarray]:
    """The first columns of any table of customers."""
    customers = study.system.customers
    return {
        "customer": customers.ids[rows],
        "name": customers.name[rows],
        "node": study.network.node_ids[customers.node[rows]],
        "count": customers.count[rows].round().astype(int),
        "critical": customers.critical[rows],
    }


def customer_table(study: Study, plan: Plan, outcome: Outcomes | None, ongoing: Sequence[int]) -> pd.DataFrame:
    """Indexed by their rows among all customers."""
    customers, size = study.system.customers, study.network.node_count
    share, low, dry = np.ones(size), np.zeros(size, bool), np.zeros(size, bool)
    dry[study.graph.cell_nodes.take(plan.lost_cells).items] = True
    if not study.graph.node_fed[customers.node].all():
        own = study.layout.with_laterals(Ragged.of([list(set(plan.shut) - set(ongoing))])).items
        dry |= ~study.graph.node_fed & np.isin(study.layout.node_segment, own)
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
            **who(study, rows),
            "effect": np.array([SHUT, CUT_OFF, LOW], object)[effect[nodes]],
            "delivered_share": share[nodes],
            "pressure_m": np.where(share[nodes] > 0, pressure_m, np.nan),
        },
        index=rows,
    )


def notices(study: Study, customers: pd.DataFrame) -> list[str]:
    """What to tell each, of those affected at once or those affected later."""
    none = "no water" if study.network.has_hydraulics else "no supply"

    def notice(row: dict[str, Any]) -> str:
        dry_h, short_h = row.get("no_water_after_h", np.nan), row.get("short_after_h", 0)
        if row.get("delivered_share", 1) < NO_WATER_SHARE or dry_h == 0:
            return none
        if dry_h == short_h:
            return f"{none} after {clock(dry_h * 3600)} h"
        low = f"{LOW} after {clock(short_h * 3600)} h" if short_h else LOW
        return low if np.isnan(dry_h) else f"{low}; {none} after {clock(dry_h * 3600)} h"

    return [notice(row) for row in customers.to_dict("records")]


def expansion_tree(study: Study, plan: Plan) -> pd.DataFrame:
    """Depth first: a shut segment, its valves with the segments that failed ones let in, then what it cuts off.

    Laterals that merely go dry are left out.
    """
    segment_ids, valve_ids = study.layout.ids, study.valves.ids
    below: dict[tuple[str, str], list[tuple[str, str, str]]] = {}
    for entry in (entry for entry in plan.valves if entry.role != Role.SERVICE):
        below.setdefault(("segment", segment_ids[entry.segment]), []).append(
            ("valve", valve_ids[entry.valve], _role(study, entry))
        )
    for segment, valve in plan.shut.items():
        below.setdefault(("valve", valve_ids[valve]) if valve >= 0 else ("", ""), []).append(
            ("segment", segment_ids[segment], SHUT)
        )
    for segment, shut in plan.cut_off.items():
        if study.layout.is_lateral[segment]:
            continue
        role = PARTLY if segment in plan.partly else CUT_OFF
        below.setdefault(("segment", segment_ids[shut]), []).append(("segment", segment_ids[segment], role))
    rows, pending = [], [(0, "", *branch) for branch in reversed(below["", ""])]
    while pending:
        rows.append(pending.pop())
        depth, _, kind, name, _ = rows[-1]
        pending += [(depth + 1, name, *branch) for branch in reversed(below.get((kind, name), []))]
    return pd.DataFrame(rows, columns=["depth", "parent", "type", "id", "role"])
