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
    "risk.valves": ["valves"],
    "risk.reliability": ["reliability"],
    "risk.tolerance": ["tolerance"],
    "calls.investment": ["add_valves", "fund", "replace"],
    "calls.siting": ["sensors"],
    "planning.ration": ["ration"],
    "calls.earthquake": ["quake"],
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
    "add_valves",
    "check",
    "criticality",
    "fund",
    "load",
    "load_demo",
    "quake",
    "ration",
    "reliability",
    "replace",
    "segments",
    "sensors",
    "shutoff",
    "tolerance",
    "valves",
    "write",
]

if TYPE_CHECKING:
    from pipewarden.calls.earthquake import quake
    from pipewarden.calls.investment import add_valves, fund, replace
    from pipewarden.calls.siting import sensors
    from pipewarden.demo import load_demo
    from pipewarden.errors import InputError, OutputError, PipewardenError, SolverError
    from pipewarden.network.system import System
    from pipewarden.options import Compute, Conditions
    from pipewarden.planning.ration import ration
    from pipewarden.readers.load import load
    from pipewarden.reports.write import write
    from pipewarden.risk.check import check
    from pipewarden.risk.criticality import criticality
    from pipewarden.risk.reliability import reliability
    from pipewarden.risk.segments import segments
    from pipewarden.risk.shutoff import shutoff
    from pipewarden.risk.study import Result
    from pipewarden.risk.tolerance import tolerance
    from pipewarden.risk.valves import valves
else:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"pipewarden.{module}"), name)
        raise AttributeError(f"module 'pipewarden' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
