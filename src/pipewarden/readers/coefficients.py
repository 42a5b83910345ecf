"""The packaged coefficients, with a user's own laid over them."""

import tomllib
from pathlib import Path
from typing import Any

from pipewarden.errors import InputError, some
from pipewarden.readers.text import Reading, decode, read_bytes
from pipewarden.wording import option


def default_text() -> str:
    package = Path(__file__).parents[1]
    parts = [package / "study" / "coefficients.toml", *sorted(package.glob("analyses/*/coefficients.toml"))]
    heading = f"# The default coefficients. Copy any of them into a file and pass it with {option('coefficients')}.\n"
    return "\n".join([heading, *(part.read_text("utf-8") for part in parts)])


def read_coefficients(path: Path | None, reading: Reading) -> dict[str, Any]:
    defaults = tomllib.loads(default_text())
    if path is None:
        return defaults
    try:
        given = tomllib.loads(decode(read_bytes(path), str(path), reading))
    except tomllib.TOMLDecodeError as error:
        mend = "Start from the output of 'pipewarden coefficients'."
        raise InputError(f"This is not valid TOML: {error}.", mend, file=str(path)) from None
    return _overlaid(defaults, given, "", str(path))


def _overlaid(default: Any, given: Any, name: str, file: str) -> Any:
    """`given` must have the shape of `default`. A table with an entry 'default' takes further ones like it."""
    if isinstance(default, dict) and isinstance(given, dict):
        merged = dict(default)
        for key, value in given.items():
            full = f"{name}.{key}".lstrip(".")
            if key not in default and "default" not in default:
                raise InputError(f"There is no coefficient {full}.", f"Choose from {some(default, 20)}.", file=file)
            merged[key] = _overlaid(merged.get(key, merged.get("default")), value, full, file)
        return merged
    if isinstance(default, list) and isinstance(given, list) and given:
        return [_overlaid(default[0], value, name, file) for value in given]
    if isinstance(default, str) and isinstance(given, str):
        return given
    if isinstance(default, int | float) and type(given) in (int, float) and 0 <= given <= 1e15:
        return given
    kinds: dict[type, str] = {dict: "a table", list: "a list", str: "text in quotes"}
    kind = kinds.get(type(default), "a number of 0 or more, up to 1e15")
    raise InputError(f"{name} is {given!r:.60}.", f"Give {kind}.", file=file)
