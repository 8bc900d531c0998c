import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from cio_gym.data import read_choices
from cio_gym.data.formats import files
from tests.data.public_choices import SWISSMETRO_COLUMNS, public_file

LONG = """trip,mode,chosen,price,durée
7,bus,1,1.5,30
7,car,0,1200.25,10
07,bus,0,2,45
07,car,0,-4,20
07,vélo,1,0,50
"""
COLUMNS = {"case": "trip", "choice": "chosen", "features": ["price", "durée"]}
MENUS = [([[1.5, 30], [1200.25, 10]], [1, 0]), ([[2, 45], [-4, 20], [0, 50]], [0, 0, 1])]

WIDE = """who,pick,age,bus_time,time.car,bus_av,car_av
a,1,30,10,20,1,1
a,car,30,15,5,yes,yes
b,1.0,40,12,,1,0
"""
WIDE_COLUMNS = {
    "choice": "pick",
    "alternatives": {"bus": 1, "car": 2},
    "features": ["time", "age@car"],
    "available": "av",
}


@pytest.fixture
def read(tmp_path):
    def reader(content, columns=COLUMNS, **changes):
        path = tmp_path / "choices.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_choices(path, **columns | changes)

    return reader


def menus(table):
    return [(menu.options.tolist(), choice.tolist()) for menu, choice in table]


def workbook(*sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    for rows in sheets:
        page = book.create_sheet()
        for row in rows:
            page.append(row)
    book.save(content)
    return content.getvalue()


FRAME = pd.read_csv(io.StringIO(LONG), dtype={"trip": str})
CELLS = [["Survey"], [], FRAME.columns.tolist(), *FRAME.to_numpy().tolist()]
EUROPEAN = LONG.replace(",", ";").replace(".", ",")
LINES = LONG.splitlines(keepends=True)
SAVED = {
    "clean": LONG,
    **{
        name: LONG.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "tabs": LONG.replace(",", "\t"),
    "aligned": LONG.replace(",", "   "),
    "decimal commas": EUROPEAN,
    "grouped thousands": EUROPEAN.replace("1200", "1.200"),
    "quoted thousands": LONG.replace("1200.25", '"1,200.25"'),
    "spaced thousands": EUROPEAN.replace("1200", "1\u202f200"),
    "notes in a cell": LONG.replace("vélo", '"old,\nrusty"'),
    "typeset minus": LONG.replace("-", "\u2212"),
    "crlf": LONG.replace("\n", "\r\n"),
    "cr": LONG.replace("\n", "\r"),
    "title": "Survey of trip, price and mode; 2024\n\n" + LONG,
    "empty rows": LONG.replace("\n", "\n\n,,,,\n"),
    "trailing commas": LONG.replace("\n", ",\n"),
    "spaces and case": LONG.replace(",", " , ").upper(),
    "yes and no": LONG.replace(",1,", ",Yes,").replace("s,0,", "s,no,"),
    "true and false": LONG.replace(",1,", ",TRUE,").replace("r,0,", "r,FALSE,"),
    "interleaved cases": "".join(LINES[index] for index in (0, 1, 3, 2, 4, 5)),
    "xlsx": workbook(CELLS),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(read, name):
    table = read(SAVED[name])
    assert menus(table) == MENUS
    assert table.cases == ("7", "07")
    assert bool(table.notes) == (name == "cp1252")


def test_a_dataframe_reads_like_its_file():
    for frame in FRAME, FRAME.astype(str), FRAME.convert_dtypes(), FRAME.astype("category"):
        assert menus(read_choices(frame, **COLUMNS)) == MENUS


def test_long_ids_that_a_float_would_merge_stay_apart(read):
    table = read(
        LONG.replace("07,", "12345678901234567891,").replace("\n7,", "\n12345678901234567890,")
    )
    assert menus(table) == MENUS


def test_a_case_can_span_columns(read):
    text = "who,task,x,y\na,1,1,1\na,1,2,0\nb,1,3,0\nb,1,4,1\n"
    assert read(text, case=["who", "task"], choice="y", features="x").cases == ("a/1", "b/1")


def test_another_code_page_can_be_named(read):
    content = LONG.replace("durée", "время").replace("é", "e").encode("cp1251")
    with pytest.raises(ValueError, match="give its encoding"):
        read(content, features=["price", "время"])
    assert menus(read(content, features=["price", "время"], encoding="cp1251")) == MENUS


def test_constants_and_interactions_belong_to_one_alternative(read):
    table = read(LONG, alternative="mode", features=["price@Car"], constants=["vélo"])
    assert table.names == ("price@Car", "constant@vélo")
    assert menus(table[1:]) == [([[0, 0], [-4, 0], [0, 1]], [0, 0, 1])]


def test_a_wide_table_gives_a_menu_a_row_and_masks_what_is_unavailable(read):
    table = read(WIDE, WIDE_COLUMNS)
    assert menus(table) == [
        ([[10, 0], [20, 30]], [1, 0]),
        ([[15, 0], [5, 30]], [0, 1]),
        ([[12, 0], [0, 0]], [1, 0]),
    ]
    assert table[-1][0].available.tolist() == [1, 0]


@pytest.mark.parametrize(("decimal", "price"), [(",", 1.2), (".", 1200)])
def test_a_mark_that_may_group_thousands_is_not_guessed(read, decimal, price):
    text = EUROPEAN.replace("1,5", "1").replace("1200,25", "1,200")
    with pytest.raises(ValueError, match=r"row 3, column 'price'.*decimals or thousands"):
        read(text)
    assert read(text, decimal=decimal)[0][0].options[1, 0] == price


@pytest.mark.parametrize(
    ("content", "changes", "message"),
    [
        (LONG.replace("bus,1", "bus,0"), {}, "row 2, column 'chosen': case 7 has no choice"),
        (LONG.replace("bus,0", "bus,1"), {}, r"case 07 has 2 choices \(rows 4, 6\)"),
        (LONG.replace("bus,0", "bus,2"), {}, "row 4, column 'chosen': '2' is not 1/0"),
        ("Title\n\n" + LONG.replace("-4", ""), {}, "row 7, column 'price': the cell is empty"),
        (LONG.replace("07,car", ",car"), {}, "row 5, column 'trip': the cell is empty"),
        *[
            (LONG.replace("-4", cell), {}, f"row 5, column 'price': '{cell}' is not a finite")
            for cell in ("n/a", "nan", "inf", "1_0", "4%")
        ],
        (EUROPEAN.replace("-4", "4.5"), {}, "row 2, column 'price'.*decimal mark"),
        (LONG.replace("1.5", "1,5"), {}, "row 2 has 6 cells, but the header has 5"),
        (LONG.replace(",-4", ""), {}, "row 5 has 4 cells"),
        (LONG.replace("\n", ",x\n").replace("-4,20,x", '-4,20,"x'), {}, "row 5.*quote"),
        (LONG.replace("\n", ",x\n").replace("-4,20,x", '-4,20,"x') + "a,b", {}, "row 5.*quote"),
        (LONG.replace("\n", ",x\n").replace("-4,20,x", "-4,000,20,"), {}, "row 5 has 7 cells"),
        (LONG, {"features": ["prize"]}, "no column 'prize'. Did you mean 'price'"),
        (LONG.replace("mode", "price"), {}, r"columns 2 \('price'\) and 4"),
        (LONG, {"features": ["price", "Price"]}, "'Price' twice"),
        (LONG, {"features": ["chosen"]}, "cannot also be a feature"),
        (LONG, {"features": []}, "at least one column"),
        (LONG, {"case": None}, "give case for a long table"),
        (LONG, {"constants": ["bus"]}, "constants need alternative"),
        (LONG, {"constants": ["tram"], "alternative": "mode"}, "no alternative 'tram'"),
        (LONG.replace("vélo", "car"), {"alternative": "mode"}, "row 6.*case 07 has 'car' twice"),
        (LONG, {"person": "mode"}, "row 3.*case 7 has a second person"),
        (LONG, {"encoding": "klingon"}, "no text encoding"),
        (LINES[0], {}, "no rows"),
        ("", {}, "empty"),
        (b"PK\x03\x04junk", {}, "not a readable .xlsx"),
        (b"\xd0\xcf\x11\xe0junk", {}, "old or encrypted"),
        (workbook(CELLS, CELLS), {}, "name one as sheet"),
        (workbook(CELLS), {"sheet": "Data"}, "no sheet 'Data'"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_broken_long_table_is_refused_with_its_place(read, content, changes, message):
    with pytest.raises(ValueError, match=message):
        read(content, **changes)


@pytest.mark.parametrize(
    ("content", "changes", "message"),
    [
        (WIDE.replace("b,1.0", "b,2"), {}, "row 4, column 'pick': the choice is not available"),
        (WIDE.replace("b,1.0", "b,0"), {}, "row 4, column 'pick': '0' is not one of"),
        (WIDE, {"available": None}, "row 4, column 'time.car': the cell is empty"),
        (WIDE.replace("time.car", "tim.car"), {}, "no column 'car_time'"),
        (WIDE, {"case": "who"}, "row 3.*one row per case"),
    ],
    ids=range(5),
)
def test_a_broken_wide_table_is_refused_with_its_place(read, content, changes, message):
    with pytest.raises(ValueError, match=message):
        read(content, WIDE_COLUMNS, **changes)


def test_unanswered_rows_of_swissmetro_are_not_dropped():
    path = public_file("swissmetro.dat")
    row = np.argmax(pd.read_csv(path, sep="\t").CHOICE == 0) + 2
    with pytest.raises(ValueError, match=f"row {row}, column 'CHOICE': '0'"):
        read_choices(path, **SWISSMETRO_COLUMNS)


def test_a_file_past_the_limit_is_refused_even_if_compressed(read, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 20_000)
    for content in LONG * 200, packed.getvalue():
        with pytest.raises(ValueError, match="more than the limit"):
            read(content)
