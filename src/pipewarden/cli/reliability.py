"""The commands about failing valves and pipes."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from pipewarden.cli import terminal
from pipewarden.cli.options import Inputs, Moment, Output, Work, option
from pipewarden.cli.running import run_analysis

if TYPE_CHECKING:
    from pipewarden.network.system import System

_TWO_TABLES = terminal.showing(terminal.ROWS, terminal.ROWS)
By = Annotated[
    Literal["pipe", "segment"] | None,
    option("What a failure closes.", show_default="segment with --valves, else pipe"),
]


def valves(
    inputs: Inputs,
    moment: Moment,
    work: Work,
    output: Output,
    valve_failure: Annotated[
        float | None,
        option("The chance that a valve fails to close, unless it has its own.", "P", show_default="0.043"),
    ] = None,
    min_path_probability: Annotated[float, option("Leave out failure paths less likely in a year.", "P")] = 1e-4,
    quick: Annotated[bool, option("Count only what is cut off, without hydraulics.", "", "--quick")] = False,
    maintain: Annotated[int, option("How many valves can be maintained in a year.", "N")] = 20,
    explain: Annotated[list[str] | None, option("List every failure path of these valves.", "ID...")] = None,
) -> None:
    """Rank the valves by the shortage added when they fail to close, and list those to maintain first."""
    run_analysis(
        "valves",
        inputs,
        moment,
        work,
        output,
        _TWO_TABLES,
        valve_failure=valve_failure,
        min_path_probability=min_path_probability,
        quick=quick,
        maintain=maintain,
        explain=explain or (),
    )


def reliability(
    inputs: Inputs,
    moment: Moment,
    work: Work,
    output: Output,
    method: Annotated[
        Literal["pda", "semi-pda", "hspda", "dda"], option("pda is pressure-driven; the others are for comparison.")
    ] = "pda",
    by: By = None,
    chandapillai: Annotated[
        bool, option("Raise required pressures with demand, by Chandapillai's rule.", "", "--chandapillai")
    ] = False,
) -> None:
    """Fail every pipe in turn, and find the fraction of demand that each node and the network still get."""
    options = {"method": method, "by": by, "chandapillai": chandapillai}
    run_analysis("reliability", inputs, moment, work, output, _TWO_TABLES, **options)


def tolerance(
    inputs: Inputs,
    moment: Moment,
    work: Work,
    output: Output,
    orders: Annotated[int, option("The highest order: at least this many pipes out.", "K")] = 4,
    max_error: Annotated[
        float | None, option("The most that unsimulated states may add, as a fraction.", "E", show_default="0.001")
    ] = None,
    max_failures: Annotated[int | None, option("Instead: simulate up to this many pipes out at once.", "F")] = None,
    simulations: Annotated[
        int | None, option("The most to run. With more states, they are sampled.", "N", show_default="by size")
    ] = None,
    dry_run: Annotated[bool, option("Only say how many simulations are needed.", "", "--dry-run")] = False,
    by: By = None,
    compare: Annotated[
        list[Path] | None, option("Another model, as a design alternative. May be repeated.", "MODEL")
    ] = None,
) -> None:
    """Find the fraction of demand to be expected while at least 0, 1, 2 ... pipes are out at once."""
    alternatives: list[System] = []

    def load() -> "System":
        system = inputs.load()
        alternatives.extend(replace(inputs, model=str(path)).load() for path in compare or ())
        return system

    run_analysis(
        "tolerance",
        load,
        moment,
        work,
        output,
        terminal.showing(None),
        orders=orders,
        max_error=max_error,
        max_failures=max_failures,
        simulations=simulations,
        dry_run=dry_run,
        by=by,
        compare=alternatives,
    )


COMMANDS = [valves, reliability, tolerance]
