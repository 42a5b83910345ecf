"""Carrying what is stored for a network over to its next revision, and listing what no longer matches."""

from typing import Any

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from pipewarden.errors import InputError, some
from pipewarden.network.edits import edited
from pipewarden.network.model import Network
from pipewarden.network.system import System
from pipewarden.operations.board import Board
from pipewarden.operations.changes import moved_valves
from pipewarden.server import tables

Json = dict[str, Any]
_SAME_NODE_M = 0.5


def _rows(session: Session, table: Any, network_id: int) -> list[Any]:
    return list(session.scalars(select(table).filter_by(network_id=network_id).order_by(*table.__table__.primary_key)))


def _onto(xy: np.ndarray, old: Network, new: Network) -> np.ndarray:
    assert old.plane and new.plane
    return new.plane.onto(old.plane.back(xy), old.plane.crs) if len(xy) else xy


def carry_places(session: Session, network: tables.Network, old: Network, new: Network) -> None:
    """Networks from GIS may get another map, and number their nodes anew. Both are found again by their coordinates."""
    if not (old.plane and new.plane):
        return
    for layer in _rows(session, tables.Background, network.id) if old.plane != new.plane else ():
        moved = {name: _onto(np.reshape(layer.shapes[name], (-1, 2)), old, new) for name in ("line_xy", "point_xy")}
        layer.shapes = layer.shapes | {
            name: np.nan_to_num(xy, posinf=0, neginf=0).ravel().tolist() for name, xy in moved.items()
        }

    def node_now(name: str) -> str:
        if not len(xy := old.node_xy[old.node_ids == name]):
            return name
        away_m = np.hypot(*(new.node_xy - _onto(xy, old, new)).T)
        return (
            new.node_ids[away_m.argmin()] if away_m.min() <= _SAME_NODE_M else f"{name} of revision {network.revision}"
        )

    for scenario in _rows(session, tables.Scenario, network.id):
        scenario.changes = [
            change | {end: node_now(change[end]) for end in ("start", "end")}
            if change["action"] == "add_pipe"
            else change
            for change in scenario.changes
        ]


def unmatched(session: Session, network_id: int, board: Board, old: System, new: System) -> list[Json]:
    """`board` is that of the new revision, with every incident on it."""
    found = []

    def add(kind: str, name: object, why: str) -> None:
        found.append({"kind": kind, "id": name, "why": why})

    for incident in board.incidents.values():
        if lost := board.unmatched(incident):
            add("incident", incident.id, f"“{incident.title}” names {some(lost)}, which this revision does not have.")
    moved = moved_valves(old, new)
    for valve in sorted(board.log.facts):
        state = "closed" if board.log.of(valve).closed else "stuck" if board.is_stuck(valve) else ""
        if valve not in board.ground.row:
            add("valve", valve, f"{valve} is in the valve log{f' as {state}' * bool(state)}, but not in this revision.")
        elif state and valve in moved:
            add(
                "valve",
                valve,
                f"{valve} is logged as {state}, and now lies elsewhere. Check that it is the same valve.",
            )
    for row in _rows(session, tables.ValveState, network_id):
        if fault := _fault(new, [{"action": "set_valve", "valve": row.valve, "closed": row.closed}]):
            add("valve state", row.valve, f"The stored state of {row.valve} has no effect. {fault}")
    for row in _rows(session, tables.Scenario, network_id):
        if fault := _fault(new, row.changes):
            add("what-if", row.id, f"The what-if “{row.name}” no longer fits. {fault}")
    return found


def _fault(system: System, edits: list[Json]) -> str:
    try:
        edited(system, edits)
    except InputError as error:
        return error.findings[0].message
    return ""
