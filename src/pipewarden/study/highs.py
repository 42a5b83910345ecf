"""Integer programs through HiGHS, with a time limit, a proven bound and nothing printed."""

import ctypes
import math
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from pipewarden.errors import InputError

_lock = threading.Lock()
_solving = 0
_real_stdout: int | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    x: np.ndarray | None  # None if nothing feasible was found
    bound: float  # no solution costs less: inf if there is none, -inf if nothing is proven


def require_time_limit(seconds: float) -> None:
    if not seconds > 0:
        raise InputError(f"The time limit is {seconds:g} seconds.", "Give more than 0.")


def _flush_c_streams() -> None:
    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)


@contextmanager
def _silenced() -> Iterator[None]:
    """HiGHS prints a few lines whatever its options say, and they would spoil --json."""
    global _solving, _real_stdout
    with _lock, suppress(OSError):  # a windowed program has no standard output
        _solving += 1
        if _solving == 1:
            _flush_c_streams()
            _real_stdout = os.dup(1)
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, 1)
            os.close(nowhere)
    try:
        yield
    finally:
        with _lock:
            _solving -= 1
            if not _solving and _real_stdout is not None:
                _flush_c_streams()
                os.dup2(_real_stdout, 1)
                os.close(_real_stdout)
                _real_stdout = None


def minimise(
    cost: np.ndarray,
    constraints: Sequence[LinearConstraint],
    *,
    seconds: float,
    gap: float = 0.0,
    integrality: np.ndarray | int = 1,
    upper: np.ndarray | float = 1.0,
    nodes: int | None = None,
    presolve: bool = True,
) -> Solution:
    """The least `cost @ x` with 0 ≤ x ≤ upper, to within the relative `gap`.

    HiGHS also stops at an absolute gap of 1e-6, so scale the costs to be large beside that. It looks at the
    clock only now and then, so reduce a large model first. A limit on `nodes` stops it at the same point on
    every machine.
    """
    options = {"time_limit": max(seconds, 0.01), "mip_rel_gap": gap, "node_limit": nodes, "presolve": presolve}
    with _silenced():
        found = milp(cost, constraints=constraints, integrality=integrality, bounds=Bounds(0, upper), options=options)
    if found.status == 2:
        return Solution(None, math.inf)
    bound = found.get("mip_dual_bound")
    if bound is None or math.isnan(bound):
        bound = found.fun if found.status == 0 else -math.inf
    return Solution(found.x, float(bound))
