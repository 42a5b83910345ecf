"""The user's own names: IDs of features, and headings given with --column."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pipewarden.errors import InputError, count, some
from pipewarden.readers.tables.table import Headings, Table, key
from pipewarden.readers.text import Reading
from pipewarden.wording import option


def own_ids(table: Table, noun: str, reading: Reading) -> np.ndarray:
    """A layer's own IDs; feature numbers tell apart those that are missing or shared."""
    names = table.text(noun)
    uses = Counter(names)
    unclear = [not name or uses[name] > 1 for name in names]
    if any(unclear):
        message = f"An ID is missing or shared for {count(sum(unclear), noun)}, named by number instead."
        reading.note(message, f"Give each its own ID in a column '{noun}'.", file=table.file)
    numbered = [f"{name or noun}#{line}" for name, line in zip(names, table.lines, strict=True)]
    return np.where(unclear, np.array(numbered, object), np.array(names, object))


@dataclass
class MappedReading(Reading):
    """A reading in which the user says which of their headings stand for ours."""

    columns: Mapping[str, str] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    headers: list[str] = field(default_factory=list)

    def renamed(self, header: list[str], headings: Headings) -> list[str]:
        self.headers += header
        for ours, theirs in self.columns.items():
            if ours in headings and key(theirs) in map(key, header):
                self.used.add(ours)
                # Columns that give the same thing in another unit must give way too.
                stem = ours.partition("_")[0] if ours.startswith(("diameter", "pga", "pgv")) else ours
                rivals = [name for name in headings if name == ours or name.partition("_")[0] == stem]
                taken = {key(other) for name in rivals for other in (name, *headings[name].split())} - {
                    "diameterfactor"
                }
                header = [
                    ours if key(cell) == key(theirs) else f"{cell} (set aside)" if key(cell) in taken else cell
                    for cell in header
                ]
        return header

    def require_used(self, names: set[str], file: str = "") -> None:
        for ours in sorted(names - self.used):
            given = option("columns", {ours: self.columns[ours]})
            raise InputError(
                f"{given} fits no GIS layer.",
                "Write our name first and yours second, as in diameter_mm=SIZE. "
                f"The layers have: {some(dict.fromkeys(self.headers), 30) or 'no columns'}.",
                file=file,
            )
