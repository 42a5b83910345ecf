import json
import shutil

import pytest
from layers import CASES
from made_up import write

import pipewarden as pw


def test_check_writes_a_project_that_gives_the_same_plan_from_anywhere(tmp_path, command, monkeypatch):
    shutil.copytree(CASES / "two-source-layers", tmp_path / "GIS é")
    options = ["GIS é", "--sources", "GIS é/plant.geojson", "--sources", "GIS é/tanks.geojson", "--join-tolerance", "0"]
    options += ["--where", "sources:id != 'T1'", "--column", "valve=id", "--valve-kind", 'a"b=none']
    assert "--save-project" in command("check", *options)[1]
    assert command("check", *options, "--save-project", "work/town.toml")[0] == 0
    typed = json.loads(command("shutoff", *options, "--pipe", "P2", "--json")[1])
    monkeypatch.chdir(tmp_path / "GIS é")
    saved = json.loads(command("shutoff", "--pipe", "P2", tmp_path / "work" / "town.toml", "--json")[1])
    assert typed["isolated_customers"] == 1
    assert {**saved, "inputs": None} == {**typed, "inputs": None}

    text = (tmp_path / "work" / "town.toml").read_text("utf-8")
    assert command("check", ".", "--save-project", "../work/town.toml")[0] == 2
    assert (tmp_path / "work" / "town.toml").read_text("utf-8") == text


def test_options_add_to_a_project_as_notepad_saves_it(tmp_path, village):
    text = "model = 'village.inp'\r\nValves = 'generate:N'\r\nsnap-tolerance = 2\r\n[column]\r\nvalve = 'valve'\r\n"
    project = write(tmp_path, "town.toml", text, "utf-8-sig")
    assert len(pw.load(project, valves=village[1]).valves) == 5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('model = "C:\\GIS\\town.gdb"', "single ones"),
        ('model = "a.inp"\nvalve = "v.csv"', "Is it valves?"),
        ('model = "a.inp"\nsnap_tolerance = "3"', "Give a number"),
        ('model = "a.inp"\n[columns]\npipe = "ID"\ncrs = "EPSG:3826"', "before the first"),
        ('valves = "tcv"', "names no model"),
        ('model = "town.toml"', "names no model"),
        ('model = "absent.inp"', "absent.inp: There is no such file"),
    ],
)
def test_faults_in_a_project(tmp_path, command, text, words):
    status, _, errors = command("check", write(tmp_path, "town.toml", text))
    assert (status, words in errors) == (2, True)
