"""Stored networks held ready in memory, so that a click needs no reading and no start-up."""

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
from pipewarden.network.edits import edited, with_states
from pipewarden.network.system import System
from pipewarden.operations.ground import Ground
from pipewarden.options import Compute, Conditions
from pipewarden.server import tables
from pipewarden.server.stored import read_system
from pipewarden.server.uploads import Upload
from pipewarden.study.study import Study

T = TypeVar("T")
_KEPT = 24
_NATIVE_FROM_LINKS = 2000  # below this, EPANET answers a click at once and nothing needs compiling


def stored_files(session: Session, network_id: int, **which: int | None) -> list[Upload]:
    """Those of a `revision`, or of a `job_id`."""
    query = select(tables.File).filter_by(network_id=network_id, **{"job_id": None} | which).order_by(tables.File.id)
    return [
        Upload(row.role, row.name, row.content) for row in session.scalars(query.options(undefer(tables.File.content)))
    ]


def reading_of(session: Session, network: tables.Network, revision: int) -> dict[str, Any]:
    following = session.get(tables.Revision, (network.id, revision + 1))
    return following.earlier_reading if following else network.reading


def valve_edits(session: Session, network_id: int) -> list[dict[str, Any]]:
    """The valves' normal states."""
    rows = session.scalars(select(tables.ValveState).filter_by(network_id=network_id).order_by(tables.ValveState.valve))
    return [
        {
            "action": "set_valve",
            "valve": row.valve,
            "closed": None if row.temporary else row.closed,
            "operable": row.operable,
        }
        for row in rows
    ]


def _with_changed_nodes_named(system: System, network: tables.Network, changes: list[Any]) -> System:
    """Nodes of a network from GIS go by number, and the release that stored it may have counted others."""
    if network.check.get("nodes") == system.network.node_count or all(one["action"] != "add_pipe" for one in changes):
        return system
    message = "This network's layers are read differently than when it was stored, so its nodes have other numbers."
    finding = Finding(message, "Check on the map where each new pipe of the what-if ends.", kind="read_differently")
    return replace(system, findings=(*system.findings, finding))


def identity(network: tables.Network) -> list[Any]:
    """The number of a revision that was only tried out is used again, so each upload has a mark of its own too."""
    return [network.id, network.revision, network.check.get("files"), network.name]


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
            ["system", *identity(network)],
            lambda: read_system(
                stored_files(session, network.id, revision=network.revision), network.reading, network.name
            ),
        )

    def keep_system(self, network: tables.Network, system: System) -> None:
        """What was read to accept a network serves its first map too."""
        self.remembered(["system", *identity(network)], lambda: system)

    def keep_snapshot(self, network: tables.Network, snapshot: Snapshot | None) -> Snapshot | None:
        """Likewise the run to the moment studied. Gives the one that is kept."""
        return self.remembered(["snapshot", *identity(network), network.conditions], lambda: snapshot)

    def key(self, session: Session, network: tables.Network, changes: list[Any]) -> list[Any]:
        return [*identity(network), network.conditions, valve_edits(session, network.id), changes]

    def study(self, session: Session, network: tables.Network, changes: list[Any]) -> Study:
        """The network with its valve states and these changes. Each caller gets remarks of its own."""
        return self.ground(session, network, changes).study.fork()

    def ground(self, session: Session, network: tables.Network, changes: list[Any]) -> Ground:
        key = self.key(session, network, changes)

        def prepare() -> Ground:
            system = _with_changed_nodes_named(self.original(session, network), network, changes)
            system = edited(with_states(system, key[-2]), changes)
            large = system.network.link_count >= _NATIVE_FROM_LINKS
            compute = Compute(engine="auto" if large else "epanet", jobs=1)
            return Ground(
                _ready(
                    Study(system, Conditions(**network.conditions), compute, taken=self.keep_snapshot(network, None))
                )
            )

        return self.remembered(["ground", key], prepare)

    def study_at(self, session: Session, network: tables.Network, at: str) -> Study:
        """The network with its valve states at another time. That serves few plans, so EPANET solves them."""

        def prepare() -> Study:
            usual = self.ground(session, network, []).study
            return _ready(Study(usual.system, replace(usual.conditions, at=at), Compute(engine="epanet", jobs=1)))

        return self.remembered(["study", self.key(session, network, []), at], prepare).fork()


def _ready(study: Study) -> Study:
    _ = study.isolation, study.customers, study.huge_segments
    if study.network.has_hydraulics:
        study.supply.evaluate(study.segment_outages().take(study.layout.segment[:1].clip(0)))
        study.supply.answered.clear()
    return study
