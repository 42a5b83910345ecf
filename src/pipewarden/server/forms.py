"""An analysis's declaration as the form that the application shows, and as the check of what is sent back."""

from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, create_model

from pipewarden.analyses.declaration import Analysis, Option
from pipewarden.analyses.shared_options import SHARED

_TYPES = {bool: "boolean", int: "integer", float: "number", str: "text", Path: "file"}
_STRICT = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, str_max_length=1000)


def _grouped(analysis: Analysis) -> list[tuple[str, Option]]:
    return [(group, option) for group, options in {"": analysis.options, **SHARED}.items() for option in options]


def _field(group: str, option: Option) -> dict[str, Any]:
    return {
        "name": option.name,
        "label": option.name.replace("_", " ").capitalize(),
        "help": option.typed_help,
        "group": group,
        "type": "choice" if isinstance(option.takes, tuple) else _TYPES[option.takes],
        "choices": option.takes if isinstance(option.takes, tuple) else [],
        "multiple": option.many,
        "required": option.required,
        "default": option.default,
        "default_text": option.default_text,
    }


def form_of(analysis: Analysis) -> dict[str, Any]:
    return {
        "command": analysis.command,
        "title": analysis.command.replace("-", " ").capitalize(),
        "description": analysis.summary,
        "fields": [_field(group, option) for group, option in _grouped(analysis)],
        "needs": analysis.needs,
        "needs_hydraulics": "hydraulics" in analysis.needs,
    }


def file_options(analysis: Analysis) -> dict[str, bool]:
    """The options that take uploads, and whether each takes several."""
    return {option.name: option.many for option in analysis.options if option.takes is Path}


@cache
def options_model(analysis: Analysis) -> type[BaseModel]:
    """Files are left out, so that only an upload can fill them and no request can name a path."""
    fields: dict[str, Any] = {
        option.name: (option.annotation, ... if option.required else option.default)
        for _, option in _grouped(analysis)
        if option.takes is not Path
    }
    return create_model(f"{analysis.name}_options", __config__=_STRICT, **fields)
