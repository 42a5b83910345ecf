"""Whether a column that we do not read looks as if it bears on a plan. Each test gives the values and the mend."""

import re
from dataclasses import dataclass

from pipewarden.network.details import is_id_heading
from pipewarden.readers.features.kinds import ISOLATION, kind_of
from pipewarden.readers.features.meanings import meaning_of
from pipewarden.readers.features.words import any_of, plain
from pipewarden.readers.tables.table import key, yes_or_no
from pipewarden.readers.tables.where import quoted
from pipewarden.wording import option

Suspicion = tuple[set[str], str] | None
_FEW = 30
_OF_PLACE = re.compile(r"addr|street|stname|road|suburb|city|owner|mail")
_OF_STATE = re.compile(
    r"stat(us)?$|\w[^e]state$|lifecyc|aband|retire|remov|decomm|activ|enabled|inservice|inuse|^etat|^estado|zustand|betrieb"
)
_OF_VALVE = re.compile(r"open|closed?$|shut|oper(ab|at)(?!or|ed)|broke|stuck|accessib|currently|pos$|^obst|stellung")
_OF_KIND = re.compile(r"^(v|vlv|valve).*(typ|kind|fun|use|purp|cat|class)|(sub|vlv)typ")
_OF_FUNCTION = re.compile(r"(fun[ck]|fonct|purpose)(?!.*loc)")
_HARMLESS = re.compile(
    r"size|diam|^dn|^pn|turn|dir|clock|hand|sens|year|date|annee|jahr|zone|dma|sector|district|ward|mat|depth|elev"
    r"|press|manuf|make|model|map|grid|sheet|source|maint|angle|rotat|accura|precis|cond|enabled|activ"
)
_CODE = re.compile(r"[^\W\d_]{1,5}|\d{1,2}")
_OF_END = re.compile(r"(year|date)(end|aband|retire|remov)|(end|aband|retire|remov)\w*(year|date)")
_NO_DATE = re.compile(r"0+$|9999|1899|1900|2999")
_DATE = re.compile(r"\d{4}\W\d\d|\d\d\W\d{4}")
_DIRECTION = re.compile(r"(open |close )?(l|r|left|right|cw|ccw|acw|(anti|counter)? ?clockwise)")
# What yes is likely to mean, by a part of the heading.
_YES = {
    "inop|broke|stuck": "inoperable",
    "oper|accessib": "operable",
    "aband|retire|remov|decomm|inactiv": "abandoned",
    "activ|inservice|inuse": "active",
}
_GONE = "abandon* aband abnd removed disused decommissioned out_of_service"
_ALARMING = {
    "valves": f"{_GONE} inoperable inop stuck seized broken closed shut (not|non)_operable not_close paved_over "
    "covered_by_pavement can_not_locate air_valve air_release air_vac* arv blow_off wash_out",
    "pipes": f"{_GONE} proposed",
    "assets": _GONE,
}
_FOREIGN = {
    "pipes": "raw reclaimed recycled non_potable sewer* storm* casing",
    "sources": "monitor* observation booster test irrigation",
}


@dataclass(frozen=True)
class Column:
    what: str  # such as valves
    heading: str
    values: set[str]  # without the empty ones
    varies: bool  # it has several values, or one that few rows have
    has_kinds: bool  # another column gives the kind of valve

    def holding(self, phrases: str) -> set[str]:
        pattern = re.compile(any_of(phrases))
        return {value for value in self.values if pattern.search(value.casefold().replace("_", " ").replace("-", " "))}

    def without(self, values: set[str]) -> str:
        return option("where", f"{self.what}:{self.heading} not in ({','.join(map(quoted, sorted(values)))})")


def suspicion(column: Column) -> Suspicion:
    if not column.values or _OF_PLACE.search(key(column.heading)):
        return None
    if _OF_END.search(key(column.heading)):
        return _ended(column)
    is_coded = len(column.values) <= _FEW and not all(map(_DATE.match, column.values))
    tests = (_states, _kinds, _foreign, _remarks) if is_coded else (_remarks,)
    return next(filter(None, (test(column) for test in tests)), None)


def _ended(column: Column) -> Suspicion:
    """A date of abandonment."""
    unset = sorted(filter(_NO_DATE.match, column.values))
    condition = f"{column.what}:{column.heading} is null" + "".join(
        f" or {column.heading}={quoted(one)}" for one in unset
    )
    dates = column.values - set(unset)
    return (dates, f"If those are gone, add {option('where', condition)}") if dates else None


def _states(column: Column) -> Suspicion:
    name, values, is_valve = key(column.heading), column.values, column.what == "valves"
    named = column.varies and (_OF_STATE.search(name) or (is_valve and _OF_VALVE.search(name)))
    if all(_DIRECTION.fullmatch(plain(value)) for value in values) or re.search("clock|turn.?to|dir", name):
        return None
    if named and all(yes_or_no(value) is not None for value in values):
        ours = next((ours for part, ours in _YES.items() if re.search(part, name)), "MEANING")
        choices = "open, closed, operable, inoperable, active" if is_valve else "active"
        example = option("columns", {ours: column.heading})
        return values, f"If yes means one of {choices} or abandoned, say which, as in {example}"
    meanings = {value: meaning_of(value) for value in values}
    worded = any(len(value) > 2 and meaning and any(meaning.values()) for value, meaning in meanings.items())
    lettered = is_valve and {"c", "nc"} & set(map(plain, values)) and {"o", "no"} & set(map(plain, values))
    if (worded and column.what != "customers") or lettered or (named and not all(meanings.values())):
        return values, f"To read it, add {option('columns', {'status': column.heading})}"
    return None


def _kinds(column: Column) -> Suspicion:
    if column.what != "valves":
        return None
    name, values = key(column.heading), column.values
    # With no kinds known, any short codes may be kinds, under whatever heading.
    coded = 1 < len(values) <= 12 and all(map(_CODE.fullmatch, values)) and not _HARMLESS.search(name)
    coded = coded and not is_id_heading(column.heading) and not all(map(_DIRECTION.fullmatch, map(plain, values)))
    named = column.varies and (_OF_FUNCTION.search(name) or (not column.has_kinds and (coded or _OF_KIND.search(name))))
    bare = [value for value in column.values if " " not in plain(value) and not column.has_kinds]
    if named or any(kind_of(value) not in (None, ISOLATION) and not re.search(r"\d", value) for value in bare):
        return column.values, f"If it holds the kind of valve, add {option('columns', {'kind': column.heading})}"
    return None


def _foreign(column: Column) -> Suspicion:
    """Other water than drinking water, or a well that is only watched."""
    other = column.holding(_FOREIGN[column.what]) if column.what in _FOREIGN else set()
    if other and (other != column.values or column.what == "sources"):
        return other, f"If those are not of this network, add {column.without(other)}"
    return None


def _remarks(column: Column) -> Suspicion:
    """Free text such as 'stuck open since 2019'."""
    if not (found := column.holding(_ALARMING[column.what]) if column.what in _ALARMING else set()):
        return None
    if column.what == "valves":
        return found, "If that holds, record it in the column of kinds or of statuses"
    if len(found) < 5:
        return found, f"If those are gone, add {column.without(found)}"
    return found, "Record that in a column status"
