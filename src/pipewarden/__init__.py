"""Shut-off plans, segment criticality and risk for water and gas networks.

The names in `__all__` are the public API; the subpackages are internal. They load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "errors": ["InputError", "OutputError", "PipewardenError", "SolverError"],
    "options": ["Compute", "Conditions"],
    "network.system": ["System"],
    "readers.load": ["load"],
    "demo": ["load_demo"],
    "risk.study": ["Result"],
    "risk.check": ["check"],
    "risk.segments": ["segments"],
    "risk.shutoff": ["shutoff"],
    "risk.criticality": ["criticality"],
    "reports.write": ["write"],
}
__all__ = [
    "Compute",
    "Conditions",
    "InputError",
    "OutputError",
    "PipewardenError",
    "Result",
    "SolverError",
    "System",
    "check",
    "criticality",
    "load",
    "load_demo",
    "segments",
    "shutoff",
    "write",
]

if TYPE_CHECKING:
    from pipewarden.demo import load_demo
    from pipewarden.errors import InputError, OutputError, PipewardenError, SolverError
    from pipewarden.network.system import System
    from pipewarden.options import Compute, Conditions
    from pipewarden.readers.load import load
    from pipewarden.reports.write import write
    from pipewarden.risk.check import check
    from pipewarden.risk.criticality import criticality
    from pipewarden.risk.segments import segments
    from pipewarden.risk.shutoff import shutoff
    from pipewarden.risk.study import Result
else:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"pipewarden.{module}"), name)
        raise AttributeError(f"module 'pipewarden' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
