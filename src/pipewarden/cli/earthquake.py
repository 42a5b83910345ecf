"""The command about earthquakes."""

from pathlib import Path
from typing import Annotated, Literal

from pipewarden.cli import terminal
from pipewarden.cli.options import Inputs, Moment, Output, Work, option
from pipewarden.cli.running import run_analysis


def quake(
    inputs: Inputs,
    moment: Moment,
    work: Work,
    output: Output,
    hazard: Annotated[
        Path | None, option("A layer of areas with ground motion, or a ShakeMap grid.xml.", "LAYER")
    ] = None,
    damage: Annotated[
        Path | None, option("The breaks found after a real earthquake, to plan the work.", "FILE")
    ] = None,
    runs: Annotated[int, option("How many earthquakes to draw.", "N")] = 10_000,
    crews: Annotated[int, option("How many breaks are mended at once.", "N")] = 1,
    recovery_runs: Annotated[
        int | None, option("Follow the recovery of this many runs; 0 for none.", "N", show_default="by size")
    ] = None,
    shaking: Annotated[
        Literal["auto", "pga", "pgv"], option("The measure that damage follows; auto takes a ShakeMap's PGV.")
    ] = "auto",
    order: Annotated[
        Literal["best", "supply", "traffic", "fire"], option("The order of the work lists for --damage.")
    ] = "best",
) -> None:
    """Estimate an earthquake's damage and outage, and compare orders of repair."""
    run_analysis(
        "quake",
        inputs,
        moment,
        work,
        output,
        terminal.showing(100 if damage else terminal.ROWS),
        hazard=hazard,
        damage=damage,
        runs=runs,
        crews=crews,
        recovery_runs=recovery_runs,
        shaking=shaking,
        order=order,
    )


COMMANDS = [quake]
