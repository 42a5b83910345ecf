"""Stored networks held ready in memory, so that a click needs no reading and no start-up."""

import copy
import json
import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from sqlalchemy import select
from sqlalchemy.orm import Session, undefer

from pipewarden.errors import Finding
from pipewarden.hydraulics.problem import Snapshot
from pipewarden.network.edits import edited
from pipewarden.network.system import System
from pipewarden.options import Compute, Conditions
from pipewarden.server import tables
from pipewarden.server.stored import read_system
from pipewarden.server.uploads import Upload
from pipewarden.study.study import Study

T = TypeVar("T")
_KEPT = 16
_NATIVE_FROM_LINKS = 2000  # below this, EPANET answers a click at once and nothing needs compiling


def stored_files(session: Session, network_id: int, job_id: int | None = None) -> list[Upload]:
    query = select(tables.File).filter_by(network_id=network_id, job_id=job_id).order_by(tables.File.id)
    return [
        Upload(row.role, row.name, row.content) for row in session.scalars(query.options(undefer(tables.File.content)))
    ]


def valve_edits(session: Session, network_id: int) -> list[dict[str, Any]]:
    rows = session.scalars(select(tables.ValveState).filter_by(network_id=network_id).order_by(tables.ValveState.valve))
    return [{"action": "set_valve", "valve": row.valve, "closed": row.closed, "operable": row.operable} for row in rows]


def _with_changed_nodes_named(system: System, network: tables.Network, changes: list[Any]) -> System:
    """Nodes of a network from GIS go by number, and the release that stored it may have counted others."""
    if network.check.get("nodes") == system.network.node_count or all(one["action"] != "add_pipe" for one in changes):
        return system
    message = "This network's layers are read differently than when it was stored, so its nodes have other numbers."
    finding = Finding(message, "Check on the map where each new pipe of the what-if ends.", kind="read_differently")
    return replace(system, findings=(*system.findings, finding))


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

    def keep_system(self, network: tables.Network, system: System) -> None:
        """What was read to accept a network serves its first map too."""
        self.remembered(["system", network.id, network.name], lambda: system)

    def keep_snapshot(self, network: tables.Network, snapshot: Snapshot | None) -> Snapshot | None:
        """Likewise the run to the moment studied. Gives the one that is kept."""
        return self.remembered(["snapshot", network.id, network.name, network.conditions], lambda: snapshot)

    def key(self, session: Session, network: tables.Network, changes: list[Any]) -> list[Any]:
        return [network.id, network.name, network.conditions, valve_edits(session, network.id) + changes]

    def study(self, session: Session, network: tables.Network, changes: list[Any]) -> Study:
        """The network with its valve states and these changes. Each caller gets remarks of its own."""
        key = self.key(session, network, changes)

        def prepare() -> Study:
            system = self.original(session, network)
            system = edited(_with_changed_nodes_named(system, network, changes), key[-1])
            large = system.network.link_count >= _NATIVE_FROM_LINKS
            compute = Compute(engine="auto" if large else "epanet", jobs=1)
            study = Study(system, Conditions(**network.conditions), compute, taken=self.keep_snapshot(network, None))
            _ = study.isolation, study.customers, study.huge_segments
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
