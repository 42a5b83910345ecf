"""Each network's valve log, held in memory and topped up from the database."""

import threading
from collections import defaultdict

from sqlalchemy import select
from sqlalchemy.orm import Session

from pipewarden.operations.log import Entry, Log
from pipewarden.server.tables import LogEntry

_COLUMNS = [getattr(LogEntry, name) for name in Entry._fields]


def entry_of(row: LogEntry) -> Entry:
    return Entry(*(getattr(row, name) for name in Entry._fields))


class Logs:
    """One server uses a database at a time, and writes a network's entries one after another. So they are committed in
    the order of their numbers, and none is missed by asking for those after the last.
    """

    def __init__(self) -> None:
        self._kept: dict[int, Log] = {}
        self._guard, self._locks = threading.Lock(), defaultdict[int, threading.Lock](threading.Lock)

    def lock(self, network_id: int) -> threading.Lock:
        """To hold while changing a network's log, incidents, valve states or revision."""
        with self._guard:
            return self._locks[network_id]

    def read(self, session: Session, network_id: int) -> Log:
        """The session must have written no entry that it has not committed."""
        log = self._kept.get(network_id) or Log()
        newer = select(*_COLUMNS).where(LogEntry.network_id == network_id, LogEntry.id > log.last_id)
        log = self._kept[network_id] = log.extended(map(Entry._make, session.execute(newer)))
        return log

    def forget(self, network_id: int) -> None:
        self._kept.pop(network_id, None)
