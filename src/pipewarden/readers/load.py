"""All the inputs of a study, read together."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path

import numpy as np

from pipewarden.errors import InputError
from pipewarden.network.system import Assets, Customers, Stray, System
from pipewarden.readers.assets import read_assets
from pipewarden.readers.coefficients import read_coefficients
from pipewarden.readers.customers import read_customers
from pipewarden.readers.inp import read_inp
from pipewarden.readers.text import Reading
from pipewarden.readers.valves import note_demand_on_valves, read_valves

Source = str | PathLike[str]


@contextmanager
def _no_cycle_collection() -> Iterator[None]:
    """Reading makes a list for every line and no cycles; looking for them would double its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def load(
    model: Source,
    *,
    valves: Source | None = None,
    assets: Source | None = None,
    customers: Source | None = None,
    coefficients: Source | None = None,
    snap_tolerance: float | None = None,
    crs: str | None = None,
    encoding: str | None = None,
) -> System:
    """Reads a model and what goes with it, or raises `InputError`.

    Args:
        model: An EPANET .inp file.
        valves: A table, a GIS point layer, "tcv", "generate:N" or "generate:N-1".
        assets: A table of pipe ages, break rates and costs.
        customers: A table of customers by node, or a GIS layer of them.
        coefficients: A TOML file of values that replace those that `pipewarden coefficients` prints.
        snap_tolerance: How far a valve point may lie from its pipe, in map units. About 3 m by default.
        crs: The model's coordinate system, such as "EPSG:3826", if the layers are in another.
        encoding: The code page of files that are not Unicode. Guessed, with a note, by default.
    """
    if snap_tolerance is not None and not snap_tolerance >= 0:
        raise InputError(f"The snap tolerance is {snap_tolerance}.", "Give a distance of 0 or more.")
    if crs:
        from pipewarden.readers.gis import parse_crs

        parse_crs(crs)
    given = {
        "model": model,
        "valves": valves,
        "assets": assets,
        "customers": customers,
        "coefficients": coefficients,
    }
    inputs = {name: fspath(source) for name, source in given.items() if source is not None}
    reading = Reading(encoding)
    with _no_cycle_collection():
        network = replace(read_inp(Path(model), reading), crs=crs)
        placed = None
        strays: list[Stray] = []
        if valves is not None:
            placed, strays, layer_crs = read_valves(inputs["valves"], network, snap_tolerance, reading)
            network = replace(network, crs=crs or layer_crs)
            note_demand_on_valves(placed, network, reading)
        known = Assets.unknown(network.link_count) if assets is None else read_assets(Path(assets), network, reading)
        if customers is None:
            demands = network.hydraulics.demands
            served = Customers.one_each(network, np.unique(demands.node[demands.base_lps > 0]))
        else:
            served = read_customers(inputs["customers"], network, placed, reading)
    values = read_coefficients(None if coefficients is None else Path(coefficients), reading)
    return System(network, placed, known, served, values, tuple(reading.findings), tuple(strays), inputs)
