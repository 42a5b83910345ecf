"""The two groups of options that analyses share: the conditions studied, and how the work is done."""

import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from pipewarden.errors import InputError
from pipewarden.wording import option

LONGEST_S = 366 * 86400


def parse_time(text: str, what: str) -> int:
    """Seconds from '7:30', '8h', '90min', '2d' or plain hours."""
    text = str(text).strip().lower()
    if match := re.fullmatch(r"(\d{1,5}):([0-5]\d)(?::([0-5]\d))?", text):
        seconds = int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)
    elif match := re.fullmatch(r"(\d{1,9}\.?\d*) *(|h|hours?|m|min|minutes?|d|days?)", text):
        seconds = round(float(match[1]) * {"m": 60, "d": 86400}.get(match[2][:1], 3600))
    else:
        raise InputError(f"{text!r} is not a {what}.", "Write it like 7:30, 8h or 90min.")
    if seconds > LONGEST_S:
        raise InputError(f"The {what} {text} is over a year.", "Give a shorter one.")
    return seconds


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The moment studied, and how delivery depends on pressure.

    Attributes:
        at: Time since the model's start, as "H:MM", or "peak" for that of the highest total demand.
        required_pressure_m: Demand is met in full from this pressure up.
        minimum_pressure_m: Nothing is delivered below this pressure.
        pressure_exponent: Between the two, delivery grows with pressure to this power.
        year: The year for which pipe ages are worked out; the present one by default.
    """

    at: str = "peak"
    required_pressure_m: float = 20.0
    minimum_pressure_m: float = 0.0
    pressure_exponent: float = 0.5
    year: int | None = None

    def __post_init__(self) -> None:
        _ = self.time_s
        if not 0 <= self.minimum_pressure_m <= self.required_pressure_m - 0.0999 < math.inf:
            raise InputError(
                f"The minimum pressure is {self.minimum_pressure_m:g} m and the required pressure "
                f"{self.required_pressure_m:g} m.",
                "Keep the minimum at 0 or more, and the required pressure at least 0.1 m above it.",
            )
        if not 0.1 <= self.pressure_exponent <= 1:
            raise InputError(f"The pressure exponent is {self.pressure_exponent:g}.", "Give 0.1 to 1.")
        if self.year is not None and not 1800 <= self.year <= 2300:
            raise InputError(f"The year is {self.year}.", "Give one from 1800 to 2300.")

    @property
    def time_s(self) -> int | None:
        """None at the peak, which only the model knows."""
        return None if str(self.at).strip().lower() == "peak" else parse_time(self.at, "time")


@dataclass(frozen=True, kw_only=True)
class Compute:
    """How outages are solved. Only the choice of engine can change a result, and only within its tolerance.

    Attributes:
        engine: "auto" for our own solver with EPANET behind it, or "epanet" for EPANET alone.
        jobs: Threads to use; all cores by default.
        scheduler: The address of a Dask scheduler that does the work instead.
        verify: Solve this many outages again in EPANET and report the difference.
        seed: Fixes every random choice.
        checkpoint: A file in which progress is saved, and from which an interrupted run resumes.
        progress: Called with a label, the amount done and the total. An exception from it stops the run.
    """

    engine: Literal["auto", "epanet"] = "auto"
    jobs: int | None = None
    scheduler: str | None = None
    verify: int = 0
    seed: int = 0
    checkpoint: str | os.PathLike[str] | None = None
    progress: Callable[[str, int, int], None] | None = None

    def __post_init__(self) -> None:
        if self.engine not in ("auto", "epanet"):
            raise InputError(f"There is no engine {self.engine!r}.", "Choose auto or epanet.")
        for name, least in (("jobs", 1), ("verify", 0), ("seed", 0)):
            if (value := getattr(self, name)) is not None and value < least:
                raise InputError(f"{option(name)} is {value}.", f"Give {least} or more.")

    @property
    def threads(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.jobs or cores or 1

    def report(self, label: str, done: int, total: int) -> None:
        if self.progress:
            self.progress(label, done, total)
