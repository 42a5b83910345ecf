"""How our numeric loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F, **options: bool) -> F:
    """Compiled on first use, kept on disk for later runs, and free to run on several threads."""
    common: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        return cast(F, numba.njit(cache=True, **common)(function))
    except RuntimeError:  # no folder can be written, so every run compiles
        return cast(F, numba.njit(**common)(function))


def allow_in_kernels(function: Callable[..., Any]) -> None:
    """Like `inner`, for a function that stays plain Python when Python calls it."""
    register_jitable(error_model="numpy", _nrt=False, forceinline=True)(function)


def inner(function: F) -> F:
    """A function that only kernels call. It cannot allocate, and so spends nothing on counting references."""
    options: dict[str, Any] = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", **options)(function))
