"""What Excel, and pasting, do to tables."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from made_up import VILLAGE, write

import pipewarden as pw

HEADER = "valve,link,node,risk_reduction_lps,step,origin,diameter_mm\n"
NEW = "NEW1,P6,D,0.0,1,search,200.0\nMine,P5,C,1e-05,,proposed,200.0\n"


def workbook(folder, rows, change=lambda xml: xml):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(folder / "t.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()) if "sheet1" in name else old.read(name))
    return folder / "t.xlsx"


def assets(village, *years):
    text = "pipe,install_year\n" + "".join(f"P{n},{year}\n" for n, year in enumerate(years, 1))
    return pw.load(village[0], assets=write(village[0].parent, "a.csv", text))


@pytest.mark.parametrize("pasted", [NEW, HEADER + NEW, HEADER + NEW.replace("\nMine", f"\n{HEADER}Mine")])
@pytest.mark.parametrize(
    "own",
    [
        "valve,link,node\nV1,P2,A\n",
        "valve,link,node,status,operable\nV1,P2,A,open,yes\n",
        "valve,link,node,failure_probability\nV1,P2,A,\n",
        "Pipe;Junction;FACILITYID;OPERABLE\nP2;A;V1;1\n",
        "id,link\nV1,P2\n",
    ],
)
def test_new_valves_can_be_pasted_under_any_columns(village, tmp_path, own, pasted):
    valves = pw.load(village[0], valves=write(tmp_path, "v.csv", own + pasted)).valves
    assert (valves.ids.tolist(), valves.link.tolist()) == (["V1", "NEW1", "Mine"], [1, 5, 4])
    assert valves.position[1:].tolist() == [0, 0]
    assert valves.operable.all() and not valves.closed.any() and np.isnan(valves.failure_probability).all()


@pytest.mark.parametrize("header", ["valve,link,node", "valve,link,node,status,operable", "valve,link,node,operable"])
def test_the_first_four_columns_can_be_pasted(village, tmp_path, header):
    valves = pw.load(village[0], valves=write(tmp_path, "v.csv", f"{header}\nV1,P2,A\nNEW1,P6,D,0.25\n")).valves
    assert (valves.link.tolist(), valves.operable.all(), valves.closed.any()) == ([1, 5], True, False)


def test_pasting_takes_nothing_from_the_users_own_rows(village, tmp_path):
    text = f"valve,link,node,failure_probability,status\nNEW7,P2,A,0.5\n{NEW}V9,P3,B,0.25,closed\n"
    system = pw.load(village[0], valves=write(tmp_path, "v.csv", text))
    assert system.valves.failure_probability == pytest.approx([0.5, np.nan, np.nan, 0.25], nan_ok=True)
    assert system.valves.closed.tolist() == [False, False, False, True]
    assert "0.5 was read as the failure_probability of NEW7" in str(system.findings)


def test_pasting_into_a_sheet(village, tmp_path):
    rows = [["Valve", "Link", "Node", "Operable"], ["V1", "P2", "A", "no"], ["NEW1", "P6", "D", 0, 1, "search", 200]]
    assert pw.load(village[0], valves=workbook(tmp_path, rows)).valves.operable.tolist() == [False, True]


def test_day_numbers_and_unknown_years(village):
    # 25569 is 1 January 1970 in Excel.
    system = assets(village, 25569, 25568.5, 9000, 0, 9999, "1899-12-30 00:00")
    assert system.assets.install_year == pytest.approx([1970, 1969, 1924, *[np.nan] * 3], nan_ok=True)
    assert "0 was read as unknown (3 such cells)" in str(system.findings)
    assert "25569 was read as Excel's number for a day in 1970" in str(system.findings)


@pytest.mark.parametrize(
    ("years", "message"),
    [
        ((1975, 1980, 19755), "line 4: .*a slip or Excel's number"),
        ((25569, 30000, 1975), "line 4: .*a year or Excel's number"),
        ((1980, "1905-05-28"), "line 3: .*a cell formatted as a date"),
    ],
)
def test_years_in_doubt(village, years, message):
    with pytest.raises(pw.InputError, match=message):
        assets(village, *years)


@pytest.mark.parametrize(
    ("role", "text", "message"),
    [
        ("assets", "pipe,year,repair_cost\n,(yyyy),k$/break\nP1,1975,5\n", "line 2: This looks like a row of units"),
        ("assets", "pipe,repair_cost\nP1,5\nTotal,5\n", "line 3: This looks like a row of totals"),
        ("customers", "name,node,count\nMill,A,5\nGrand total:,,5\n", "line 3: This looks like a row of totals"),
        ("assets", "pipe,repair_cost,,\nP1,12,5\n", "line 2: .*decimal commas"),
        ("assets", "pipe,repair_cost\n1.23457E+11,5\n", "scientific notation"),
        ("valves", "valve,link\n1.23457E+11,P2\n", "scientific notation"),
        ("assets", "pipe,repair_cost\nP1,2 8\n", "not a number"),
        ("assets", "pipe,repair_cost\n03-Jan,5\n", "into a date"),
        ("assets", "pipe,repair_cost\nMar-12,5\n", "into a date"),
    ],
)
def test_the_cause_is_named(village, tmp_path, role, text, message):
    with pytest.raises(pw.InputError, match=message) as caught:
        pw.load(village[0], **{role: write(tmp_path, "t.csv", text)})
    assert len(caught.value.findings) == 1


def test_an_id_with_a_thousands_separator_is_not_another_id(tmp_path):
    model = write(tmp_path, "m.inp", VILLAGE.replace("P2", "1").replace("P3", "1000"))
    with pytest.raises(pw.InputError, match=r"Is it 1 or 1000\?"):
        pw.load(model, valves=write(tmp_path, "v.csv", 'valve,link\nV,"1,000"\n'))


def test_dates_and_formulas_in_a_sheet(village, tmp_path):
    with pytest.raises(pw.InputError, match="into a date"):
        pw.load(village[0], assets=workbook(tmp_path, [["pipe", "year"], [datetime.date(2021, 3, 1), 1975]]))
    system = pw.load(village[0], assets=workbook(tmp_path, [["pipe", "year"], ["P1", "=1970+5"]]))
    assert "never been calculated" in str(system.findings)


def test_a_sheet_that_claims_a_huge_range(village, tmp_path):
    rows = [["pipe", "year"], ["P1", 1975]]
    path = workbook(tmp_path, rows, lambda xml: xml.replace("A1:B2", "A1:XFD1048576"))
    assert pw.load(village[0], assets=path).assets.install_year[0] == 1975
    with pytest.raises(pw.InputError, match="over 1,048,576 rows"):
        pw.load(village[0], assets=workbook(tmp_path, rows, lambda xml: xml.replace('r="2"', 'r="999999999999"')))
