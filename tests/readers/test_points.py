"""Valves and customers given as points."""

import json

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely
from made_up import SHARED, VILLAGE, needs_shared, write

import pipewarden as pw

POINTS = {"Süd": (425, 1), "Nord": (475, -2), "Tee": (300, 0), "Lost": (250, 20)}


def layer(path, points, crs=None):
    if path.suffix == ".csv":
        return write(path.parent, path.name, "id,x,y\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in points.items()))
    if path.suffix == ".geojson":
        features = [
            {"type": "Feature", "properties": {"ID": n}, "geometry": {"type": "Point", "coordinates": xy}}
            for n, xy in points.items()
        ]
        return write(path.parent, path.name, json.dumps({"type": "FeatureCollection", "features": features}))
    shapes, names = shapely.to_wkb(shapely.points(list(points.values()))), np.array(list(points), object)
    pyogrio.raw.write(path, shapes, [names], ["FACILITYID"], geometry_type="Point", crs=crs or "EPSG:3857")
    return path


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson", ".csv"])
def test_points_split_a_pipe_or_become_a_node_and_strays_are_reported(village, tmp_path, suffix):
    system = pw.load(village[0], valves=layer(tmp_path / f"valves{suffix}", POINTS))
    result = pw.criticality(system)
    assert result.members.query("id == 'P6'")["share"].sort_values().tolist() == pytest.approx([0.25, 0.25, 0.5])
    assert "C" not in result.members["id"].tolist()
    assert result.pipes.set_index("pipe").loc["P6", "shortage_lps"] == pytest.approx(0.25 * 28 + 0.75 * 16)
    assert sorted(pw.shutoff(system, "P5").close_valves) == ["Süd", "Tee"]
    assert [
        warning for warning in result.warnings if "Valve Lost did not snap" in warning and "20 map units" in warning
    ]


def test_the_tolerance_can_be_widened(village, tmp_path):
    assert len(pw.load(village[0], valves=layer(tmp_path / "v.csv", POINTS), snap_tolerance=25).valves) == 4


def test_a_layer_in_another_coordinate_system(tmp_path):
    head, _, tail = VILLAGE.partition("[COORDINATES]\n")
    rows = [line.split() for line in tail.splitlines() if " " in line][:6]
    model = write(
        tmp_path, "m.inp", head + "[COORDINATES]\n" + "".join(f"{n} {178000 + int(x)} 2548000\n" for n, x, _ in rows)
    )
    to_degrees = pyproj.Transformer.from_crs("EPSG:3826", "EPSG:4326", always_xy=True)
    valves = layer(tmp_path / "v.geojson", {"V": to_degrees.transform(178425, 2548000)})
    with pytest.raises(pw.InputError, match=r"None of the valves lies on the network.*`crs`"):
        pw.load(model, valves=valves)
    assert pw.load(model, valves=valves, crs="EPSG:3826").valves.position[0] == pytest.approx(0.25, abs=1e-4)


def test_a_customer_point_stays_on_its_side_of_a_valve(village, tmp_path):
    customers = layer(tmp_path / "c.geojson", {"Farm": (410, 30), "Mill": (310, -8), "Inn": (390, 5)})
    valves = write(tmp_path, "v.csv", "valve,link,node\nV,P6,D\n")
    system = pw.load(village[0], valves=valves, customers=customers)
    assert system.network.node_ids[system.customers.node].tolist() == ["E", "C", "D"]


def test_a_shapefile_without_its_parts(village, tmp_path):
    path = layer(tmp_path / "v.shp", POINTS)
    path.with_suffix(".dbf").unlink()
    with pytest.raises(pw.InputError, match=r"\.dbf part is missing"):
        pw.load(village[0], valves=path)


@needs_shared
def test_the_micropolis_shapefile_snaps_and_its_strays_are_reported():
    folder = SHARED / "networks"
    system = pw.load(folder / "MICROPOLIS_v1.inp", valves=folder / "micropolis_gis" / "valves_v0.shp")
    reported = [f for f in system.findings if "did not snap" in f.message or "is a stray" in f.message]
    assert system.valves.is_link.sum() >= 0.9 * 203
    assert system.valves.is_link.sum() + len(reported) == 203
    assert len(system.valves) + len(system.strays) == 203


@pytest.mark.parametrize("geometry", [None, [], 0, {"type": "Point", "coordinates": [-1.797e308, -1.797e308]}])
def test_a_feature_without_a_place(village, tmp_path, geometry):
    path = layer(tmp_path / "v.geojson", POINTS)
    document = json.loads(path.read_text())
    document["features"][0]["geometry"] = geometry
    path.write_text(json.dumps(document))
    assert "Süd did not snap and is left out: it has no usable" in str(pw.load(village[0], valves=path).findings)
