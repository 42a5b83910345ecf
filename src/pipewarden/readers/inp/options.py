"""A model's [OPTIONS]: only those that bear on hydraulics, and only with values that EPANET survives."""

from difflib import get_close_matches

from pipewarden.errors import InputError
from pipewarden.readers.inp.text import Row, Sections, is_number
from pipewarden.readers.text import Reading

# They name files or concern water quality. A model must never make us open another file.
_DROPPED = ("HYDR", "MAP", "VERI", "QUAL", "DIFF", "TOLE", "SEGM")
_CHOICES = ("UNIT", "HEADL", "PRESSURE", "UNBA", "PATT", "BACK", "DEMAND MODEL")
# How each numeric option begins, the place of its value, and its range.
_NUMERIC = {
    "SPEC": (2, 1e-4, 100),
    "EMIT": (2, 0.05, 10),
    "DEMAND MULT": (2, 0, 1e6),
    "MINI": (2, 0, 1e6),
    "REQ": (2, 0, 1e6),
    "PRESSURE EXP": (2, 0, 10),
    "VISC": (1, 0, 1e6),
    "TRIAL": (1, 1, 1e300),
    **dict.fromkeys(["ACCU", "HTOL", "QTOL", "RQTOL", "DAMPLIMIT", "FLOWCHANGE", "HEADERROR"], (1, 0, 1e9)),
    **dict.fromkeys(["CHECKFREQ", "MAXCHECK"], (1, 0, 1e9)),
}
_NAMES = ["UNITS", "HEADLOSS", "PRESSURE", "PATTERN", "DEMAND", "SPECIFIC", "EMITTER", "VISCOSITY", "REQUIRED"]
_SPELLINGS = {"L/S": "LPS", "L/MIN": "LPM", "M3/H": "CMH", "M3/D": "CMD", "HW": "H-W", "DW": "D-W", "CM": "C-M"}
_MOST_TRIALS = 1000


def mend_options(sections: Sections, reading: Reading) -> None:
    rows, file = sections.rows, sections.file
    for row in [row for row in rows["DEMANDS"] if row[1][0].upper() == "MULTIPLY"]:
        rows["DEMANDS"].remove(row)
        rows["OPTIONS"].append((row[0], ["DEMAND", "MULTIPLIER", *row[1][1:]]))
        reading.note("MULTIPLY was read as the demand multiplier.", file=file, line=row[0])
    rows["OPTIONS"] = [row for row in rows["OPTIONS"] if _is_usable(row, file, reading)]
    if not _choice(sections, "UNIT", reading):
        reading.warn(
            "no_units",
            "The model names no units, so gpm and feet are assumed, as in EPANET.",
            "If it is metric, add a line such as 'Units LPS' under [OPTIONS].",
            file=file,
        )
    _choice(sections, "HEADL", reading)
    _require_known_formula(sections)
    patterns = {tokens[0] for _, tokens in rows["PATTERNS"]}
    for line, tokens in _given(sections, "PATT")[-1:]:
        if patterns and tokens[1] not in {*patterns, "1", "*"}:
            message = f"The default pattern {tokens[1]} does not exist, so demands without a pattern are constant."
            reading.warn("no_default_pattern", message, "Correct the ID or delete the line.", file=file, line=line)


def _require_known_formula(sections: Sections) -> None:
    for line, tokens in _given(sections, "HEADL"):
        if not tokens[1].upper().startswith(("H-W", "D-W", "C-M")):
            known = ", a constant friction factor as the STACI solver writes it," * (tokens[1].upper() == "C-F")
            mend = (
                "Choose H-W (Hazen-Williams), D-W (Darcy-Weisbach) or C-M (Chezy-Manning), with roughnesses to match."
            )
            raise InputError(
                f"The head-loss formula {tokens[1][:20]}{known} is not EPANET's.", mend, file=sections.file, line=line
            )


def _given(sections: Sections, name: str) -> list[Row]:
    return [row for row in sections.rows["OPTIONS"] if len(row[1]) > 1 and row[1][0].upper().startswith(name)]


def _choice(sections: Sections, name: str, reading: Reading) -> bool:
    """Whether the option is given. It decides what every number means, so its lines must agree."""
    rows = _given(sections, name)
    for line, tokens in rows:
        if usual := _SPELLINGS.get(tokens[1].upper()):
            reading.note(f"{tokens[1]} was read as {usual}.", file=sections.file, line=line)
            tokens[1] = usual
        if len({row[1].upper().replace("SI", "LPS") for row in (tokens, rows[0][1])}) > 1:
            message = f"{tokens[0]} is {tokens[1]} here, but {rows[0][1][1]} on line {rows[0][0]}."
            raise InputError(message, "Delete the wrong one.", file=sections.file, line=line)
    return bool(rows)


def _is_usable(row: Row, file: str, reading: Reading) -> bool:
    line, tokens = row
    text = " ".join(tokens)[:80]
    said = text.upper()
    if said.startswith(_DROPPED):
        return False
    if said.startswith("EMITTER BACKFLOW"):
        tokens[:2] = ["BACKFLOW", "ALLOWED"]
        reading.note("Emitter Backflow was read as Backflow Allowed.", file=file, line=line)
    elif name := next((name for name in _NUMERIC if said.startswith(name)), None):
        place, low, high = _NUMERIC[name]
        if len(tokens) <= place and not is_number(tokens[-1]):
            return False
        if len(tokens) <= place or not is_number(tokens[place]) or not low <= float(tokens[place]) <= high:
            mend = f"Give the option's full name and a number from {low:g} to {min(high, 1e9):g}, with a decimal point."
            raise InputError(f"'{text}' cannot be used.", mend, file=file, line=line)
        if name == "TRIAL":
            _cap_trials(row, 1, file, reading)
    elif said.startswith("UNBA"):
        _cap_trials(row, 2, file, reading)
    elif not said.startswith(_CHOICES):
        if get_close_matches(tokens[0].upper(), _NAMES, 1, 0.75):
            mend = "Check its spelling against the EPANET manual."
            raise InputError(f"'{text}' is not an option.", mend, file=file, line=line)
        reading.warn("unknown_option", f"The option '{text}' is not EPANET's and was skipped.", file=file, line=line)
        return False
    return True


def _cap_trials(row: Row, place: int, file: str, reading: Reading) -> None:
    line, tokens = row
    if len(tokens) > place and not is_number(tokens[place]):
        del tokens[place:]
    elif len(tokens) > place and abs(float(tokens[place])) > _MOST_TRIALS:
        tokens[place] = str(_MOST_TRIALS)
        reading.note(f"Trials are limited to {_MOST_TRIALS:,}.", file=file, line=line)
