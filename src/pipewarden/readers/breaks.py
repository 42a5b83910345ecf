"""Records of past breaks."""

import re

import numpy as np
import pandas as pd

from pipewarden.errors import InputError
from pipewarden.network.system import System
from pipewarden.readers import assets
from pipewarden.readers.tables.given import Source, given_table, noted
from pipewarden.readers.tables.ids import Lookup
from pipewarden.readers.tables.years import years as years_in
from pipewarden.readers.text import Reading
from pipewarden.wording import option

_BREAKS = {
    "pipe": assets.HEADINGS["pipe"],
    "date": "break_date year break_year failure_date repair_date reported 日期",
    "breaks": "count break_count number_of_breaks failures",
}


def read_breaks(
    system: System, source: Source, years: str | tuple[int, int] | None
) -> tuple[System, tuple[pd.DataFrame, tuple[int, int]]]:
    """The records as columns link, year and breaks; and the first and last year that they cover."""
    network, reading = system.network, Reading(system.choices)
    table = given_table(source, "breaks", _BREAKS, ["pipe"], reading)
    link = Lookup(network.link_ids, "pipe").column(table, "pipe")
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
        mend = f"Add a column date, or give the years that they cover, such as {option('break_years', '2010-2024')}."
        raise InputError("The breaks have no dates.", mend, file=table.file)
    period = (int(np.nanmin(year)), int(np.nanmax(year))) if years is None else _period(years)
    if years is None and len(gaps := np.setdiff1d(np.arange(*period), year)) > (period[1] - period[0]) / 3:
        message = f"No break is listed in {len(gaps)} of the years from {period[0]} to {period[1]}."
        reading.warn(
            "years_without_breaks",
            message,
            f"If the records are complete for fewer years, give those with {option('break_years')}.",
            file=table.file,
        )
    records = pd.DataFrame({"link": link, "year": year, "breaks": np.nan_to_num(breaks, nan=1)})
    return noted(system, "breaks", source, reading), (records, period)


def _period(years: str | tuple[int, int]) -> tuple[int, int]:
    text = years if isinstance(years, str) else "-".join(map(str, years))
    match = re.fullmatch(r"\s*(\d{4})(?:\D+(\d{4}))?\s*", text)
    if not match or not 1800 <= int(match[1]) <= int(match[2] or match[1]) <= 2300:
        raise InputError(f"{option('break_years')} is {text}.", "Give the first and the last year, such as 2010-2024.")
    return int(match[1]), int(match[2] or match[1])
