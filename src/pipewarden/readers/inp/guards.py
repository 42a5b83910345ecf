"""Lines that EPANET accepts, and then crashes on or takes to mean something else."""

import re
from collections import defaultdict
from itertools import pairwise
from typing import NoReturn

from pipewarden.errors import InputError
from pipewarden.readers.inp.text import LINKS, Sections, is_number
from pipewarden.readers.text import Reading

_LARGEST, _SMALLEST = 1e12, 1e-12
_FASTEST = 3
_LARGEST_LOSS = 1e30  # models shut valves with huge loss coefficients
# Where each section's numbers are, and how large they may be.
_NUMBERS = [
    ("JUNCTIONS", slice(1, 3), _LARGEST),
    ("RESERVOIRS", slice(1, 2), _LARGEST),
    ("TANKS", slice(1, 7), _LARGEST),
    ("PIPES", slice(3, 6), _LARGEST),
    ("PIPES", slice(6, 7), _LARGEST_LOSS),
    ("VALVES", slice(3, 4), _LARGEST),
    ("VALVES", slice(6, 7), _LARGEST_LOSS),
    ("DEMANDS", slice(1, 2), _LARGEST),
    ("EMITTERS", slice(1, 2), _LARGEST),
    ("LEAKAGE", slice(1, 3), _LARGEST),
    ("PATTERNS", slice(1, None), _LARGEST),
    ("CURVES", slice(1, 3), _LARGEST),
    ("STATUS", slice(-1, None), _LARGEST_LOSS),
    ("CONTROLS", slice(2, 8, 5), _LARGEST_LOSS),
]
_ONLY_C_READS = re.compile(r"[-+]?(0x|nan\()", re.IGNORECASE)


def guard(sections: Sections, reading: Reading) -> None:
    for name, places, largest in _NUMBERS:
        for line, tokens in sections.rows[name]:
            _numbers(sections, line, tokens, tokens[places], largest)
    for name, places in (("PIPES", slice(3, 6)), ("VALVES", slice(3, 4))):
        for line, tokens in sections.rows[name]:
            for token in tokens[places]:
                if (len(token) > 12 or "-" in token) and is_number(token) and 0 < float(token) < _SMALLEST:
                    _refuse(sections, line, f"{token[:40]} is too small for {tokens[0]}.", "Write its real size.")
    _pumps(sections, reading)
    _pump_speeds(sections, reading)
    _curves(sections, reading)
    _status_ranges(sections)
    _rules(sections, reading)


def _refuse(sections: Sections, line: int, message: str, mend: str) -> NoReturn:
    raise InputError(message, mend, file=sections.file, line=line)


def _numbers(sections: Sections, line: int, tokens: list[str], values: list[str], largest: float) -> None:
    """Words are left to EPANET, which knows where one may stand."""
    for token in values:
        try:
            sound = -largest <= float(token) <= largest
        except ValueError:
            sound = not _ONLY_C_READS.match(token)
        if not sound:
            message = f"{token[:40]} in '{' '.join(tokens)[:60]}' is not a usable number."
            _refuse(sections, line, message, f"Write a real value, under {largest:g}.")


def _pumps(sections: Sections, reading: Reading) -> None:
    for line, tokens in sections.rows["PUMPS"]:
        if len(tokens) % 2 == 0 and is_number(tokens[-1]):
            message = f"The {tokens[-1]} after pump {tokens[0]} has no keyword and was ignored, as in EPANET."
            reading.warn(
                "pump_value_ignored", message, "If it is a speed, write SPEED before it.", file=sections.file, line=line
            )
        pairs = zip(tokens[3::2], tokens[4::2], strict=False)
        values = [value for word, value in pairs if word.upper().startswith(("POWER", "SPEE"))]
        _numbers(sections, line, tokens, values, _LARGEST)


def _pump_speeds(sections: Sections, reading: Reading) -> None:
    """Some exports write a percentage or a pressure where EPANET reads a multiple of the normal speed."""
    rows = sections.rows
    pumps = {tokens[0] for _, tokens in rows["PUMPS"]}
    given = [(line, tokens[0], tokens[1]) for line, tokens in rows["STATUS"] if len(tokens) == 2]
    given += [(line, tokens[1], tokens[2]) for line, tokens in rows["CONTROLS"] if len(tokens) > 2]
    given += [
        (line, tokens[0], value)
        for line, tokens in rows["PUMPS"]
        for word, value in pairwise(tokens[3:])
        if word.upper() == "SPEED"
    ]
    for line, pump, speed in given:
        if pump in pumps and is_number(speed) and float(speed) > _FASTEST:
            message = f"Pump {pump} is set to {speed} times its normal speed."
            reading.warn("pump_speed", message, "Write 0.75 for 75%.", file=sections.file, line=line)


def _curves(sections: Sections, reading: Reading) -> None:
    heights = defaultdict(list)
    for _, tokens in sections.rows["CURVES"]:
        heights[tokens[0]].append(float(tokens[2]) if is_number(tokens[2]) else None)
    for line, tokens in sections.rows["VALVES"]:
        if not tokens[4].upper().startswith("GPV"):
            _numbers(sections, line, tokens, tokens[5:6], _LARGEST_LOSS)
            if len(tokens) == 5 and not tokens[4].upper().startswith("TCV"):
                message = f"Valve {tokens[0]} has no setting, so it is 0, as in EPANET."
                reading.warn("no_valve_setting", message, "Give one.", file=sections.file, line=line)
        elif len(tokens) == 5 or len(heights[tokens[5]]) == 1:
            message = f"Valve {tokens[0]} has no head-loss curve of two or more points."
            _refuse(sections, line, message, "Name one as its setting, and list its points under [CURVES].")
    for line, tokens in sections.rows["TANKS"] + sections.rows["RESERVOIRS"]:
        if len(tokens) > 5 and is_number(tokens[5]) and float(tokens[5]) == 0:
            message = f"Tank {tokens[0]} has a diameter of 0, so it never empties: EPANET takes it for a reservoir."
            reading.warn(
                "tank_never_empties",
                message,
                "Give a diameter, even with a volume curve.",
                file=sections.file,
                line=line,
            )
        elif len(tokens) > 7 and not _grows([value for value in heights[tokens[7]] if value is not None]):
            message = f"The volume of tank {tokens[0]} does not grow with its level in curve {tokens[7]}."
            _refuse(sections, line, message, "Give two or more points of level and volume.")


def _grows(volumes: list[float]) -> bool:
    return not volumes or (volumes[0] < volumes[-1] and volumes == sorted(volumes))


def _status_ranges(sections: Sections) -> None:
    """EPANET takes any line of three words for a range of links, so 'V1 Open 30' would set others."""
    if not (rows := [row for row in sections.rows["STATUS"] if len(row[1]) > 2]):
        return
    links = {tokens[0] for name in LINKS for _, tokens in sections.rows[name]}
    for line, tokens in rows:
        ends = tokens[:2]
        numbered = all(end.isdecimal() and len(end) < 10 for end in ends) and 0 < int(ends[0]) <= int(ends[1])
        if len(tokens) > 3 or not "".join(ends).isascii() or not (numbered or set(ends) <= links):
            message = f"'{' '.join(tokens)[:60]}' is not a status."
            _refuse(sections, line, message, "Give a link, and then Open, Closed or one setting.")


def _rules(sections: Sections, reading: Reading) -> None:
    idle: dict[int, str] = {}  # the rules without an action so far, by line
    start = 0
    for line, tokens in sections.rows["RULES"]:
        word = tokens[0].upper()
        if word.startswith("RULE"):
            tokens[1:] = [" ".join(tokens[1:]) or f"on line {line}"]  # EPANET wants a label of one word
            start, idle[line] = line, tokens[1]
        elif not start:
            _refuse(sections, line, f"{tokens[0]} comes before the first rule.", "Begin with a line such as 'RULE 1'.")
        elif word.startswith("PRIO") and len(tokens) < 2:
            _refuse(sections, line, "The priority has no value.", "Give a number, or delete the line.")
        else:
            _numbers(sections, line, tokens, tokens[-1:], _LARGEST_LOSS)
            if word.startswith("THEN"):
                idle.pop(start, None)
    for line, label in idle.items():
        reading.warn(
            "idle_rule", f"Rule {label} has no THEN, and does nothing.", "Complete it.", file=sections.file, line=line
        )
