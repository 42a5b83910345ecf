"""The columns that we do not interpret: kept for plans, and warned of if they look as if they should be read."""

import re

from pipewarden.errors import some
from pipewarden.network.details import PLACES, Details
from pipewarden.readers.features.kinds import ISOLATION, kind_of
from pipewarden.readers.features.states import meaning_of
from pipewarden.readers.features.words import any_of, headed_as, plain, tally
from pipewarden.readers.tables.heading import NOUNS
from pipewarden.readers.tables.table import Table, is_missing, key, yes_or_no
from pipewarden.readers.tables.where import quoted
from pipewarden.wording import option

_BOOKKEEPING = (
    "fid object_id ogc_fid global_id gml_id shape_length shape_area shape_st_length x y z lon lat longitude latitude "
    "rotation symbol_rotation created_user created_date last_edited_user last_edited_date last_editor last_update"
)
_OF_STATE = re.compile(r"status|\w[^e]state$|lifecyc|aband|retire|remov|decomm|activ|enabled|inservice|inuse")
_OF_VALVE = re.compile(r"open|clos(e|ed)$|shut|oper(ab|at)(?!or|ed)|broke|stuck|pos(ition)?$")
_OF_KIND = re.compile(r"^(v|vlv|valve).*(typ|kind|fun|use|purp|cat|class)|(sub|vlv)typ")
_OF_END = re.compile(r"(year|date)(end|aband|retire|remov)|(end|aband|retire|remov)\w*(year|date)")
_ALARMING = {
    "valve": "abandon* removed disused inoperable inop stuck seized broken closed shut (not|non)_operable not_close",
    "pipe": "abandon* removed disused decommissioned out_of_service",
}
_OTHER_FLUID = re.compile(any_of("raw reclaimed recycled non_potable sewer* storm* casing"))


def spare_headings(table: Table) -> list[str]:
    return [heading for heading in dict.fromkeys(table.header) if heading and heading not in table.labels.values()]


def keep_details(table: Table, ids: list[str], read: list[str]) -> None:
    """Keeps all spare columns with a value but those in `read`."""
    dull = {*read, *headed_as(table, _BOOKKEEPING)}
    columns = {heading: table.cells(heading) for heading in spare_headings(table) if heading not in dull}
    details = Details(ids, {heading: cells for heading, cells in columns.items() if any(cells)})
    known, noun = table.reading.details, NOUNS[table.what]
    known[noun] = known[noun].overlaid(details) if noun in known else details


def doubt_spare(table: Table, read: list[str], *, has_kinds: bool = True) -> list[str]:
    """Warns of the spare columns that may bear on a plan, and gives by row the cell that is to be doubted."""
    doubt, quiet = [""] * len(table), list[str]()
    noun, dull = NOUNS[table.what], headed_as(table, _BOOKKEEPING)
    for heading in (heading for heading in spare_headings(table) if heading not in read):
        cells = table.cells(heading)
        if PLACES.search(heading) or not (found := _suspicion(heading, cells, table.what, has_kinds)):
            quiet += [heading] * (heading not in dull)
            continue
        values, mend = found
        table.reading.warn(
            f"unused_{noun}_column",
            f"The column {heading} is not used, but may bear on plans: "
            f"{tally(cell for cell in cells if cell in values)}.",
            f"{mend}; otherwise {option('ignore_columns', f'{table.what}:{heading}')}.",
            file=table.file,
        )
        usual = (
            max(values, key=cells.count)
            if len(values) < 50 and values >= set(cells) - {""} and len(values) > 1
            else None
        )
        doubt = [
            f"{heading} is {cell!r}" if cell in values and cell != usual else other
            for cell, other in zip(cells, doubt, strict=True)
        ]
    if quiet:
        table.reading.note(
            f"Columns not used{'' if noun == 'source' else ' but to show in plans'}: {some(quiet, 12)}.",
            file=table.file,
        )
    return doubt


def _suspicion(heading: str, cells: list[str], what: str, has_kinds: bool) -> tuple[set[str], str] | None:
    """The values to show, and what to do if they matter."""
    noun, name = NOUNS[what], key(heading)
    values = {cell for cell in set(cells) if not is_missing(cell)}
    few = len(values) <= 30
    if values and _OF_END.search(name):
        return values, f"If those are gone, add {option('where', f'{what}:{heading} is null')}"
    if any(re.search(r"\d{4}.\d\d|\d\d.\d{4}", value) and len(value) < 30 for value in list(values)[:5]):  # dates
        return None
    of_state = _OF_STATE.search(name) or (noun == "valve" and _OF_VALVE.search(name))
    meanings = {value: meaning_of(value) for value in values} if few else {}
    worded = any(len(value) > 2 and meaning and any(meaning.values()) for value, meaning in meanings.items())
    if few and of_state and len(values) > 1 and all(yes_or_no(value) is not None for value in values):
        ours = "open, closed, operable, inoperable, active" if noun == "valve" else "active"
        example = option("columns", {"open" if noun == "valve" else "active": heading})
        return values, f"If it matters, say what yes means ({ours} or abandoned), as in {example}"
    if (worded and noun != "customer") or (few and of_state and len(values) > 1 and not all(meanings.values())):
        return values, f"To read it, add {option('columns', {'status': heading})}"
    if noun == "valve" and few:
        odd = any(not re.search(r"\d", value) and kind_of(value) not in (None, ISOLATION) for value in values)
        if not has_kinds and (odd or (len(values) > 1 and _OF_KIND.search(name))):
            return values, f"If it holds the kind of valve, add {option('columns', {'kind': heading})}"
    if (
        what == "pipes"
        and few
        and len(values) > 1
        and (other := sorted(v for v in values if _OTHER_FLUID.search(plain(v))))
    ):
        condition = f"pipes:{heading} not in ({','.join(map(quoted, other))})"
        return set(other), f"If those are not of this network, add {option('where', condition)}"
    if noun in _ALARMING and (remarks := _remarks(values, noun)):
        return remarks, "If that still holds, record it in a column status"
    return None


def _remarks(values: set[str], noun: str) -> set[str]:
    """Free text such as 'stuck open since 2019'."""
    alarming = re.compile(any_of(_ALARMING[noun]), re.IGNORECASE)
    return {value for value in values if alarming.search(value)}
