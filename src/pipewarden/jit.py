"""How our numeric loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compiled on first use, kept on disk for later runs, and free to run on several threads."""
    try:
        return cast(F, numba.njit(function, cache=True, nogil=True, error_model="numpy"))
    except RuntimeError:  # no folder can be written, so every run compiles
        return cast(F, numba.njit(function, nogil=True, error_model="numpy"))
