"""The grid.xml of a USGS ShakeMap."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from pipewarden.errors import InputError
from pipewarden.network.geometry import Lines
from pipewarden.network.hazard import Shaking
from pipewarden.network.model import Network
from pipewarden.network.plane import Plane, converted
from pipewarden.ragged import spans
from pipewarden.readers.gis.contained import plain_xml
from pipewarden.readers.text import Reading
from pipewarden.wording import option

GRAVITY = 9.80665
_STRETCH_M = 50.0
_FIELDS = {
    "PGA": ("pga_g", {"pctg": 0.01, "%g": 0.01, "g": 1.0}, 5),
    "PGV": ("pgv_cm_s", {"cms": 1.0, "cm/s": 1.0, "m/s": 100.0}, 1000),
}
_AGAIN = "Download the event's grid.xml again."


def read_shakemap(path: Path, network: Network, reading: Reading) -> Shaking:
    """The motion along the links, interpolated between the four grid points around each stretch."""
    from scipy.interpolate import RegularGridInterpolator

    lon, lat, grids = _grids(path, reading)
    counts = np.ceil(network.length_m / _STRETCH_M).clip(1, 1000).astype(np.int64)
    link, step = np.repeat(np.arange(network.link_count), counts), spans(np.zeros_like(counts), counts)
    low, high = step / counts[link], (step + 1) / counts[link]
    xy = Lines.of(network).point(link, (low + high) / 2)
    if not network.crs and (np.abs(np.nan_to_num(xy)) > (360, 90)).any():
        message = "A ShakeMap is in longitude and latitude, and the network's coordinate system is not known."
        raise InputError(message, f"Name it with {option('crs')}, such as EPSG:3826.", file=str(path))
    x, y = converted((network.plane or Plane()).back(xy), network.crs, "EPSG:4326").T
    with np.errstate(invalid="ignore"):
        places = np.column_stack([y, lon[0] + (x - lon[0]) % 360])
    values = {
        name: RegularGridInterpolator((lat, lon), grid, bounds_error=False)(places) for name, grid in grids.items()
    }
    return Shaking(link, low, high, values)


def _grids(path: Path, reading: Reading) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    (text, root), file = plain_xml(path, reading), str(path)
    if root != "shakemap_grid":
        raise InputError("This is not a ShakeMap grid.", _AGAIN, file=file)
    try:
        document = ElementTree.fromstring(text)
        fields = {field.attrib["name"].upper(): field.attrib for field in document.iterfind("{*}grid_field")}
        rows = np.array(document.findtext("{*}grid_data", "").split(), float).reshape(-1, len(fields))
        columns = {name: rows[:, int(field["index"]) - 1] for name, field in fields.items()}
        east = columns["LON"] % 360 if np.ptp(columns["LON"]) > 180 else columns["LON"]  # across the date line
        (lon, across), (lat, up) = (np.unique(values, return_inverse=True) for values in (east, columns["LAT"]))
        size = document.find("{*}grid_specification")
        stated = len(rows) if size is None else int(size.get("nlon", len(lon))) * int(size.get("nlat", len(lat)))
    except (ElementTree.ParseError, KeyError, ValueError, IndexError) as error:
        raise InputError(f"The grid cannot be read ({type(error).__name__}: {error}).", _AGAIN, file=file) from None
    whole = len(np.unique(up * len(lon) + across)) == len(rows) == len(lon) * len(lat) == stated
    if not whole or min(len(lon), len(lat)) < 2 or not np.isfinite([*lon, *lat]).all():
        raise InputError(f"Its {len(rows):,} points do not fill a grid.", _AGAIN, file=file)
    grids = {}
    for field, (name, factors, most) in _FIELDS.items():
        if field not in fields:
            continue
        if (unit := fields[field].get("units", "")).lower() not in factors:
            raise InputError(f"{field} has the unit {unit!r}.", f"Give it in {' or '.join(factors)}.", file=file)
        values = columns[field] * factors[unit.lower()]
        if ((values < 0) | (values > most)).any():
            message = f"{field} runs from {columns[field].min():g} to {columns[field].max():g} {unit}, which cannot be."
            raise InputError(message, "Check its unit.", file=file)
        grids[name] = np.empty((len(lat), len(lon)))
        grids[name][up, across] = values
    if not grids:
        raise InputError("The grid has neither PGA nor PGV.", "Use grid.xml, not uncertainty.xml.", file=file)
    return lon, lat, grids
