"""`cio learn` and `cio recommend`."""

import io
import json
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest

from cio_gym import Learner
from cio_gym.problems import read_model
from tests.cli import shop_writers
from tests.support import ROOT

WARD = ROOT / "examples/ward"
LEARN = "learn history --terms terms.toml --json"
TERMS = {"parts": "objective", "short": "short*", "overtime": "over"}


def weeks(*numbers):
    for number in numbers:
        for file in WARD.glob(f"history/week-{number:02}.*"):
            shutil.copy(file, "history")


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


@pytest.fixture
def learn(run_cio):
    """In a folder with the ward's first three weeks."""
    Path("history").mkdir()
    shutil.copy(WARD / "history/context.csv", "history")
    Path("terms.toml").write_text("solves = 5\n" + (WARD / "terms.toml").read_text())
    weeks(1, 2, 3)
    return lambda more="": json.loads(run_cio(f"{LEARN} {more}"))


@pytest.mark.slow
@pytest.mark.parametrize("library", ["pulp", "pyomo", "ortools"])
def test_files_of_other_libraries_give_the_weights_that_python_gives(run_cio, library):
    pytest.importorskip("pyomo")
    if not find_spec(library):
        pytest.skip(f"needs {library}")
    subprocess.run([sys.executable, shop_writers.__file__, library, "history"], check=True)
    lines = [f'{name} = "{term}"' for name, term in TERMS.items()]
    Path("terms.toml").write_text("\n".join(["known = { parts = 1 }", "[terms]", *lines]))
    weights = pd.DataFrame(json.loads(run_cio(LEARN))["weights"]).set_index("term")

    days = [Path(f"history/day {day}.{'lp' if day % 2 else 'mps'}") for day in range(12)]
    plans = [pd.read_csv(day.with_suffix(".csv"), header=None, index_col=0)[1] for day in days]
    models = [read_model(day, TERMS) for day in days]
    learner = Learner(TERMS, known={"parts": 1}, seed=0).fit([*zip(models, plans, strict=True)])
    assert weights.weight.tolist() == pytest.approx(learner.cost, rel=1e-6)
    assert weights.weight.to_dict() == pytest.approx(shop_writers.WEIGHTS, rel=0.3)

    shutil.copy(days[0], "today.mps")
    printed = run_cio("recommend learner.json today.mps --terms terms.toml")
    values = pd.read_csv(io.StringIO(printed), index_col="variable").value.to_dict()
    assert values == pytest.approx(learner.recommend(models[0]).values)


def test_a_second_run_takes_only_the_new_days(learn):
    first = learn()
    assert first["new_days"] == 3
    assert learn() == first | {"new_days": 0}
    weeks(4, 5)
    later = learn("--report out/review.html")
    assert later["new_days"] == 2
    assert later["days"][:3] == first["days"]
    assert "week-05" in Path("out/review.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("week-02.lp", "Subject To", "", "week-02.lp"),
        ("week-02.csv", "works_", "wroks_", "wroks_"),
        ("week-02.csv", ",1\n", ",one\n", "'one'"),
        ("context.csv", "week-02", "week-2", "context.csv has no row"),
    ],
)
def test_a_bad_day_is_named_and_taken_once_it_is_mended(learn, file, old, new, cause):
    edit(f"history/{file}", old, new)
    result = learn()
    assert result["new_days"] == 2
    assert any("day week-02" in text and cause in text for text in result["warnings"])
    shutil.copy(WARD / "history" / file, "history")
    result = learn()
    assert result["new_days"] == 1
    assert not any("Skipped" in text for text in result["warnings"])
    # It was planned after week 3 was seen, which is no test.
    assert [day["day"] for day in result["days"]] == ["week-01", "week-03"]


@pytest.mark.parametrize(
    ("file", "old", "new", "warning"),
    [
        ("history/week-01.csv", "value\n", "value\nshort_mon,4\n", "week-01 has changed"),
        ("history/week-01.lp", "<= 4", "<= 5", "week-01 has changed"),
        ("history/context.csv", "week-01,1", "week-01,0", "week-01 has changed"),
        ("terms.toml", '"over_*"', '{ "over_*" = 60 }', "'overtime' was \"over_*\""),
    ],
)
def test_what_changes_after_it_was_learned_is_named(learn, file, old, new, warning):
    learn()
    edit(file, old, new)
    assert warning in learn()["warnings"][0]


def test_days_that_are_renamed_or_moved_away_count_once(learn):
    first = learn()
    for file in Path("history").glob("week-03.*"):
        file.rename(file.with_stem("week-3"))
    edit("history/context.csv", "week-03", "week-3")
    renamed = learn()
    assert (renamed["new_days"], renamed["days"][-1]["day"]) == (0, "week-3")
    shutil.rmtree("history")
    Path("history").mkdir()
    assert learn()["weights"] == first["weights"]


@pytest.mark.slow
def test_older_days_that_come_late_are_the_first_to_be_forgotten(learn):
    edit("terms.toml", "solves = 5", "solves = 5\nmemory = 4")
    for file in Path("history").glob("week-*"):
        file.unlink()
    weeks(7, 8, 9)
    learn()
    weeks(1, 2, 3)
    assert "leaves out 3 of 6 days" in learn()["warnings"][0]
    memory = Learner.load("learner.json")._memory
    assert [memory.name_of(day.number)[-1] for day in memory.days] == ["3", "7", "8", "9"]


def test_a_term_that_is_no_longer_watched_gets_a_weight(learn):
    learn()
    edit("terms.toml", '["split_weekends", ', "[")
    result = learn()
    assert result["new_days"] == 0
    assert "split_weekends" in [row["term"] for row in result["weights"]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("unfilled = 500", "unfilled = 400", "made with other start"),
        ("context =", "contxet =", "no setting 'contxet'"),
        ("[terms]", "[terms", "terms.toml"),
        ("[terms]", "[terms]\nmemory = 9", "memory is below [terms]"),
        ("[terms]", "[terms]\nstart = { denied = 1 }", "start is below [terms]"),
        ('junior_shifts = "junior_shifts"', "", "'junior_shifts' is not in [terms]"),
    ],
)
def test_bad_settings_are_named_and_nothing_is_lost(learn, run_cio, old, new, cause):
    learn()
    saved = Path("learner.json").read_bytes()
    edit("terms.toml", old, new)
    assert cause in " ".join(run_cio(LEARN, status=2).split())
    assert Path("learner.json").read_bytes() == saved


def test_a_recommendation_needs_the_days_context(learn, run_cio):
    learn()
    command = "recommend learner.json history/week-01.lp --terms terms.toml"
    assert "no value for 'holiday'" in run_cio(command, status=2)
    assert "a name and a number" in run_cio(f"{command} --context holiday", status=2)
    plan = json.loads(run_cio(f"{command} --context holiday=yes --json"))
    assert plan["terms"]["denied"] == plan["values"]["denied"]
