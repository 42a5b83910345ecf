"""The public `quake`, which reads its files and hands them to the analysis."""

from dataclasses import replace
from os import PathLike, fspath
from typing import Literal

import pandas as pd

from pipewarden.network.system import System
from pipewarden.options import Compute, Conditions
from pipewarden.readers.damage import read_damage
from pipewarden.readers.hazard import with_hazard
from pipewarden.readers.text import Reading
from pipewarden.risk.arguments import require_system
from pipewarden.seismic.quake import Options, Quake, assess


def quake(
    system: System,
    hazard: str | PathLike[str] | None = None,
    *,
    damage: str | PathLike[str] | pd.DataFrame | None = None,
    runs: int = 10_000,
    crews: int = 1,
    recovery_runs: int | None = None,
    shaking: Literal["auto", "pga", "pgv"] = "auto",
    order: Literal["best", "supply", "traffic", "fire"] = "best",
    conditions: Conditions | None = None,
    compute: Compute | None = None,
) -> Quake:
    """Estimates an earthquake's damage, who loses supply and for how long, and the best order of repair.

    Args:
        hazard: A GIS layer of areas with their ground motion, or a USGS ShakeMap's grid.xml.
        damage: The breaks found after a real earthquake, by pipe or by place. Nothing is then sampled, and a
            hazard only gives the traffic and fire weights.
        runs: How many earthquakes to draw.
        crews: How many breaks are mended at once.
        recovery_runs: For how many of the runs the recovery is followed; 0 for none. By default up to 10,000,
            and up to 500 for an EPANET model.
        shaking: The measure that damage follows. "auto" prefers PGA in a layer and PGV in a ShakeMap.
        order: The order of repair that the work lists for `damage` follow.
    """
    require_system(system)
    options = Options(runs=runs, crews=crews, recovery_runs=recovery_runs, shaking=shaking, order=order)
    observed = None
    if hazard is not None:
        system = with_hazard(system, fspath(hazard))
    if damage is not None:
        reading, source = Reading(system.encoding), damage if isinstance(damage, pd.DataFrame) else fspath(damage)
        observed = read_damage(source, system.network, reading)
        inputs = {**system.inputs, "damage": source if isinstance(source, str) else "(data frame)"}
        system = replace(system, inputs=inputs, findings=(*system.findings, *reading.findings))
    return assess(system, observed, options, conditions, compute)
