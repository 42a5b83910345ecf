"""The times in a model. EPANET overruns a buffer on some, divides by zero on others, and loops on negative ones."""

import re

from pipewarden.errors import InputError
from pipewarden.readers.inp.text import Sections
from pipewarden.readers.text import Reading

_LONGEST_YEARS = 50  # EPANET counts seconds in 32 bits on Windows
_HYDRAULIC = ("DURA", "HYDR", "RULE", "PATT", "REPO", "STAR")
_TIME = re.compile(r"\+?((?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?(?::\d+\.?\d*){0,2}) ?([A-Z.]*)", re.ASCII)
_UNIT_S = {"SEC": 1, "MIN": 60, "HOU": 3600, "HR": 3600, "DAY": 86400}


def mend_times(sections: Sections, reading: Reading) -> None:
    """Rewrites each time as H:MM:SS."""
    rows = sections.rows

    def rewrite(line: int, tokens: list[str], first: int, last: int | None = None) -> int:
        seconds = _seconds(" ".join(tokens[first:last]), sections.file, line, reading)
        tokens[first:last] = [f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"]
        return seconds

    rows["TIMES"] = [row for row in rows["TIMES"] if row[1][0].upper().startswith(_HYDRAULIC)]
    steps = {}
    for line, tokens in rows["TIMES"]:
        words = 2 if len(tokens) > 2 and tokens[1].isalpha() else 1
        seconds = rewrite(line, tokens, words)
        if tokens[0].upper().startswith("HYDR") or tokens[1].upper().startswith("TIME"):
            steps[tokens[0][:4].upper()] = seconds
    if not steps.get("RULE") and any(0 < step < 10 for step in steps.values()):  # a tenth of it would be 0
        rows["TIMES"].append((0, ["RULE", "TIMESTEP", "0:00:01"]))
    for line, tokens in rows["CONTROLS"]:
        if len(tokens) > 5 and tokens[4].upper().startswith(("TIME", "CLOCKTIME")):
            rewrite(line, tokens, 5, -1 if tokens[-1].upper() == "DISABLED" else None)
    for line, tokens in rows["RULES"]:
        about = " ".join(tokens[1:3]).upper()
        if len(tokens) > 4 and re.match(r"SYST\S* (CLOCK)?TIME", about):
            rewrite(line, tokens, 4)


def _seconds(text: str, file: str, line: int, reading: Reading) -> int:
    wrong = InputError(f"'{text[:40]}' is not a time.", "Write hours, or H:MM, of 0 or more.", file=file, line=line)
    if not (match := _TIME.fullmatch(text.upper())):
        raise wrong
    amount = sum(float(part) / 60**place for place, part in enumerate(match[1].split(":")))
    unit, unit_s = match[2].replace(".", ""), 3600
    if unit in ("AM", "PM"):
        if amount >= (24 if unit == "PM" else 13):
            raise wrong
        if amount >= 13:
            reading.note(f"'{text}' was read on the 24-hour clock.", file=file, line=line)
        amount = amount % 12 + 12 * (unit == "PM")
    elif unit not in ("", "H"):
        unit_s = next((seconds for name, seconds in _UNIT_S.items() if unit.startswith(name)), 0)
        if not unit_s or (":" in match[1] and unit_s != 3600):
            raise wrong
    if amount * unit_s > _LONGEST_YEARS * 366 * 86400:
        raise InputError(f"'{text[:40]}' is over {_LONGEST_YEARS} years.", "Give a shorter time.", file=file, line=line)
    return int(amount * unit_s + 0.5)
