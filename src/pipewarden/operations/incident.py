"""An incident: what is under repair, its stage and its times."""

import datetime
from dataclasses import dataclass
from typing import NamedTuple

PLANNED, ACTIVE, RESTORED, CANCELLED = "planned", "active", "restored", "cancelled"
# What the crew of an active incident has last reported.
AT_WORK, ISOLATED, REPAIRED = "", "isolated", "repaired"


class Place(NamedTuple):
    """Where work is done, by the user's own IDs. Segment numbers change with the network, so none is kept."""

    # pipe, as a user names one; whole, for all of one; side, for a part between its valves; node; or segment, for a
    # number that an earlier release stored and that can no longer be trusted
    kind: str
    id: str
    side: int = 0  # counted from the pipe's start
    layout: str = ""  # of the pipe, when that side was counted


@dataclass(frozen=True)
class Incident:
    id: int
    title: str
    stage: str
    places: tuple[Place, ...]
    milestone: str = AT_WORK
    starts_at: datetime.datetime | None = None
    ends_at: datetime.datetime | None = None
    last_valves: tuple[str, ...] = ()  # those around it in the last revision that had all its places

    @property
    def is_active(self) -> bool:
        return self.stage == ACTIVE

    def began_by(self, time: str) -> bool:
        return self.starts_at is not None and self.starts_at <= datetime.datetime.fromisoformat(time)

    @property
    def is_open_repair(self) -> bool:
        return self.is_active and self.milestone != REPAIRED
