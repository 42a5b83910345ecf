"""Damaged inputs give sound results or our own errors. Any seed can be tried with `damaged.attempt`."""

import pytest
from damaged import attempt

CASES = {"model": 150, "csv": 60, "xlsx": 25, "geojson": 20, "shp": 15, "gpkg": 8, "gml": 10, "shakemap": 15}


@pytest.mark.parametrize(("kind", "cases"), {**CASES, "coefficients": 15}.items())
def test_damaged_inputs(tmp_path_factory, kind, cases):
    usable = sum(attempt(kind, seed, tmp_path_factory.mktemp(f"{kind}{seed}-")) for seed in range(cases))
    assert 0 < usable < cases
