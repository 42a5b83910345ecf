"""The options that name a network's files, and say how to read them."""

from functools import partial

from pipewarden.analyses.declaration import Option
from pipewarden.errors import InputError
from pipewarden.wording import flag


def _pairs(texts: list[str], argument: str) -> dict[str, str]:
    pairs = {}
    for text in texts:
        left, _, right = (part.strip() for part in text.partition("="))
        if not left or not right:
            mend = "Write it like diameter_mm=SIZE or M1=steel."
            raise InputError(f"{flag(argument)} {text} is not a pair of names.", mend)
        pairs[left] = right
    return pairs


def _naming(argument: str, text: str, metavar: str) -> Option:
    return Option(argument, str, text, metavar, many=True, convert=partial(_pairs, argument=argument))


_SNAP = "How far a valve may lie from its pipe, in map units (GIS: metres)."
INPUTS = (
    Option("valves", str, "A table or point layer, or: tcv, generate:N, generate:N-1.", "FILE"),
    Option("assets", str, "A table of pipe ages, break rates and costs.", "FILE"),
    Option("customers", str, "A table or layer of customers.", "FILE"),
    Option("sources", str, "For GIS pipes, a layer of the points that feed them.", "FILE"),
    Option("coefficients", str, "Your own values for those of 'pipewarden coefficients'.", "FILE"),
    Option("snap_tolerance", float, _SNAP, "DISTANCE", default_text="about 3 m"),
    Option(
        "join_tolerance", float, "How far apart GIS pipes may be and still join, in metres.", "DISTANCE", None, "0.25"
    ),
    _naming("columns", "A heading in your layers, as in diameter_mm=SIZE.", "OURS=YOURS"),
    _naming("materials", "What a material is, as in M1=steel.", "YOURS=OURS"),
    Option("crs", str, "The model's coordinate system, if layers are in another.", "EPSG:N"),
    Option("encoding", str, "The code page of files that are not Unicode.", "NAME", default_text="guessed"),
)
