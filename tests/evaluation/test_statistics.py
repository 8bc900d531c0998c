import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import stats

import cio_gym
from cio_gym.evaluation.bench.results import Results
from cio_gym.evaluation.bench.store import Store
from cio_gym.evaluation.reporting.intervals import compare, interval, resampled_means
from cio_gym.evaluation.reporting.scores import Anchored
from cio_gym.evaluation.reporting.statistics import Statistics
from tests.evaluation.folders import write_folder
from tests.support import assert_covers


def test_a_case_has_its_mean_median_worst_growth_and_time(tmp_path):
    write_folder(tmp_path, {"case": {"agent": [1.0, 2.0, 9.0]}})
    row = cio_gym.standings(tmp_path, by_case=True).iloc[0]
    figures = row[["mean", "median", "worst", "late_growth", "us_per_round"]].tolist()
    assert figures == pytest.approx([4, 2, 9, 0.5, 100])
    assert row["low"] < 4 < row["high"]


def test_intervals_cover_the_truth_and_equal_agents_tie_about_95_percent_of_the_time():
    samples = np.random.default_rng(0).normal(size=(500, 10))
    covered = [np.prod(interval(resampled_means(sample), 10)) < 0 for sample in samples]
    ties = [compare(resampled_means(sample), 10, 1)[2] == "tie" for sample in samples]
    assert (np.mean(covered), np.mean(ties)) == pytest.approx((0.95, 0.95), abs=0.025)


def test_a_comparison_of_means_is_the_paired_t_interval():
    first, second = np.random.default_rng(1).normal(size=(2, 8))
    low, high, _ = compare(resampled_means(first) - resampled_means(second), 8, 1)
    assert (low, high) == pytest.approx(
        stats.ttest_rel(first, second).confidence_interval(), abs=0.04
    )


def test_pairing_finds_a_small_steady_gap_and_shows_noise_and_equality_as_ties(tmp_path):
    base = np.array([1.0, 5, 2, 9, 4, 7])
    agents = {"a": base, "twin": base, "noisy": base[::-1] + 0.01, "behind": base * 1.02}
    write_folder(tmp_path, {"case": agents})
    ranks = cio_gym.standings(tmp_path).set_index("agent")["rank"].to_dict()
    assert ranks == {"a": 1, "twin": 1, "noisy": 1, "behind": 4}


def test_the_score_ignores_each_cases_units_and_is_not_clipped(tmp_path):
    scores = []
    for scale in (1, 1e6):
        regrets = {
            "one": {"a": [scale] * 2, "b": [4 * scale] * 2, "awful": [1e9 * scale] * 2},
            "two": {"a": [0.0] * 2, "b": [0.0] * 2, "awful": [3.0] * 2},
        }
        scores.append(cio_gym.standings(write_folder(tmp_path / str(scale), regrets))["score"])
    np.testing.assert_allclose(*scores)
    assert scores[0].tolist()[:2] == pytest.approx([1, np.sqrt(4.04 / 1.04)])
    assert scores[0].iloc[2] > 1e5


@pytest.mark.parametrize(
    ("dodge", "gap"),
    [([0.1, "failed"], "failed"), (["unsupported"] * 2, "unsupported"), ([0.1], "incomplete")],
)
def test_an_agent_cannot_gain_by_missing_a_case(tmp_path, dodge, gap):
    regrets = {
        "easy": {"dodger": [1.0, 1], "poor": [9.0, 9]},
        "hard": {"dodger": dodge, "poor": [9.0, 9]},
    }
    table = cio_gym.standings(write_folder(tmp_path, regrets))
    assert table["agent"].tolist() == ["poor", "dodger"]
    assert table.loc[1, ["rank", "score"]].isna().all()
    assert table.loc[1, "gaps"] == f"1 {gap}"


def test_an_erratic_agent_does_not_outrank_a_steady_one(tmp_path):
    regrets = {"best": [1.0] * 6, "steady": [2.0] * 6, "erratic": [0.5] * 5 + [90.0]}
    table = cio_gym.standings(write_folder(tmp_path, {"case": regrets}), by_case=True)
    assert table["rank"].tolist() == [1, 2, 2]


def test_intervals_over_seeds_cover_the_truth_when_regrets_are_skewed():
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        regrets = rng.lognormal(-(1.2**2) / 2, 1.2, (20, 42))
        bounds = Anchored().intervals(np.log(resampled_means(regrets).T), 20)
        covered.append(bounds["seed_low"] < 1 < bounds["seed_high"])
    assert_covers(covered, level=0.02)


@pytest.mark.slow
@settings(derandomize=True, phases=[Phase.generate], max_examples=25, deadline=None)
@given(st.integers(0, 2**32), st.integers(1, 3), st.booleans())
def test_ranks_count_places_respect_every_comparison_and_agree_for_one_case(
    tmp_path_factory, seed, cases, anchored
):
    rng = np.random.default_rng(seed)
    # Some agents are erratic, and some are below the least loss that an anchored score counts.
    levels, spreads = rng.lognormal(-1, 1, 7), rng.choice([0, 0.05, 0.3, 2], 7)
    regrets = {
        str(case): {str(a): levels[a] * rng.lognormal(0, spreads[a], 5) for a in range(7)}
        for case in range(cases)
    }
    anchors = dict.fromkeys(regrets, 1.0) if anchored else None
    folder = write_folder(tmp_path_factory.mktemp("ranks"), regrets, anchors=anchors)
    statistics = Statistics(Results(Store(folder)))
    table = statistics.standings()
    ranks = dict(zip(table["agent"], table["rank"], strict=True))
    assert table["score"].is_monotonic_increasing
    assert all(rank == 1 + (table["rank"] < rank).sum() for rank in ranks.values())
    for pair in statistics.comparisons().query("verdict == 'worse'").itertuples():
        assert ranks[pair.agent] > ranks[pair.against]
    for case, rows in statistics.cases().groupby("case"):
        alone = statistics.standings([case])
        assert dict(rows[["agent", "rank"]].values) == dict(alone[["agent", "rank"]].values)
