"""Rows of new_valves.csv, pasted under a valve table that has other columns."""

import csv
import re

from pipewarden.readers.tables.table import Headings, Rows, key, recognise, require_width
from pipewarden.readers.text import Reading

_PLACE = {"valve": 0, "link": 1, "node": 2}
_NUMBER = re.compile(r"-?\d+([.,]\d+)?([eE][-+]?\d+)?")


def aligned(header: list[str], body: Rows, headings: Headings, file: str, reading: Reading) -> tuple[list[str], Rows]:
    """All rows under one header. A further header line starts a block with columns of its own."""
    own = recognise(header, headings)
    merged, places = list(header), dict(own)
    block, columns = header, own
    rows: Rows = []
    bare = []
    for line, given in body:
        cells = _unpacked(given)
        if _is_header(cells, header):
            block, columns = (header, own) if cells == header else (cells, recognise(cells, headings))
            continue
        source = columns
        if "riskreductionlps" not in map(key, block[3:4]) and _is_new_valve(cells, columns, line, file, reading):
            source = _PLACE
            bare.append(line)
        else:
            require_width(block, [(line, cells)], file)
        if source is not own:
            for name in source:
                if places.setdefault(name, len(merged)) == len(merged):
                    merged.append(name)
            values = {places[name]: cells[place] for name, place in source.items() if place < len(cells)}
            cells = [values.get(place, "") for place in range(len(merged))]
        rows.append((line, cells))
    if bare:
        message = f"Rows from new_valves.csv ({len(bare):,}) were read as valve, link and node, open and operable."
        reading.note(message, file=file, line=bare[0])
    return merged, rows


def _unpacked(cells: list[str]) -> list[str]:
    """Pasted into a file with another separator, or into a sheet, a line lands in one cell."""
    if cells and cells[0].count(",") > 2 and "\n" not in cells[0] and not any(cells[1:]):
        return next(csv.reader([cells[0][:10_000]]))
    return cells


def _is_header(cells: list[str], header: list[str]) -> bool:
    if cells[:1] == header[:1] and list(filter(None, cells)) == list(filter(None, header)):
        return True
    return len(cells) > 2 and cells[1].lower() == "link" and list(map(key, cells[:3])) == [*_PLACE]


def _is_new_valve(cells: list[str], columns: dict[str, int], line: int, file: str, reading: Reading) -> bool:
    """Whether this is a row of new_valves.csv: all of it, or its first four or five cells."""
    if len(cells) < 4 or not _NUMBER.fullmatch(cells[3]):
        return False
    if cells[5:6] in (["search"], ["proposed"]) and re.fullmatch(r"\d*", cells[4]) and not any(cells[7:]):
        return True
    in_order = all(columns.get(name, place) == place for name, place in _PLACE.items())
    if not (in_order and re.fullmatch(r"NEW\d+", cells[0]) and re.fullmatch(r"\d*", "".join(cells[4:]))):
        return False
    fourth = next((name for name, place in columns.items() if place == 3), None)
    if fourth == "failure_probability" or (fourth not in (None, "status") and cells[3] in ("0", "1", "1.0", "0.0")):
        message = f"{cells[3]} was read as the {fourth} of {cells[0]}."
        reading.warn(
            "pasted_rows", message, "If it is a risk reduction, paste the header line too.", file=file, line=line
        )
        return False
    return fourth is not None or not any(place > 3 and any(cells[place : place + 1]) for place in columns.values())
