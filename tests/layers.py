"""GIS layers written on the spot, in any format and coordinate system."""

import json
import warnings
from pathlib import Path

import numpy as np
import pyogrio.raw
import pyproj
import shapely

GAS_LOOP = Path(__file__).parent / "data" / "gas_loop"
CASES = Path(__file__).parent / "data" / "layers"
ORIGIN = (250_000, 2_600_000)  # on the central meridian of EPSG:3826
DRIVERS = {"gpkg": "GPKG", "shp": "ESRI Shapefile", "gml": "GML", "geojson": "GeoJSON"}


def _feature(shape, name, values):
    return shapely.transform(shape, lambda xy: xy + ORIGIN), {"id": name, **values}


def pipe(name, *points, **values):
    return _feature(shapely.LineString(points), name, {"diameter_mm": 100, "material": "PE", "lanes": 1} | values)


def point(name, x, y, **values):
    return _feature(shapely.Point(x, y), name, values)


def block(name, *bounds, **values):
    return _feature(shapely.box(*bounds), name, values)


def gas_loop_layers():
    layers = {}
    for path in GAS_LOOP.glob("*.geojson"):
        features = json.loads(path.read_text())["features"]
        layers[path.stem] = [(shapely.geometry.shape(f["geometry"]), f["properties"]) for f in features]
    return layers


def write_layers(folder, form="geojson", crs="EPSG:3826", encoding=None, **layers):
    """Takes features in EPSG:3826. Returns the model, and where its hazard layer is."""
    folder.mkdir(exist_ok=True)
    convert = pyproj.Transformer.from_crs("EPSG:3826", crs or "EPSG:3826", always_xy=True).transform
    for name, features in layers.items():
        shapes = shapely.transform([shape for shape, _ in features], lambda xy: np.array([convert(*at) for at in xy]))
        rows = [values for _, values in features]
        path = folder / ("network.gpkg" if form == "gpkg" else f"{name}.{form}")
        if form == "geojson":
            listed = [
                {"type": "Feature", "properties": row, "geometry": shapely.geometry.mapping(shape)}
                for shape, row in zip(shapes, rows, strict=True)
            ]
            stated = {"crs": {"type": "name", "properties": {"name": crs}}} if crs not in (None, "EPSG:4326") else {}
            path.write_text(json.dumps({"type": "FeatureCollection", **stated, "features": listed}), "utf-8")
            continue
        columns = [np.array([row[key] for row in rows]) for key in rows[0]]
        columns = [column.astype(object) if column.dtype.kind == "U" else column for column in columns]
        with warnings.catch_warnings(action="ignore"):
            options = {"layer": name, "driver": DRIVERS[form], "crs": crs, "encoding": encoding}
            pyogrio.raw.write(
                path, shapely.to_wkb(shapes), columns, list(rows[0]), geometry_type=shapes[0].geom_type, **options
            )
    if form == "gpkg":
        return folder / "network.gpkg", f"{folder / 'network.gpkg'}:hazard"
    return folder, folder / f"hazard.{form}"


def street(folder, form="geojson", encoding=None, **layers):
    """W ─ P1 ─ A ─ P2 ─ B ─ P3, along y = 0 with 100 m to a pipe, and a customer beside each. Layers replace these."""
    usual = {
        "pipes": [pipe(f"P{n}", (100 * n - 100, 0), (100 * n, 0)) for n in (1, 2, 3)],
        "valves": [point("A", 90, 0), point("B", 210, 0)],
        "sources": [point("W", 0, 0)],
        "customers": [point(f"C{n}", 100 * n - 60, -5) for n in (1, 2, 3)],
    }
    return write_layers(
        folder, form, encoding=encoding, **{name: rows for name, rows in (usual | layers).items() if rows}
    )[0]


def warning(result, kind):
    """The text of the one warning of this kind, or ''."""
    [text] = [str(one) for one in result.warning_details if one.kind == kind] or [""]
    return text
