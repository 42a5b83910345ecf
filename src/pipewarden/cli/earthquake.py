"""The command about earthquakes."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pipewarden.cli import terminal
from pipewarden.cli.options import Inputs, Moment, Output, Work, option
from pipewarden.cli.running import run_analysis

if TYPE_CHECKING:
    from pipewarden.reports.page import Page


def _show_work(page: "Page") -> None:
    terminal.show_heading(page)
    terminal.show_table(page.tables[0], 100)
    terminal.show_remarks("Assumptions", page.assumptions, "dim", None)
    terminal.show_remarks("Warnings", page.warnings, "yellow")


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
    files: dict[str, Any] = {"hazard": hazard, "damage": damage}
    counts: dict[str, Any] = {"runs": runs, "crews": crews, "recovery_runs": recovery_runs}
    run_analysis(
        "quake",
        inputs,
        moment,
        work,
        output,
        _show_work if damage else terminal.show_page,
        shaking=shaking,
        order=order,
        **files,
        **counts,
    )


COMMANDS = [quake]
