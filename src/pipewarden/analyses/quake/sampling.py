"""Random earthquakes. Each depends only on the seed and its own number."""

from collections.abc import Iterator

import numpy as np
from scipy.special import pdtr

from pipewarden.ragged import Ragged, offsets, spans

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_BREAKS_AT_ONCE = 500_000


def _mixed(state: np.ndarray) -> np.ndarray:
    """The output function of SplitMix64, which can give any place in its stream at once."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return state ^ (state >> np.uint64(31))


def _uniform(state: np.ndarray) -> np.ndarray:
    return (_mixed(state) >> np.uint64(11)) * 2.0**-53


def earthquakes(expected: np.ndarray, runs: int, seed: int, most_runs: int) -> Iterator[Ragged]:
    """In batches, the site of every break of each run.

    Independent Poisson counts by site are the same as a Poisson total, spread in proportion. That costs time by
    the break instead of by the site. Both draws invert a distribution, so a slight change in the rates, as from
    another map projection, leaves nearly every break where it was.
    """
    running = np.cumsum(expected)
    total = running[-1]
    at_most = pdtr(np.arange(int(total + 12 * np.sqrt(total) + 40)), total)
    origin = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    # Most breaks find their site in this table, which is much quicker than searching.
    slots = 8 * len(expected)
    first_in_slot = np.searchsorted(running, np.arange(slots + 1) / slots * total, "right")
    step = min(most_runs, 64 * max(1, int(_BREAKS_AT_ONCE / 64 / max(total, 1))))
    for begin in range(0, runs, step):
        stream = _mixed(origin + np.arange(begin, min(begin + step, runs), dtype=np.uint64) * _GOLDEN)
        sizes = np.searchsorted(at_most, _uniform(stream), "right")
        share = _uniform(np.repeat(stream, sizes) + spans(np.ones_like(sizes), sizes).astype(np.uint64) * _GOLDEN)
        slot = (share * slots).astype(np.int64)
        site = first_in_slot[slot]
        unsure = site != first_in_slot[slot + 1]
        site[unsure] = np.searchsorted(running, share[unsure] * total, "right")
        yield Ragged(offsets(sizes), site.clip(max=len(expected) - 1))
