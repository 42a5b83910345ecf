"""Where a layer is: in a file, a folder, a GeoPackage, a geodatabase or a zip archive."""

import re
from contextlib import suppress
from pathlib import Path

from pipewarden.errors import InputError, some
from pipewarden.readers.archives import unpack
from pipewarden.readers.roles import role_of
from pipewarden.readers.tables.table import key
from pipewarden.readers.text import Reading

LAYER_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".gml", ".gdb")
TABLE_SUFFIXES = (".csv", ".xlsx")
_CONTAINERS = (".gpkg", ".gml", ".gdb", ".zip")
_EXPORT = "In QGIS or ArcGIS, export pipes, valves and sources as layers of a GeoPackage, with their columns."
_REFUSED = {
    **dict.fromkeys([".kml", ".kmz"], "KML mixes all features and keeps their columns as pictures of tables"),
    **dict.fromkeys([".dxf", ".dwg", ".dgn"], "a CAD drawing has no columns, and draws valves as symbols"),
    **dict.fromkeys([".qgs", ".qgz", ".aprx", ".mxd", ".lyr", ".lyrx"], "this is a map, which only names its data"),
    **dict.fromkeys([".mdb", ".tab", ".mif", ".geodatabase"], "this GIS format is not read"),
}


def split_layer(source: str) -> tuple[Path, str | None]:
    """'town.gpkg:gates' names a layer within a file."""
    match = re.fullmatch(r"(.+\.(?:gpkg|gml|gdb|zip))[/\\]?:([^/\\]+)", source, re.IGNORECASE)
    return (Path(match[1]), match[2]) if match else (Path(source), None)


def identity(source: str) -> tuple[Path, str]:
    """The same for one layer however its path is written, and for a layer and its zip."""
    path, name = split_layer(source)
    path = path.resolve()
    return path.parent / path.stem, (name or "").lower()


def is_layer(path: Path) -> bool:
    return path.suffix.lower() in LAYER_SUFFIXES


def is_gis(source: str) -> bool:
    path = split_layer(source)[0]
    return is_layer(path) or path.suffix.lower() == ".zip" or path.is_dir()


def refuse_drawing(path: Path, file: str = "") -> None:
    if why := _REFUSED.get(path.suffix.lower()):
        raise InputError(f"{path.name} cannot be used: {why}.", _EXPORT, file=file or str(path))


def offered(path: Path, reading: Reading) -> list[tuple[str, str]]:
    """The name of each layer there, and the source that reads it."""
    from pipewarden.readers.gis.gdal import layer_names

    suffix = path.suffix.lower()
    if suffix == ".zip":
        names = dict.fromkeys(name for name, _ in _packed(path, reading))
        return [(name, f"{path}:{name}") for name in names]
    if suffix in _CONTAINERS:
        return [(name, f"{path}:{name}") for name in layer_names(path, reading)]
    return _among(sorted(path.iterdir()), str(path), reading) if path.is_dir() else []


def _packed(path: Path, reading: Reading) -> list[tuple[str, str]]:
    files = sorted(file for file in unpack(path, reading).rglob("*") if file.suffix != ".zip")
    return _among(files, str(path), reading)


def _among(files: list[Path], place: str, reading: Reading) -> list[tuple[str, str]]:
    """Files that hold several layers are looked into only if no file is named like the pipes."""
    usable = [file for file in files if file.suffix.lower() in (*LAYER_SUFFIXES, *TABLE_SUFFIXES, ".zip")]
    roles = {file: role_of(file.stem) for file in usable}
    has_pipes = any(role and role[0] == "pipes" and is_layer(file) for file, role in roles.items())
    found = []
    for file in usable:
        inner = []
        if not has_pipes and file.suffix.lower() in _CONTAINERS and (len(usable) == 1 or not roles[file]):
            with suppress(*[InputError] * (len(usable) > 1)):
                inner = offered(file, reading)
        found += inner if len(inner) > 1 or (inner and not roles[file]) else [(file.stem, str(file))]
    for file in () if any(is_gis(source) for _, source in found) else files:
        refuse_drawing(file, place)
    return found


def pick(names: list[str], wanted: str | None, what: str, file: str) -> str:
    """The layer `wanted`, else the only one, else the one named like `what`."""
    if not wanted and len(names) == 1:
        return names[0]
    if wanted:
        fitting = [name for name in names if name == wanted] or [name for name in names if key(name) == key(wanted)]
    else:
        sureness = {name: role[1] for name in names if (role := role_of(name)) and role[0] == what}
        fitting = [name for name in sureness if sureness[name] == min(sureness.values())]
    if len(fitting) == 1:
        return fitting[0]
    message = f"There is no layer {wanted or what!r}, only {some(names, 10) or 'tables'}."
    if fitting:
        message = f"Several layers could hold the {what}: {some(fitting, 10)}."
    raise InputError(message, f"Name one after a colon, as in {Path(file).name}:LAYER.", file=file)


def locate(source: str, what: str, reading: Reading) -> tuple[Path, str | None]:
    """The file to read, unpacked if need be, and the layer in it."""
    path, name = split_layer(source)
    refuse_drawing(path)
    if path.suffix.lower() != ".zip":
        return path, name
    inside = _packed(path, reading)
    inside = (
        [entry for entry in inside if is_gis(entry[1])] if not name and any(is_gis(s) for _, s in inside) else inside
    )
    if not inside:
        raise InputError("The archive holds no layer or table.", "Pack one, or give the file itself.", file=str(path))
    chosen = pick(list(dict(inside)), name, what, str(path))
    sources = [inner for own, inner in inside if own == chosen]
    if len(sources := [inner for inner in sources if is_gis(inner)] or sources) > 1:
        raise InputError(f"The archive holds several layers named {chosen}.", "Keep one of them.", file=str(path))
    return split_layer(sources[0])
