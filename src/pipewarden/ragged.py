"""Lists of integer lists held in two arrays, as in a compressed sparse row matrix."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

Index = int | np.integer


def record_type(floats: str = "", integers: str = "", flags: str = "") -> np.dtype:
    """For a table that compiled loops read, with these words as its fields."""
    kinds = (("f8", floats), ("i4", integers), ("i1", flags))
    return np.dtype([(name, kind) for kind, names in kinds for name in names.split()], align=True)


def offsets(sizes: np.ndarray | Sequence[int]) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def spans(first: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """first[0] … first[0] + sizes[0] − 1, then the same for each further pair."""
    start = offsets(sizes)
    return np.repeat(first - start[:-1], sizes) + np.arange(start[-1])


@dataclass(frozen=True, eq=False)
class Ragged:
    start: np.ndarray
    items: np.ndarray

    @classmethod
    def of(cls, rows: Iterable[Sequence[int] | np.ndarray]) -> "Ragged":
        rows = list(rows)
        return cls(offsets([len(row) for row in rows]), np.fromiter(chain.from_iterable(rows), np.int64))

    @classmethod
    def singles(cls, items: np.ndarray) -> "Ragged":
        return cls(np.arange(len(items) + 1), np.asarray(items, np.int64))

    @classmethod
    def from_pairs(cls, rows: np.ndarray, items: np.ndarray, length: int) -> "Ragged":
        """Row r holds every item paired with r, sorted and once each. Negative rows or items are dropped."""
        keep = (rows >= 0) & (items >= 0)
        width = int(items.max(initial=0)) + 1
        keys = np.sort(rows[keep].astype(np.int64) * width + items[keep])
        keys = keys[np.diff(keys, prepend=-1) > 0]
        return cls(offsets(np.bincount(keys // width, minlength=length)), keys % width)

    @classmethod
    def groups(cls, label: np.ndarray, length: int) -> "Ragged":
        """Row r holds the positions at which `label` is r."""
        return cls.from_pairs(label, np.arange(len(label)), length)

    @classmethod
    def stack(cls, parts: Sequence["Ragged"]) -> "Ragged":
        sizes = np.concatenate([part.sizes for part in parts])
        return cls(offsets(sizes), np.concatenate([part.items for part in parts]))

    def __len__(self) -> int:
        return len(self.start) - 1

    def __getitem__(self, row: Index) -> np.ndarray:
        return self.items[self.start[row] : self.start[row + 1]]

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[row] for row in range(len(self)))

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.start)

    @property
    def rows(self) -> np.ndarray:
        """The row of each item."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def tolist(self) -> list[list[int]]:
        items, start = self.items.tolist(), self.start.tolist()
        return [items[start[row] : start[row + 1]] for row in range(len(self))]

    def take(self, rows: np.ndarray) -> "Ragged":
        sizes = self.start[rows + 1] - self.start[rows]
        return Ragged(offsets(sizes), self.items[spans(self.start[rows], sizes)])

    def where(self, keep: np.ndarray) -> "Ragged":
        """Only the items for which `keep` is true."""
        return Ragged(offsets(keep)[self.start], self.items[keep])

    def through(self, other: "Ragged") -> "Ragged":
        """Each item replaced by the row of `other` that it names."""
        picked = other.take(self.items)
        return Ragged(picked.start[self.start], picked.items)

    def distinct(self) -> "Ragged":
        return Ragged.from_pairs(self.rows, self.items, len(self))

    def union(self, other: "Ragged") -> "Ragged":
        rows = np.concatenate([self.rows, other.rows])
        return Ragged.from_pairs(rows, np.concatenate([self.items, other.items]), len(self))

    def transposed(self, length: int) -> "Ragged":
        return Ragged.from_pairs(self.items, self.rows, length)

    def total(self, weight: np.ndarray) -> np.ndarray:
        """The sum of `weight[item]` over each row."""
        return np.bincount(self.rows, weight[self.items], len(self)).astype(float)
