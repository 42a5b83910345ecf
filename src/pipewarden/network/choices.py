"""How the user wants their files read. A system keeps this for the tables that an analysis reads later."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Choices:
    encoding: str | None = None
    columns: tuple[tuple[str, str], ...] = ()  # our name and the user's heading; ours may come several times
    ignored_columns: tuple[str, ...] = ()  # HEADING or LAYER:HEADING
    where: tuple[str, ...] = ()  # LAYER:EXPRESSION
    valve_kinds: Mapping[str, str] = field(default_factory=dict)  # by VALUE or HEADING:VALUE
    statuses: Mapping[str, str] = field(default_factory=dict)  # likewise
