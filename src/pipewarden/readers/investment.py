"""What the investment plans read: budgets, costs by diameter, break records and proposed valves."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from pipewarden.errors import InputError, count
from pipewarden.network.model import Network
from pipewarden.network.system import System
from pipewarden.network.units import FOOT, INCH
from pipewarden.network.valves import Valves
from pipewarden.readers import assets, valves
from pipewarden.readers.ids import Lookup
from pipewarden.readers.sheets import frame_table, read_table
from pipewarden.readers.table import Headings, Table
from pipewarden.readers.text import Reading
from pipewarden.readers.years import years as years_in

Source: TypeAlias = str | PathLike[str] | pd.DataFrame

_MULTIPLES = {
    "": 1,
    "k": 1e3,
    "thousand": 1e3,
    "m": 1e6,
    "mio": 1e6,
    "million": 1e6,
    "b": 1e9,
    "bn": 1e9,
    "billion": 1e9,
}
_SAME_SIZE = 1.03  # 300 mm and 12 in are one size
_COSTS = {
    "diameter_mm": "dn size_mm",
    "diameter_in": "diameter_inch diameter_inches size_in",
    "cost_per_m": "replacement_cost_per_m cost_per_metre cost_per_meter cost_m",
    "repair_cost": "cost_per_repair cost_per_break",
    "cost_per_ft": "replacement_cost_per_ft cost_per_foot cost_ft",
    "cost_per_km": "replacement_cost_per_km cost_km",
    "diameter": "size",
}
_BREAKS = {
    "pipe": assets.HEADINGS["pipe"],
    "date": "break_date year break_year failure_date repair_date reported 日期",
    "breaks": "count break_count number_of_breaks failures",
}


def parse_budget(given: float | str) -> float:
    """From a number, or from text such as 2500000, 2.5M, 2,500,000 or $750k."""
    amount = _amount(given) if isinstance(given, str) else float(given)
    if not 0 <= amount < math.inf:
        raise InputError(
            f"The budget is {given!r}.", "Give an amount of 0 or more, such as 2500000, 2,500,000 or 2.5M."
        )
    return amount


def _amount(given: str) -> float:
    text = re.sub(r"^(nt|us|r)(?=\$)|[\s'’_$€£¥]", "", unicodedata.normalize("NFKC", given).lower())
    if not (match := re.fullmatch(r"([\d.,]+(?:e\+?\d+)?)([a-z]*)", text)) or match[2] not in _MULTIPLES:
        return math.nan
    number = match[1]
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", number) and not match[2]:
        mend = f"Write {number.replace('.', '')} or {number}0."
        raise InputError(f"The budget {given} may be thousands or a decimal.", mend)
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?", number):
        number = number.replace(",", "")
    elif re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+(\.\d{3}|,\d+)", number):
        number = number.replace(".", "")
    try:
        return round(float(number.replace(",", ".")) * _MULTIPLES[match[2]], 9)
    except ValueError:
        return math.nan


def _table(source: Source, what: str, headings: Headings, needs: Sequence[str], reading: Reading) -> Table:
    if not isinstance(source, pd.DataFrame):
        return read_table(Path(source), what, headings, needs, reading)
    table = frame_table(source, f"data frame of {what}", headings, reading)
    if not len(table) or not any(name in table for name in needs):
        raise InputError(f"It has no rows, or no column {' or '.join(needs)}.", "Add them.", file=table.file)
    return table


def _noted(system: System, role: str, source: Source, reading: Reading) -> System:
    name = "(data frame)" if isinstance(source, pd.DataFrame) else fspath(source)
    return replace(system, inputs={**system.inputs, role: name}, findings=(*system.findings, *reading.findings))


def with_costs(system: System, source: Source | None) -> System:
    """Gives pipes without costs of their own those of their diameter, or of the next larger one listed."""
    if source is None:
        return system
    network, reading = system.network, Reading(system.encoding)
    sizes = {"diameter_mm": 0.001, "diameter_in": INCH, "diameter": network.units.diameter_m}
    lengths = {"cost_per_m": 1.0, "cost_per_ft": FOOT, "cost_per_km": 1000.0}
    table = _table(source, "costs", _COSTS, list(sizes), reading)
    size, length = (next((name for name in names if name in table), "") for names in (sizes, lengths))
    if not length and "repair_cost" not in table:
        mend = "Head a column cost_per_m, cost_per_ft or repair_cost."
        raise InputError("The table has no cost whose unit is clear.", mend, file=table.file)
    if size == "diameter":
        message = f"Diameters are taken to be in {network.units.shown('mm')[0]}, like the model's."
        reading.note(message, "Head the column diameter_mm or diameter_in to be sure.", file=table.file)
    diameter = table.numbers(size, 0) * sizes[size]
    given = {
        "replacement_cost": table.numbers(length, 0) / lengths.get(length, 1),
        "repair_cost": table.numbers("repair_cost", 0),
    }
    table.raise_faults()
    first: dict[float, int] = {}
    for row, value in enumerate(diameter.tolist()):
        earlier = first.setdefault(value, row)
        if math.isnan(value):
            table.fault(row, "The row has no diameter.", "Give one or delete the row.")
        elif any(str(costs[row]) != str(costs[earlier]) for costs in given.values()):
            table.fault(row, f"This diameter has other costs on line {table.lines[earlier]}.", "Keep one of the rows.")
    table.raise_faults()

    filled = {}
    for name, costs in given.items():
        rows = np.flatnonzero(~np.isnan(costs))
        rows = rows[np.argsort(diameter[rows])]
        listed = np.append(diameter[rows], np.inf)
        above = np.searchsorted(listed, network.diameter_m * (1 - 1e-9))
        below = np.maximum(above - 1, 0)
        nearer = network.diameter_m - listed[below] < listed[above] - network.diameter_m
        pick = np.where(nearer & (network.diameter_m <= listed[below] * _SAME_SIZE), below, above)
        cost = np.append(costs[rows], np.nan)[pick] * (network.length_m if name == "replacement_cost" else 1)
        own = getattr(system.assets, name)
        used = network.is_pipe & np.isnan(own) & ~np.isnan(cost)
        filled[name] = np.where(used, cost, own)
        if len(rows):
            larger = np.count_nonzero(used & (listed[pick] > network.diameter_m * _SAME_SIZE))
            message = f"It gives the {name.replace('_', ' ')} of the {count(used.sum(), 'pipe')} without one"
            reading.note(
                message + (f"; {larger:,} take that of the next larger size." if larger else "."), file=table.file
            )
    return _noted(replace(system, assets=replace(system.assets, **filled)), "costs", source, reading)


def read_breaks(
    system: System, source: Source, years: str | tuple[int, int] | None
) -> tuple[System, tuple[pd.DataFrame, tuple[int, int]]]:
    """The records as columns link, year and breaks; and the first and last year that they cover."""
    network, reading = system.network, Reading(system.encoding)
    table = _table(source, "breaks", _BREAKS, ["pipe"], reading)
    link = Lookup(network.link_ids, "pipe").column(table, "pipe", reading)
    year, breaks = years_in(table, "date"), table.numbers("breaks", 0, 10_000, whole=True)
    for row in np.flatnonzero(link == -1):
        table.fault(row, "The row names no pipe.", "Give its ID or delete the row.")
    for row in np.flatnonzero((link >= 0) & ~network.is_pipe[link.clip(0)]):
        table.fault(row, f"{network.link_ids[link[row]]} is a pump or valve.", "List only the breaks of pipes.")
    table.raise_faults()
    if "breaks" in table:
        for row in np.flatnonzero(breaks != breaks.round()):
            table.fault(row, f"{table.labels['breaks']} is {table.text('breaks')[row]!r}.", "Give a whole number.")
        table.raise_faults()
    if years is None and np.isnan(year).all():
        mend = "Add a column date, or give the years that they cover, such as --break-years 2010-2024."
        raise InputError("The breaks have no dates.", mend, file=table.file)
    period = (int(np.nanmin(year)), int(np.nanmax(year))) if years is None else _period(years)
    if years is None and len(gaps := np.setdiff1d(np.arange(*period), year)) > (period[1] - period[0]) / 3:
        message = f"No break is listed in {len(gaps)} of the years from {period[0]} to {period[1]}."
        reading.warn(
            message, "If the records are complete for fewer years, give those with --break-years.", file=table.file
        )
    records = pd.DataFrame({"link": link, "year": year, "breaks": np.nan_to_num(breaks, nan=1)})
    return _noted(system, "breaks", source, reading), (records, period)


def _period(years: str | tuple[int, int]) -> tuple[int, int]:
    text = years if isinstance(years, str) else "-".join(map(str, years))
    match = re.fullmatch(r"\s*(\d{4})(?:\D+(\d{4}))?\s*", text)
    if not match or not 1800 <= int(match[1]) <= int(match[2] or match[1]) <= 2300:
        raise InputError(f"--break-years is {text}.", "Give the first and the last year, such as 2010-2024.")
    return int(match[1]), int(match[2] or match[1])


def read_proposed(system: System, source: Source) -> tuple[System, Valves]:
    """Valves at pipe ends, in the columns of a valve file."""
    network, reading = system.network, Reading(system.encoding)
    headings = {name: valves.HEADINGS[name] for name in ("valve", "link", "node")}
    table = _table(source, "proposed valves", headings, ["link"], reading)
    link = Lookup(network.link_ids, "link").column(table, "link", reading)
    node = Lookup(network.node_ids, "node").column(table, "node", reading)
    table.raise_faults()
    taken, places = set(() if system.valves is None else system.valves.ids), dict[tuple[int, int], int]()
    ids = np.array(table.text("valve"), object)
    for row, place in enumerate(zip(link.tolist(), node.tolist(), strict=True)):
        ends = network.start[place[0]], network.end[place[0]]
        name = network.link_ids[place[0]]
        ids[row] = ids[row] or f"{name}@{network.node_ids[place[1]]}"
        if place[0] < 0:
            table.fault(row, "The valve has no link.", "Name the pipe that it would go on.")
        elif place[1] not in ends:
            mend = f"Give {' or '.join(network.node_ids[list(ends)])} as its node."
            table.fault(row, f"The valve is at neither end of {name}.", mend)
        elif places.setdefault(place, row) != row:
            table.fault(row, f"Line {table.lines[places[place]]} has a valve in the same place.", "Delete one.")
        elif ids[row] in taken:
            table.fault(row, f"There is a valve {ids[row]} already.", "Give the new one an ID of its own.")
        taken.add(ids[row])
    table.raise_faults()
    proposed = Valves.on_links(ids, link, (node == network.end[link]).astype(float))
    return _noted(system, "proposed", source, reading), proposed


def marked_pipes(network: Network, names: Iterable[str] | str, option: str) -> np.ndarray:
    """Marks the named pipes. A name that is no ID may be several, with commas between."""
    lookup, marked = Lookup(network.link_ids, "pipe"), np.zeros(network.link_count, bool)
    for entry in map(str, [names] if isinstance(names, str) else names):
        for name in [entry] if entry in lookup.exact else filter(None, map(str.strip, entry.split(","))):
            if name not in lookup.exact or not network.is_pipe[lookup.exact[name]]:
                similar = [] if name in lookup.exact else network.link_ids[lookup.similar(name)].tolist()
                mend = f"Is it {' or '.join(similar)}?" if similar else "Correct the ID."
                raise InputError(f"{option} names {name}, but the model has no such pipe.", mend)
            marked[lookup.exact[name]] = True
    return marked
