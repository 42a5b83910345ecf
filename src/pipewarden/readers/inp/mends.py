"""Older and looser spellings of a model, rewritten as EPANET 2.3 wants them. Each mend is noted."""

from pipewarden.errors import InputError, count, some
from pipewarden.readers.inp.guards import guard
from pipewarden.readers.inp.options import mend_options
from pipewarden.readers.inp.text import LINKS, NODES, Row, Sections, is_number
from pipewarden.readers.inp.times import mend_times
from pipewarden.readers.text import Reading

_PATTERN_PLACE = {"JUNCTIONS": 3, "RESERVOIRS": 2, "DEMANDS": 2}
_FEWEST_FIELDS = {
    "RESERVOIRS": (2, "ID and head"),
    "TANKS": (2, "ID, elevation, three levels and diameter"),
    "PIPES": (3, "ID, two nodes, length, diameter and roughness"),
    "PUMPS": (4, "ID, two nodes, and HEAD with a curve or POWER with a value"),
    "VALVES": (5, "ID, two nodes, diameter, type and setting"),
    "CURVES": (3, "ID, x and y"),
}


def mend(sections: Sections, reading: Reading) -> None:
    _drop_unused(sections)
    _require_fields(sections, reading)
    _repeated_lines(sections, reading)
    mend_options(sections, reading)
    mend_times(sections, reading)
    _zero_sizes(sections, reading)
    _pump_lines(sections, reading)
    _isolation_valves(sections, reading)
    _statuses(sections, reading)
    guard(sections, reading)


def _drop_unused(sections: Sections) -> None:
    """Curves that only energy costs use, patterns without values that nothing names, and '*' for no pattern."""
    rows = sections.rows
    named = {token for name in ("RESERVOIRS", "TANKS", "PUMPS", "VALVES") for row in rows[name] for token in row[1][2:]}
    rows["CURVES"] = [row for row in rows["CURVES"] if row[1][0] in named]
    rows["PATTERNS"] = [row for row in rows["PATTERNS"] if len(row[1]) > 1]
    if all(tokens[0] != "*" for _, tokens in rows["PATTERNS"]):
        for name, place in _PATTERN_PLACE.items():
            for _, tokens in rows[name]:
                if len(tokens) > place and tokens[place] == "*":
                    del tokens[place:]


def _require_fields(sections: Sections, reading: Reading) -> None:
    for name, (fewest, fields) in _FEWEST_FIELDS.items():
        for line, tokens in sections.rows[name]:
            if len(tokens) < fewest:
                message = f"{tokens[0]} in [{name}] is incomplete."
                raise InputError(message, f"Give its {fields}.", file=sections.file, line=line)
    if short := [row for row in sections.rows["PIPES"] if len(row[1]) < 6]:
        reading.warn(
            "default_sizes",
            f"EPANET's default length, diameter or roughness stands in for {count(len(short), 'pipe')} "
            f"without them, first {short[0][1][0]}.",
            "Give all three.",
            file=sections.file,
            line=short[0][0],
        )


def _repeated_lines(sections: Sections, reading: Reading) -> None:
    """An element that is listed twice alike. With other values, EPANET refuses it."""
    for name in NODES + LINKS:
        rows = sections.rows[name]
        first = {row[1][0]: row for row in reversed(rows)}
        if len(first) == len(rows):
            continue
        if again := {
            line: tokens[0] for line, tokens in rows if first[tokens[0]][0] < line and first[tokens[0]][1] == tokens
        }:
            sections.rows[name] = [row for row in rows if row[0] not in again]
            message = f"Listed twice alike in [{name}], and read once: {some(again.values())}."
            reading.warn("repeated_element", message, "Delete the copies.", file=sections.file, line=min(again))


def _zero_sizes(sections: Sections, reading: Reading) -> None:
    """EPANET refuses a pipe of no length, and a smooth one under Darcy-Weisbach."""
    smooth = any(" ".join(tokens).upper().startswith("HEADLOSS D-W") for _, tokens in sections.rows["OPTIONS"])
    for place, what, tiny in [(3, "length", "0.001")] + [(5, "roughness", "1e-6")] * smooth:
        rows = [row for row in sections.rows["PIPES"] if len(row[1]) > place and not row[1][place].strip("0.")]
        for _, tokens in rows:
            tokens[place] = tiny
        if rows:
            names = some(tokens[0] for _, tokens in rows)
            message = f"A {what} of 0 was read as {tiny} for {count(len(rows), 'pipe')} ({names})."
            reading.warn(
                "zero_size", message, f"If the {what} is missing, give it.", file=sections.file, line=rows[0][0]
            )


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
    links = {tokens[0] for name in LINKS for _, tokens in sections.rows[name]}
    as_they_are = {(tokens[0], "ACTIVE") for _, tokens in sections.rows["VALVES"]}
    as_they_are |= {(tokens[0], "OPEN") for _, tokens in sections.rows["PIPES"] if tokens[-1].upper() == "CV"}
    kept: list[Row] = []
    for line, tokens in sections.rows["STATUS"]:
        if len(tokens) == 2 and tokens[0] not in links:
            message = f"A status is given for link {tokens[0]}, which does not exist, and was ignored."
            reading.warn("status_ignored", message, "Correct the ID or delete the line.", file=sections.file, line=line)
        elif len(tokens) == 2 and (tokens[0], tokens[1].upper()) in as_they_are:
            kept = [row for row in kept if row[1][0] != tokens[0] or is_number(row[1][-1])]
            reading.note(f"The status {tokens[1]} leaves {tokens[0]} to work by itself.", file=sections.file, line=line)
        else:
            kept.append((line, tokens))
    sections.rows["STATUS"] = kept
