"""Tables that an analysis is given after loading: files or data frames."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from pipewarden.errors import InputError
from pipewarden.network.system import System
from pipewarden.readers.tables.sheets import frame_table, read_table
from pipewarden.readers.tables.table import Headings, Table
from pipewarden.readers.text import Reading

Source: TypeAlias = str | PathLike[str] | pd.DataFrame


def given_table(source: Source, what: str, headings: Headings, needs: Sequence[str], reading: Reading) -> Table:
    if not isinstance(source, pd.DataFrame):
        return read_table(Path(source), what, headings, needs, reading)
    table = frame_table(source, f"data frame of {what}", what, headings, reading)
    if not len(table) or not any(name in table for name in needs):
        raise InputError(f"It has no rows, or no column {' or '.join(needs)}.", "Add them.", file=table.file)
    return table


def noted(system: System, role: str, source: Source, reading: Reading) -> System:
    name = "(data frame)" if isinstance(source, pd.DataFrame) else fspath(source)
    pending = tuple(finding for finding in system.pending if finding.subject not in map(repr, reading.used))
    findings = (*system.findings, *reading.findings)
    return replace(system, inputs={**system.inputs, role: name}, findings=findings, pending=pending)
