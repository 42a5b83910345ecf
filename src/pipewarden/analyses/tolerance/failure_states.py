"""Which of many independent pipes are out at once: exact chances by number, and the states themselves."""

from itertools import chain, combinations
from math import comb

import numpy as np

from pipewarden.errors import InputError

_MOST_CELLS = 20_000_000
_NEGLIGIBLE = -45.0  # the log of a ratio that is lost in round-off
LEAST_SAMPLE = 10


class FailureCounts:
    """The Poisson-binomial distribution, in logarithms and with tails summed from their far end.

    A state's probability is that of no failure times the product of its failed pipes' odds.
    """

    def __init__(self, unavailability: np.ndarray) -> None:
        out = np.minimum(unavailability, 1 - 1e-15)
        self.size, self.mean = len(out), float(out.sum())
        self._log_odds, self._log_none = np.log(out) - np.log1p(-out), float(np.log1p(-out).sum())
        # [r][i] is the log of the sum, over the sets of r pipes from pipe i on, of the product of their odds.
        self._sums = [np.zeros(self.size + 1)]

    def log_exactly(self, failures: int) -> float:
        if failures > self.size:
            return -np.inf
        if max(failures, self.mean) * self.size > _MOST_CELLS:
            raise InputError(
                f"States with {max(failures, self.mean):,.0f} of {self.size:,} pipes out at once are too "
                "many to follow.",
                "Ask for fewer failures, or check the availabilities: they are shares of time, such as 0.9995.",
            )
        while len(self._sums) <= failures:
            terms = self._log_odds + self._sums[-1][1:]
            self._sums.append(np.append(np.logaddexp.accumulate(terms[::-1])[::-1], -np.inf))
        return self._log_none + float(self._sums[failures][0])

    def log_at_least(self, failures: int) -> float:
        total = -np.inf
        for number in range(failures, self.size + 1):
            total = np.logaddexp(total, term := self.log_exactly(number))
            if number > self.mean and term < total + _NEGLIGIBLE:
                break
        return float(total)

    def beyond(self, most: int, order: int) -> float:
        """The chance of more than `most` failures, given at least `order`."""
        return float(np.exp(self.log_at_least(max(most + 1, order)) - self.log_at_least(order)))

    def enough(self, order: int, error: float) -> int:
        """The fewest failures to simulate for this error."""
        if error == 0:
            return self.size
        return next(most for most in range(order, self.size + 1) if self.beyond(most, order) <= error)

    def every(self, failures: int) -> tuple[np.ndarray, np.ndarray]:
        """All states with this many failures, a row each, and their probabilities given that number."""
        rows = np.fromiter(chain.from_iterable(combinations(range(self.size), failures)), np.int64)
        rows = rows.reshape(comb(self.size, failures), failures)
        return rows, np.exp(self._log_odds[rows].sum(axis=1) + self._log_none - self.log_exactly(failures))

    def sample(self, failures: int, size: int, random: np.random.Generator) -> np.ndarray:
        """Independent states with this many failures, each as likely as it really is."""
        self.log_exactly(failures)
        rows, first = np.zeros((size, failures), np.int64), np.zeros(size, np.int64)
        for column in range(failures):
            sums = self._sums[failures - column]
            rows[:, column] = np.searchsorted(-sums, random.exponential(size=size) - sums[first], "right") - 1
            first = rows[:, column] + 1
        return rows


def share_out(sizes: list[int], importance: np.ndarray, simulations: int) -> list[int]:
    """How many states to simulate of each stratum: in step with its importance, and all of a small one."""
    given, rest = list(sizes), list(range(len(sizes)))
    while rest:
        spare = max(simulations - LEAST_SAMPLE * len(rest), 0)
        weight = importance[rest] + 1e-300
        offers = dict(zip(rest, (LEAST_SAMPLE + spare * (weight / weight.sum())).astype(int).tolist(), strict=True))
        if not (small := [stratum for stratum in rest if sizes[stratum] <= offers[stratum]]):
            return [offers.get(stratum, size) for stratum, size in enumerate(given)]
        simulations -= sum(sizes[stratum] for stratum in small)
        rest = [stratum for stratum in rest if stratum not in small]
    return given
