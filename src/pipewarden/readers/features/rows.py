"""The steps that every table of things in the ground takes: find its IDs, and leave out what is not there."""

from collections import Counter

import numpy as np

from pipewarden.errors import InputError, count
from pipewarden.network.details import is_id_heading
from pipewarden.readers.features.kinds import holds_kinds
from pipewarden.readers.features.states import States, read_states
from pipewarden.readers.features.words import chosen_as
from pipewarden.readers.tables.heading import NOUNS, leave_out
from pipewarden.readers.tables.table import Headings, Table, recognise
from pipewarden.wording import option

_FORMER = "former name"  # a column of our own


def _numbered(names: list[str], lines: list[int], noun: str) -> list[str]:
    """Feature numbers tell apart the names that are missing or shared."""
    uses = Counter(names)
    return [
        name if name and uses[name] == 1 else f"{name or noun}#{line}" for name, line in zip(names, lines, strict=True)
    ]


def _tells_apart(cells: list[str]) -> bool:
    return len(set(cells) - {""}) > len(cells) / 2


def choose_ids(table: Table, headings: Headings, *, guess: bool) -> None:
    """Passes over a column that holds types or one value. With `guess`, any column of IDs will do in its place."""
    noun = NOUNS[table.what]
    table.columns[_FORMER] = _numbered(table.text(noun), table.lines, noun)
    if chosen_as(table, noun):
        return
    taken = {heading for name, heading in table.labels.items() if name not in (noun, "node")}
    header, first = [heading for heading in table.header if heading not in taken], table.labels.get(noun)
    usual = []
    while found := recognise(header, {noun: headings[noun]}):
        usual.append(header.pop(found[noun]))
    for heading in usual + [heading for heading in header if guess and is_id_heading(heading)]:
        cells = table.cells(heading)
        if noun == "valve" and holds_kinds(cells):
            continue
        if _tells_apart(cells) or (heading == first and (len(set(cells)) > 1 or not guess)):
            table.columns[noun], table.labels[noun] = cells, heading
            if heading not in usual:
                mend = f"For another column, add {option('columns', {noun: 'YOURS'})}."
                table.reading.note(f"{heading} is taken for the ID.", mend, file=table.file)
            return
    if first and noun == "valve" and holds_kinds(table.text(noun)):
        del table.columns[noun], table.labels[noun]


def own_ids(table: Table) -> np.ndarray:
    noun, reading = NOUNS[table.what], table.reading
    names = _numbered(table.text(noun), table.lines, noun)
    if unclear := sum(name != given for name, given in zip(names, table.text(noun), strict=True)):
        cause = "An ID is missing or shared" if noun in table else "No column of IDs is found"
        mend = f"Give each its own ID, or name the column that does with {option('columns', {noun: 'YOURS'})}."
        reading.note(f"{cause} for {count(unclear, noun)}, named by number instead.", mend, file=table.file)
    present = set(names)
    changed = {old: new for old, new in zip(table.text(_FORMER), names, strict=True) if old and old not in present}
    reading.renamed.setdefault(noun, {}).update(changed)
    return np.array(names, object)


def in_use(table: Table) -> tuple[Table, States]:
    """Without what is abandoned, removed or only proposed."""
    states, noun = read_states(table), NOUNS[table.what]
    if not any(states.gone):
        return table, states
    reasons = [reason for reason in states.gone if reason]
    counts = ", ".join(f"{reason} ({number:,})" for reason, number in Counter(reasons).most_common(8))
    mend = f"If some are in use, say so as in {option('statuses', {'VALUE': 'active'})}."
    if len(reasons) == len(table) and noun != "source":
        raise InputError(f"None of the {table.what} is in use: {counts}.", mend, file=table.file)
    message = f"Left out as not in use: {count(len(reasons), noun)} of {len(table):,}, whose {counts}."
    if closed := np.count_nonzero(states.closed & np.array(states.gone, bool)):
        message += f" That includes {closed:,} marked as closed."
    if len(reasons) > len(table) / 2:
        table.reading.warn(f"most_{noun}s_left_out", message, mend, file=table.file)
    else:
        table.reading.note(message, mend, file=table.file)
    keep = ~np.array(states.gone, bool)
    return without(table, [reason and f"its {reason}" for reason in states.gone]), states.take(keep)


def without(table: Table, reasons: list[str]) -> Table:
    """Leaves out the rows that have a reason, also under the names that they once had."""
    former = {name: reason for name, reason in zip(table.text(_FORMER), reasons, strict=True) if name and reason}
    table.reading.left_out.setdefault(NOUNS[table.what], {}).update(former)
    return leave_out(table, reasons)
