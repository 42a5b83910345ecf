"""Older and looser spellings of a model, rewritten as EPANET 2.3 wants them. Each mend is noted."""

import re

from pipewarden.errors import InputError, count
from pipewarden.readers.inp_text import Row, Sections, is_number
from pipewarden.readers.text import Reading

# They name files or concern water quality. A model must never make us open another file.
_DROPPED_OPTIONS = ("HYDR", "MAP", "VERI", "QUAL", "DIFF", "TOLE", "SEGM")
_HYDRAULIC_TIMES = ("DURA", "HYDR", "RULE", "PATT", "REPO", "STAR")
_FEWEST_FIELDS = {
    "RESERVOIRS": (2, "ID and head"),
    "TANKS": (2, "ID, elevation, three levels and diameter"),
    "PIPES": (3, "ID, two nodes, length, diameter and roughness"),
    "PUMPS": (4, "ID, two nodes, and HEAD with a curve or POWER with a value"),
    "VALVES": (5, "ID, two nodes, diameter, type and setting"),
    "PATTERNS": (2, "ID and multipliers"),
    "CURVES": (3, "ID, x and y"),
}


def mend(sections: Sections, reading: Reading) -> None:
    _require_fields(sections, reading)
    _options(sections, reading)
    _clock_times(sections, reading)
    _pump_lines(sections, reading)
    _isolation_valves(sections, reading)
    _statuses(sections, reading)


def _require_fields(sections: Sections, reading: Reading) -> None:
    for name, (fewest, fields) in _FEWEST_FIELDS.items():
        for line, tokens in sections.rows[name]:
            if len(tokens) < fewest:
                message = f"{tokens[0]} in [{name}] is incomplete."
                raise InputError(message, f"Give its {fields}.", file=sections.file, line=line)
    if short := [row for row in sections.rows["PIPES"] if len(row[1]) < 6]:
        reading.warn(
            f"EPANET's default length, diameter or roughness stands in for {count(len(short), 'pipe')} "
            f"without them, first {short[0][1][0]}.",
            "Give all three.",
            file=sections.file,
            line=short[0][0],
        )


def _starting(rows: list[Row], words: str | tuple[str, ...], *, keep: bool = True) -> list[Row]:
    return [row for row in rows if row[1][0].upper().startswith(words) == keep]


def _options(sections: Sections, reading: Reading) -> None:
    rows = sections.rows
    rows["OPTIONS"] = _starting(rows["OPTIONS"], _DROPPED_OPTIONS, keep=False)
    rows["TIMES"] = _starting(rows["TIMES"], _HYDRAULIC_TIMES)
    if not any(len(tokens) > 1 for _, tokens in _starting(rows["OPTIONS"], "UNIT")):
        reading.warn(
            "The model names no units, so gpm and feet are assumed, as in EPANET.",
            "If it is metric, add a line such as 'Units LPS' under [OPTIONS].",
            file=sections.file,
        )
    for row in [row for row in rows["DEMANDS"] if row[1][0].upper() == "MULTIPLY"]:
        rows["DEMANDS"].remove(row)
        rows["OPTIONS"].append((row[0], ["DEMAND", "MULTIPLIER", *row[1][1:]]))
        reading.note("MULTIPLY was read as the demand multiplier.", file=sections.file, line=row[0])


def _clock_times(sections: Sections, reading: Reading) -> None:
    for name in ("TIMES", "CONTROLS", "RULES"):
        for line, tokens in sections.rows[name]:
            if name != "TIMES" and not any(token.upper().endswith("TIME") for token in tokens):
                continue
            if tokens[-1].count(":") > 2:  # overruns a buffer in EPANET
                raise InputError(f"{tokens[-1]} is not a time.", "Write H:MM.", file=sections.file, line=line)
            hour = re.fullmatch(r"(\d{1,2})([:.]\d+)*", tokens[-2]) if len(tokens) > 1 else None
            if hour and 13 <= int(hour[1]) < 24 and tokens[-1].upper() == "PM":
                tokens.pop()
                message = f"'{tokens[-1]} PM' was read on the 24-hour clock."
                reading.note(message, file=sections.file, line=line)


def _pump_lines(sections: Sections, reading: Reading) -> None:
    """EPANET 1 gives a power, a design point (head, flow), or a shut-off head and two points."""
    for line, tokens in sections.rows["PUMPS"]:
        values = tokens[3:]
        if not all(map(is_number, values)):
            continue
        if len(values) == 1:
            tokens[3:] = ["POWER", values[0]]
        elif len(values) in (2, 5, 6):
            curve = f"curve of pump {tokens[0]}"
            points = [values[::-1]] if len(values) == 2 else [["0", values[0]], values[2:0:-1], values[4:2:-1]]
            sections.rows["CURVES"] += [(line, [curve, *point]) for point in points]
            tokens[3:] = ["HEAD", curve]
        else:
            message = f"The {len(values)} numbers after pump {tokens[0]} make no curve."
            raise InputError(message, "Write HEAD and the ID of a curve.", file=sections.file, line=line)
        reading.note(f"Pump {tokens[0]} was read in the style of EPANET 1.", file=sections.file, line=line)


def _isolation_valves(sections: Sections, reading: Reading) -> None:
    rows = [row for row in sections.rows["VALVES"] if row[1][4].upper() == "ISO"]
    for line, tokens in rows:
        if len(tokens) > 5 and tokens[5].upper() == "CLOSED":
            sections.rows["STATUS"].insert(0, (line, [tokens[0], "CLOSED"]))
        tokens[4:] = ["TCV", tokens[6] if len(tokens) > 6 else "0", *tokens[6:7]]
    if rows:
        message = f"The type ISO was read as an unthrottled TCV for {count(len(rows), 'valve')}."
        reading.note(message, file=sections.file, line=rows[0][0])


def _statuses(sections: Sections, reading: Reading) -> None:
    links = {tokens[0] for name in ("PIPES", "PUMPS", "VALVES") for _, tokens in sections.rows[name]}
    kept = []
    for line, tokens in sections.rows["STATUS"]:
        if len(tokens) == 2 and tokens[0] not in links:
            message = f"A status is given for link {tokens[0]}, which does not exist, and was ignored."
            reading.warn(message, "Correct the ID or delete the line.", file=sections.file, line=line)
        else:
            kept.append((line, tokens))
    sections.rows["STATUS"] = kept
