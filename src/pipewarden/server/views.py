"""A control room's state, as the routes give it."""

import datetime
from typing import Any

from sqlalchemy import select

from pipewarden.analyses.shutoff.cautions import sources_within
from pipewarden.errors import some
from pipewarden.operations.board import Board
from pipewarden.operations.conflicts import conflicts
from pipewarden.operations.incident import ACTIVE, CANCELLED, PLANNED, RESTORED, Incident
from pipewarden.operations.losses import loss_of
from pipewarden.operations.steps import left_closed, steps_of, why_kept
from pipewarden.server import tables
from pipewarden.server.room import Room

Json = dict[str, Any]


def valve(board: Board, name: str) -> Json:
    facts, ground = board.log.of(name), board.ground
    last = facts.moved or facts.found
    own = ground.study.system._details("valve").of([name])
    link = ground.valves.link[ground.row[name]] if name in ground.row else -1
    return {
        "valve": name,
        "closed": board.is_closed(name),
        "normally_closed": board.is_normally_closed(name),
        "stuck": board.is_stuck(name),
        "assumed": facts.is_assumed,
        "known": name in ground.row,
        "at": last and last.at,
        "by": last and last.by,
        "incidents": sorted(facts.closed_for),
        "link": ground.study.network.link_ids[link] if link >= 0 else "",
        "your_columns": {heading: cell for heading, (cell,) in own.items() if cell},
    }


def _conflicts(board: Board) -> dict[int, list[Json]]:
    return {
        number: [
            {"incident": one.other.id, "title": one.other.title, "customers": one.customers, "message": one.text}
            for one in found
        ]
        for number, found in conflicts(board, datetime.datetime.now(datetime.UTC)).items()
    }


def _sources(board: Board, incident: Incident) -> list[str]:
    return sources_within(board.ground.study, board.bounds(incident))


def steps(room: Room, row: tables.Incident) -> Json:
    incident, board = room.incident(row), room.board
    found = steps_of(board, incident)
    roles = {board.ground.valves.ids[entry.valve]: entry.role.value for entry in board.bounds(incident).valves}
    named = [*found.close, *found.done, *found.stuck, *found.may_reopen, *found.keep_closed, *found.close_again]
    sources, cautions = _sources(board, incident), []
    if found.unmatched:
        cautions.append(
            f"This revision does not have {some(found.unmatched)}, so the work area is not known. Name its pipes again."
        )
    if sources:
        cautions.append(f"Valves alone will not do: {some(sources)} must be shut too.")
    if doubted := [name for name in found.done if board.is_stuck(name) and not board.is_normally_closed(name)]:
        cautions.append(f"Logged as closed and as stuck: {some(doubted)}. If water passes there, log it as opened.")
    if assumed := [name for name in found.done if board.log.of(name).is_assumed]:
        cautions.append(f"Nobody has logged closing {some(assumed)}. That is only assumed.")
    return vars(found) | {
        "keep_closed": list(found.keep_closed),
        "stage": row.stage,
        "assumed": bool(assumed),
        "alarm": row.alarm,
        "shut_sources": sources,
        "cautions": cautions,
        "conflicts": _conflicts(board).get(row.id, []),
        "valves": {
            name: valve(board, name) | {"role": roles.get(name, ""), "kept_because": found.keep_closed.get(name, "")}
            for name in named
        },
    }


def _cut_off(board: Board, incident: Incident) -> Json:
    """As of now. An incident's stored summary is of the time when it was saved."""
    others = (other for other in board.active if incident.is_active and other is not incident)
    ongoing = tuple(segment for other in others for segment in board.bounds(other).shut)
    rows = board.ground.cut_off_beside(tuple(board.bounds(incident).shut), ongoing)
    customers = board.ground.study.system.customers
    return {"customers": round(customers.count[rows].sum()), "critical": int(customers.critical[rows].sum())}


def positions(room: Room) -> Json:
    board, left = room.board, set(left_closed(room.board))
    stuck = [name for name, facts in sorted(board.log.facts.items()) if facts.stuck]
    found = _conflicts(board)
    return {
        "last_entry": board.log.last_id,
        "off_normal": [
            valve(board, name)
            | {"left_closed": name in left, "kept_because": why_kept(board, name) if board.is_closed(name) else ""}
            for name in board.off_normal
        ],
        "stuck": [valve(board, name) for name in stuck],
        "incidents": {
            incident.id: {
                "step": (now := steps_of(board, incident)).step,
                "close": now.close,
                "stuck": now.stuck,
                "unmatched": now.unmatched,
                "shut_segments": board.ground.layout.ids[list(board.bounds(incident).shut)].tolist(),
                "conflicts": found.get(incident.id, []),
                **_cut_off(board, incident),
            }
            for incident in board.incidents.values()
        },
    }


def history(room: Room, row: tables.Incident) -> Json:
    query = select(tables.Event).filter_by(network_id=row.network_id).order_by(tables.Event.at, tables.Event.id)
    events, now = list(room.session.scalars(query)), tables.now()
    spans = _active_spans(events)
    room.include(room.session.scalars(select(tables.Incident).filter_by(network_id=row.network_id)))
    if row.starts_at and (own_spans := spans.get(row.id)):  # it may have been saved once the work was under way
        own_spans[0] = min(row.starts_at, own_spans[0][0]), own_spans[0][1]
    loss = loss_of(room.board, room.incident(row), spans, now)
    entries = [entry._asdict() for entry in room.log.by_incident.get(row.id, ())]
    own = [event.fields("network_id", "key") for event in events if event.incident == row.id]
    # Within one second, an incident begins before its valves move, and all else follows them.
    happened = sorted(
        own + entries,
        key=lambda one: (one["at"], "valve" in one if one.get("event") in (None, ACTIVE, PLANNED) else 2, one["id"]),
    )
    return {
        "history": happened,
        "lost_customer_hours": loss.customer_hours,
        "most_customers": loss.most_customers,
        "customers_now": loss.customers_now,
        "assumed": loss.is_assumed,
    }


def _active_spans(events: list[tables.Event]) -> dict[int, list[tuple[str, str]]]:
    spans: dict[int, list[tuple[str, str]]] = {}
    for event in events:
        own = spans.setdefault(event.incident, [])
        if event.event == ACTIVE:
            own.append((event.at, "9999"))
        elif event.event in (PLANNED, RESTORED, CANCELLED) and own and own[-1][1] > event.at:
            own[-1] = own[-1][0], event.at
    return spans
