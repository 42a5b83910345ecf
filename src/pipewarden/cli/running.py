"""The steps that every analysis command takes: read, compute, write, show."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from pipewarden.cli import terminal
from pipewarden.cli.options import Inputs, Moment, Output, Work
from pipewarden.options import Compute
from pipewarden.reports.folder import require_writable

if TYPE_CHECKING:
    from pipewarden.network.system import System
    from pipewarden.reports.page import Page
    from pipewarden.risk.study import Result

PROGRESS_FILE = ".pipewarden-progress"


def run_analysis(
    command: str,
    inputs: "Inputs | Callable[[], System]",
    moment: Moment,
    work: Work,
    output: Output,
    show: "Callable[[Page], None]" = terminal.show_page,
    **options: Any,
) -> None:
    """Runs the public function of the command's name with these options."""
    import pipewarden

    folder = output.output or Path("pipewarden-results") / command
    conditions, checkpoint = moment.conditions(), folder / PROGRESS_FILE
    require_writable(folder)
    with terminal.progress_bar() as report:
        compute = Compute(**vars(work), checkpoint=checkpoint, progress=report)
        report("Reading", 0, 0)
        system = inputs.load() if isinstance(inputs, Inputs) else inputs()
        result = getattr(pipewarden, command.replace("-", "_"))(
            system, conditions=conditions, compute=compute, **options
        )
        report("Writing the report", 0, 0)
        page = save(result, folder, output)
    with suppress(OSError):
        checkpoint.unlink()
    present(result, page, folder, output, show)


def save(result: "Result", folder: Path | None, output: Output) -> "Page":
    from pipewarden.reports.pages import page_of
    from pipewarden.reports.write import write_with

    page = page_of(result)
    if folder:
        write_with(page, result, folder, excel=output.excel, geopackage=output.geopackage)
    return page


def present(
    result: "Result", page: "Page", folder: Path | None, output: Output, show: "Callable[[Page], None]"
) -> None:
    if output.json:
        from pipewarden.reports.write import plain, summary_of

        summary = summary_of(result)
        tables = {name: plain(table) for name, table in result.tables.items() if name not in summary}
        print(json.dumps(summary | (tables if result.command in ("shutoff", "check") else {}), indent=2))
    else:
        show(page)
        if folder:
            terminal.say(f"\nReport: {(folder / 'report.html').absolute()}", "bold")
    if result.unsolved:
        raise typer.Exit(3)
