"""A File Geodatabase stores codes where ArcGIS shows words. Its catalogue has the words."""

import re
from pathlib import Path
from xml.etree import ElementTree

Codes = dict[str, str]


def described(path: Path, layer: str, columns: dict[str, list[str]]) -> list[list[str]]:
    """The columns, with subtypes and the values of coded domains as their descriptions."""
    items = _catalogue(path)
    if (own := next((item for item in items if item.findtext("Name") == layer), None)) is None:
        return list(columns.values())
    domains = {item.findtext("DomainName"): _codes(item, "CodedValue", "Code", "Name") for item in items}

    def coded(parent: ElementTree.Element, tag: str, field: str) -> dict[str, Codes]:
        return {
            name.lower(): domains.get(domain, {}) for name, domain in _codes(parent, tag, field, "DomainName").items()
        }

    subtype_field = (own.findtext("SubtypeFieldName") or "").lower()
    usual = coded(own, "GPFieldInfoEx", "Name") | {subtype_field: _codes(own, "Subtype", "SubtypeCode", "SubtypeName")}
    by_subtype = {
        subtype.findtext("SubtypeCode", ""): usual | coded(subtype, "SubtypeFieldInfo", "FieldName")
        for subtype in own.iter("Subtype")
    }
    subtypes = next((cells for heading, cells in columns.items() if heading.lower() == subtype_field), None)
    return [
        [
            _word(by_subtype.get(subtypes[row], usual) if subtypes else usual, heading, cell)
            for row, cell in enumerate(cells)
        ]
        for heading, cells in columns.items()
    ]


def _word(fields: dict[str, Codes], heading: str, cell: str) -> str:
    """A description such as 3/4" says less to us than its code, but 6" states the unit that 6 lacks."""
    word = fields.get(heading.lower(), {}).get(cell, cell)
    if re.match(r"[\d./ ]+", word) and re.fullmatch(r"[\d.]+", cell):
        unit = re.search(r'(")$|(mm)$', word)
        return cell + unit[0] if unit else cell
    return word


def _codes(parent: ElementTree.Element, tag: str, code: str, name: str) -> Codes:
    pairs = ((child.findtext(code), child.findtext(name)) for child in parent.iter(tag))
    return {first: second for first, second in pairs if first and second}


def _catalogue(path: Path) -> list[ElementTree.Element]:
    import pyogrio.raw

    try:
        read = pyogrio.raw.read(
            path, layer="GDB_Items", columns=["Definition"], read_geometry=False, LIST_ALL_TABLES="YES"
        )
        return [ElementTree.fromstring(text) for text in read[3][0] if text and "<!DOCTYPE" not in text]
    except (RuntimeError, ElementTree.ParseError):  # as in those of ArcGIS 9; the codes are then warned of
        return []
