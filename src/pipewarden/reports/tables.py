"""Tables as CSV and Excel files in which users' text stays text."""

import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from pipewarden.errors import OutputError

_FORMULA = re.compile(r"[=@\t\r]|[-+](?![\d.]*$)")
_EXCEL_ROWS = 1_048_575


def _as_text(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running the cell. Our readers drop it again."""
    return f"'{cell}" if isinstance(cell, str) and cell[:1] in "=+-@\t\r" and _FORMULA.match(cell) else cell


def write_csv(table: pd.DataFrame, path: Path) -> None:
    texts = {
        name: [_as_text(cell) for cell in table[name].tolist()]
        for name in table
        if table[name].dtype.kind == "O"
    }
    table.assign(**texts).to_csv(
        path, index=False, float_format="%.10g", encoding="utf-8", lineterminator="\n"
    )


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
        sheet.append(list(table))
        for row in table.astype(object).where(table.notna(), None).to_numpy().tolist():
            for position, value in enumerate(row):
                if isinstance(value, str):
                    row[position] = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
                    row[position].data_type = "s"
            sheet.append(row)
    book.save(path)
