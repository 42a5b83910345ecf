"""The valves whose maintenance removes the most risk."""

import numpy as np

from pipewarden.options import Compute
from pipewarden.topology.failure_paths import Barriers, Spreads


def maintenance_order(
    barriers: Barriers, spreads: Spreads, risk: np.ndarray, maintained_failure: float, most: int, compute: Compute
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `most` valves, best first, and the risk that each removes once those before it are maintained.

    `risk` is each spread's part of the total. The total is linear in any one barrier's chance of holding, so
    maintenance only rescales those parts and nothing is solved again.
    """
    size, risk = len(barriers), risk.copy()
    valves = np.flatnonzero(barriers.of_valve >= 0)
    barrier, log_hold = barriers.of_valve[valves], barriers.log_hold.copy()
    lift = np.maximum(np.log1p(-min(maintained_failure, 1 - 1e-12)) - barriers.valve_log_hold[valves], 0)
    failing_in, holding_in = spreads.failed.transposed(size), spreads.held.transposed(size)
    least = 1e-9 * np.abs(risk).sum()

    def rescaling(which: np.ndarray, by: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The factors on the chances that barriers fail and hold, when the log of the latter rises `by`."""
        now, then = np.expm1(log_hold[which]), np.expm1(np.minimum(log_hold[which] + by, 0))
        return np.divide(then, now, out=np.ones(len(which)), where=now < 0), np.exp(by)

    chosen, removed = list[int](), list[float]()
    if_failing, if_holding = failing_in.total(risk), holding_in.total(risk)
    while len(chosen) < most and lift.any():
        compute.report("Choosing valves to maintain", len(chosen), most)
        sharing = np.maximum(np.bincount(barrier, lift > 0, size)[barrier], 1)
        alone, together = (
            if_failing[barrier] * (1 - fails) + if_holding[barrier] * (1 - holds)
            for fails, holds in (rescaling(barrier, by) for by in (lift, np.bincount(barrier, lift, size)[barrier]))
        )
        # Of two inoperable valves side by side, neither helps by itself.
        worst = np.zeros(size)
        np.maximum.at(worst, barrier, lift)
        score = np.where((lift > 0) & (lift == worst[barrier]), np.maximum(alone, together / sharing), 0)
        if not score[best := int(np.argmax(score))] > least:
            break
        chosen.append(valves[best])
        removed.append(alone[best])
        factors = rescaling(barrier[[best]], lift[[best]])
        for rows, factor in zip((failing_in[barrier[best]], holding_in[barrier[best]]), factors, strict=True):
            change = risk[rows] * (factor - 1)
            risk[rows] *= factor
            for totals, lists in ((if_failing, spreads.failed), (if_holding, spreads.held)):
                touched = lists.take(rows)
                totals += np.bincount(touched.items, change[touched.rows], size)
        log_hold[barrier[best]] += lift[best]
        lift[best] = 0
    return np.array(chosen, np.int64), np.array(removed)
