import csv
import io
import json
import math
import re
import sys
from pathlib import Path

import pytest

from cio_gym.cli import main
from cio_gym.offline import load
from tests.offline.test_weights import survey

# The two choices put the ratio of the weights between 1/2 and 2.
LONG = """trip,mode,chosen,price,time
1,bus,1,0,1
1,car,0,2,0
2,bus,0,0,2
2,car,1,1,0
"""
FIT = "fit long.csv --case trip --choice chosen --features price,time"
SURVEY = "fit s.csv --case case --choice chosen --features time,fare"
CONTRARY = "3,bus,1,5,5\n3,car,0,4,4\n"


@pytest.fixture
def cio(run_cio):
    Path("long.csv").write_text(LONG)
    return run_cio


def test_consistent_choices_get_a_certificate(cio):
    result = json.loads(cio(f"{FIT} --method circumcenter --json --save fit.json --plot set.png"))
    assert result["cost"] == pytest.approx({"price": 0.5**0.5, "time": 0.5**0.5})
    assert result["certificate"]["angle_bounds"] == pytest.approx([math.atan(1 / 3)] * 2)
    assert Path("set.png").read_bytes().startswith(b"\x89PNG")
    text = cio(f"{FIT} --method circumcenter")
    assert "within 18.44 degrees (exact)" in text


def test_inconsistent_choices_get_logit_and_no_certificate(cio):
    Path("long.csv").write_text(LONG + CONTRARY)
    result = json.loads(cio(f"{FIT} --json"))
    assert (result["method"], result["certificate"]) == ("logit", None)
    assert list(result["coefficients"]) == ["price", "time"]
    assert result["log_likelihood"] >= 3 * math.log(0.5)
    assert "case 1 (row 2); case 2 (row 5); case 3 (row 6)" in cio(f"{FIT} --method incenter", 2)


def test_a_wide_table_gives_the_same_fit_and_applies_to_new_menus(cio):
    header = "bus_price,bus_time,car_price,car_time"
    Path("wide.csv").write_text(f"pick,{header}\n1,0,1,2,0\n2,0,2,1,0\n")
    Path("new.csv").write_text(f"{header}\n3,3,1,1\n")
    wide = "fit wide.csv --choice pick --alternatives bus=1,car=2 --features price,time"
    assert cio(f"{wide} --json --save fit.json") == cio(f"{FIT} --json")
    assert cio("predict fit.json new.csv").splitlines()[1] == "2,2,car,0.0,True"
    assert json.loads(cio("predict fit.json new.csv --json"))[0]["alternative"] == "car"


def test_a_logit_reports_its_errors_its_baselines_and_what_was_skipped(cio):
    Path("long.csv").write_text(LONG + CONTRARY + "4,bus,1,NA,1\n4,car,0,1,1\n")
    result = json.loads(cio(f"{FIT} --skip-bad --json --save fit.json"))
    assert list(result["standard_errors"]) == ["price", "time"]
    assert result["null_log_likelihood"] == pytest.approx(3 * math.log(0.5))
    assert (result["chance"], result["skipped"]) == (0.5, {"no valid 'price'": 1})
    assert "3 choices (1 skipped)" in cio(f"{FIT} --skip-bad")
    options = json.loads(cio("predict fit.json long.csv --probabilities --skip-bad --json"))
    assert sum(option["probability"] for option in options) == pytest.approx(3)


def test_the_result_reads_from_warnings_to_weights_to_predictions(cio):
    table = survey(cost=(0, 0)).assign(income=1)
    table.assign(chosen=(table["mode"] == 0) ^ (table.case % 9 == 0)).to_csv("s.csv", index=False)
    text = cio(f"{SURVEY},income --alternative mode")
    parts = [
        "95% interval",
        "may be 0",
        "the data cannot tell",
        "this fit",
        "the commonest",
        "normal",
    ]
    assert text.startswith("Warning: On decisions that it has not seen, the fit predicts worse")
    body = text[text.index("Fitted 200 choices") :]
    assert sorted(parts, key=body.index) == parts
    assert re.search(r"income +\? +the data cannot tell", text)


def test_ratios_and_the_covariance_are_printed_and_a_misspelt_unit_loses_nothing(cio):
    survey().to_csv("s.csv", index=False)
    result = json.loads(cio(f"{SURVEY} --weight count --in-units-of fare --errors plain --json"))
    ratio, weights = result["estimates"]["time"], result["coefficients"]
    assert ratio["low"] < ratio["weight"] == weights["time"] / weights["fare"] < ratio["high"]
    assert (result["in_units_of"], result["errors"]) == ("fare", "plain")
    variance = result["covariance"]["time"]["time"]
    assert variance == pytest.approx(result["standard_errors"]["time"] ** 2)
    assert "they are time, fare" in cio(f"{SURVEY} --in-units-of fair --save fit.json", 2)
    assert Path("fit.json").exists()


def test_baskets_are_fitted_and_predicted(cio):
    command = FIT.replace("fit", "fit-baskets") + " --count 1"
    assert json.loads(cio(f"{command} --json"))["baseline"]["name"] == "the commonest goods first"
    assert "Explained: 100.0% of the baskets" in cio(f"{command} --save fit.json")
    goods = json.loads(cio("predict fit.json long.csv --json"))
    assert [good["predicted"] for good in goods] == [True, False, False, True]


def test_names_stay_text_in_tables_and_plots(cio):
    name = r"[bold]$\nope$:smile:"
    Path("long.csv").write_text(LONG.replace("price", name))
    assert name in cio(FIT.replace("price", name) + " --plot set.svg")
    assert name in Path("set.svg").read_text()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (FIT.replace("long", "absent"), "cannot read absent.csv"),
        (FIT + ",speed", "no column 'speed'"),
        (FIT + " --method best", "method must be one of"),
        (FIT + " --holdout 20", "holdout must be"),
        (FIT + " --save long.csv", "is the table itself"),
        (FIT + " --save nowhere/fit.json", "cannot write nowhere"),
        (FIT + " --save .", "not an ordinary file"),
        ("predict long.csv long.csv", "not a saved fit"),
    ],
)
def test_a_mistake_gets_one_line_and_harms_no_file(cio, command, message):
    (line,) = cio(command, 2).splitlines()
    assert message in line
    assert Path("long.csv").read_text() == LONG


def test_a_fit_is_saved_though_nobody_reads_what_is_printed(cio, monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise BrokenPipeError

    monkeypatch.setattr(sys, "argv", ["cio", *FIT.split(), "--json", "--save", "fit.json"])
    monkeypatch.setattr(sys, "stdout", Closed())
    with pytest.raises(SystemExit):
        main()
    assert load("fit.json").names == ("price", "time")


def test_without_a_certificate_no_prediction_is_called_optimal_or_not(cio):
    Path("long.csv").write_text(LONG + CONTRARY)
    cio(f"{FIT} --save fit.json")
    rows = list(csv.DictReader(cio("predict fit.json long.csv").splitlines()))
    assert [row["optimal"] for row in rows] == [""] * 3
    assert json.loads(cio("predict fit.json long.csv --json"))[0]["optimal"] is None
