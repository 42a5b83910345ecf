"""Segments as tables."""

import numpy as np
import pandas as pd

from pipewarden.ragged import Ragged
from pipewarden.study.result import joined_names
from pipewarden.study.study import Study

# What an outage does to a segment or a customer.
SHUT, CUT_OFF, PARTLY, NEIGHBOUR, LOW = "shut", "cut off", "partly cut off", "neighbour", "low pressure"


def segment_summary(study: Study, table: pd.DataFrame) -> dict[str, int]:
    return {
        "segments": len(table),
        "critical_segments": int(table["is_critical"].sum()),
        "valves": len(study.valves),
        "pipes": study.network.pipe_count,
    }


def own_totals(study: Study, node_values: np.ndarray) -> np.ndarray:
    """The sum over each segment's own nodes."""
    segment = study.layout.node_segment
    return np.bincount(segment[segment >= 0], node_values[segment >= 0], study.layout.count).astype(float)


def demand_or_zero(study: Study) -> np.ndarray:
    return np.zeros(study.network.node_count) if study.demand_lps is None else study.demand_lps


def pipes_in_segments(study: Study) -> np.ndarray:
    layout, network = study.layout, study.network
    pipe = np.where(network.is_pipe, network.link_pipe, -1)[layout.piece_link]
    return Ragged.from_pairs(layout.piece_segment, pipe, layout.count).sizes


def isolated_customers(study: Study, by_node: np.ndarray) -> np.ndarray:
    """By segment. Those who never had a path count only in their own: the data may be wrong, but the work is there."""
    fed = study.graph.node_fed
    own = study.layout.with_laterals(study.segment_outages()).total(own_totals(study, by_node * ~fed))
    return (study.isolation.totals(by_node * fed) + own).round().astype(int)


def is_critical(study: Study) -> np.ndarray:
    """Whether shutting each segment cuts off any other than laterals."""
    if not study.valves.service.any():
        return study.isolation.nodes_cut_off > 0
    layout = study.layout
    mains = study.graph.node_fed & (layout.node_segment >= 0) & ~layout.is_lateral[layout.node_segment]
    return study.isolation.totals(mains * 1.0) - study.segment_outages().total(own_totals(study, mains * 1.0)) > 0.5


def segment_table(study: Study) -> pd.DataFrame:
    layout, network, isolation = study.layout, study.network, study.isolation
    wanted = demand_or_zero(study)
    critical = study.system.customers.by_node(network.node_count, critical_only=True)
    together, service, boundary = study.segment_outages(), study.valves.service, layout.boundary_valves
    own_valves = boundary.where(~service[boundary.items] | layout.is_lateral[boundary.rows])
    table = pd.DataFrame(
        {
            "segment": layout.ids,
            "is_critical": is_critical(study),
            "isolated_demand_lps": isolation.totals(wanted).round(9),
            "isolated_customers": isolated_customers(study, study.customers),
            "isolated_critical_customers": isolated_customers(study, critical),
            "nodes_cut_off": isolation.nodes_cut_off,
            "demand_lps": own_totals(study, wanted),
            "pipes": pipes_in_segments(study),
            "length_m": np.bincount(layout.piece_segment, layout.piece_length_m, layout.count).astype(float),
            "has_source": own_totals(study, network.is_store) > 0,
            "valve_count": own_valves.sizes,
            "valves": joined_names(own_valves, study.valves.ids),
            "also_shut": joined_names(together.where(together.items != together.rows), layout.ids),
        }
    )
    if service.any():
        table["service_valves"] = boundary.total(service).astype(int)
        table["is_lateral"] = layout.is_lateral
    return table if network.has_hydraulics else table.assign(isolated_demand_lps=np.nan, demand_lps=np.nan)


def member_table(study: Study) -> pd.DataFrame:
    """A link that valves split has a row for each segment that it lies in. A valve is in none."""
    layout, network = study.layout, study.network
    nodes, pipe = np.flatnonzero(layout.node_segment >= 0), network.link_pipe[layout.piece_link]
    links = Ragged.from_pairs(layout.piece_segment, pipe, layout.count)
    pair = np.searchsorted(
        links.rows * network.link_count + links.items, layout.piece_segment * network.link_count + pipe
    )
    share = layout.piece_to - layout.piece_from
    if not network.has_hydraulics:
        share = layout.piece_length_m / np.bincount(network.link_pipe, network.length_m)[pipe]
    share = np.bincount(pair, share, len(links.items))
    return pd.DataFrame(
        {
            "type": ["node"] * len(nodes) + ["link"] * len(links.items),
            "id": np.concatenate([network.node_ids[nodes], network.pipe_ids[links.items]]),
            "segment": layout.ids[np.concatenate([layout.node_segment[nodes], links.rows])],
            "share": np.concatenate([np.ones(len(nodes)), share]),
        }
    )
