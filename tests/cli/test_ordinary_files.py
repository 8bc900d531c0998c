"""Files as analysts have them. Release 1a520fd refused or misread each."""

import io
import json
import shutil
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cio_gym.cli import main
from cio_gym.data import read_choices, read_network, read_trips
from cio_gym.data.formats import text_files
from cio_gym.offline import fit_table, predict

FILES = Path(__file__).parents[1] / "data/ordinary"
LINKS, STREETS = pd.read_csv(FILES / "links.csv"), pd.read_csv(FILES / "links_two_way.csv")
MENUS = "--case set --alternative option --features price,organic"
NONE = {"case": "set", "alternative": "option", "choice": "chosen", "features": ["price"]}


@pytest.fixture
def cio(run_cio, tmp_path):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    return run_cio


def fitted(cio, words):
    return json.loads(cio(f"{words} --holdout 0 --json"))


def assert_as_the_plain_files(cio, words):
    result, plain = (fitted(cio, f"fit-routes {x}") for x in (words, "links.csv trips.csv"))
    assert result["cases"] == 120
    assert result["coefficients"] == pytest.approx(plain["coefficients"], rel=1e-6)
    return result


def paths(trips):
    return [trips.network.path(*trip) for trip in trips]


def test_links_two_way_csv_fits_with_two_way_and_the_refusal_suggests_it(cio):
    assert "give --two-way" in cio("fit-routes links_two_way.csv trips.csv", 2)
    assert_as_the_plain_files(cio, "links_two_way.csv trips.csv --two-way --save fit.json")
    assert len(cio("predict fit.json trips.csv").splitlines()) == 121
    assert_as_the_plain_files(cio, "links.csv trips.csv --two-way")


def test_a_trip_that_names_two_way_links_shows_which_way_it_took_them():
    driven = paths(read_trips(FILES / "trips.csv", read_network(LINKS)))
    names = {frozenset(street[:2]): street.link_id for street in STREETS.itertuples(index=False)}
    named = [[names[frozenset(x)] for x in pairwise(path)] for path in driven]
    # One link alone shows no direction, and one that is named twice in a row is a wait.
    clear = [index for index, ids in enumerate(named) if len(ids) > 1 and np.diff(ids).all()]
    trips = pd.DataFrame({"path": [named[index] for index in clear]})
    found = read_trips(trips, read_network(STREETS, link_id="link_id", two_way=True))
    assert len(clear) > 100
    assert paths(found) == [driven[index] for index in clear]
    with pytest.raises(ValueError, match="give --two-way"):
        read_trips(trips, read_network(STREETS, link_id="link_id"))


@pytest.mark.parametrize("more", ["", "--skip-bad"])
def test_osm_lists_csv_fits_and_a_note_names_the_columns_left_out(cio, more):
    notes = assert_as_the_plain_files(cio, f"osm_lists.csv trips.csv --from u --to v {more}")[
        "notes"
    ]
    assert sum("'maxspeed' was left out" in x or "'lanes' was left out" in x for x in notes) == 2


def test_a_column_with_gaps_is_left_out_only_if_nobody_asked_for_it():
    links = LINKS.assign(lanes=[None, *[1, 2] * 39, 3])
    assert read_network(links).names == ("length", "toll")
    with pytest.raises(ValueError, match="row 0, column 'lanes': the cell is empty"):
        read_network(links, ["length", "lanes"])


def test_trips_two_keys_csv_takes_two_columns_for_a_trip(cio):
    assert_as_the_plain_files(cio, "links.csv trips_two_keys.csv --trip person,number --save f")
    assert cio("predict f trips_two_keys.csv").splitlines()[2].startswith("1/2,13,")


def test_trips_times_csv_is_ordered_since_both_readings_of_its_dates_agree(cio):
    assert_as_the_plain_files(cio, "links.csv trips_times.csv --order time")


@pytest.mark.parametrize(
    "times",
    [
        ("31.01.2024 23:59:30", "01.02.2024 0:01"),
        ("1/31/2024 11:59 PM", "2/1/2024 12:01 AM"),
        ("3/4/24 11:59 am", "3/4/24 12:01 pm"),
        ("31-12-2023", "2024-01-01"),
    ],
)
def test_a_date_is_read_in_whichever_way_suits_its_whole_column(times):
    trip = pd.DataFrame({"trip": 1, "node": [2, 1], "at": times[::-1]})
    assert paths(read_trips(trip, read_network(LINKS), order="at")) == [[1, 2]]


def test_dates_whose_order_depends_on_their_reading_are_refused():
    trip = pd.DataFrame({"trip": 1, "node": [1, 2], "at": ["03/04/2024 9:00", "04/03/2024 9:00"]})
    with pytest.raises(ValueError, match=r"depends on which part of .* is the day"):
        read_trips(trip, read_network(LINKS), order="at")


def test_shares_csv_is_a_weighted_logit_and_the_refusal_names_the_way(cio):
    assert "give --weight sold" in cio(f"fit shares.csv {MENUS} --choice sold", 2)
    assert "give --weight share" in cio(f"fit shares.csv {MENUS} --choice share", 2)
    sold, share = (
        fitted(cio, f"fit shares.csv {MENUS} --choice {x} --weight {x} --save f")
        for x in ("sold", "share")
    )
    assert share["coefficients"] == pytest.approx(sold["coefficients"], rel=0.02)
    table = pd.read_csv("shares.csv")
    chances = pd.read_csv(io.StringIO(cio("predict f shares.csv --probabilities"))).probability
    # At the maximum, the fitted shares have the real ones' mean features.
    expected = chances * table.groupby("set").share.transform("sum")
    assert expected @ table.price == pytest.approx(table.share @ table.price)


def test_none_csv_has_an_option_of_none_which_the_refusal_names(cio):
    words = f"fit none.csv {MENUS} --choice chosen"
    assert "give --none-option" in cio(words, 2)
    result, table = fitted(cio, f"{words} --none-option --save f"), pd.read_csv("none.csv")
    nothing = (1 - table.groupby("set").chosen.sum()).reset_index()
    nothing = nothing.assign(option="none", price=0, organic=0)
    pd.concat([table, nothing]).to_csv("listed.csv", index=False)
    listed = fitted(cio, f"fit listed.csv {MENUS} --choice chosen --constants none")
    for key in ("coefficients", "standard_errors", "commonest", "chance"):
        assert result[key] == pytest.approx(listed[key])
    options = pd.DataFrame(json.loads(cio("predict f none.csv --probabilities --json")))
    assert options[options.alternative == "none"].probability.sum() == pytest.approx(47)
    assert options.row.isna().tolist() == (options.alternative == "none").tolist()


def test_every_form_of_table_can_say_that_nothing_was_chosen():
    long = pd.read_csv(FILES / "none.csv").assign(option=lambda x: x.option.map("_abc".__getitem__))
    picks = long[long.chosen == 1].set_index("set").option
    wide = long.pivot(index="set", columns="option", values=["price", "chosen"]).astype(int)
    wide.columns = wide.columns.map("_".join)
    of_wide = {"alternatives": list("abc"), "alternative": None}
    forms = [
        (long, {"alternative": None}),
        (long.assign(pick=long.set.map(picks).fillna("None")), {"choice": "pick"}),
        (wide, of_wide),
        (wide.assign(pick=picks), of_wide | {"choice": "pick"}),
    ]
    expected = fit_table(long, **NONE, none_option=True, holdout=0).fit
    for table, columns in forms:
        found = fit_table(table, **NONE | columns, none_option=True, holdout=0).fit
        np.testing.assert_allclose(found.coefficients, expected.coefficients)
    assert predict(expected, long.head(3).assign(price=1e3)).alternative.tolist() == ["none"]
    slip = forms[1][0].assign(pick=lambda x: x.pick.mask(x.set == 1, "bb"))
    with pytest.raises(ValueError, match="'bb' is not one of its case's options"):
        read_choices(slip, **NONE | {"choice": "pick"}, none_option=True)


def test_formulas_that_xlsxwriter_left_without_values_are_not_read_as_zeros():
    columns = {"case": "trip", "choice": "chosen"}
    with pytest.raises(
        ValueError, match=r"row 2, column 'unsupplied'.*formula with no saved value"
    ):
        read_choices(FILES / "xlsxwriter.xlsx", features=["price", "unsupplied"], **columns)
    menu, choice = read_choices(
        FILES / "xlsxwriter.xlsx", features=["time", "supplied"], **columns
    )[1]
    assert menu.features(choice)[0] == menu.features(choice)[1] > 0


def test_a_cyrillic_name_is_printed_where_the_output_is_cp1252(cio, monkeypatch):
    LINKS.rename(columns={"toll": "цена"}).to_csv("links.csv", index=False)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed := io.BytesIO(), "cp1252"))
    monkeypatch.setattr(sys, "argv", ["cio", "fit-routes", "links.csv", "trips.csv"])
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code == 0
    assert "цена" in printed.getvalue().decode()


def test_a_large_csv_file_keeps_every_digit(tmp_path, monkeypatch):
    """The fault showed on pandas 2.2, which the floors run."""
    values = np.random.default_rng(0).random(200) * 10.0 ** np.arange(-20, 0).repeat(10)
    values[0] = 8.5e-17
    rows = [f"{i // 2},{i % 2},{np.format_float_positional(x)}" for i, x in enumerate(values)]
    (tmp_path / "large.csv").write_text("\n".join(["set,chosen,size", *rows]))
    monkeypatch.setattr(text_files, "LARGE_BYTES", 0)
    table = read_choices(tmp_path / "large.csv", case="set", choice="chosen", features=["size"])
    assert [menu.features(x)[0] for menu, _ in table for x in np.eye(2)] == values.tolist()


@pytest.mark.parametrize("older", [False, True])
def test_a_route_fit_that_moves_with_its_links_finds_them_and_holds_no_private_path(
    cio, tmp_path, older
):
    cio(f"fit-routes {tmp_path}/links.csv trips.csv --holdout 0 --save fit.json")
    before, saved = cio("predict fit.json trips.csv"), Path("fit.json").read_text()
    assert tmp_path.name not in saved
    Path("moved").mkdir()
    Path("links.csv").rename("moved/links.csv")
    gone = json.dumps(r"C:\Users\anna\links.csv" if older else "links.csv")
    Path("moved/fit.json").write_text(saved.replace('"links.csv"', gone))
    assert cio("predict moved/fit.json trips.csv") == before


def test_predict_keeps_a_name_like_a_formula_as_text_and_exact_in_json(cio):
    Path("t.csv").write_text("set,option,chosen,x\n=SUM(A1),@a,1,1\n=SUM(A1),b,0,2\n-1,+b,1,0")
    cio("fit t.csv --case set --alternative option --choice chosen --features x --save f")
    rows = [line.split(",")[:3] for line in cio("predict f t.csv").splitlines()[1:]]
    assert rows == [["'=SUM(A1)", "2", "'@a"], ["-1", "4", "'+b"]]
    assert json.loads(cio("predict f t.csv --json"))[0]["case"] == "=SUM(A1)"


def test_probabilities_on_a_logit_of_routes_get_a_true_message(cio):
    assert fitted(cio, "fit-routes links.csv trips.csv --save f")["method"] == "logit"
    message = cio("predict f trips.csv --probabilities", 2)
    assert "this is a fit of routes" in message
    assert "with the method logit" not in message
