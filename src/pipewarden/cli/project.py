"""The offer to keep a command's input options in a project file."""

from pathlib import Path
from typing import Any

from pipewarden.analyses.declaration import Analysis, Option
from pipewarden.cli import terminal
from pipewarden.errors import InputError
from pipewarden.reports.folder import staged

SAVE_PROJECT = Option("save_project", Path, "Write the model and input options to a new .toml project file.", "FILE")


def offer_project(analysis: Analysis, given: dict[str, Any], typed: dict[str, Any]) -> None:
    """`given` holds the arguments of `load`."""
    from pipewarden.readers.project import is_project, project_text

    if (path := typed.get("save_project")) is None:
        if analysis.only_looks and not typed["json"] and (len(given) > 1 or not is_project(given["model"])):
            terminal.say(
                "\nTo type these inputs only once, add --save-project town.toml and then use that as the model."
            )
        return
    if not is_project(path) or path.exists():
        problem = "There is such a file already." if path.exists() else "The name of a project file ends in .toml."
        raise InputError(problem, "Give --save-project another name.", file=str(path))
    with staged(path.parent, []) as stage:
        (stage / path.name).write_text(project_text(given, path.parent), "utf-8")
    terminal.say(f"\nWritten: {path}. Use it as in: pipewarden shutoff {path} --pipe ID", "bold", stderr=typed["json"])
