"""The headings and words that registers use: Esri's, QWAT's, Giswater's, pandapipes's, and everyday ones."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping

from pipewarden.errors import some
from pipewarden.readers.tables.table import Table, is_missing, key


def plain(cell: str) -> str:
    """Lower-case words without accents or punctuation: 'Blow-Off', 'BLOW_OFF' and 'BlowOff' are all 'blow off'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell)
    bare = "".join(letter for letter in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", bare.casefold()))


def any_of(phrases: str) -> str:
    """A pattern for whole words. In `phrases`, '_' is a space that may be missing, and '*' the rest of a word."""
    parts = (phrase.replace("_", " ?").replace("*", r"\w*") for phrase in sorted(phrases.split(), key=len)[::-1])
    return "|".join(rf"\b{part}\b" if part.isascii() else part for part in parts)


def headed_as(table: Table, names: str) -> list[str]:
    """The table's headings that are among `names`, also as cut to a shapefile's ten letters."""
    keys = set(map(key, names.split()))
    return [
        heading
        for heading in table.header
        if key(heading) in keys or (len(heading) == 10 and any(name.startswith(key(heading)) for name in keys))
        if key(heading)
    ]


def chosen_as(table: Table, ours: str) -> list[str]:
    """The headings that the user has named for one of ours."""
    found = []
    for pair in table.reading.choices.columns:
        if pair[0] == ours and (own := [heading for heading in table.header if key(heading) == key(pair[1])]):
            table.reading.used.add(("columns", pair))
            found += own
    return found


def told(table: Table, field: str, heading: str, cell: str, *, anywhere: bool = True) -> str | None:
    """What the user says that a value means, in this column or else in any."""
    meanings: Mapping[str, str] = getattr(table.reading.choices, field)
    for wanted in [f"{heading}:{cell}"] + [cell] * anywhere:
        for theirs, meaning in meanings.items():
            if theirs.strip().casefold() == wanted.casefold():
                table.reading.used.add((field, theirs))
                return meaning
    return None


def tally(cells: Iterable[str], limit: int = 8) -> str:
    """The values, commonest first, with their counts."""
    counts = Counter(cell for cell in cells if not is_missing(cell))
    return some((f"{value[:40]!r} ({number:,})" for value, number in counts.most_common()), limit)


def option_keys(heading: str, cells: list[str]) -> list[str]:
    """Some values to suggest an option for. A short code may mean something else in another column."""
    rarest = [cell for cell, _ in Counter(cells).most_common()][-2:]
    return [f"{heading}:{cell}" if len(cell) < 3 or cell.isdecimal() else cell for cell in rarest]


def all_doubts(*doubts: str) -> str:
    return "; ".join(filter(None, doubts))


def with_doubts(doubt: list[str], heading: str, cells: list[str]) -> list[str]:
    """What is doubted of each row, with these cells of a column where they are not empty."""
    return [all_doubts(old, cell and f"{heading} is {cell!r}") for old, cell in zip(doubt, cells, strict=True)]
