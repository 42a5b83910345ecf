"""Which build of EPANET is loaded, and that none of them depends on or changes the host program's locale."""

import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from made_up import write

from pipewarden.epanet.library import library

# 50.5 m of head over 1,000 m of 100.5 mm pipe, far short of the 50 L/s asked for.
MODEL = "[JUNCTIONS]\nA 0 50\n[RESERVOIRS]\nR 50.5\n[PIPES]\nP R A 1000 100.5 100\n[OPTIONS]\nUnits LPS\n"
HOST = """
import json, locale, sys
locale.setlocale(locale.LC_NUMERIC, sys.argv[2])
import pipewarden as pw
supplied = pw.check(pw.load(sys.argv[1])).summary["undamaged_supply_lps"]
print(json.dumps([supplied, locale.setlocale(locale.LC_NUMERIC)]))
"""
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="the builds and the locale are those of Linux")


@pytest.mark.skipif(not find_spec("epanet_plus"), reason="epanet-plus has no wheel for this system")
def test_the_optimised_build_is_the_one_loaded():
    assert Path(library()._name).parent == Path(find_spec("epanet_plus").origin).parents[1]


@pytest.fixture(scope="module")
def locales(tmp_path_factory):
    """A folder with a German locale."""
    folder = tmp_path_factory.mktemp("locales")
    if not (shutil.which("localedef") and Path("/usr/share/i18n/locales/de_DE").exists()):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the package `locales` is not installed")
    subprocess.run(["localedef", "-i", "de_DE", "-f", "ISO-8859-1", folder / "de_DE"], check=True)
    return folder


@on_linux
@pytest.mark.parametrize(("build", "own"), [("epyt", "de_DE"), ("default", "de_DE"), ("default", "C")])
def test_a_decimal_comma_locale_changes_no_number_and_is_left_as_it_was(build, own, locales, tmp_path):
    environment = os.environ | {"LOCPATH": str(locales), "LC_ALL": "de_DE"}
    if build == "epyt":
        environment["PIPEWARDEN_EPANET"] = str(Path(find_spec("epyt").origin).parent / "libraries/glnx/libepanet2.so")
    command = [sys.executable, "-c", HOST, write(tmp_path, "m.inp", MODEL), own]
    supplied, after = json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)
    loss_m = 10.667 * 1000 * (supplied / 1000) ** 1.852 / (100**1.852 * 0.1005**4.871)
    assert (loss_m + 20 * (supplied / 50) ** 2, after) == (pytest.approx(50.5, rel=1e-3), own)
