"""The commands about running a network: contamination sensors and rationing."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from pipewarden.cli import terminal
from pipewarden.cli.options import Inputs, Moment, Output, Work, option
from pipewarden.cli.running import run_analysis
from pipewarden.errors import InputError
from pipewarden.network.units import FOOT, Units

if TYPE_CHECKING:
    from pipewarden.reports.page import Page

_NUMBER = r"\s*(-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*"
_CUBIC_METRES = {"": 1.0, "m3": 1.0, "l": 0.001, "ft3": FOOT**3, "gal": Units("gpm").shown("m3")[1]}


def _cubic_metres(text: str) -> float:
    match = re.fullmatch(_NUMBER + r"([a-z]+3?|)\s*", text.lower().replace("³", "3"))
    if not match or match[2] not in _CUBIC_METRES:
        mend = "Write cubic metres without separators, or add a unit: 50000gal, 16000ft3, 800L."
        raise InputError(f"--max-volume {text} is not a volume.", mend)
    return float(match[1]) * _CUBIC_METRES[match[2]]


def _share(text: str) -> float:
    """A bare number above 1 can only be a percentage."""
    if not (match := re.fullmatch(_NUMBER + r"(%?)\s*", text)):
        raise InputError(f"--cut {text} is not a share.", "Write it like 20% or 0.2.")
    return float(match[1]) / (100 if match[2] or float(match[1]) > 1 else 1)


def _show_two_tables(page: "Page") -> None:
    terminal.show_heading(page)
    for table in page.tables[:2]:
        terminal.show_table(table, 20)
    terminal.show_remarks("Assumptions", page.assumptions, "dim", None)
    terminal.show_remarks("Warnings", page.warnings, "yellow")


def sensors(
    inputs: Inputs,
    moment: Moment,
    work: Work,
    output: Output,
    count: Annotated[int | None, option("How many new sensors to place.", "M")] = None,
    max_volume: Annotated[
        str | None, option("Instead, the most that any intrusion may cost: m3, or such as 50000gal.", "V")
    ] = None,
    objective: Annotated[
        Literal["total", "worst"], option("Least volume over all intrusions, or in the worst one.")
    ] = "total",
    allowed: Annotated[
        Path | None, option("A table of the nodes where a sensor may go.", "FILE", show_default="every node")
    ] = None,
    existing: Annotated[Path | None, option("A table of the nodes that already have one.", "FILE")] = None,
    horizon: Annotated[
        str | None, option("How long an unseen intrusion is followed.", "TIME", show_default="48h")
    ] = None,
    time_limit: Annotated[float, option("Seconds to search before giving the best plan and its gap.", "S")] = 120,
) -> None:
    """Place contamination sensors so that the least water is drunk before an alarm."""
    run_analysis(
        *("sensors", inputs, moment, work, output, _show_two_tables),
        count=count,
        max_volume_m3=None if max_volume is None else _cubic_metres(max_volume),
        objective=objective,
        allowed=allowed,
        existing=existing,
        horizon=horizon,
        time_limit_s=time_limit,
        encoding=inputs.encoding,
    )


def ration(
    inputs: Inputs,
    moment: Moment,
    work: Work,
    output: Output,
    cut: Annotated[str, option("The share of demand to shut in every turn, such as 20%.", "SHARE")],
    zones: Annotated[int | None, option("How many zones to shut in turn.", "N", show_default="as many as fit")] = None,
    turn: Annotated[str, option("How long each turn lasts.", "TIME")] = "24h",
    whole_turn: Annotated[
        bool, option("Also run each turn over its whole length, with tanks draining.", None, "--whole-turn")
    ] = False,
) -> None:
    """Find zones to shut in turn for a cut in supply, with their valves and a checked rota."""
    chosen = {"cut": _share(cut), "zones": zones, "turn": turn, "whole_turn": whole_turn}
    run_analysis("ration", inputs, moment, work, output, _show_two_tables, **chosen)


COMMANDS = [sensors, ration]
