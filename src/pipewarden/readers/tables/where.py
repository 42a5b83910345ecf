"""The conditions of --where: a small part of SQL, as in a GIS, but blind to case and easy about quotes.

An empty cell equals '' and differs from all else, so `status != 'Abandoned'` keeps features without a status.
"""

import math
import operator
import re
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase

import numpy as np

from pipewarden.errors import some
from pipewarden.readers.tables.table import is_missing, key, yes_or_no

_TOKEN = re.compile(r"""\s*('(?:[^']|'')*'|"[^"]*"|\[[^\]]*\]|[<>!=]=|<>|[<>=(),]|[^\s<>!=(),'"]+|\S)""")
_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_SIGNS = {*_ORDER, "=", "==", "!=", "<>", "(", ")", ",", "'", '"', "!", ""}
_DEEPEST = 50


def matching(expression: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> np.ndarray:
    """Marks the rows that meet the condition. A ValueError says what is wrong with it."""
    parser = _Parser(_TOKEN.findall(expression), header, rows)
    if sum(token.lower() in ("(", "not") for token in parser.tokens) > _DEEPEST:
        raise ValueError("it has too many brackets")
    found = parser.either()
    parser.expect("")
    return found


def _number(text: str) -> float:
    return float(text.replace(",", ".")) if re.fullmatch(r"[-+]?\d{1,15}([.,]\d+)?", text) else math.nan


def _equal(cell: str, value: str) -> bool:
    if value.casefold() in ("true", "false"):
        return yes_or_no(cell) == yes_or_no(value)
    return cell.casefold() == value.casefold() or _number(cell) == _number(value)


def _ordered(cell: str, sign: str, value: str) -> bool:
    """By size if the value is a number, and else by the alphabet, which suits dates such as 2024-01-31."""
    if not math.isnan(limit := _number(value)):
        return _ORDER[sign](_number(cell), limit)
    return bool(cell) and _ORDER[sign](cell.casefold(), value.casefold())


class _Parser:
    def __init__(self, tokens: list[str], header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        self.tokens, self._header, self._rows = [*tokens, ""], header, rows

    def accept(self, *words: str) -> str:
        return self.tokens.pop(0).lower() if self.tokens[0].lower() in words else ""

    def expect(self, word: str) -> None:
        if self.tokens[0].lower() != word:
            raise self._stuck()
        self.tokens.pop(0)

    def _stuck(self) -> ValueError:
        return ValueError(f"{self.tokens[0]} was not expected" if self.tokens[0] else "it ends too early")

    def either(self) -> np.ndarray:
        found = self._both()
        while self.accept("or"):
            found |= self._both()
        return found

    def _both(self) -> np.ndarray:
        found = self._one()
        while self.accept("and"):
            found &= self._one()
        return found

    def _one(self) -> np.ndarray:
        if self.accept("not"):
            return ~self._one()
        if self.accept("("):
            found = self.either()
            self.expect(")")
            return found
        heading, keys = self._text("in", "is", "not", "like", "between"), [key(cell) for cell in self._header]
        if key(heading) not in keys:
            raise ValueError(f"there is no column {heading}, only {some(filter(None, self._header), 30)}")
        place, test = keys.index(key(heading)), self._test()
        cells = [row[place] if place < len(row) else "" for row in self._rows]
        answers = {cell: test(cell) for cell in set(cells)}
        return np.array([answers[cell] for cell in cells], bool)

    def _text(self, *stops: str) -> str:
        """In quotes, or bare words up to a sign or one of `stops`."""
        if len(self.tokens[0]) > 1 and self.tokens[0][0] in "'\"[":
            return self.tokens.pop(0)[1:-1].replace("''", "'").strip()
        words: list[str] = []
        while self.tokens[0] not in _SIGNS and not (words and self.tokens[0].lower() in stops):
            words.append(self.tokens.pop(0))
        if not words:
            raise self._stuck()
        return " ".join(words)

    def _test(self) -> Callable[[str], bool]:
        if sign := self.accept(*_ORDER):
            limit = self._text("and", "or")
            return lambda cell: _ordered(cell, sign, limit)
        if sign := self.accept("=", "==", "!=", "<>"):
            value = self._text("and", "or")
            return lambda cell: _equal(cell, value) == (sign[0] == "=")
        asks_null, negated = self.accept("is"), bool(self.accept("not"))
        if asks_null:
            self.expect("null")
            return lambda cell: is_missing(cell) != negated
        if self.accept("between"):
            low = self._text("and")
            self.expect("and")
            high = self._text("and", "or")
            return lambda cell: (_ordered(cell, ">=", low) and _ordered(cell, "<=", high)) != negated
        if self.accept("like"):
            pattern = re.sub(r"[*?[]", r"[\g<0>]", self._text("and", "or").casefold())
            return lambda cell: fnmatchcase(cell.casefold(), pattern.replace("%", "*").replace("_", "?")) != negated
        self.expect("in")
        self.expect("(")
        values = [self._text()]
        while self.accept(","):
            values.append(self._text())
        self.expect(")")
        return lambda cell: any(_equal(cell, value) for value in values) != negated


def quoted(value: str) -> str:
    return "'" + value.replace("'", "''") + "'"
