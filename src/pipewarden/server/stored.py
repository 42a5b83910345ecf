"""Reading a network's stored files. A job's process does that too, so nothing here needs the database."""

import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipewarden.errors import InputError
from pipewarden.network.system import System
from pipewarden.readers.load import load
from pipewarden.server.schemas import Reading
from pipewarden.server.uploads import NETWORK_ROLES, Upload, lay_out, own_names, shown, without_folder

VIEW = "view.json"  # among a job's results: its page, packed for the application


def load_stored(paths: Mapping[str, Path | str], reading: Mapping[str, Any]) -> System:
    arguments: dict[str, Any] = Reading(**reading).model_dump()
    arguments.update((role, path) for role, path in paths.items() if role in NETWORK_ROLES)
    return load(**arguments)


def read_system(files: Iterable[Upload], reading: Mapping[str, Any], name: str) -> System:
    with tempfile.TemporaryDirectory(prefix="pipewarden-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        with own_names(folder):
            paths = {role: found[0] for role, found in lay_out(files, folder).items()}
            if "model" not in paths:
                raise InputError("No model is given.", "Add an .inp file or GIS layers.")
            system = load_stored(paths, reading)
        return replace(
            system,
            network=replace(system.network, name=name),
            findings=tuple(shown(finding, folder) for finding in system.findings),
            inputs={role: without_folder(path, folder) for role, path in system.inputs.items()},
        )
