"""All the inputs of a study, read together."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path

import numpy as np

from pipewarden.errors import InputError
from pipewarden.network.system import Assets, Customers, Stray, System
from pipewarden.readers.assets import read_assets, renamed_materials
from pipewarden.readers.coefficients import read_coefficients
from pipewarden.readers.customers import read_customers
from pipewarden.readers.inp.model import read_inp
from pipewarden.readers.records import LAYER_SUFFIXES, split_layer
from pipewarden.readers.tables.naming import MappedReading
from pipewarden.readers.text import Reading
from pipewarden.readers.valves import note_demand_on_valves, read_valves
from pipewarden.wording import option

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
    sources: Source | None = None,
    coefficients: Source | None = None,
    snap_tolerance: float | None = None,
    join_tolerance: float | None = None,
    columns: Mapping[str, str] | None = None,
    materials: Mapping[str, str] | None = None,
    crs: str | None = None,
    encoding: str | None = None,
) -> System:
    """Reads a model and what goes with it, or raises `InputError`.

    Args:
        model: An EPANET .inp file; or a GeoPackage or folder with layers pipes, valves, customers and sources.
        valves: A table, a GIS point layer, "tcv", "generate:N" or "generate:N-1".
        assets: A table of pipe ages, break rates and costs.
        customers: A table of customers by node, or a GIS layer of them.
        sources: For a network from GIS, a layer of the points that feed it.
        coefficients: A TOML file of values that replace those that `pipewarden coefficients` prints.
        snap_tolerance: How far a valve point may lie from its pipe, in an EPANET model's map units or else in
            metres. About 3 m by default.
        join_tolerance: How far, in metres, the end of a GIS pipe may lie from the pipe it joins. 0.25 by default.
        columns: Your headings in GIS layers by our names, such as {"diameter_mm": "SIZE"}.
        materials: Our names for your materials, such as {"M1": "steel"}.
        crs: The model's coordinate system, such as "EPSG:3826", if the layers are in another.
        encoding: The code page of files that are not Unicode. Guessed, with a note, by default.
    """
    if snap_tolerance is not None and not snap_tolerance >= 0:
        raise InputError(f"The snap tolerance is {snap_tolerance}.", "Give a distance of 0 or more.")
    if join_tolerance is not None and not 0 <= join_tolerance <= 50:
        raise InputError(f"The join tolerance is {join_tolerance}.", "Give a distance of 0 to 50 m.")
    if crs:
        from pipewarden.readers.gis.layers import parse_crs

        parse_crs(crs)
    given = {
        "model": model,
        "valves": valves,
        "assets": assets,
        "customers": customers,
        "sources": sources,
        "coefficients": coefficients,
    }
    for name, source in given.items():
        if not isinstance(source, str | PathLike | None):
            raise TypeError(f"{name} must be the path of a file, not a {type(source).__name__}.")
    inputs = {name: fspath(source) for name, source in given.items() if source is not None}
    reading = MappedReading(encoding, columns=dict(columns or {}))
    with _no_cycle_collection():
        if Path(model).is_dir() or split_layer(inputs["model"])[0].suffix.lower() in LAYER_SUFFIXES:
            from pipewarden.readers.gis.network import read_gis_system

            system = read_gis_system(inputs, crs, join_tolerance, snap_tolerance, reading)
        elif sources is not None:
            mend = f"Leave out {option('sources')}, which is for networks from GIS."
            raise InputError("An EPANET model has sources of its own.", mend, file=inputs["model"])
        else:
            system = _read_epanet_system(inputs, crs, snap_tolerance, reading)
    if materials:
        system = replace(system, assets=renamed_materials(system.assets, materials, reading))
    if columns:
        from pipewarden.readers.gis.hazard import HEADINGS as READ_LATER

        reading.require_used(set(columns) - set(READ_LATER))
    values = read_coefficients(None if coefficients is None else Path(coefficients), reading)
    return replace(
        system, coefficients=values, findings=tuple(reading.findings), columns=reading.columns, encoding=encoding
    )


def _read_epanet_system(
    inputs: dict[str, str], crs: str | None, snap_tolerance: float | None, reading: Reading
) -> System:
    network = replace(read_inp(Path(inputs["model"]), reading), crs=crs)
    placed = None
    strays: list[Stray] = []
    if "valves" in inputs:
        placed, strays, layer_crs = read_valves(inputs["valves"], network, snap_tolerance, reading)
        network = replace(network, crs=crs or layer_crs)
        note_demand_on_valves(placed, network, reading)
    known = Assets.unknown(network.link_count)
    if "assets" in inputs:
        known = read_assets(Path(inputs["assets"]), network, reading)
    if "customers" in inputs:
        served = read_customers(inputs["customers"], network, placed, reading)
    else:
        demands = network.hydraulics.demands
        served = Customers.one_each(network, np.unique(demands.node[demands.base_lps > 0]))
    return System(network, placed, known, served, {}, strays=tuple(strays), inputs=inputs)
