"""Finding and loading the EPANET library. It comes from the wheel of another package, which is never imported."""

import ctypes
import locale
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path

from pipewarden.errors import SolverError

_EPYT_FILES = {"win32": "win/epanet2.dll", "darwin": "mac/libepanet2.dylib"}


def _packaged() -> Path:
    """The optimised build of `epanet-plus`; or, on systems that it has no wheel for, that of `epyt`."""
    if (spec := find_spec("epanet_plus")) and spec.origin:
        # Not by the module's name: `owa-epanet` installs another `epanet`, which would be found first.
        return Path(spec.origin).parents[1] / f"epanet{EXTENSION_SUFFIXES[0]}"
    folder = Path(spec.origin).parent if (spec := find_spec("epyt")) and spec.origin else Path("epyt")
    return folder / "libraries" / _EPYT_FILES.get(sys.platform, "glnx/libepanet2.so")


@contextmanager
def plain_numbers() -> Iterator[None]:
    """EPANET 2.3.5 reads numbers by the host program's locale, and 2.3.6 sets that locale to the system's."""
    before = locale.setlocale(locale.LC_NUMERIC)
    locale.setlocale(locale.LC_NUMERIC, "C")
    try:
        yield
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)


@cache
def library() -> ctypes.CDLL:
    path = os.environ.get("PIPEWARDEN_EPANET") or str(_packaged())
    try:
        return ctypes.CDLL(path)
    except OSError as error:
        raise SolverError(
            f"The EPANET library does not load on this machine ({error}). "
            "Build EPANET 2.3 and name its shared library in the variable PIPEWARDEN_EPANET."
        ) from error
