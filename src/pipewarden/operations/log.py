"""The valve log. It only grows, accepts any fact, and says where each valve stands."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import chain
from typing import Any, NamedTuple

CLOSED, OPENED, STUCK, MENDED, EXERCISED = ACTIONS = "closed", "opened", "stuck", "mended", "exercised"


class Entry(NamedTuple):
    """Times are ISO 8601 in UTC, and so sort as text."""

    id: int
    valve: str
    action: str
    at: str
    recorded_at: str
    incident: int | None = None
    by: str = ""
    note: str = ""
    assumed: bool = False  # nobody said so: it follows from an incident that was saved without a stage

    @property
    def time(self) -> str:
        """A fact that arrives late takes its true place. One dated ahead must not outrank all that follow it."""
        return min(self.at, self.recorded_at)


class Facts(NamedTuple):
    """What the entries of one valve come to. None means that the log does not say."""

    closed: bool | None = None
    closed_for: frozenset[int] = frozenset()  # the incidents for which it was closed since it was last open
    moved: Entry | None = None  # the entry that put it where it is
    stuck: bool | None = None
    found: Entry | None = None  # the entry that last found it stuck
    turned: int = 0
    failed: int = 0

    @property
    def is_assumed(self) -> bool:
        return bool(self.moved and self.moved.assumed)

    def outranks(self, entry: Entry) -> bool:
        """Whether what a person has reported rules out an assumed move, even if the report arrived after it."""
        if entry.action == CLOSED:
            return entry.assumed and bool(self.stuck and not self.closed)
        return entry.assumed and entry.action == OPENED and bool(self.closed and not self.is_assumed)

    def after(self, entry: Entry) -> "Facts":
        if self.outranks(entry):
            return self
        if entry.action == CLOSED:
            is_confirmed = self.closed and not self.is_assumed
            return self._replace(
                closed=True,
                closed_for=self.closed_for if entry.incident is None else self.closed_for | {entry.incident},
                moved=self.moved if is_confirmed else entry,
                turned=self.turned + (not is_confirmed and not entry.assumed),
            )
        if entry.action == OPENED:
            return self._replace(closed=False, closed_for=frozenset(), moved=entry)
        if entry.action == STUCK:
            facts = self._replace(stuck=True, found=entry, failed=self.failed + (not self.stuck and not entry.assumed))
            never_closed = self.closed and self.is_assumed
            return facts._replace(closed=False, closed_for=frozenset(), moved=entry) if never_closed else facts
        return self._replace(stuck=False) if entry.action == MENDED else self._replace(turned=self.turned + 1)


UNTOUCHED = Facts()


def facts_of(entries: Iterable[Entry], before: Facts = UNTOUCHED) -> Facts:
    return reduce(Facts.after, entries, before)


@dataclass(frozen=True, eq=False)
class Log:
    entries: Mapping[str, Sequence[Entry]] = field(default_factory=dict)  # by valve, in order
    facts: Mapping[str, Facts] = field(default_factory=dict)
    last_id: int = 0

    def of(self, valve: str) -> Facts:
        return self.facts.get(valve, UNTOUCHED)

    def extended(self, more: Iterable[Entry]) -> "Log":
        new: dict[str, list[Entry]] = defaultdict(list)
        for entry in more:
            new[entry.valve].append(entry)
        if not new:
            return self
        entries, facts = dict(self.entries), dict(self.facts)
        for valve, added in new.items():
            entries[valve] = sorted([*entries.get(valve, ()), *added], key=lambda entry: (entry.time, entry.id))
            facts[valve] = facts_of(entries[valve])
        return Log(entries, facts, max(self.last_id, *(entry.id for added in new.values() for entry in added)))

    @cached_property
    def by_incident(self) -> dict[int | None, list[Entry]]:
        found = defaultdict(list)
        for entry in chain.from_iterable(self.entries.values()):
            found[entry.incident].append(entry)
        return dict(found)

    @cached_property
    def as_edit(self) -> dict[str, Any]:
        """What analyses take from it, for `network.edits`. Temporary closures are no part of that."""
        known = sorted(self.facts.items())
        return {
            "stuck": [valve for valve, facts in known if facts.stuck],
            "mended": [valve for valve, facts in known if facts.stuck is False],
            "tries": {valve: [facts.turned, facts.failed] for valve, facts in known if facts.turned or facts.failed},
        }
