"""Tables as analysts keep them. Most files in `tables` are `base.csv` in another form."""

import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import openpyxl
import pandas as pd
import pytest

from cio_gym.data import read_choices
from cio_gym.data.cases import cases_of
from cio_gym.data.formats import large_text, text_files

TABLES = Path(__file__).parent / "tables"
LONG = {"case": "trip", "choice": "chosen", "features": ["price", "time"]}
WIDE = {"choice": "pick", "alternatives": ["bus", "car", "rail"], "features": ["price", "time"]}
TEXT = (TABLES / "base.csv").read_text()
BASE = pd.read_csv(TABLES / "base.csv")


def read(source, **changes):
    wide = isinstance(source, str) and source.startswith("wide")
    source = TABLES / source if isinstance(source, str) else source
    return read_choices(source, **(WIDE if wide else LONG) | changes)


def assert_holds(table, frame, features=("price", "time")):
    np.testing.assert_allclose(np.vstack([x.options for x, _ in table]), frame[[*features]])
    np.testing.assert_array_equal(np.concatenate([choice for _, choice in table]), frame.chosen)


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "table"

    return save


@pytest.mark.parametrize(
    "name",
    [
        *("base.csv.gz", "currency.csv", "long_named_choice.csv", "x_marks.csv", "merged.xlsx"),
        *("time_cells.xlsx", "r_write_table.txt", "wide.csv", "wide_onehot.csv"),
    ],
)
def test_another_form_of_the_table_needs_no_option(name):
    table = read(name)
    assert len(table) == (60 if "xlsx" not in name else len(pd.read_excel(TABLES / name)) // 3)
    assert_holds(table, BASE[: 3 * len(table)])


def written(method, **options):
    getattr(BASE, method)(content := io.BytesIO(), **options)
    return content.getvalue()


def zipped():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("trips.csv", TEXT)
        archive.writestr("__MACOSX/._trips.csv", "")
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        lambda: bz2.compress(TEXT.encode()),
        lambda: lzma.compress(TEXT.encode()),
        zipped,
        lambda: pytest.importorskip("pyarrow") and written("to_parquet"),
        lambda: written("to_stata"),
        lambda: written("to_stata", version=118),
        lambda: TEXT + "Source: our survey\n",
        lambda: TEXT.replace("\n9,bus", "\ntrip,mode,price,time,chosen\n9,bus"),
    ],
)
def test_a_format_is_known_by_its_content(saved, content):
    assert_holds(read(saved(content())), BASE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"$FL2@(#) SPSS", "SPSS file: export"),
        (gzip.compress(b"X\n\0\0\0\3"), "R data file"),
        (gzip.compress(TEXT.encode())[:99], "cannot be unpacked"),
        ((TABLES / "formulas.xlsx").read_bytes(), "row 2, column 'time'.*no saved value"),
    ],
    ids=range(4),
)
def test_what_cannot_be_read_is_named_with_its_remedy(saved, content, message):
    with pytest.raises(ValueError, match=message):
        read(saved(content))


@pytest.mark.parametrize(
    "changed",
    [
        BASE.set_index("trip"),
        BASE.set_index(["trip", "mode"]),
        BASE.assign(trip=BASE.trip.mask(BASE.trip.duplicated())),
        BASE.assign(time=pd.to_timedelta(BASE.time, unit="min")),
        BASE.assign(time=BASE.time.map("{} min".format)),
        BASE.assign(price=BASE.price.map(lambda x: f"{x:.2f} €".replace(".", ","))),
        BASE.assign(price=BASE.price.map("CHF {}".format)),
        BASE.assign(price=BASE.price.map(lambda x: f"{100 * x:.0f}%")),
        BASE.assign(chosen=BASE["mode"].where(BASE.chosen == 1)),
        *(
            BASE.assign(chosen=np.where(BASE.chosen, yes, no))
            for yes, no in [("WAHR", "FALSCH"), ("oui", "non"), ("✓", ""), ("1", "2"), ("ok", "-")]
        ),
    ],
)
def test_cells_with_one_meaning_are_read(changed):
    assert_holds(read(changed), BASE)


def test_headings_on_two_levels_are_joined(saved):
    wide = BASE.pivot(index="trip", columns="mode", values=["price", "time", "chosen"])
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["price", None, None, "time", None, None, "chosen"])
    for row in [["bus", "car", "rail"] * 3, *wide.to_numpy().tolist()]:
        book.active.append(row)
    book.save(content)
    for source in wide, saved(content.getvalue()):
        assert_holds(read_choices(source, **WIDE | {"choice": "chosen"}), BASE)


@pytest.mark.parametrize(("column", "cell"), [("price", "€5"), ("time", "1 h"), ("time", "yes")])
def test_a_cell_unlike_its_column_is_refused(column, cell):
    frame = BASE.assign(price=BASE.price.map("${}".format), time=BASE.time.astype(str))
    frame.loc[4, column] = cell
    with pytest.raises(ValueError, match=f"row 4, column '{column}': '{cell}' is not"):
        read(frame)


def test_a_mark_read_as_thousands_is_noted_and_can_be_overruled():
    (note,) = read("mixed_marks.csv").notes
    assert "'7,800' at row 2, column 'price'" in note
    assert_holds(read("mixed_marks.csv", decimal=","), BASE.assign(time=BASE.time + 0.5))


@pytest.mark.parametrize("code", [99999, 999, -99, -1])
def test_a_far_value_is_noted_and_can_be_declared_missing(code):
    frame = pd.read_csv(TABLES / "missing_99999.csv").replace(99999, code)
    (note,) = read(frame).notes
    assert f"{code} at row 16, column 'time'" in note
    assert_holds(read(frame, missing=[code], skip_bad=True), BASE[BASE.trip != 6])


@pytest.mark.parametrize(("name", "count"), [("missing_NA.csv", 1), ("wide_unanswered.csv", 2)])
def test_bad_cases_are_counted_and_go_only_on_request(name, count):
    with pytest.raises(ValueError, match=f"{count} of 60 cases cannot be used.*--skip-bad"):
        read(name)
    table = read(name, skip_bad=True)
    assert len(table) == 60 - count
    assert table.notes[0].startswith(f"Skipped {count} of 60 cases: {count} with no valid")


def test_a_log_warns_of_what_it_skipped():
    with pytest.warns(UserWarning, match="Skipped 1 of 60"):
        env = gym.make("cio/ChoiceLog-v0", table=TABLES / "missing_NA.csv", skip_bad=True, **LONG)
    assert env.unwrapped.task.horizon == 59


@pytest.mark.parametrize(("base", "others"), [(None, ["low", "mid"]), ("mid", ["high", "low"])])
def test_text_gets_a_flag_for_each_level_but_its_base(base, others):
    frame = pd.read_csv(TABLES / "categorical.csv")
    table = read(frame, features=["comfort"], categorical=base and {"comfort": base})
    assert table.names == tuple(f"comfort={level}" for level in others)
    assert f"the base {base or 'high'!r}" in table.notes[0]
    assert_holds(table, frame.join(pd.get_dummies(frame.comfort, dtype=float)), others)


@pytest.mark.parametrize(
    ("levels", "alike"),
    [(["low", "low."], True), (["park-and-ride", "Park and ride"], True), (["A", "A-"], False)],
)
def test_levels_that_differ_only_in_punctuation_get_a_note(levels, alike):
    table = read(BASE.assign(grade=np.resize(levels, len(BASE))), features=["grade"])
    assert any("taken to be two levels" in note for note in table.notes) == alike


def test_what_an_alternative_never_has_is_filled_in_with_a_note():
    free = read("wide_free_bus.csv")
    assert_holds(free, BASE.assign(price=BASE.price.where(BASE["mode"] != "bus", 0)))
    assert "no 'price' for bus" in free.notes[0]
    flags = pd.read_csv(TABLES / "wide_partial_av.csv").car_av
    partial = read("wide_partial_av.csv", available="av")
    assert [menu.available.tolist() for menu, _ in partial] == [[1, flag, 1] for flag in flags]
    zeros = pd.read_csv(TABLES / "none_blank.csv").fillna(0).sort_values("trip", kind="stable")
    for alternative in None, "mode":
        assert_holds(table := read("none_blank.csv", alternative=alternative), zeros)
        assert "taken to be 0" in table.notes[0]


@pytest.mark.parametrize(
    "where",
    [
        "trip > 5 & trip != 9 | trip in (1, 2)",
        "not 3 < `trip` <= 50",
        "mode != 'x' and trip % 2 == 0",
    ],
)
def test_formulas_agree_with_pandas(where):
    formula = "time = log(time) * (mode == 'car') - price ** 2 / 4"
    table = read("base.csv", where=where, derive=formula)
    assert_holds(table, BASE.eval(formula, engine="python").query(where))


@pytest.mark.parametrize(
    "formula", ["__import__('os')", "price.real", "[1][0]", "price = 1", "mode > 1"]
)
def test_a_formula_is_never_run_as_python(formula):
    with pytest.raises(ValueError, match="cannot read the formula"):
        read("base.csv", where=formula)


@pytest.mark.parametrize(
    "text",
    [
        "A title\n\n" + TEXT.replace("\n9,bus", "\n\n,,,,\n9,bus").replace("\n8,", "\n09,"),
        TEXT.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        TEXT.replace("bus", '"bus, slow"').replace(",6.0,", ",$6.0,"),
        TEXT.replace("\n50,bus", '\n50,"b\nus"'),
        (TABLES / "missing_NA.csv").read_text(),
        (TABLES / "mixed_marks.csv").read_text(),
    ],
    ids=range(6),
)
def test_a_large_file_reads_as_a_small_one_does(saved, monkeypatch, text):
    def content():
        table = read(saved(text), skip_bad=True)
        held = cases_of(table)
        return table.cases, table.notes, held.rows.tolist(), held.options.tolist()

    careful = content()
    monkeypatch.setattr(text_files, "LARGE_BYTES", 0)
    monkeypatch.setattr(text_files, "SAMPLE_ROWS", 10)
    monkeypatch.setattr(large_text, "BLOCK_BYTES", 1000)
    assert content() == careful
    with pytest.raises(ValueError, match="cells, but the header has 5"):
        read(saved(text + "61,bus,1\n"))


def test_hours_and_minutes_are_read_beside_minutes():
    longer = BASE.assign(time=BASE.time + 61 * (BASE.index % 2))
    shown = [f"{t // 60} h {t % 60} min" if t > 60 else f"{t} min" for t in longer.time]
    assert_holds(read(longer.assign(time=shown)), longer)


def test_alternatives_in_different_currencies_get_a_note():
    wide = pd.read_csv(TABLES / "wide.csv").astype(str)
    wide = wide.assign(bus_price="€" + wide.bus_price, car_price="$" + wide.car_price)
    assert "'car_price' is in '$'" in read(wide, **WIDE, case=None).notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda wide: wide.rename(columns={"car_time": "car_time (minutes)"}), "no column 'car_t"),
        (lambda wide: wide.assign(pick=2), "as in bus=1"),
    ],
)
def test_a_wide_table_that_would_need_a_guess_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        read_choices(change(pd.read_csv(TABLES / "wide.csv")), **WIDE)
