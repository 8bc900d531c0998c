import json

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from scipy import stats
from typer.testing import CliRunner

import cio_gym
from cio_gym.cli.app import app
from cio_gym.evaluation.reporting.figures import Figures
from cio_gym.evaluation.reporting.intervals import heavy_tail, resampled_means
from cio_gym.evaluation.reporting.scores import Anchored
from tests.evaluation.folders import write_folder
from tests.support import assert_covers


def standings(folder, regrets, anchors=None, **more):
    write_folder(folder, regrets, anchors=anchors or dict.fromkeys(regrets, 1.0), **more)
    return cio_gym.standings(folder).set_index("agent")


def test_adding_better_or_worse_agents_changes_no_score_or_interval(tmp_path):
    rng, sizes = np.random.default_rng(0), {"a": 1, "b": 4, "oracle": 0, "awful": 1e6, "bad": 1e5}
    field = {
        case: {name: size * rng.exponential(size=6) for name, size in sizes.items()}
        for case in "xyz"
    }
    crowded = standings(tmp_path / "all", field)
    figures = ["score", "low", "high", "seed_low", "seed_high"]
    for name in "ab":
        alone = standings(tmp_path / name, {case: {name: row[name]} for case, row in field.items()})
        assert alone.loc[name, figures].tolist() == crowded.loc[name, figures].tolist()


def test_a_score_counts_rounds_of_guessing_in_any_units_and_survives_zero_regret(tmp_path):
    regrets = {
        "small": {"a": [1e-9, 3e-9], "b": [0.0, 0.0]},
        "big": {"a": [8e9] * 2, "b": [4e10] * 2},
    }
    table = standings(tmp_path, regrets, {"small": 1e-9, "big": 1e9})
    assert table["score"].to_dict() == pytest.approx({"a": (2 * 8) ** 0.5, "b": (0.1 * 40) ** 0.5})
    assert np.isfinite(table[["low", "high"]]).all(axis=None)


def test_with_no_doubt_from_seeds_the_interval_is_students_over_the_cases(tmp_path):
    means = [2.0, 3.0, 9.0, 5.0, 40.0]
    row = standings(tmp_path, {str(mean): {"a": [mean] * 3} for mean in means}).loc["a"]
    expected = np.exp(stats.ttest_1samp(np.log(means), 0).confidence_interval())
    assert [row["low"], row["high"]] == pytest.approx(expected)
    assert [row["seed_low"], row["seed_high"]] == pytest.approx([row["score"]] * 2)


@pytest.mark.parametrize("spread", [0.0, 1.0])
def test_the_interval_covers_the_truth_when_both_cases_and_seeds_are_drawn(spread):
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        regrets = 10 * rng.lognormal(0, spread, (8, 1)) * rng.gamma(4, 1 / 4, (8, 12))
        bounds = Anchored().intervals(np.log([resampled_means(row) for row in regrets]), 12)
        covered.append(bounds["low"] < 10 < bounds["high"])
    assert_covers(covered, level=0.1)


def test_a_lead_from_one_case_is_a_tie_and_a_small_lead_on_every_case_is_not(tmp_path):
    levels, seeds = [1, 30, 900, 5, 70, 200], np.array([1.0, 2.0, 3.0])
    regrets = {str(level): {"a": level * seeds, "behind": 1.1 * level * seeds} for level in levels}
    for name, row in regrets.items():
        row["trapped"] = row["a"] * (100 if name == "5" else 1)
    table = standings(tmp_path, regrets)
    assert table.loc["behind", "rank"] == 2
    assert table.loc["trapped", "leader_low"] < 1 < table.loc["trapped", "to_leader"]
    pair = {case: {name: row[name] for name in ("a", "trapped")} for case, row in regrets.items()}
    assert standings(tmp_path / "pair", pair)["rank"].tolist() == [1, 1]


def test_heavy_tails_are_flagged_and_ordinary_spread_seldom_is():
    rng = np.random.default_rng(0)
    ordinary, heavy = rng.gamma(4, size=(3000, 20)), rng.pareto(1.2, size=(3000, 20))
    false_alarms, alarms = (
        stats.binomtest(sum(map(heavy_tail, samples)), 3000).proportion_ci(0.95)
        for samples in (ordinary, heavy)
    )
    assert false_alarms.high < 0.06
    assert alarms.low > 0.65
    assert not heavy_tail(np.zeros(9))
    assert not heavy_tail(np.array([1.0] * 8 + [1.1]))


@pytest.fixture(scope="module")
def tracked(tmp_path_factory):
    steady, wild = [2.0] * 6, [1.0] * 5 + [61.0]
    regrets = {
        "plain": {"a_*": steady, "b": wild},
        "curved": {"a_*": [50.0] * 6, "b": [40.0] * 6, "kernel": steady},
        "trap|": {"a_*": [1e6] * 6, "b": ["failed"] * 6},
    }
    folder, tracks = tmp_path_factory.mktemp("tracks"), {"curved": "nonlinear", "trap|": "stress"}
    standings(folder, regrets, tracks=tracks, ranked={"nonlinear": "apart", "stress": "never"})
    return folder


def test_tracks_apart_and_stress_tests_stay_out_of_the_overall_standings(tracked):
    overall = cio_gym.standings(tracked).set_index("agent")
    assert overall["score"].to_dict() == pytest.approx({"a_*": 2, "b": 11})
    assert cio_gym.standings(tracked, track="nonlinear")["agent"].tolist() == ["kernel", "b", "a_*"]
    stress = cio_gym.standings(tracked, by_case=True, track="stress")
    assert (stress["mean"].max(), stress["rank"].isna().all()) == (pytest.approx(1e6), True)
    with pytest.raises(ValueError, match="never ranked"):
        cio_gym.standings(tracked, track="stress")
    with pytest.raises(ValueError, match="'main', 'nonlinear', 'stress'"):
        cio_gym.standings(tracked, track="mian")


@pytest.mark.slow
def test_every_written_table_says_what_agents_use_and_warns_of_the_tail(tracked, monkeypatch):
    monkeypatch.setattr(Figures, "curves", lambda *_: [b"", b""])  # Slow, and tested elsewhere.
    page = cio_gym.report(tracked).read_text("utf-8")
    assert all(words in page for words in ("ranked apart", "not ranked", "11.0†", "undeclared"))
    tables = list((tracked / "tables").iterdir())
    assert len(tables) == 5 * 3
    assert all("undeclared" in path.read_text() for path in tables)
    warned = pd.read_csv(tracked / "tables/cases.csv").dropna(subset="warning")
    assert warned[["case", "agent"]].to_numpy().tolist() == [["plain", "b"]]


def test_the_markdown_summary_keeps_names_as_text_and_says_where_an_agent_loses(tracked):
    words = ["report", str(tracked), "--markdown"]
    text = CliRunner().invoke(app, words).stdout
    cells = [t.children for t in MarkdownIt("js-default").parse(text) if t.type == "inline"]
    assert {child.type for cell in cells for child in cell} == {"text"}
    assert {"a_*", "trap|", "a_* (undeclared)"} <= {cell[0].content for cell in cells if cell}
    assert "| 1,000,000 | failed |" in text
    assert "| curved | nonlinear | kernel (undeclared) | 25.0 (25.0 to 25.0) | worse |" in text
    focused = CliRunner().invoke(app, [*words, "--focus", "b"]).stdout
    assert "| curved | nonlinear | kernel (undeclared) | 20.0" in focused


def test_the_list_says_what_every_shipped_agent_uses():
    uses = json.loads(CliRunner().invoke(app, ["list", "--json"]).stdout)["uses"]
    assert (uses["ons"], uses["ftl"], "undeclared" in uses.values()) == ("gaps", "cuts", False)
