"""The steps that every analysis command takes: read, compute, write, show."""

import json
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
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


class Audience:
    """Whoever waits for a command: the person at the terminal, unless a server's job puts itself here."""

    def progress(self) -> AbstractContextManager[Callable[[str, int, int], None]]:
        return terminal.progress_bar()

    def present(
        self, result: "Result", page: "Page", folder: Path | None, output: Output, show: "Callable[[Page], None]"
    ) -> None:
        from pipewarden.reports.write import left_over, plain, summary_of

        if output.json:
            summary = summary_of(result)
            tables = {name: plain(table) for name, table in result.tables.items() if name not in summary}
            print(json.dumps(summary | (tables if result.command in ("shutoff", "check") else {}), indent=2))
        else:
            show(page)
            if folder:
                terminal.say(f"\nReport: {(folder / 'report.html').absolute()}", "bold")
        if folder and (old := left_over(result, folder, excel=output.excel, geopackage=output.geopackage)):
            terminal.say(
                f"Left in {folder} from an earlier run, and not up to date: {', '.join(old)}.", "yellow", stderr=True
            )
        if result.unsolved:
            raise typer.Exit(3)


audience = Audience()


def run_analysis(
    command: "str | Callable[..., Result]",
    inputs: "Inputs | Callable[[], System]",
    moment: Moment,
    work: Work,
    output: Output,
    show: "Callable[[Page], None]" = terminal.show_page,
    **options: Any,
) -> None:
    """Runs a function, or the public one of the command's name, with these options."""
    import pipewarden

    folder = output.output or Path("pipewarden-results") / str(command)
    conditions, checkpoint = moment.conditions(), folder / PROGRESS_FILE
    require_writable(folder)
    with audience.progress() as report:
        compute = Compute(**vars(work), checkpoint=checkpoint, progress=report)
        report("Reading", 0, 0)
        system = inputs.load() if isinstance(inputs, Inputs) else inputs()
        if output.geopackage:
            from pipewarden.reports.write import require_coordinates

            require_coordinates(system)
        analysis = getattr(pipewarden, command.replace("-", "_")) if isinstance(command, str) else command
        result = analysis(system, conditions=conditions, compute=compute, **options)
        report("Writing the report", 0, 0)
        page = save(result, folder, output)
    with suppress(OSError):
        checkpoint.unlink()
    audience.present(result, page, folder, output, show)


def save(result: "Result", folder: Path | None, output: Output) -> "Page":
    from pipewarden.reports.pages import page_of
    from pipewarden.reports.write import write_with

    page = page_of(result)
    if folder:
        write_with(page, result, folder, excel=output.excel, geopackage=output.geopackage)
    return page
