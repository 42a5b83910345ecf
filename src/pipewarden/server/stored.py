"""Reading a network's stored files. A job's process does that too, so nothing here needs the database."""

import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipewarden.errors import InputError
from pipewarden.network.system import System
from pipewarden.readers.load import load
from pipewarden.readers.project import is_project
from pipewarden.server.schemas import Reading
from pipewarden.server.uploads import NETWORK_ROLES, Upload, lay_out, own_names, shown, without_folder

VIEW = "view.json"  # among a job's results: its page, packed for the application


def load_stored(paths: Mapping[str, Any], reading: Mapping[str, Any]) -> System:
    arguments: dict[str, Any] = Reading(**reading).model_dump()
    arguments.update((role, path) for role, path in paths.items() if role in NETWORK_ROLES)
    if is_project(arguments["model"]):  # it could name any file on the server
        raise InputError("A project file cannot be uploaded.", "Upload the files that it names.")
    return load(**arguments)


def lay_out_network(files: Iterable[Upload], folder: Path, base: Path = Path()) -> dict[str, Any]:
    """Writes the files under `base`, and gives what `load` takes for each role, counted from there."""
    paths = lay_out(files, base / folder, ["sources"])
    names = {
        role: [str(path if folder.is_absolute() else path.relative_to(base)) for path in found]
        for role, found in paths.items()
    }
    return {role: found if role == "sources" else found[0] for role, found in names.items()}


def read_system(files: Iterable[Upload], reading: Mapping[str, Any], name: str) -> System:
    with tempfile.TemporaryDirectory(prefix="pipewarden-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        with own_names(folder):
            paths = lay_out_network(files, folder)
            if "model" not in paths:
                raise InputError("No model is given.", "Add an .inp file or GIS layers.")
            system = load_stored(paths, reading)
        return replace(
            system,
            network=replace(system.network, name=name),
            findings=tuple(shown(finding, folder) for finding in system.findings),
            inputs={role: without_folder(path, folder) for role, path in system.inputs.items()},
        )
