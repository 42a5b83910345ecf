"""The user's own columns, such as a valve's street or a customer's phone. They are carried as text and never used."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

# What a crew looks for first, in that order.
_WANTED = (
    r"addr|adres|direccion|street|stra(ss|ß)e|\brue\b|calle|road|locat|地址|位置|路",
    r"phone|\btel|mobile|contact|mail|電話|电话",
    r"turn|clock|direction|open.?dir|\bdir\b|hand|圈",
    r"size|diam|\bdn\b|depth|cover|type|function",
    r"note|comment|remark|descr|備註|备注",
)
ADDRESS = _WANTED[0]
PLACES = re.compile("|".join(_WANTED[:3]), re.IGNORECASE)  # whose words say nothing of an asset's state


@dataclass(frozen=True, eq=False)
class Details:
    ids: Sequence[str] = ()
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @cached_property
    def _row(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.ids)}

    def of_rows(self, rows: Iterable[int]) -> dict[str, list[str]]:
        """With the most useful columns first. A row of -1 has no values."""
        rows = list(rows)
        return {
            heading: [self.columns[heading][row] if row >= 0 else "" for row in rows]
            for heading in sorted(self.columns, key=_rank)
        }

    def of(self, ids: Iterable[str]) -> dict[str, list[str]]:
        return self.of_rows(self._row.get(name, -1) for name in ids)

    def overlaid(self, other: "Details") -> "Details":
        """With the columns of `other` too, for the same IDs."""
        return Details(self.ids, {**self.columns, **other.of(self.ids)})

    def named_by(self, name: str) -> dict[str, str]:
        """For each column of further IDs in which `name` stands once: the ID of that row."""
        return {
            heading: self.ids[cells.index(name)]
            for heading, cells in self.columns.items()
            if is_id_heading(heading) and cells.count(name) == 1
        }


def heading_like(headings: Iterable[str], wanted: str) -> str:
    """The first that matches, leaving out columns of IDs; or nothing."""
    found = (heading for heading in headings if re.search(wanted, heading.replace("_", " "), re.IGNORECASE))
    return next((heading for heading in found if not re.search(r"^(fk|id)_|id$", heading, re.IGNORECASE)), "")


def is_id_heading(heading: str) -> bool:
    """Of the feature itself, as far as a heading tells, and not of a street, a zone or a pipe's end."""
    other = re.search(r"^fk|road|street|zone|dma|sector|map|sheet|order|from|^to|start|end|parent", heading, re.I)
    own = r"(id|no|nr|num|number|nummer|numero|code|tag|ref|編號|编号)\W?$|identifi|^id(?!le|.*(node|noeud|rue))"
    return not other and bool(re.search(own, heading, re.IGNORECASE))


def _rank(heading: str) -> int:
    words = heading.replace("_", " ")
    return next((rank for rank, wanted in enumerate(_WANTED) if re.search(wanted, words, re.IGNORECASE)), len(_WANTED))
