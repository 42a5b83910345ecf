"""Options that commands share. A command names a group as a parameter, and gets all its options."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

import pipewarden
from pipewarden.errors import InputError
from pipewarden.network.units import PRESSURE_UNITS
from pipewarden.options import Conditions

if TYPE_CHECKING:
    from pipewarden.network.system import System


def option(text: str, metavar: str | None = None, *names: str, panel: str | None = None, **more: Any) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, **more)


_input = functools.partial(option, panel="Inputs")
_condition = functools.partial(option, panel="Conditions")
_work = functools.partial(option, panel="Computing")
_output = functools.partial(option, panel="Output")

Duration = Annotated[str | None, option("Also run outages this long, such as 8h, with tanks draining.", "TIME")]
TimeLimit = Annotated[float, option("Seconds to search before giving the best plan and its gap.", "SECONDS")]


@dataclass
class Inputs:
    model: Annotated[
        str,
        typer.Argument(
            help="An EPANET .inp file, or a GeoPackage or folder of GIS layers.", metavar="MODEL", show_default=False
        ),
    ]
    valves: Annotated[str | None, _input("A table or point layer, or: tcv, generate:N, generate:N-1.", "FILE")] = None
    assets: Annotated[str | None, _input("A table of pipe ages, break rates and costs.", "FILE")] = None
    customers: Annotated[str | None, _input("A table or layer of customers.", "FILE")] = None
    sources: Annotated[str | None, _input("For GIS pipes, a layer of the points that feed them.", "FILE")] = None
    coefficients: Annotated[str | None, _input("Your own values for those of 'pipewarden coefficients'.", "FILE")] = (
        None
    )
    snap_tolerance: Annotated[
        float | None,
        _input(
            "How far a valve may lie from its pipe, in map units (GIS: metres).", "DISTANCE", show_default="about 3 m"
        ),
    ] = None
    join_tolerance: Annotated[
        float | None,
        _input("How far apart GIS pipes may be and still join, in metres.", "DISTANCE", show_default="0.25"),
    ] = None
    column: Annotated[list[str] | None, _input("A heading in your layers, as in diameter_mm=SIZE.", "OURS=YOURS")] = (
        None
    )
    material: Annotated[list[str] | None, _input("What a material is, as in M1=steel.", "YOURS=OURS")] = None
    crs: Annotated[str | None, _input("The model's coordinate system, if layers are in another.", "EPSG:N")] = None
    encoding: Annotated[
        str | None, _input("The code page of files that are not Unicode.", "NAME", show_default="guessed")
    ] = None

    def load(self) -> "System":
        values = dict(vars(self))
        columns, materials = _pairs(values.pop("column"), "--column"), _pairs(values.pop("material"), "--material")
        return pipewarden.load(**values, columns=columns, materials=materials)


def _pairs(texts: list[str] | None, name: str) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        left, _, right = (part.strip() for part in text.partition("="))
        if not left or not right:
            raise InputError(f"{name} {text} is not a pair of names.", "Write it like diameter_mm=SIZE or M1=steel.")
        pairs[left] = right
    return pairs


def amount(text: str, units: Mapping[str, float], name: str, what: str, mend: str) -> float:
    """A number with one of these units, which may be left out, in the unit whose factor is 1."""
    factors = {unit.lower(): factor for unit, factor in units.items()} | {"": 1.0}
    match = re.fullmatch(r"\s*(-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\S*)\s*", text.lower().replace("³", "3"))
    if not match or match[2] not in factors:
        raise InputError(f"{name} {text} is not a {what}.", mend)
    return float(match[1]) * factors[match[2]]


def metres(text: str, name: str) -> float:
    return amount(text, PRESSURE_UNITS, name, "pressure", "Write metres, or add a unit: 30psi, 2bar, 200kPa, 65ft.")


@dataclass
class Moment:
    at: Annotated[str, _condition("The model time studied: H:MM, or peak for the highest demand.", "TIME")] = "peak"
    required_pressure: Annotated[str, _condition("Demand is met from here: metres, or such as 30psi.", "PRESSURE")] = (
        "20"
    )
    minimum_pressure: Annotated[str, _condition("Nothing is delivered below this.", "PRESSURE")] = "0"
    pressure_exponent: Annotated[float, _condition("The power of pressure that delivery follows.", "E")] = 0.5
    year: Annotated[int | None, _condition("The year for pipe ages.", "YEAR", "--year", show_default="this year")] = (
        None
    )

    def conditions(self) -> Conditions:
        return Conditions(
            at=self.at,
            required_pressure_m=metres(self.required_pressure, "--required-pressure"),
            minimum_pressure_m=metres(self.minimum_pressure, "--minimum-pressure"),
            pressure_exponent=self.pressure_exponent,
            year=self.year,
        )


@dataclass
class Work:
    engine: Annotated[Literal["auto", "epanet"], _work("Our own solver with EPANET behind it, or EPANET alone.")] = (
        "auto"
    )
    jobs: Annotated[int | None, _work("Threads to use.", "N", show_default="all cores")] = None
    scheduler: Annotated[str | None, _work("Send the outages to this Dask scheduler.", "URL")] = None
    verify: Annotated[int, _work("Solve N outages again in EPANET and report the difference.", "N")] = 0
    seed: Annotated[int, _work("Fixes every random choice.", "N")] = 0


@dataclass
class Output:
    output: Annotated[
        Path | None,
        _output("The folder for results.", "DIR", "--output", "-o", show_default="pipewarden-results/COMMAND"),
    ] = None
    excel: Annotated[bool, _output("Also write results.xlsx.", "", "--excel")] = False
    geopackage: Annotated[bool, _output("Also write results.gpkg.", "", "--geopackage")] = False
    json: Annotated[bool, _output("Print JSON instead of the summary.", "", "--json")] = False


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer the fields of each dataclass parameter, and hands the command the dataclass."""
    parameters, groups = list[inspect.Parameter](), {}
    for parameter in inspect.signature(command).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = group = parameter.annotation
            parameters += inspect.signature(group).parameters.values()  # type: ignore[arg-type]
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})  # type: ignore[operator]
        command(**values)

    expanded.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in parameters])  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded
