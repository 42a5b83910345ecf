"""Stored networks held ready in memory, so that a click needs no reading and no start-up."""

import copy
import json
import tempfile
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import select
from sqlalchemy.orm import Session, undefer

from pipewarden.errors import InputError
from pipewarden.network.edits import edited
from pipewarden.network.system import System
from pipewarden.options import Compute, Conditions
from pipewarden.readers.load import load
from pipewarden.risk.study import Study
from pipewarden.server import tables
from pipewarden.server.schemas import Reading
from pipewarden.server.uploads import NETWORK_ROLES, Upload, lay_out, own_names, shown, without_folder

T = TypeVar("T")
_KEPT = 16
_NATIVE_FROM_LINKS = 2000  # below this, EPANET answers a click at once and nothing needs compiling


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


def stored_files(session: Session, network_id: int, job_id: int | None = None) -> list[Upload]:
    query = select(tables.File).filter_by(network_id=network_id, job_id=job_id).order_by(tables.File.id)
    return [
        Upload(row.role, row.name, row.content) for row in session.scalars(query.options(undefer(tables.File.content)))
    ]


def valve_edits(session: Session, network_id: int) -> list[dict[str, Any]]:
    rows = session.scalars(select(tables.ValveState).filter_by(network_id=network_id).order_by(tables.ValveState.valve))
    return [{"action": "set_valve", "valve": row.valve, "closed": row.closed, "operable": row.operable} for row in rows]


class Workspaces:
    """Keyed by content, so nothing here can be stale."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: OrderedDict[str, tuple[threading.Lock, list[Any]]] = OrderedDict()

    def remembered(self, key: object, make: Callable[[], T]) -> T:
        """Made once, however many ask at the same time."""
        text = json.dumps(key, sort_keys=True)
        with self._lock:
            lock, made = self._kept.setdefault(text, (threading.Lock(), []))
            self._kept.move_to_end(text)
            if len(self._kept) > _KEPT:
                self._kept.popitem(last=False)
        with lock:
            if not made:
                made.append(make())
            return made[0]

    def original(self, session: Session, network: tables.Network) -> System:
        return self.remembered(
            ["system", network.id, network.name],
            lambda: read_system(stored_files(session, network.id), network.reading, network.name),
        )

    def key(self, session: Session, network: tables.Network, changes: list[Any]) -> list[Any]:
        return [network.id, network.name, network.conditions, valve_edits(session, network.id) + changes]

    def study(self, session: Session, network: tables.Network, changes: list[Any]) -> Study:
        """The network with its valve states and these changes. Each caller gets remarks of its own."""
        key = self.key(session, network, changes)

        def prepare() -> Study:
            system = edited(self.original(session, network), key[-1])
            large = system.network.link_count >= _NATIVE_FROM_LINKS
            study = Study(
                system, Conditions(**network.conditions), Compute(engine="auto" if large else "epanet", jobs=1)
            )
            _ = study.isolation, study.customers
            if system.network.has_hydraulics:
                study.supply.evaluate(study.segment_outages().take(study.layout.segment[:1].clip(0)))
                study.supply.answered.clear()
            return study

        study = copy.copy(self.remembered(["study", key], prepare))
        study.assumptions, study.warnings = list(study.assumptions), list(study.warnings)
        if "supply" in vars(study):
            study.supply = copy.copy(study.supply)
            study.supply.answered = study.supply.answered.copy()
        return study
