"""Ties that an optimal expert leaves, against ties that hide mistakes."""

import json

import numpy as np
import pandas as pd
import pytest

from cio_gym.geometry import angle
from cio_gym.offline import InconsistentData, fit, fit_table, load, predict
from cio_gym.problems import Menu
from tests.offline.samples import from_cuts, opaque


def ratings(seed, cost, count=120, whole=True):
    """Unless they are `whole`, the ratings that the expert ignores are real numbers."""
    rng, cost = np.random.default_rng(seed), np.array(cost, float)
    tables = rng.integers(1, 6, (count, 4, len(cost)))
    tables = tables + (not whole) * (cost == 0) * rng.random(tables.shape)
    return [(menu, menu.solve(cost)) for menu in map(Menu, tables)]


def as_table(pairs):
    table = pd.DataFrame(np.vstack([menu.options for menu, _ in pairs]), columns=[*"abc"])
    chosen = np.concatenate([choice for _, choice in pairs]).astype(int)
    return table.assign(case=table.index // len(pairs[0][1]), chosen=chosen)


def as_first_released(result, path):
    """Release 1a520fd saved no verdict."""
    result.save(path)
    record = json.loads(path.read_text())
    path.write_text(json.dumps({k: v for k, v in record.items() if k not in ("warnings", "names")}))
    return load(path)


@pytest.mark.parametrize("hide", [list, opaque])
@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("cost", [(1, 2, 0), (0, -1, 0), (3, 0, -2, 0)])
@pytest.mark.parametrize("seed", range(3))
def test_an_optimal_expert_who_ignores_features_is_certified(seed, cost, whole, hide):
    result = fit(hide(ratings(seed, cost, whole=whole)))
    assert result.consistent
    assert angle(result.cost, np.array(cost, float)) <= result.angle_bounds[1] + 1e-7 < 0.3


@pytest.mark.parametrize("seed", range(5))
def test_such_a_certificate_from_the_first_release_is_kept(seed, tmp_path):
    result = fit(ratings(seed, (1, 2, 0)))
    saved = as_first_released(result, tmp_path / "fit.json")
    assert (saved.consistent, saved.warnings, saved.angle_bounds) == (True, (), result.angle_bounds)


def test_a_table_with_an_ignored_feature_has_no_mistakes_and_no_undetermined_weight():
    table = as_table(ratings(0, (1, 2, 0)))
    result = fit_table(table, case="case", choice="chosen", features=[*"abc"]).fit
    assert (result.consistent, result.undetermined) == (True, ())
    assert not any("mistakes" in warning for warning in result.warnings)
    assert result.estimates("a").weight.tolist() == pytest.approx([1, 2, 0], abs=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_a_feature_that_settles_most_ties_is_not_taken_to_be_ignored(seed):
    rng, menus = np.random.default_rng(seed), [menu for menu, _ in ratings(seed, (1, 2, 0), 600)]
    with pytest.raises(InconsistentData, match="no weight to feature 2"):
        fit([(menu, menu.solve([1, 2, rng.normal(0.02, 0.015)])) for menu in menus])


@pytest.mark.parametrize("count", [15, 40, 150])
def test_stairs_that_settle_most_choices_never_give_a_false_certificate(count):
    for seed in range(10):
        rng, pairs, cost = np.random.default_rng(seed), [], np.array([1.0, 1, 99])
        for _ in range(count):
            options = np.c_[rng.normal(size=(2, 2)), [0, rng.random() < 0.7]]
            pairs.append((Menu(options), np.eye(2)[(options @ cost + rng.normal(size=2)).argmin()]))
        result = fit(pairs, "auto")
        assert not result.consistent or not any("only by a tie" in note for note in result.notes)


@pytest.mark.parametrize("method", ["auto", "logit", "suboptimality"])
def test_three_choices_of_which_two_are_opposite_give_no_certificate(method):
    result = fit(from_cuts([[1, -2], [-1, 2], [1, 1]]), method)
    assert not result.consistent
    assert "merely tie 2 of 3" in result.warnings[0]


def test_a_prediction_says_which_weight_the_fit_could_not_see():
    table = as_table(ratings(0, (1, 2, 0)))
    result = fit_table(table.assign(c=1), case="case", choice="chosen", features=[*"abc"])
    assert any(
        "weight of c cannot be identified" in x for x in predict(result, table).attrs["notes"]
    )
