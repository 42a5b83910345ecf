"""The commands about running a network: contamination sensors and rationing."""

from pathlib import Path
from typing import Annotated, Literal

from pipewarden.cli import terminal
from pipewarden.cli.options import Inputs, Moment, Output, TimeLimit, Work, amount, option
from pipewarden.cli.running import run_analysis
from pipewarden.network.units import FOOT, Units

_CUBIC_METRES = {"m3": 1.0, "L": 0.001, "ft3": FOOT**3, "gal": Units("gpm").shown("m3")[1]}
_TWO_TABLES = terminal.showing(20, 20)


def _cubic_metres(text: str) -> float:
    mend = "Write cubic metres without separators, or add a unit: 50000gal, 16000ft3, 800L."
    return amount(text, _CUBIC_METRES, "--max-volume", "volume", mend)


def _share(text: str) -> float:
    """A bare number above 1 can only be a percentage."""
    number = amount(text, {"%": 1}, "--cut", "share", "Write it like 20% or 0.2.")
    return number / 100 if "%" in text or number > 1 else number


def sensors(
    inputs: Inputs,
    moment: Moment,
    work: Work,
    output: Output,
    count: Annotated[int | None, option("How many new sensors to place.", "N")] = None,
    max_volume: Annotated[
        str | None, option("Instead, the most that any intrusion may cost: m3, or such as 50000gal.", "VOLUME")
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
    time_limit: TimeLimit = 120,
) -> None:
    """Place contamination sensors so that the least water is drunk before an alarm."""
    run_analysis(
        "sensors",
        inputs,
        moment,
        work,
        output,
        _TWO_TABLES,
        count=count,
        max_volume_m3=None if max_volume is None else _cubic_metres(max_volume),
        objective=objective,
        allowed=allowed,
        existing=existing,
        horizon=horizon,
        time_limit_s=time_limit,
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
        bool, option("Also run each turn over its whole length, with tanks draining.", "", "--whole-turn")
    ] = False,
) -> None:
    """Find zones to shut in turn for a cut in supply, with their valves and a checked rota."""
    chosen = {"cut": _share(cut), "zones": zones, "turn": turn, "whole_turn": whole_turn}
    run_analysis("ration", inputs, moment, work, output, _TWO_TABLES, **chosen)


COMMANDS = [sensors, ration]
