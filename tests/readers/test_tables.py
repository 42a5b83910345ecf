import datetime

import numpy as np
import openpyxl
import pytest
from made_up import VILLAGE, VILLAGE_VALVES, write

import pipewarden as pw


def places(system):
    return [column.tolist() for column in (system.valves.ids, system.valves.link, system.valves.position)]


SAME = {
    "semicolons": VILLAGE_VALVES.replace(",", ";"),
    "tabs in UTF-16": VILLAGE_VALVES.replace(",", "\t").encode("utf-16"),
    "separator hint": "sep=;\r\n" + VILLAGE_VALVES.replace(",", ";"),
    "title and empty rows": "Valves of the village,,\n,,\n" + VILLAGE_VALVES.replace("V3", "\n,,\nV3"),
    "header case and spaces": VILLAGE_VALVES.replace("valve,link,node", " Valve ID , PIPE,Node_ID"),
    "GIS names": VILLAGE_VALVES.replace("valve,", "FACILITYID,"),
    "quotes and padding": VILLAGE_VALVES.replace("V1,P2,A", '"V1", "P2" , A ,'),
    "lower-case IDs": VILLAGE_VALVES.replace("P2,A", "p2,a"),
    "a repeated row": VILLAGE_VALVES + "V1,P2,A\nOther,P2,A\n",
}


@pytest.mark.parametrize("name", SAME)
def test_other_ways_to_save_the_same_valves(village, tmp_path, name):
    odd = pw.load(village[0], valves=write(tmp_path, "odd.csv", SAME[name]))
    assert places(odd) == places(pw.load(village[0], valves=village[1]))
    assert ("duplicate of V1" in str(odd.findings)) == (name == "a repeated row")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("valve,link,node\nV1,P9,A\n", "line 2: The model has no link P9"),
        ("valve,link,node\nV1,P2,A\n\nV2,P2,E\n", "line 4: Node E is not on link P2. Use one of its ends, A or B"),
        ("valve,link,node\nV1,,\n", "line 2: .*neither a link nor a node"),
        ("valve,link,node\nV1,,R\n", "line 2: R is a tank or reservoir"),
        ("valve,link,node\nV1,P2,A\nV1,P3,B\n", "line 3: .*an ID of its own"),
        ("valve,link,node,status\nV1,P2,A,open\nV1,P2,A,closed\n", "line 3: .*differs in status"),
        ("valve,link,node,status\nV1,P2,A,1\n", "line 2: status is '1'. Write open or closed"),
        ("valve,link,node,failure_probability\nV1,P2,A,4.3\n", "line 2: .*from 0 to 1"),
        ("valve,link,node,failure_probability\nV1,P2,A,0,5\n", "line 2: .*more values than the header"),
        ('valve,link,node\n"V1,P2,A\nV2,P3,B\n', "line 2: A quote is never closed"),
        ("valve,link,node\n", "no rows"),
        ("V1,P2,A\n", "No header row"),
        ("valve,link,node\nVé,P2,A\nVü,P3,B\n".encode() + b"V\xe9,P4,A\n", "line 4: .*a byte here is not"),
        ("\n", "is empty"),
    ],
)
def test_faults_in_valves(village, tmp_path, text, message):
    with pytest.raises(pw.InputError, match=rf"v\.csv.*{message}"):
        pw.load(village[0], valves=write(tmp_path, "v.csv", text))


def test_usual_gis_flags(village, tmp_path):
    text = "FACILITYID,Pipe,NORMALLYOPEN,OPERABLE\nV1,P2,1,0\nV2,P3,0,1\nV3,P4,<Null>,TRUE\n"
    valves = pw.load(village[0], valves=write(tmp_path, "v.csv", text)).valves
    assert (valves.closed.tolist(), valves.operable.tolist()) == ([False, True, False], [False, True, True])


def test_007_is_not_7_but_excel_may_have_made_it_so(tmp_path):
    model = write(
        tmp_path, "m.inp", VILLAGE.replace("P2", "007").replace("P3", "7").replace("P5", "05").replace("P6", "6")
    )

    def link(cell):
        system = pw.load(model, valves=write(tmp_path, "v.csv", f"valve;link\nV;{cell}\n"))
        return system.network.link_ids[system.valves.link[0]], "was taken to be" in str(system.findings)

    assert [link(cell) for cell in ("007", "7", "5", "6.0")] == [
        ("007", False),
        ("7", False),
        ("05", True),
        ("6", True),
    ]
    with pytest.raises(pw.InputError, match=r"Is it 007 or 7\?"):
        link("7,0")
    with pytest.raises(pw.InputError, match="no link 006"):
        link("006")


@pytest.mark.parametrize(
    "text",
    [
        "pipe,install_year,repair_cost,break_rate_per_km_year\nP1,1975,12500,0.25\n",
        "Pipe;Install date;Repair cost;Break rate per km year\nP1;03.04.1975;12.500;0,25\n",
        'PIPE,INSTALLDATE,repair_cost,break_rate_per_km_year\nP1,4/3/1975 0:00,"$12,500.00",.25\n',
        "pipe\tyear\trepair_cost\tbreak_rate_per_km_year\nP1\t19750403\t12 500\t2.5E-1\n",
    ],
)
def test_numbers_and_dates_as_people_write_them(village, tmp_path, text):
    assets = pw.load(village[0], assets=write(tmp_path, "a.csv", text)).assets
    assert (assets.install_year[0], assets.repair_cost[0], assets.break_rate_per_km_year[0]) == (1975, 12500, 0.25)
    assert np.isnan(assets.install_year[1:]).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pipe;repair_cost\nP1;1,250\n", "may be thousands or a decimal"),
        ("pipe,install_year\nP1,3/4/75\n", "four digits"),
        ("pipe,repair_cost\nP1,-5\n", "0 or more"),
        ("pipe,repair_cost\nP1,5\nP1,6\n", "also on line 2, with other values"),
        ("pipe,colour\nP1,blue\n", "nothing that we recognise"),
    ],
)
def test_faults_in_assets(village, tmp_path, text, message):
    with pytest.raises(pw.InputError, match=message):
        pw.load(village[0], assets=write(tmp_path, "a.csv", text))


def test_one_workbook_holds_valves_assets_and_customers(village, tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "Valves": [["Our valves"], [], ["Valve", "Link", "Node", "Operable"], [17.0, "P2", "A", False]],
        "Assets": [["Pipe", "Installed"], ["P2", datetime.datetime(1931, 5, 1)]],
        "Customers": [["Node", "Count", "Critical"], ["E", 1200, True]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "all.xlsx")
    system = pw.load(village[0], valves=path, assets=path, customers=path)
    assert (system.valves.ids[0], system.valves.operable[0], system.assets.install_year[1]) == ("17", False, 1931)
    assert (system.customers.count[0], system.customers.critical[0]) == (1200, True)


def test_coefficients_are_replaced_one_by_one(village, tmp_path):
    own = write(tmp_path, "own.toml", "[breaks]\nassumed_age_years = 0\n")
    pipes = pw.criticality(pw.load(village[0], valves=village[1], coefficients=own)).pipes
    assert pipes["break_rate_per_km_year"].tolist() == pytest.approx([0.02577 / 1.609344] * 6)
    with pytest.raises(pw.InputError, match=r"no coefficient breaks\.age"):
        pw.load(village[0], coefficients=write(tmp_path, "own.toml", "[breaks]\nage = 1\n"))
