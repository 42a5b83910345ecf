"""CSV files and Excel workbooks as people save them."""

import csv
import datetime
import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipewarden.errors import InputError, some
from pipewarden.readers.archives import shown
from pipewarden.readers.tables.heading import headed
from pipewarden.readers.tables.pasted import aligned
from pipewarden.readers.tables.table import Headings, Rows, Table, key, recognise, require_width
from pipewarden.readers.text import Reading, decode, read_bytes, require_at_most
from pipewarden.wording import option

if TYPE_CHECKING:
    import pandas as pd

_TITLE_ROWS = 40
_MAX_UNPACKED_BYTES = 2**30
_MAX_COLUMNS = 1000
_EXCEL_ROWS = 2**20
_UNCALCULATED = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f>[^<]*</f>(<v ?/>|<v></v>)?</c>')


def cell_text(value: object) -> str:
    """A typed cell as the text that its owner sees."""
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value).strip()


def frame_table(frame: "pd.DataFrame", name: str, what: str, headings: Headings, reading: Reading) -> Table:
    """A library user's data frame, read as a sheet would be."""
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [(line, [cell_text(value) for value in row]) for line, row in enumerate(cells, 1)]
    table = headed(name, what, [str(heading) for heading in frame], rows, headings, reading)
    table.decimal = "."
    return table


def read_table(path: Path, what: str, headings: Headings, needs: Sequence[str], reading: Reading) -> Table:
    """Reads the table whose header row holds at least one of the columns in `needs`."""
    data, file = read_bytes(path), shown(path, reading)
    known = dict(headings)  # with the user's own headings, by which the header row can be found too
    for ours, theirs in reading.choices.columns:
        known |= {ours: f"{key(theirs)} {known[ours]}"} if ours in known else {}
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old or protected Excel file.", "Save it as .xlsx or CSV.", file=file)
    if data.startswith(b"PK\x03\x04"):
        separator, rows = None, _pick_sheet(_sheets(data, file, reading), file, what, known, needs)
    else:
        text = decode(data, file, reading)
        require_at_most(text.count("\n") - 1, "rows", file)
        separator = max(",;\t| ", key=lambda s: _best_header(_split(text, s, file), known, needs)[0])
        rows = list(_split(text, separator, file, strict=True))
    score, position = _best_header(rows, known, needs)
    if not score:
        first = next((cells for _, cells in rows if any(cells)), [])
        raise InputError(
            f"No header row names a column {' or '.join(needs)}. The first row is: {some(first, 8)[:200]}.",
            f"Head the {what} table with: {', '.join(islice(headings, 4))}; "
            f"or name your heading, as in {option('columns', {needs[0]: 'YOURS'})}.",
            file=file,
        )
    header = rows[position][1]
    if separator is None:  # notes may stand beside a sheet's table, without a heading
        header = header + [""] * (max(len(cells) for _, cells in rows) - len(header))
    body = [row for row in rows[position + 1 :] if _is_data(row[1], header)]
    if separator == ",":
        _require_whole_numbers(header, body, file)
    if what == "valves":
        header, body = aligned(header, body, known, file, reading)
    body = [row for row in body if row[1] != header]
    require_width(header, body, file)
    if not body:
        raise InputError("The table has a header but no rows.", f"List the {what} under it.", file=file)
    table = headed(file, what, header, body, headings, reading)
    table.decimal = None if separator else "."
    table.separator = separator
    return table


def _require_whole_numbers(header: list[str], body: Rows, file: str) -> None:
    """Excel pads a header with empty cells, under which the decimals of 12,5 would be lost."""
    width = max(place for place, cell in enumerate(header, 1) if cell)
    split = [row for row in body if re.fullmatch(r"\d+,\d+", ",".join(row[1][width - 1 : width + 1]))]
    require_width(
        header[:width], [row for row in split if not any(row[1][width + 1 :]) and row[1][0][:3] != "NEW"], file
    )


def _is_data(cells: list[str], header: list[str]) -> bool:
    comment = len(header) > 1 and cells[:1] and cells[0].startswith("#") and not any(cells[1:])
    return any(cells) and not comment


def _clean(cell: str) -> str:
    """Trims a cell, and undoes the two ways of keeping text from Excel's number parser."""
    cell = cell.strip().replace("\xa0", " ")
    if cell[:1] in ("=", "'") and (kept := re.fullmatch(r"=\"(.*)\"|'([-=+@\d].*)", cell)):
        return kept[1] or kept[2] or ""
    return cell


def _split(text: str, separator: str, file: str, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != "\t")
    line = 0
    try:
        for cells in reader:
            if strict and reader.line_num > line + 1 and text.count('"') % 2:
                raise csv.Error
            yield line + 1, [_clean(cell) for cell in cells]
            line = reader.line_num
    except csv.Error:
        if strict:
            raise InputError("A quote is never closed.", "Remove it.", file=file, line=line + 1) from None


def _best_header(rows: Iterable[tuple[int, list[str]]], headings: Headings, needs: Sequence[str]) -> tuple[int, int]:
    """How many columns the likeliest header row names, and its position."""
    best = (0, 0)
    for position, (_, cells) in enumerate(islice(rows, _TITLE_ROWS)):
        found = recognise(cells, headings)
        pasted = best[0] and "risk_reduction_lps" in cells  # the header of new_valves.csv, under the table's own
        if len(found) > best[0] and any(name in found for name in needs) and not pasted:
            best = (len(found), position)
    return best


def _sheets(data: bytes, file: str, reading: Reading) -> dict[str, Rows]:
    import zipfile

    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise ValueError("it unpacks to over 1 GB")
        if any(_UNCALCULATED.search(archive.read(name)) for name in archive.namelist() if "worksheets/" in name):
            message = "Some formulas have never been calculated, and count as empty cells."
            reading.warn("uncalculated_formulas", message, "Open the workbook in Excel and save it.", file=file)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return {sheet.title: list(_filled_rows(sheet)) for sheet in book.worksheets}
    except Exception as error:  # a damaged workbook fails in many ways
        mend = "Save it again as .xlsx or CSV."
        raise InputError(f"The workbook cannot be read ({error}).", mend, file=file) from error


def _filled_rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    """Formatting makes a sheet claim a range far beyond its values."""
    sheet.reset_dimensions()
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > _EXCEL_ROWS:
            raise ValueError(f"a sheet has over {_EXCEL_ROWS:,} rows")
        values = list(row[:_MAX_COLUMNS])
        while values and values[-1] is None:
            values.pop()
        if values:
            yield line, [cell_text(value) for value in values]


def _pick_sheet(sheets: dict[str, Rows], file: str, what: str, headings: Headings, needs: Sequence[str]) -> Rows:
    fitting = [name for name, rows in sheets.items() if _best_header(rows, headings, needs)[0]]
    named = [name for name in fitting if key(name) in (what, what[:-1])]
    if len(named or fitting) > 1:
        message = f"Several sheets could hold the {what}: {some(fitting)}."
        raise InputError(message, f"Name the right one '{what}'.", file=file)
    return sheets[(named or fitting)[0]] if fitting else next(iter(sheets.values()), [])
