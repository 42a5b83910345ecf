"""Finding layers, and the containers that they come in."""

import json
import shutil
import zipfile

import pyogrio
import pytest
from layers import CASES, pipe, point, street, warning
from made_up import write

import pipewarden as pw
from pipewarden.readers.gis import domains
from pipewarden.readers.roles import role_of

FORMATS = CASES / "formats"


def test_two_layers_of_sources(command):
    folder = CASES / "two-source-layers"
    named = "--sources", folder / "plant.geojson", "--sources", folder / "tanks.geojson"
    for options in (named, ()):
        plan = json.loads(command("shutoff", folder, "--pipe", "P2", "--json", *options)[1])
        assert (plan["isolated_customers"], [row["role"] for row in plan["valves"]]) == (0, ["holds back supply"] * 2)
    assert "tanks" in warning(pw.check(pw.load(folder, sources=folder / "plant.geojson")), "unused_layer")


def test_a_tank_of_another_network_is_left_out(tmp_path):
    result = pw.check(pw.load(street(tmp_path, tanks=[point("T", 300, 0), point("far", 0, 9000)])))
    assert (result.summary["sources"], "far lies 9,000 m" in warning(result, "sources_left_out")) == (2, True)


@pytest.mark.parametrize(
    ("role", "names"),
    [
        ("pipes", "wMain Water_Mains_2024 watermains_v0 v_edit_arc wPressurizedMain WaterLine"),
        ("valves", "wSystemValve WATER_VALVES Valves_final"),
        ("sources", "Storage_Tanks springs TreatmentPlant wells"),
        ("customers", "subscriber wServiceConnection v_edit_connec"),
        (None, "wControlValve AirValves wAbandonedLine SewerMains pump_stations wLateralLine service_pipes Domain"),
        (None, "Gate_Wells Private_Wells Surge_Tanks water_resources parameters old_mains"),
        ("valves", "New_Haven_Valves Gate_Valves systemvalves"),
    ],
)
def test_layers_by_their_names(role, names):
    assert {name: (role_of(name) or [None])[0] for name in names.split()} == dict.fromkeys(names.split(), role)


def test_an_option_given_twice_is_warned_of(command):
    folder = CASES / "air-valve"
    output = command("segments", folder, "--valves", "generate:N", f"--valves={folder / 'valves.geojson'}")[1]
    assert "--valves is given 2 times, and only the last counts" in output
    assert "times" not in command("shutoff", folder, "--pipe", "P1", "--pipe", "P2")[1]


@pytest.mark.parametrize(("case", "name"), [("code-page-65001", "Straße1"), ("long-ids", "20240101123456789")])
def test_ids_survive(case, name):
    assert name in pw.load(CASES / case, valves="generate:N").network.link_ids


@pytest.mark.parametrize(
    ("stated", "encoding"), [("1252", "cp1252"), ("88591", "ISO-8859-1"), ("950", "big5"), ("UTF8", "utf-8")]
)
def test_other_ways_to_state_a_code_page(tmp_path, stated, encoding):
    name = "管線" if encoding == "big5" else "Voilà"
    street(tmp_path, "shp", encoding=encoding, pipes=[pipe(name, (0, 0), (300, 0))])
    (tmp_path / "pipes.cpg").write_text(stated)
    assert set(pw.load(tmp_path).network.link_ids) == {name}


@pytest.mark.parametrize("name", ["town.gdb", "town.zip", "big5.zip"])
def test_networks_in_one_file_also_under_an_odd_path(tmp_path, name, command):
    folder = shutil.copytree(FORMATS, tmp_path / "new! #1")
    before = sorted(folder.rglob("*"))
    valves = ["--valves", "generate:N"] * (name == "big5.zip")
    assert command("segments", folder / name, *valves, "--geopackage", "-o", tmp_path / "out!")[0] == 0
    assert "pipes" in pyogrio.list_layers(shutil.copy(tmp_path / "out!" / "results.gpkg", tmp_path))[:, 0]
    assert sorted(folder.rglob("*")) == before


def test_a_zipped_geodatabase_and_a_zipped_layer(tmp_path):
    packed = shutil.make_archive(tmp_path / "export", "zip", FORMATS, "town.gdb")
    assert pw.segments(pw.load(packed)).members.equals(pw.segments(pw.load(FORMATS / "town.gdb")).members)
    system = pw.load(FORMATS / "model.inp", valves=FORMATS / "valves-with-xml.zip")
    assert len(system.valves) == 1
    assert not any("pipewarden-" in finding.file for finding in system.findings)


def test_no_member_of_an_archive_leaves_its_folder(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for file in (CASES / "air-valve").iterdir():
            archive.write(file, f"x/../../{file.name}")
    assert len(pw.load(tmp_path / "a.zip").valves) == 1


def test_a_geodatabases_codes_are_read_as_their_words(monkeypatch):
    def entries(tag, **fields):
        rows = zip(*fields.values(), strict=True)
        return "".join(
            f"<{tag}>{''.join(f'<{k}>{v}</{k}>' for k, v in zip(fields, row, strict=True))}</{tag}>" for row in rows
        )

    use = entries("SubtypeFieldInfo", FieldName=["Use"], DomainName=["Outlets"])
    items = [
        "<Name>v</Name><SubtypeFieldName>SUB</SubtypeFieldName>"
        + entries("GPFieldInfoEx", Name=["USE", "SIZE"], DomainName=["Uses", "Sizes"])
        + entries("Subtype", SubtypeCode=[1, 2], SubtypeName=["System", "Control"], FieldInfos=["", use]),
        "<DomainName>Uses</DomainName>" + entries("CodedValue", Code=[7], Name=["Gate"]),
        "<DomainName>Outlets</DomainName>" + entries("CodedValue", Code=[7], Name=["Blowoff"]),
        "<DomainName>Sizes</DomainName>" + entries("CodedValue", Code=[0.75], Name=['3/4"']),
    ]
    assert [item.findtext("Name") for item in domains._catalogue(FORMATS / "town.gdb")].count("valves") == 1
    monkeypatch.setattr(domains, "_catalogue", lambda _: [domains.ElementTree.fromstring(f"<i>{i}</i>") for i in items])
    columns = {"SUB": ["1", "2"], "USE": ["7", "7"], "SIZE": ["0.75", "9"]}
    assert domains.described(None, "v", columns) == [["System", "Control"], ["Gate", "Blowoff"], ['0.75"', "9"]]


@pytest.mark.parametrize("name", ["town.kml", "town.KMZ", "town.dxf"])
def test_drawings_are_refused_with_what_to_export(tmp_path, name, command):
    (folder := tmp_path / "in").mkdir()
    path = write(folder, name, "anything")
    for words in ([path], [folder], [FORMATS / "model.inp", "--valves", path]):
        status, _, errors = command("check", *words)
        assert (status, "GeoPackage" in errors, name in errors) == (2, True, True)


def test_no_gap_wider_than_the_tolerance_is_closed(tmp_path):
    pipes = [pipe("P", (0, 0), (100, 0)), pipe("Q", (100.19, 0), (100.19, 90)), pipe("R", (100.39, 0), (200, -90))]
    result = pw.check(pw.load(street(tmp_path, pipes=pipes, valves=[point("A", 50, 0)])))
    assert result.gaps.query("kind == 'joined'")["distance_m"].tolist() == pytest.approx([0.19])
    assert result.gaps.query("kind == 'island'")["pipe"].tolist() == ["R"]


def test_a_valve_on_a_pipe_shorter_than_the_tolerance_is_not_bypassed(tmp_path):
    pipes = [pipe("P", (0, 0), (100, 0)), pipe("Q", (100, 0), (100.2, 0)), pipe("R", (100.2, 0), (300, 0))]
    assert pw.shutoff(pw.load(street(tmp_path, pipes=pipes, valves=[point("A", 100.1, 0)])), "R").close_valves == ["A"]


def test_an_unusual_column_of_ids_is_taken_and_the_numbers_still_work(tmp_path):
    pipes = [(pipe("", (100 * n - 100, 0), (100 * n, 0))[0], {"WATMAINID": 70 + n, "ROADID": n}) for n in (1, 2, 3)]
    system = pw.load(street(tmp_path, pipes=pipes))
    assert [pw.shutoff(system, name).summary["pipes"] for name in ("72", "pipe#2")] == [["72"]] * 2
    numbered = [
        (shape, values | {"OBJECTID": number}) for (shape, values), number in zip(pipes, (1, 2, 71), strict=True)
    ]
    system = pw.load(street(tmp_path, pipes=numbered))
    with pytest.raises(pw.InputError, match="The column WATMAINID has it"):
        pw.shutoff(system, "72")
    assert "also the WATMAINID of another pipe, 1" in warning(pw.shutoff(system, "71"), "two_pipes_named")


def test_a_customer_is_served_by_the_pipe_that_their_record_names(tmp_path):
    customers = [point("named", 95, 30, fk_pipe="P3"), point("stale", 50, 30, fk_pipe="P9")]
    system = pw.load(street(tmp_path, customers=customers, valves=[point("A", 190, 0)]))
    assert pw.shutoff(system, "P3").customers["customer"].tolist() == ["named"]


def test_customers_are_not_hung_on_a_trunk_main_or_moved_without_a_word(tmp_path):
    pipes = [pipe("P1", (0, 0), (300, 0), type="Main"), pipe("T", (0, 0), (0, -20), (300, -20), type="Transmission")]
    pipes.append(pipe("OWN", (250, 0), (250, 80), type="Main", owner="private"))
    customers = [point("house", 150, -15), point("hospital", 250, 81, critical="Dialysis")]
    folder = street(tmp_path, pipes=pipes, customers=customers, valves=[point("A", 5, 0), point("B", 0, -5)])
    plan = pw.shutoff(pw.load(folder, where="pipes:owner != private"), segments="S2")
    assert (sorted(plan.customers["customer"]), plan.summary["critical_customers"]) == (
        ["hospital", "house"],
        ["hospital"],
    )
    assert "hospital" in warning(plan, "customers_moved")


def test_a_second_layer_of_mains_and_a_guessed_source_are_warned_of(tmp_path):
    more = {"Trunk_Mains": [pipe("T", (0, 0), (0, 50))], "Storage_Tanks": [point("T", 300, 0)]}
    result = pw.check(pw.load(street(tmp_path, **more)))
    assert "Trunk_Mains" in warning(result, "unused_layer")
    assert "Storage_Tanks" in warning(result, "sources_guessed")


def test_ids_that_few_features_have_stay_their_ids(tmp_path):
    values = [{"FACILITYID": name, "OBJECTID": number} for number, name in enumerate(["3", "", ""], 1)]
    valves = [(point("", 90 * n, 0)[0], own) for n, own in enumerate(values, 1)]
    assert pw.load(street(tmp_path, valves=valves)).valves.ids.tolist() == ["3", "valve#2", "valve#3"]


def test_a_fault_in_an_archive_names_the_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("gates.gpkg", "no database")
    with pytest.raises(pw.InputError, match=r"a\.zip:gates\.gpkg: This is not"):
        pw.load(FORMATS / "model.inp", valves=tmp_path / "a.zip")


@pytest.mark.parametrize(("position", "warnings"), [("Open", []), ("Closed", ["has 1 closed valve (Z7)"])])
def test_a_closed_valve_in_a_layer_of_control_valves_is_named(tmp_path, position, warnings):
    folder = street(tmp_path, wControlValve=[point("Z7", 150, 0, NORMALPOSITION=position)])
    said = [finding.message for finding in pw.load(folder).findings if finding.kind == "unused_layer"]
    assert len(said) == len(warnings)
    assert all(part in message for part, message in zip(warnings, said, strict=True))
