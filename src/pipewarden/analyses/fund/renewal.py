"""Repair or replace: the semi-Markov model of one pipe, and the split of a budget among many.

Column k of a pipe is the rule "replace at break k + 1". Every other rule is a mixture of columns, and only the
budget ties pipes together. So the master problem of the Dantzig-Wolfe decomposition is solved exactly by
climbing each pipe's efficient columns, all pipes' steps in order of their return.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gamma

_NUMBERS = "no one two three four five six seven eight nine ten".split()
_ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth".split()


@dataclass(frozen=True, eq=False)
class Columns:
    """By pipe and column. NaN beyond a pipe's last state."""

    shape: np.ndarray
    rate: np.ndarray
    cycle_years: np.ndarray
    cost: np.ndarray  # a year
    unavailability: np.ndarray

    @classmethod
    def of(
        cls,
        shape: np.ndarray,
        rate: np.ndarray,
        *,
        repair_years: np.ndarray,
        replacement_years: np.ndarray,
        repair_cost: np.ndarray,
        replacement_cost: np.ndarray,
    ) -> "Columns":
        repairs = np.arange(shape.shape[1])
        down = np.outer(repair_years, repairs) + replacement_years[:, None]
        cycle = np.cumsum(gamma(1 + 1 / shape) / rate, axis=1) + down
        return cls(
            shape, rate, cycle, (np.outer(repair_cost, repairs) + replacement_cost[:, None]) / cycle, down / cycle
        )

    def efficient(self) -> np.ndarray:
        """For each pipe, its columns from the cheapest to the most available, along their convex hull.

        A pipe with fewer than others repeats its last.
        """
        pipes = np.arange(len(self.cost))
        path = [np.lexsort((self.unavailability, self.cost), axis=1)[:, 0]]
        for _ in range(self.cost.shape[1] - 1):
            extra = self.cost - self.cost[pipes, path[-1], None]
            gain = self.unavailability[pipes, path[-1], None] - self.unavailability
            slope = np.divide(gain, extra, out=np.zeros_like(gain), where=(extra > 0) & (gain > 0))
            path.append(np.where(slope.max(axis=1) > 0, slope.argmax(axis=1), path[-1]))
        return np.column_stack(path)

    def rule(self, pipe: int, one: int, other: int, share: float) -> tuple[str, float]:
        """In words, the rule that spends `share` of the time in the `other` column; and its threshold in years."""
        if share == 0:
            return plain_rule(one), np.nan
        starts = {one: (1 - share) / self.cycle_years[pipe, one], other: share / self.cycle_years[pipe, other]}
        early, late = sorted(starts)
        goes_on = starts[late] / (starts[early] + starts[late])
        years = (-np.log1p(-goes_on)) ** (1 / self.shape[pipe, early]) / self.rate[pipe, early]
        since = "the last repair" if early else "laying"
        return (
            f"{plain_rule(early)}; but if that comes within {years:.3g} years of {since}, repair it and replace at "
            f"the {_ORDINALS[late]}"
        ), float(years)


def plain_rule(column: int) -> str:
    if column == 0:
        return "replace at the first break"
    return f"repair {_NUMBERS[column]} break{'s' * (column > 1)}, replace at the {_ORDINALS[column]}"


class Ladder:
    """All pipes' steps from one efficient column to the next, best return first."""

    def __init__(self, columns: Columns, weight: np.ndarray) -> None:
        self.path = path = columns.efficient()
        self.cost = np.take_along_axis(columns.cost, path, axis=1)
        self.unavailability = np.take_along_axis(columns.unavailability, path, axis=1)
        extra, gain = np.diff(self.cost, axis=1), -np.diff(self.unavailability, axis=1)
        slope = np.divide(gain, extra, out=np.zeros_like(gain), where=extra > 0)
        slope = np.minimum.accumulate(slope, axis=1)  # rounding must not put a pipe's steps out of order
        pipe, step = np.nonzero(extra > 0)
        # Pipes without weight come last, and so get only what no other pipe can use.
        order = np.lexsort((step, -slope[pipe, step], -weight[pipe] * slope[pipe, step]))
        self.pipe, step = pipe[order], step[order]
        self.price = weight[self.pipe] * slope[self.pipe, step]
        self.budget = self.cost[:, 0].sum() + np.concatenate([[0], np.cumsum(extra[self.pipe, step])])
        gained = np.concatenate([[0], np.cumsum(weight[self.pipe] * gain[self.pipe, step])])
        self.weighted_unavailability = weight @ self.unavailability[:, 0] - gained

    def climb(self, budget: float) -> tuple[np.ndarray, np.ndarray, float]:
        """Each pipe's place on its path, the share of a further step that it gets, and the return on more money."""
        steps = max(int(np.searchsorted(self.budget, budget * (1 + 1e-12), "right")) - 1, 0)
        place, share = np.bincount(self.pipe[:steps], minlength=len(self.path)), np.zeros(len(self.path))
        if steps == len(self.pipe):
            return place, share, 0.0
        if budget > self.budget[steps] * (1 + 1e-12):
            share[self.pipe[steps]] = (budget - self.budget[steps]) / (self.budget[steps + 1] - self.budget[steps])
        return place, share, float(self.price[steps])
