"""Harmony search for the pressures at which demands and a demand-driven run agree (Baek, Jun and Kim)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_STEP = 0.1  # a harmony's gap is this share of the way to the computed pressures, as far as the limits allow


@dataclass(frozen=True)
class Harmony:
    memory: int
    memory_rate: float
    pitch_rate: float
    agreement_m: float
    most_runs: int
    seed: int


def search(
    respond: Callable[[np.ndarray], np.ndarray | None], low: np.ndarray, high: np.ndarray, settings: Harmony
) -> np.ndarray | None:
    """Pressures between `low` and `high` that `respond` gives back, or None if none are found.

    Outside those limits demand does not change, so a response beyond a limit agrees with the limit itself.
    """
    random, size = np.random.default_rng(settings.seed), len(low)
    assumed, gaps = np.zeros((settings.memory, size)), np.zeros((settings.memory, size))
    discord, columns = np.full(settings.memory, np.inf), np.arange(size)
    for run in range(settings.most_runs):
        best = int(np.argmin(discord))
        if run == 0:
            trial = high
        elif run < settings.memory:
            trial = random.uniform(low, high)
        elif run % 2:
            trial = _retuned(assumed, gaps, discord, random)
        else:
            source = random.integers(settings.memory, size=size)
            pitched = random.random(size) < settings.pitch_rate
            trial = assumed[source, columns] + pitched * random.random(size) * gaps[source, columns]
            fresh = assumed[best] + random.uniform(-1, 1, size) * np.ptp(assumed, axis=0)
            trial = np.where(random.random(size) < settings.memory_rate, trial, fresh)
        trial = np.clip(trial, low, high)
        if (computed := respond(trial)) is None:
            continue
        if np.abs(np.clip(computed, low, high) - trial).max(initial=0) <= settings.agreement_m:
            return trial
        gap = np.clip(trial + _STEP * (computed - trial), low, high) - trial
        if (value := gap @ gap) < discord[worst := int(np.argmax(discord))]:
            assumed[worst], gaps[worst], discord[worst] = trial, gap, value
    return None


def _retuned(assumed: np.ndarray, gaps: np.ndarray, discord: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The blend of some remembered harmonies whose gaps most nearly cancel, moved part of the way across the rest."""
    best, *others = np.argsort(discord, kind="stable")[: random.integers(1, len(discord) + 1)]
    blend = np.linalg.lstsq((gaps[others] - gaps[best]).T, -gaps[best], rcond=1e-8)[0]
    gap = gaps[best] + blend @ (gaps[others] - gaps[best])
    return assumed[best] + blend @ (assumed[others] - assumed[best]) + 10 ** random.uniform(-2, 1) * gap
