"""Options that are given twice, of which only the last counts."""

from collections.abc import Iterator
from typing import Any

from pipewarden.errors import Finding

_BY_NAME = ("--material", "--valve-kind", "--status")  # which may be repeated, but for other names


def repeated_options(command: Any, words: list[str]) -> Iterator[Finding]:
    """`command` is Typer's, and `words` are its arguments."""
    options = {spelling: option for option in command.params for spelling in option.opts if spelling.startswith("-")}
    given: dict[str, list[str]] = {}
    rest = iter(words)
    for word in rest:
        spelling, joined, value = word.partition("=")
        if (option := options.get(spelling)) is None:
            continue
        value = value if joined or option.is_flag else next(rest, "")
        if spelling in _BY_NAME:
            given.setdefault(f"{spelling} {value.rpartition('=')[0]}", []).append(value)
        elif not option.multiple:
            given.setdefault(option.opts[0], []).append(value)
    for name, values in given.items():
        if len(values) > 1:
            message = (
                f"{name} is given {len(values)} times, and only the last counts{f': {values[-1]}' * bool(values[-1])}."
            )
            yield Finding(message, "Give it once.", kind="option_repeated")
