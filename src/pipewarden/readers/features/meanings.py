"""What a word in a column of statuses says."""

import re

from pipewarden.readers.features.words import any_of, plain

CLOSED, INOPERABLE, GONE = "closed", "inoperable", "abandoned"
Meaning = dict[str, bool]  # for each of those three that a cell speaks of: whether it holds

# What --status takes.
MEANINGS: dict[str, Meaning] = {
    "open": {CLOSED: False},
    "closed": {CLOSED: True},
    "operable": {INOPERABLE: False},
    "inoperable": {INOPERABLE: True},
    "active": {GONE: False},
    "abandoned": {GONE: True},
}
# Tried in this order, and each match is taken out of the cell: "not in use" before "in use".
_PHRASES = [
    ("active", "to_be_retired to_be_abandoned to_be_removed (proposed|planned)_(for_)?(abandon*|removal|retirement)"),
    ("abandoned", "not_in_(use|service) out_of_(use|service) not_active shut_down under_construction hors_service"),
    ("inoperable", "paved_over covered_by_pavement buried inaccessible not_(found|located|accessible) can_not_locate"),
    ("abandoned", "abandon* aband? abn abnd disused unused removed retired decommissioned destroyed demolished"),
    ("abandoned", "inactive outserv obsolete proposed planned planified prop future project(ed)? deleted"),
    ("abandoned", "desaffecte* detruit* projet(e)? ausser_betrieb stillgelegt geplant fuera_de_servicio"),
    ("abandoned", "obsoleto planificado 廢棄 废弃 停用 拆除 規劃 规划"),
    ("inoperable", "(not|non)_(operable|operational|working|functional) inoperable inoperative inop unoperable"),
    (
        "inoperable",
        "broken broke stuck seized frozen jammed defective faulty failed defekt bloquee? averiada 故障 損壞 损坏",
    ),
    ("closed", "closed? shut cerrad[ao] fermee? geschlossen 常閉 常闭 關閉 关闭 關 关"),
    ("open", "open(ed)? throttled abiert[ao] ouverte? offen 常開 常开 開啟 开启 開 开"),
    ("operable", "operable oper working functional good ok"),
    ("active", "active act in_(use|service|operation) on_service existing live operative operational operating"),
    ("active", "as_built installed commissioned current en_service in_betrieb en_servicio operativo 使用中 在用 現役"),
]
_PATTERNS = [(MEANINGS[meaning], re.compile(any_of(phrases))) for meaning, phrases in _PHRASES]
_FILLERS = re.compile(any_of(r"normally normal fully full partially partly valve in place and left position \d{4}"))
# Only as the whole of a cell.
_WHOLE = {
    **dict.fromkeys(["c", "nc", "n c", "zu"], "closed"),
    **dict.fromkeys(["o", "n o", "auf"], "open"),
    "is": "active",
    "en projet": "abandoned",
}


def meaning_of(cell: str) -> Meaning | None:
    """None unless every word is understood: 'not closed' and 'closed for works' are not."""
    rest = plain(cell)
    if rest in _WHOLE:
        return MEANINGS[_WHOLE[rest]]
    found: Meaning = {}
    for meaning, pattern in _PATTERNS:
        rest, matches = pattern.subn(" ", rest)
        if matches and any(found.setdefault(aspect, holds) != holds for aspect, holds in meaning.items()):
            return None
    return found if found and not _FILLERS.sub("", rest).strip() else None
