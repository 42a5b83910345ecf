"""The commands about inputs, segments and shut-offs."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import pipewarden
from pipewarden.cli import running, terminal
from pipewarden.cli.options import Duration, Inputs, Moment, Output, Work, option
from pipewarden.cli.running import run_analysis, save

if TYPE_CHECKING:
    from pipewarden.reports.page import Page


def demo(
    output: Output,
    quake: Annotated[bool, option("Study an earthquake in the town's gas network instead.", "", "--quake")] = False,
) -> None:
    """Rank the segments of an invented town, and write a report to open in a browser."""
    from pipewarden.demo import GAS, TOWN
    from pipewarden.reports.folder import staged

    folder = output.output or Path("pipewarden-demo")
    if quake:
        results = replace(output, output=output.output or folder / "quake")
        run_analysis(
            "quake", partial(pipewarden.load_demo, gas=True), Moment(), Work(), results, crews=3, recovery_runs=500
        )
    else:  # the town is small enough for EPANET, so a new user waits for no compiler
        run_analysis(
            "criticality", pipewarden.load_demo, Moment(), Work(engine="epanet"), replace(output, output=folder)
        )
    for packaged, copy in ((TOWN, folder / "inputs"), (GAS, folder / "inputs" / "gas")):
        with staged(copy, []) as stage:
            for file in packaged.iterdir():
                if not (copy / file.name).exists():  # the user may have edited them
                    (stage / file.name).write_bytes(file.read_bytes())
    if not output.json:
        terminal.say(f"The town's own files, to try other commands on, are in {folder / 'inputs'}.")


def check(inputs: Inputs, moment: Moment, work: Work, output: Output) -> None:
    """Look the inputs over. Writes files only with -o. Exits 0 if they are usable, warnings or not."""
    result = pipewarden.check(inputs.load(), conditions=moment.conditions())

    def show(page: "Page") -> None:
        terminal.show_heading(page)
        terminal.show_remarks("Notes and assumptions", page.assumptions, "dim", None)
        terminal.show_remarks("Warnings", page.warnings, "yellow", None)

    running.audience.present(result, save(result, output.output, output), output.output, output, show)


def segments(inputs: Inputs, moment: Moment, work: Work, output: Output) -> None:
    """Find the segments, and what shutting each one cuts off."""
    run_analysis("segments", inputs, moment, work, output)


def shutoff(
    inputs: Inputs,
    moment: Moment,
    work: Work,
    output: Output,
    pipe: Annotated[list[str] | None, option("The pipes to isolate.", "ID...")] = None,
    segment: Annotated[list[str] | None, option("Segments to shut, as well or instead.", "ID...")] = None,
    failed_valve: Annotated[list[str] | None, option("Valves that will not close.", "ID...")] = None,
    duration: Duration = None,
) -> None:
    """List the valves to close for a repair, and who loses supply."""
    chosen = {"pipes": pipe or (), "segments": segment or (), "failed_valves": failed_valve or ()}
    show = terminal.showing(None, terminal.ROWS, 0, 30, warnings=None)
    run_analysis("shutoff", inputs, moment, work, output, show, duration=duration, **chosen)


def criticality(inputs: Inputs, moment: Moment, work: Work, output: Output, duration: Duration = None) -> None:
    """Shut every segment in turn, and rank segments and pipes by shortage and risk."""
    run_analysis("criticality", inputs, moment, work, output, duration=duration)


def coefficients() -> None:
    """Print the default coefficients, to edit and pass back with --coefficients."""
    from pipewarden.readers.coefficients import default_text

    print(default_text(), end="")


COMMANDS = [demo, check, segments, shutoff, criticality, coefficients]
