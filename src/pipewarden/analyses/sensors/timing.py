"""A time limit that nested searches share, and binary programs solved within it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import LinearConstraint
from scipy.sparse import sparray

from pipewarden.study.highs import minimise


@dataclass(frozen=True)
class Deadline:
    end: float
    pulse: Callable[[], None]  # reports progress, which is also how a run is cancelled

    @classmethod
    def after(cls, seconds: float, pulse: Callable[[], None] = lambda: None) -> "Deadline":
        return cls(time.monotonic() + seconds, pulse)

    @property
    def left_s(self) -> float:
        return max(self.end - time.monotonic(), 0)

    def part(self, share: float) -> "Deadline":
        """This share of the time that is left."""
        return Deadline.after(share * self.left_s, self.pulse)


def solve_binary(
    cost: np.ndarray, matrix: sparray, least: np.ndarray, binary: int, deadline: Deadline, most: np.ndarray | float = 1
) -> tuple[np.ndarray | None, float]:
    """Minimises cost·x with matrix·x ≥ least and 0 ≤ x ≤ most, the first `binary` variables being whole.

    Returns which of those are 1, or None if time ran out before any solution, and a bound on the cost.
    """
    whole, rows = np.arange(len(cost)) < binary, [LinearConstraint(matrix, least)]
    found = minimise(cost, rows, seconds=deadline.left_s, integrality=whole, upper=most)
    # These programs always have a solution, so a claim that there is none is round-off and proves nothing.
    return None if found.x is None else found.x[:binary] > 0.5, found.bound if found.bound < math.inf else -math.inf
