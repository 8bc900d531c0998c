"""A day's plan and the table of contexts, as solvers, pandas and spreadsheets write them."""

import datetime
import gzip
import math

import highspy
import openpyxl
import pandas as pd
import pytest

from cio_gym.data.plans import read_contexts, read_plan

VARIABLES = ["x[1,2]", "y", "z"]
PLAN = {"x[1,2]": 1.5, "y": 3.0, "z": 0.0}
ROWS = '"x[1,2]",1.5\ny,3\nz,0\n'
MODEL = "min\n obj: {} x - {} y + z\nst\n c: x + y + z <= {}\nbounds\n y <= 3\nend\n"


def saved(folder, text, name="day.csv"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


def workbook(folder, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(folder / "day.xlsx")
    return folder / "day.xlsx"


def solved(folder, style, model=(-1, 2, 4.234)):
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(saved(folder, MODEL.format(*model), "day.lp")))
    solver.run()
    solver.writeSolution(str(folder / "day.sol"), style)
    return folder / "day.sol"


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "variable,value\n" + ROWS,
        ",0\n" + ROWS,
        "index,0\n" + ROWS,
        "Plan for Monday, north depot\n\nwhat,how many\n" + ROWS,
        "Plan for Monday\n" + ROWS,
        "# saved at 9,30\n" + ROWS + "# end\n",
        "name;X\nx[1,2];1,5\ny;3\nz;0\n",
        "x[1,2]\t1,5\ny\t3\nz\t0\n".encode("utf-16"),
        "x[1,2] 1.5\ny 3\nz 0\n",
        ',name,amount\n0,"x[1,2]",1.5\n1,y,3\n4,z,0\n',
        "name;lower;level;reduced cost\nx[1,2];0;1.5;0\ny;0;3;-1\nz;0;0;2\n",
        '"x[1,2]",y,z\n1.5,3,0\n',
        ',"x[1,2]",y,z\n0,1.5,3,0\n',
        gzip.compress(ROWS.encode(), mtime=0),
        "# Solution for model day\n# Objective value = 2\nx[1,2] 1.5\ny 3\nz -0\n",
    ],
)
def test_a_plan_is_read_however_it_is_laid_out(tmp_path, text):
    assert read_plan(saved(tmp_path, text), VARIABLES) == (PLAN, [])


def test_workbooks_and_parquet_files_are_read(tmp_path):
    for rows in PLAN.items(), [["Monday"], [], ["name", "value"], *PLAN.items()]:
        assert read_plan(workbook(tmp_path, rows), VARIABLES) == (PLAN, [])
    pytest.importorskip("pyarrow")
    long = pd.DataFrame({"name": list(PLAN), "amount": list(PLAN.values())})
    for frame in long, pd.Series(PLAN).to_frame("amount"), pd.DataFrame([PLAN]):
        frame.to_parquet(tmp_path / "day.parquet")
        assert read_plan(tmp_path / "day.parquet", VARIABLES) == (PLAN, [])


def test_names_stay_as_written_and_an_unknown_first_one_is_kept(tmp_path):
    values, _ = read_plan(saved(tmp_path, "w;2\nx(1_2);1\n"), VARIABLES)
    assert values == {"w": 2, "x(1_2)": 1}


@pytest.mark.parametrize("text", ["y,3\n", "y\n3\n", "name,value\ny,3\n"])
def test_a_plan_may_have_one_value(tmp_path, text):
    assert read_plan(saved(tmp_path, text), VARIABLES) == ({"y": 3}, [])


def test_an_empty_cell_has_no_value_and_a_guessed_column_is_noted(tmp_path):
    values, notes = read_plan(saved(tmp_path, "name,why,tons\ny,late,1.234\nz,,\n"), VARIABLES)
    assert values == pytest.approx({"y": 1.234, "z": math.nan}, nan_ok=True)
    assert "column 'tons'" in notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("a,1\nb,2\n", "no cell names a variable"),
        ("y,1\nz,many\n", "row 2: 'many', the value of z, is not"),
        ("y,1O\nz,0\n", "row 1: '1O'"),
        ("y,1\nz,2\ny,1\n", "row 3: y is given twice, first in row 1"),
        ("y,1\n,2\nz,1\n", "row 2: the value '2' has no name"),
        ('y,"1,234"\nz,2\n', "row 1: '1,234'.*decimals or thousands"),
        ("y;1.234\nz;2\n", "row 1: '1.234'.*decimals or thousands"),
        ("y,2\nz,1,234\n", "row 2 has 3 cells.*quotes"),
        ("name,value\ny,1,5\nz,2,5\n", "row 2 has more cells.*quotes"),
        ("name,value\nx[1,2],1\ny,3\n", "row 2 has more cells.*quotes"),
        ("x[1,2],1\ny,3\n", "quotes"),
        ("x[1,2],1\n", "quotes"),
        ("x[1,2],y,z\n1,2,3\n", "quotes"),
        ("name,low,high\ny,1,2\nz,3,4\n", "'low' and 'high' could each"),
        ("tons,name,cost\n1,y,5\n2,z,6\n", "'tons' and 'cost' could each"),
        ("y,z\n#DIV/0!,2\n", "row 2: '#DIV/0!'"),
        ("y,1:30\nz,0\n", "row 1: '1:30'"),
        ("y,z\n1,2\n3,4\n", "one row of values"),
        ("# MIP start\n", "no values"),
        ("# MIP start\ny 1,5\n", "row 2: '1,5' is not a number"),
    ],
)
def test_a_doubtful_plan_is_refused_with_its_file_and_cause(tmp_path, text, message):
    with pytest.raises(ValueError, match=rf"day\.csv.*{message}"):
        read_plan(saved(tmp_path, text), VARIABLES)


def test_a_mark_that_was_taken_to_group_thousands_is_noted(tmp_path):
    values, notes = read_plan(saved(tmp_path, "y;1.234\nz;2,5e-1\n"), VARIABLES)
    assert values == {"y": 1234, "z": 0.25}
    assert "'1.234' in row 1" in notes[0]


def test_a_formula_without_a_value_is_refused(tmp_path):
    with pytest.raises(ValueError, match="formula"):
        read_plan(workbook(tmp_path, [["y", "=1+1", 5], ["z", 2, 6]]), VARIABLES)


@pytest.mark.parametrize("style", [0, 4])
def test_only_the_primal_columns_of_highs_are_read(tmp_path, style):
    assert read_plan(solved(tmp_path, style), "xyz") == ({"x": 1.234, "y": 3, "z": 0}, [])
    assert read_plan(solved(tmp_path, style, (1, 0, 4)), "xyz") == (dict.fromkeys("xyz", 0), [])


def test_a_file_of_highs_without_a_whole_plan_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"no primal solution|infeasible"):
        read_plan(solved(tmp_path, 0, (-1, 2, -4)), "xyz")
    with pytest.raises(ValueError, match="raw style"):
        read_plan(solved(tmp_path, 1), "xyz")
    with pytest.raises(ValueError, match="no variable 'x'"):
        read_plan(solved(tmp_path, 4), "abc")
    cut = solved(tmp_path, 0).read_text().partition("z 0")[0]
    with pytest.raises(ValueError, match="announces 3 values, and holds 2"):
        read_plan(saved(tmp_path, cut), "xyz")


def test_a_bad_cell_of_a_context_loses_no_other(tmp_path):
    text = "Day;rain;load\n007;yes;1,5\nweek_07;maybe;2\n9;FALSE;lots\n10;;3\n;1;1\n"
    days = read_contexts(saved(tmp_path, text), ["rain", "load"])
    assert list(days) == ["007", "week_07", "9", "10"]
    values = [value for day in days.values() for value in day.values()]
    assert values == pytest.approx([1, 1.5, math.nan, 2, 0, math.nan, math.nan, 3], nan_ok=True)


def test_a_date_cell_names_its_day(tmp_path):
    path = workbook(tmp_path, [["day", "rain"], [datetime.date(2026, 3, 2), True], [12, False]])
    assert read_contexts(path, ["rain"]) == {"2026-03-02": {"rain": 1}, "12": {"rain": 0}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,snow\na,1\n", "no column 'rain'"),
        ("day,rain\n", "no rows"),
        ("date,rain\na,1\n", "no column 'day'"),
        ("day,rain\na,1\na,0\n", "row 3: a is given twice"),
    ],
)
def test_contexts_need_their_columns_and_each_day_once(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read_contexts(saved(tmp_path, text), ["rain"])
