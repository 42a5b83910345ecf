"""Damaged inputs give sound results or our own errors. Any seed can be tried with `damaged.attempt`."""

import pytest
from damaged import attempt

CASES = {"model": 120, "csv": 40, "xlsx": 15, "geojson": 12, "shp": 8, "gpkg": 6, "gml": 6, "shakemap": 15}


@pytest.mark.parametrize(("kind", "cases"), {**CASES, "coefficients": 10}.items())
def test_damaged_inputs(tmp_path_factory, kind, cases):
    usable = sum(attempt(kind, seed, tmp_path_factory.mktemp(f"{kind}{seed}-")) for seed in range(cases))
    assert 0 < usable < cases
