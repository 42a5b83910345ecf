"""An .inp file as sections of tokens, and the clean text that EPANET is given in its place."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from pipewarden.errors import InputError, count
from pipewarden.readers.text import MAX_LINES, Reading, require_at_most

Row = tuple[int, list[str]]  # line number and tokens

# In an order in which everything is defined before it is named.
HYDRAULIC = (
    "OPTIONS TIMES PATTERNS CURVES JUNCTIONS RESERVOIRS TANKS PIPES PUMPS VALVES DEMANDS EMITTERS LEAKAGE STATUS "
    "CONTROLS RULES"
).split()
NODES, LINKS = ("JUNCTIONS", "RESERVOIRS", "TANKS"), ("PIPES", "PUMPS", "VALVES")
GEOMETRY = ["COORDINATES", "VERTICES"]
UNUSED = "TITLE TAGS ENERGY QUALITY SOURCES REACTIONS MIXING REPORT LABELS BACKDROP ROUGHNESS END".split()
_SPELLINGS = {"COORDS": "COORDINATES", "COORD": "COORDINATES", "VERTEX": "VERTICES", "LEAKAGES": "LEAKAGE"}
_SPELLINGS |= {name[:-1]: name for name in HYDRAULIC + GEOMETRY + UNUSED if name.endswith("S")}
_HEADING = re.compile(r"\[ ?([A-Za-z_ -]+?) ?(?:\]|$)|\[([^\]]*)\]$")
_TOKEN = re.compile(r'"([^"]*)"|(\S+)')
_NUMBER = re.compile(r"[-+]?(\d+(?:\.\d*)?|\.\d+)([eE][-+]?\d+)?$", re.ASCII)
_LONGEST_ID = 31
_MOST_TOKENS = 30  # EPANET silently drops what follows the 40th


def is_number(token: str) -> bool:
    return bool(_NUMBER.match(token))


@dataclass
class Sections:
    file: str
    rows: defaultdict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    _aliases: dict[str, str] = field(default_factory=dict)

    def _safe(self, token: str) -> str:
        """The token, or an ASCII stand-in for one that EPANET cannot hold."""
        if token.isascii() and len(token) <= _LONGEST_ID and " " not in token and token[:1] not in '["':
            return token
        if is_number(token):
            return repr(float(token))
        return self._aliases.setdefault(token, f"~~{len(self._aliases)}~")

    def original(self, text: str) -> str:
        """EPANET's words with the user's own IDs back in them."""
        names = list(self._aliases)
        return re.sub(r"~~(\d+)~", lambda m: names[int(m[1])] if int(m[1]) < len(names) else m[0], text)

    def line(self, tokens: list[str]) -> str:
        text = " ".join(tokens)
        plain = text.isascii() and text.count(" ") < len(tokens) and "[" not in text and '"' not in text
        if plain and (len(text) <= _LONGEST_ID or max(map(len, tokens)) <= _LONGEST_ID):
            return text
        return " ".join(map(self._safe, tokens))

    def for_epanet(self) -> bytes:
        lines = []
        for name in HYDRAULIC:
            lines.append(f"[{name}]")
            lines += [self.line(tokens[:_MOST_TOKENS]) for _, tokens in self.rows[name]]
        return "\n".join([*lines, "[REPORT]", "MESSAGES NO", "SUMMARY NO", ""]).encode("ascii")


def split_sections(text: str, file: str, reading: Reading) -> Sections:
    require_at_most(text.count("\n"), "lines", file, MAX_LINES)
    sections = Sections(file)
    rows: list[Row] | None = None
    stray = []
    for number, line in enumerate(text.split("\n"), 1):
        if ";" in line:
            line = line[: line.index(";")]
        tokens = _quoted_tokens(line) if '"' in line else line.split()
        if not tokens:
            continue
        if tokens[0][0] == "[" and (heading := _HEADING.match(" ".join(tokens))):
            name = _section_name((heading[1] or heading[2]).upper(), file, number, reading)
            if "]" not in line:
                reading.note(f"[{name} was read as [{name}].", file=file, line=number)
            if name == "END":
                break
            rows = sections.rows[name] if name in HYDRAULIC + GEOMETRY else None
            if rows is not None and any(map(is_number, tokens[2:])):
                message = f"What follows [{name}] on this line was skipped, as in EPANET."
                reading.warn(
                    "text_skipped", message, "If it is data, give it a line of its own.", file=file, line=number
                )
        elif rows is not None:
            rows.append((number, tokens))
            if '"' in line and line.count('"') % 2:
                stray.append(number)
            if not number % 4096:
                require_at_most(len(rows) if name in NODES + LINKS else 0, name.lower(), file)
    if stray:
        reading.note(f"A stray quote was dropped from {count(len(stray), 'line')}.", file=file, line=stray[0])
    for what, names in (("nodes", NODES), ("links", LINKS)):
        require_at_most(sum(len(sections.rows[name]) for name in names), what, file)
    if not any(sections.rows.values()):
        raise InputError(
            "This is not an EPANET input file: it has no [JUNCTIONS] or [PIPES].",
            "In EPANET, choose File > Export > Network to get an .inp file.",
            file=file,
        )
    sections.rows["PATTERNS"] = [
        (number, [tokens[0], *tokens[first : first + _MOST_TOKENS - 1]])
        for number, tokens in sections.rows["PATTERNS"]
        for first in range(1, max(len(tokens), 2), _MOST_TOKENS - 1)
    ]
    return sections


def _quoted_tokens(line: str) -> list[str]:
    if line.count('"') % 2:
        return [token for word in line.split() if (token := word.strip('"'))]
    return [" ".join(quoted.split()) or bare or "*" for quoted, bare in _TOKEN.findall(line)]


def _section_name(name: str, file: str, line: int, reading: Reading) -> str:
    known = HYDRAULIC + GEOMETRY + UNUSED
    if name in known:
        return name
    if name in _SPELLINGS:
        reading.note(f"[{name}] was read as [{_SPELLINGS[name]}].", file=file, line=line)
        return _SPELLINGS[name]
    from difflib import get_close_matches

    if close := get_close_matches(name, HYDRAULIC, 1, 0.8):
        raise InputError(f"[{name}] is not a section.", f"Is it [{close[0]}]?", file=file, line=line)
    reading.warn("unknown_section", f"The section [{name}] is unknown and was skipped.", file=file, line=line)
    return name
