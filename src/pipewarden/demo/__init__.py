"""Alderbrook, an invented town to try things on. scripts/make_demo_town.py draws it."""

from dataclasses import replace
from pathlib import Path

from pipewarden.network.system import System
from pipewarden.readers.load import load

TOWN = Path(__file__).parent / "town"


def load_demo() -> System:
    """The demo town with its valves, pipe ages and customers."""
    tables = {name: TOWN / f"{name}.csv" for name in ("valves", "assets", "customers")}
    system = load(TOWN / "town.inp", valves=tables["valves"], assets=tables["assets"], customers=tables["customers"])
    names = {role: Path(path).name for role, path in system.inputs.items()}
    return replace(system, network=replace(system.network, name="Alderbrook"), inputs=names)
