"""Tables as CSV and Excel files in which users' text stays text."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from pipewarden.errors import OutputError

_FORMULA = re.compile(r"[=@\t\r]|[-+](?![\d.]*$)")
_EXCEL_ROWS = 1_048_575


def _cells(column: pd.Series) -> list[object]:
    """A leading apostrophe keeps a spreadsheet from running a text. Our readers drop it again."""
    values = column.tolist()
    if column.dtype.kind == "f":
        return [f"{value:.10g}" if value == value else "" for value in values]
    if column.hasnans:
        values = ["" if missing else value for value, missing in zip(values, column.isna(), strict=True)]
    if column.dtype.kind != "O":
        return values
    return [f"'{text}" if text[:1] in "=+-@\t\r" and _FORMULA.match(text) else text for text in map(str, values)]


def csv_text(table: pd.DataFrame) -> str:
    writer = csv.writer(stream := io.StringIO(), lineterminator="\n")
    writer.writerow(_cells(pd.Series(list(table), dtype=object)))
    writer.writerows(zip(*(_cells(table[name]) for name in table), strict=True))
    return stream.getvalue()


def write_csv(table: pd.DataFrame, path: Path) -> None:
    path.write_bytes(csv_text(table).encode("utf-8", "replace"))


def write_excel(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.utils import get_column_letter

    if long := [name for name, table in tables.items() if len(table) > _EXCEL_ROWS]:
        raise OutputError(f"The table {long[0]} has more rows than Excel allows. Leave out --excel.")
    book = openpyxl.Workbook(write_only=True)
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for number, column in enumerate(table, 1):
            sheet.column_dimensions[get_column_letter(number)].width = max(12, len(column) + 3)
        for row in [list(table), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]:
            for position, value in enumerate(row):
                if isinstance(value, str):
                    row[position] = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
                    row[position].data_type = "s"
            sheet.append(row)
    book.save(path)
