"""The analysis commands described for the web application, which builds its forms from them."""

import dataclasses
import inspect
import types
from collections.abc import Callable, Iterator
from enum import Enum
from pathlib import Path
from typing import Any, Literal, Union, get_args, get_origin

from pydantic import ConfigDict, create_model

from pipewarden.cli import earthquake, investment, isolation, operations, reliability
from pipewarden.cli.options import Inputs, Moment, Output, Work
from pipewarden.server.settings import Analysis


def compare(inputs: Inputs, moment: Moment, work: Work, output: Output) -> None:
    """Compare a what-if with the network as it is: risk, shortage and customers, pipe by pipe."""


_ANALYSES: list[Any] = [isolation.criticality, isolation.segments, isolation.shutoff, isolation.check]
_ANALYSES += [*reliability.COMMANDS, *investment.COMMANDS, *operations.COMMANDS, *earthquake.COMMANDS, compare]
COMMANDS: dict[str, Callable[..., None]] = {command.__name__.replace("_", "-"): command for command in _ANALYSES}
_WITHOUT_HYDRAULICS = ("check", "segments", "shutoff", "valves", "quake", "compare")
# The server decides where files go and what does the work.
_SHARED = {
    Moment: "at required_pressure minimum_pressure pressure_exponent year",
    Work: "engine verify seed",
    Output: "excel geopackage",
}
_TYPES = {bool: "boolean", int: "integer", float: "number", str: "text", Path: "file"}


def _options(command: Callable[..., None]) -> Iterator[inspect.Parameter]:
    parameters = inspect.signature(command).parameters.values()
    yield from (parameter for parameter in parameters if not dataclasses.is_dataclass(parameter.annotation))
    for group, names in _SHARED.items():
        yield from (inspect.signature(group).parameters[name] for name in names.split())


def _field(parameter: inspect.Parameter) -> dict[str, Any]:
    kind, option = get_args(parameter.annotation)
    if get_origin(kind) in (Union, types.UnionType):
        kind = get_args(kind)[0]
    multiple = get_origin(kind) is list
    kind = get_args(kind)[0] if multiple else kind
    choices = list(get_args(kind)) if get_origin(kind) is Literal else []
    choices = [member.value for member in kind] if inspect.isclass(kind) and issubclass(kind, Enum) else choices
    required = parameter.default is inspect.Parameter.empty
    return {
        "name": parameter.name,
        "label": parameter.name.replace("_", " ").capitalize(),
        "help": option.help,
        "group": option.rich_help_panel or "",
        "type": "choice" if choices else _TYPES[kind],
        "choices": choices,
        "multiple": multiple,
        "required": required,
        "default": None if required else parameter.default,
        "default_text": option.show_default if isinstance(option.show_default, str) else "",
    }


def analyses() -> dict[str, Analysis]:
    """Options of type Path can only be filled by an upload: the model of options leaves them out."""
    found = {}
    for name, command in COMMANDS.items():
        fields = [(parameter, _field(parameter)) for parameter in _options(command)]
        typed: dict[str, Any] = {
            parameter.name: (get_args(parameter.annotation)[0], ... if field["required"] else parameter.default)
            for parameter, field in fields
            if field["type"] != "file"
        }
        config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, str_max_length=1000)
        found[name] = Analysis(
            title=name.replace("-", " ").capitalize(),
            description=(inspect.getdoc(command) or "").split("\n\n")[0].partition(" Writes files")[0],
            options=create_model(f"{command.__name__}_options", __config__=config, **typed),
            fields=[field for _, field in fields],
            needs_hydraulics=name not in _WITHOUT_HYDRAULICS,
        )
    return found
