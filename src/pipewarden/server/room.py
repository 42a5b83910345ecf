"""A network's control room: its board, and the ways in which the stored facts behind it change."""

import datetime
from collections.abc import Iterable
from typing import Any

from sqlalchemy import select, update
from sqlalchemy.orm import Session
from sqlalchemy.orm.attributes import set_committed_value

from pipewarden.operations.board import Board, flooded
from pipewarden.operations.ground import Ground
from pipewarden.operations.incident import ACTIVE, AT_WORK, PLANNED, Incident, Place
from pipewarden.operations.log import CLOSED, OPENED, Entry, Log
from pipewarden.operations.steps import steps_of
from pipewarden.server import tables
from pipewarden.server.logs import entry_of

ALARM, ALARM_OVER = "alarm", "alarm over"


def incident_of(row: tables.Incident) -> Incident:
    starts_at, ends_at = (
        datetime.datetime.fromisoformat(time) if time else None for time in (row.starts_at, row.ends_at)
    )
    places = tuple(Place(*place) for place in row.places or ())
    return Incident(row.id, row.title, row.stage, places, row.milestone, starts_at, ends_at, tuple(row.last_valves))


class Room:
    """Nothing here commits. Whoever changes anything holds the network's lock, and ends with `sound_alarms`."""

    def __init__(self, session: Session, user: str, network: tables.Network, ground: Ground, log: Log) -> None:
        self.session, self.user, self.network, self.ground, self.log = session, user, network, ground, log
        living = tables.Incident.stage.in_((ACTIVE, PLANNED))
        query = select(tables.Incident).filter_by(network_id=network.id).where(living)
        self.rows = {row.id: row for row in session.scalars(query.execution_options(populate_existing=True))}
        self.redraw()
        self._at_first = self.board

    def redraw(self) -> None:
        self.board = Board(self.ground, self.log, map(incident_of, self.rows.values()))

    def include(self, rows: Iterable[tables.Incident]) -> None:
        """Puts incidents on the board that are new, changed or over."""
        self.rows |= {row.id: row for row in rows}
        self.redraw()

    def incident(self, row: tables.Incident) -> Incident:
        if row.id not in self.rows:
            self.include([row])
        return self.board.incidents[row.id]

    def add_entries(
        self, valves: Iterable[str], action: str, incident: int | None, **more: Any
    ) -> list[tables.LogEntry]:
        values = {"at": tables.now(), "by": self.user, "note": "", "assumed": False} | more
        rows = [
            tables.LogEntry(network_id=self.network.id, valve=valve, action=action, incident=incident, **values)
            for valve in valves
        ]
        self.session.add_all(rows)
        self.session.flush()
        self.log = self.log.extended(map(entry_of, rows))
        self.redraw()
        for row in rows if action == OPENED else ():
            state = self.session.get(tables.ValveState, (self.network.id, row.valve))
            if state and state.temporary and not self.board.is_closed(row.valve):
                state.closed = state.temporary = False
        return rows

    def add_event(self, row: tables.Incident, event: str, **more: Any) -> tables.Event:
        values = {"at": tables.now(), "by": self.user, "note": "", "assumed": False} | more
        self.session.add(added := tables.Event(network_id=self.network.id, incident=row.id, event=event, **values))
        return added

    def quietly(self, row: Any, **values: Any) -> None:
        """Changes what no person edits, and so leaves the row's version alone."""
        table = type(row)
        same_row = [column == getattr(row, column.name) for column in table.__table__.primary_key]
        self.session.execute(update(table.__table__).where(*same_row).values(changed_at=table.changed_at, **values))
        for name, value in values.items():
            set_committed_value(row, name, value)

    def needed_by(self, row: tables.Incident) -> list[str]:
        """All its valves, also those closed for others: it may outlast them."""
        incident = self.incident(row)
        last = list(incident.last_valves) if self.board.unmatched(incident) else []
        return self.board.names(self.board.bounds(incident).in_order) + last

    def assume_closed(self, row: tables.Incident, valves: Iterable[str], **more: Any) -> None:
        missing = [valve for valve in dict.fromkeys(valves) if row.id not in self.log.of(valve).closed_for]
        self.add_entries(missing, CLOSED, row.id, assumed=True, **more)

    def assume_reopened(self, row: tables.Incident) -> None:
        """Only what was assumed closed. What a crew has logged stays closed until it is logged open."""
        incident = self.incident(row)
        free = steps_of(self.board, incident).may_reopen
        self.add_entries([valve for valve in free if self.log.of(valve).is_assumed], OPENED, row.id, assumed=True)

    def suppose_closed(self, valve: str) -> None:
        """For `sound_alarms`: a crew closed it, and may not know that it has been opened since."""
        last = Entry(self.log.last_id + 1, valve, CLOSED, tables.now(), tables.now())
        self._at_first = Board(self.ground, self.log.extended([last]), self.board.incidents.values())

    def sound_alarms(self, cause: str) -> None:
        """For the open repairs that water can reach since the room was entered. An alarm lasts until it cannot."""
        board = self.board
        newly = {incident.id for incident in flooded(self._at_first, board)}
        for row in self.rows.values():
            incident = board.incidents[row.id]
            if row.id in newly:
                self.quietly(row, milestone=AT_WORK, alarm=f"Water can reach the open repair “{row.title}”: {cause}.")
                self.add_event(row, ALARM, note=cause)
            elif row.alarm and not (incident.is_open_repair and board.is_exposed(incident)):
                self.quietly(row, alarm="")
                self.add_event(row, ALARM_OVER)
