"""Which valves can isolate a main, which only their own lateral, and which nothing; and which pipes are laterals."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from pipewarden.errors import count
from pipewarden.readers.features.words import any_of, chosen_as, headed_as, option_keys, plain, tally, told, with_doubts
from pipewarden.readers.tables.table import Table, is_missing, key, yes_or_no
from pipewarden.wording import option

# A control valve lies in the main, so it stops the flow if it is closed. The others of no kind lie beside it.
NONE, CONTROL, SERVICE, ISOLATION = KINDS = ("none", "control", "service", "isolation")
CHOICES = (ISOLATION, SERVICE, NONE)

_LATERAL = (
    "service services serv svc lateral hydrant* hyd hydr fh fire fire_line sprinkler domestic irrigation "
    "connecting_pipe house_connection branchement incendie *anschluss* acometida hidrante "
    "消防 消火栓 用戶 用户 入户 表前"
)
_OUTLET = (
    "blow_off bloff bo bov blow wash_out wo scour drain* flush* purg[ae] vidange entleer* spul* desague descarga "
    "outfall overflow trop_plein 排泥 排水 排污 泄水 洩水 放散"
)
_WORDS = {  # the first that matches counts: a "hydrant gate valve" is a hydrant's
    NONE: f"{_OUTLET} air air_valve air_release air_vac* arv av avv avr cav carv dav sav vacuum vac vent ventouse "
    "ventosa *luft* relief surge sampl* bleed* jauge 排氣 排气 空氣 空气 安全 泄压 洩壓",
    CONTROL: "prv psv fcv pbv nrv check non_return reflux backflow anti_retour altitude float control regul* "
    "reducing reducer reduct* redu sustain* pressure_(reducing|sustaining|control) 減壓 减压 止回 逆止 調壓 调压",
    SERVICE: f"{_LATERAL} curb* kerb corp corporation stop_cock stop_tap ferrule meter aux auxiliary efv "
    "excess_flow green",
    ISOLATION: "isolat* iso gate gv rwgv rsgv butterfly bfv bfly bv btfy sluice sv ball plug cone globe wedge knife "
    "resilient double_dis[ck] line in_line main main_line system distribution transmission shut_off stop "
    "section* block zone boundary division by_pass tapping tcv reseau sectionnement sectorisation coupure opercule "
    "papillon afsluiter *schieber *klappe "
    "compuerta mariposa corte 制水 閘 闸 蝶 球 開關 开关",
}
_PATTERNS = {kind: re.compile(any_of(words)) for kind, words in _WORDS.items()}
# Whole values only: a pump's discharge valve does isolate.
_WHOLE = {"discharge": NONE, "discharge valve": NONE, "valve": ISOLATION, "vanne": ISOLATION, "standard": ISOLATION}
_QWAT = {
    **dict.fromkeys(["6102", "6110", "6112", "6115"], NONE),
    **dict.fromkeys(["6101", "6113"], CONTROL),
    **dict.fromkeys(["6105", "6107", "6108", "6114"], SERVICE),
    **dict.fromkeys(["6103", "6111"], ISOLATION),
}
_HEADINGS = (
    "kind type sub_type sub_type_cd function fk_function use usage purpose category class asset_type asset_group "
    "node_type nodetype_id feature_type fonction funktion typ art tipo 類型 类型 種類 种类 功能 用途"
)
_VALVE_HEADINGS = (
    f"{_HEADINGS} valve_type vlv_type v_type valve_kind valve_function valve_use valve_usage valve_purpose "
    "valve_func vlv_func fonction_vanne type_vanne tipo_valvula valve_class valve_category valve_sub_type "
    "閥門類型 阀门类型 閥類 閥門種類"
)
_PIPE_HEADINGS = (
    f"{_HEADINGS} pipe_type line_type main_type pipe_function pipe_use main_use pipe_class arc_type "
    "fonction_canalisation"
)
# Columns of yes and no, with the kind for each answer.
_FLAGS = {
    "hydr_flag hydrant_flag hydrant_valve is_hydrant": {True: SERVICE},
    "air_valve is_air_valve blow_off is_blow_off": {True: NONE},
    "isolation is_isolation isolating is_isolating": {False: NONE},
}
_ISOLATES_A_STATION = re.compile(any_of("isolat* by_pass"))  # "PRV isolation", "meter bypass"
_PLAINLY_A_VALVE = re.compile(any_of("valve vanne gate butterfly sluice ball air gv bfv sv 閥 阀"))
_FILLERS = re.compile(any_of("valve vanne release type combination de d 閥門 阀门 閥 阀"))
_IS_LATERAL = re.compile(any_of(f"{_LATERAL} {_OUTLET}"))
_IS_UNTAPPED = re.compile(any_of(f"transmission transport trunk hydrant* 輸水 输水 {_OUTLET}"))
_IS_MAIN = re.compile(any_of("main mains distribution transmission transport trunk feeder *versorgung* 配水 輸水 输水"))


@dataclass(frozen=True)
class Kinds:
    """By row."""

    kind: np.ndarray
    said: list[str]  # the cell that decides it
    doubt: list[str]
    headings: list[str]  # of the columns read


def kind_of(cell: str) -> str | None:
    words = re.sub(r"air (actuated|operated)", "", plain(cell))
    kind = _WHOLE.get(words) or next((kind for kind, pattern in _PATTERNS.items() if pattern.search(words)), None)
    is_station = kind == CONTROL or (kind == SERVICE and re.search(r"(zone|district|bulk|master) meter", words))
    return ISOLATION if is_station and _ISOLATES_A_STATION.search(words) else kind


def _is_only_a_kind(cell: str) -> bool:
    rest = plain(cell)
    for pattern in (*_PATTERNS.values(), _FILLERS):
        rest = pattern.sub("", rest)
    return not rest.strip()


def holds_kinds(cells: list[str]) -> bool:
    """Whether most of a column is words such as 'Gate', as 'GV-12' and 'Main St' are not."""
    counts = Counter(cell for cell in cells if not is_missing(cell))
    possible, needed = counts.total(), 0.6 * counts.total()
    for cell, number in counts.items():
        possible -= 0 if _is_only_a_kind(cell) else number
        if possible <= needed:  # a column of IDs is not read to its end
            break
    return possible > needed


def _valve_headings(table: Table, spare: list[str]) -> list[str]:
    """For want of a usual heading, any column counts that has nothing but kinds of valve in it."""
    if named := kind_headings(table):
        return named
    for heading in spare:
        cells = table.cells(heading)
        values = set(cells)
        if len(values) <= 50 and holds_kinds(cells) and any(_PLAINLY_A_VALVE.search(plain(cell)) for cell in values):
            named.append(heading)
            if any(kind_of(cell) not in (None, ISOLATION) for cell in values):
                table.reading.warn(
                    "kind_guessed",
                    f"The column {heading} is taken for the kind of valve: {tally(cells)}.",
                    f"Confirm that with {option('columns', {'kind': heading})}; "
                    f"otherwise {option('ignore_columns', f'valves:{heading}')}.",
                    file=table.file,
                )
    return named


def read_kinds(table: Table, spare: list[str]) -> Kinds:
    """Of several columns, the one that says least of a valve counts: a blow-off may well be a gate valve."""
    size, headings = len(table), _valve_headings(table, spare)
    rank, said, doubt = np.full(size, KINDS.index(ISOLATION)), [""] * size, [""] * size
    unknown: dict[str, list[int]] = {}
    flags = {heading: answers for names, answers in _FLAGS.items() for heading in headed_as(table, names)}
    for heading in [*headings, *flags]:
        cells = table.cells(heading)
        kinds = {cell: _kind(table, heading, cell, flags.get(heading)) for cell in set(cells)}
        for row, cell in enumerate(cells):
            if (kind := kinds[cell]) is None:
                unknown.setdefault(heading, []).append(row)
            elif KINDS.index(kind) < rank[row]:
                rank[row], said[row] = KINDS.index(kind), heading if heading in flags else cell
    for heading, rows in unknown.items():
        if rows := [row for row in rows if KINDS[rank[row]] == ISOLATION]:
            cells = table.cells(heading)
            _warn_of_unknown(table, heading, [cells[row] for row in rows])
            odd = set(rows)
            doubt = with_doubts(doubt, heading, [cell if row in odd else "" for row, cell in enumerate(cells)])
    return Kinds(np.array(KINDS, object)[rank], said, doubt, [*headings, *flags])


def _kind(table: Table, heading: str, cell: str, answers: dict[bool, str] | None) -> str | None:
    if kind := told(table, "valve_kinds", heading, cell):
        return kind
    if is_missing(cell):
        return ISOLATION
    if answers and (answer := yes_or_no(cell)) is not None:
        return answers.get(answer, ISOLATION)
    return _QWAT.get(cell) if key(heading) == "fkfunction" and cell in _QWAT else kind_of(cell)


def _warn_of_unknown(table: Table, heading: str, cells: list[str]) -> None:
    examples = dict.fromkeys(option_keys(heading, cells), "KIND")
    table.reading.warn(
        "unknown_valve_kind",
        f"The {heading} of {count(len(cells), 'valve')} is not understood: {tally(cells, 12)}. "
        "Plans count on such a valve to isolate a main.",
        f"Say what each is (isolation, service or none), as in {option('valve_kinds', examples)}; "
        f"or set the column aside with {option('ignore_columns', f'valves:{heading}')}.",
        file=table.file,
    )


def kind_headings(table: Table) -> list[str]:
    usual = {"valves": _VALVE_HEADINGS, "pipes": _PIPE_HEADINGS, "assets": _PIPE_HEADINGS}.get(table.what)
    return (chosen_as(table, "kind") or headed_as(table, usual)) if usual else []


def read_untapped(table: Table) -> np.ndarray:
    """By pipe: 1 for one that customers are not usually connected to, and else NaN."""
    untapped = np.full(len(table), np.nan)
    for heading in kind_headings(table):
        cells = table.cells(heading)
        found = {cell for cell in set(cells) if _IS_UNTAPPED.search(plain(cell))}
        untapped[[cell in found for cell in cells]] = 1
    return untapped


def read_laterals(table: Table) -> np.ndarray:
    """By pipe: 1 for a service, hydrant or drain line, 0 for a main, and NaN where nothing says."""
    lateral = np.full(len(table), np.nan)
    for heading in kind_headings(table):
        cells = table.cells(heading)
        meanings = {cell: _is_lateral(plain(cell)) for cell in set(cells)}
        lateral = np.fmax(lateral, [meanings[cell] for cell in cells])
    return lateral


def _is_lateral(words: str) -> float:
    if _IS_LATERAL.search(words):
        return 1
    return 0 if _IS_MAIN.search(words) else np.nan
