"""Customers, by node or as points."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pipewarden.errors import count, some
from pipewarden.network.model import Network
from pipewarden.network.system import Customers
from pipewarden.network.valves import Valves
from pipewarden.readers.features.rows import in_use
from pipewarden.readers.features.spare import doubt_spare, keep_details
from pipewarden.readers.features.words import tally
from pipewarden.readers.records import Records, read_records
from pipewarden.readers.tables.ids import Lookup
from pipewarden.readers.tables.table import Table, is_missing, yes_or_no
from pipewarden.readers.text import Reading

if TYPE_CHECKING:
    from pipewarden.readers.gis.snap import Nearest, Snapper

HEADINGS = {
    "node": "node_id junction junction_id",
    "count": "customers customer_count connections accounts households 戶數 户数 用戶數 用户数",
    "critical": "is_critical critical_customer sensitive",
    "name": "customer_name 名稱 名称",
    "customer": "customer_id account account_id facilityid id 用戶編號 用户编号 編號 编号 fid gml_id",
    "required_pressure_m": "required_p",
    "link": "link_id pipe pipe_id fk_pipe arc_id main_id",
}
_NOT_CRITICAL = re.compile(r"not?\b|non|normal|standard", re.IGNORECASE)
_FAR_M = 200.0
_SERVICE_M = 60.0  # the longest that a service line is guessed to be


def customers_at(table: Table, nodes: np.ndarray, default_ids: list[str], reading: Reading) -> Customers:
    counts = table.numbers("count", 0, whole=True)
    ids = [cell or other for cell, other in zip(table.text("customer"), default_ids, strict=True)]
    customers = Customers(
        ids=np.array(ids, object),
        node=nodes,
        count=np.nan_to_num(counts, nan=1.0),
        critical=_critical(table),
        name=np.array(table.text("name"), object),
        required_pressure_m=table.numbers("required_pressure_m", 0, 500),
    )
    table.raise_faults()
    keep_details(table, ids, [])
    if blank := int(np.isnan(counts).sum()):
        reading.note(f"With no count given, one customer is assumed for {count(blank, 'row')}.", file=table.file)
    return customers


def _critical(table: Table) -> np.ndarray:
    """Any word but no, such as 'Dialysis', counts as yes."""
    cells = table.text("critical")
    no = {cell for cell in set(cells) if is_missing(cell) or yes_or_no(cell) is False or _NOT_CRITICAL.match(cell)}
    if words := [cell for cell in cells if cell not in no and not yes_or_no(cell)]:
        table.reading.note(f"Taken as critical: {tally(words)}.", file=table.file)
    return np.array([cell not in no for cell in cells], bool)


def open_customers(source: str, network: Network, reading: Reading) -> Records:
    """Those that are there."""
    records = read_records(source, "customers", HEADINGS, ["node"] if network.has_hydraulics else [], network, reading)
    table, states = in_use(records.table)
    doubt_spare(table, states.headings)
    return replace(records, table=table)


def read_customers(
    source: str, network: Network, valves: Valves | None, untapped: np.ndarray, reading: Reading
) -> Customers:
    records = open_customers(source, network, reading)
    table = records.table
    if records.all_xy is None or ("node" in table and all(table.text("node"))):
        nodes = Lookup(network.node_ids, "node").column(table, "node")
        for row in np.flatnonzero((nodes == -1) | ((nodes >= 0) & network.is_store[nodes.clip(0)])):
            table.fault(row, "The row names no junction.", "Give the junction that serves these customers.")
        return customers_at(table, nodes, network.node_ids[nodes.clip(0)].tolist(), reading)

    from pipewarden.readers.gis.snap import Snapper

    table.raise_faults()
    snapper = Snapper(network, table.file)
    nodes, distance = snapper.serving_nodes(nearest_own(snapper, records, untapped), valves)
    return placed_customers(table, records.xy(), nodes, distance, snapper, reading)


def nearest_own(snapper: "Snapper", records: Records, untapped: np.ndarray) -> "Nearest":
    """On the pipe that a customer's record names; else on the nearest, passing over a trunk main if another is near."""
    xy, is_pipe = records.xy(), snapper.network.is_pipe
    found = snapper.nearest(xy, is_pipe)
    if (passed := (found.link >= 0) & (untapped[found.link] == 1)).any():
        other = snapper.nearest(xy, is_pipe & (untapped != 1))
        found = found.where(~passed | (other.distance * snapper.scale > _SERVICE_M), other)
    named = snapper.on_named(xy, records.table.text("link"))
    return named.where(named.distance * snapper.scale <= _FAR_M, found)


def placed_customers(
    table: Table, xy: np.ndarray, nodes: np.ndarray, distance: np.ndarray, snapper: "Snapper", reading: Reading
) -> Customers:
    far = distance * snapper.scale > _FAR_M
    if far.all():
        raise snapper.far_away(xy, "customers", table.file)
    snapper.doubt_most(far, "customers", table.file, reading)
    for row in np.flatnonzero(~np.isfinite(distance)):
        table.fault(row, "The customer has no usable coordinates.", "Place it, or delete it.")
    customers = customers_at(table, nodes, [f"customer#{line}" for line in table.lines], reading)
    if far.any():
        reading.warn(
            "far_customers",
            f"Attached to the nearest pipe although over {_FAR_M:g} m from it: "
            f"{count(far.sum(), 'customer point')} ({some(customers.ids[far])}).",
            "Remove those that this network does not serve.",
            file=table.file,
        )
    return customers
