import pickle

import numpy as np
import pytest
from scipy.optimize import linprog

from cio_gym.geometry import PolyhedralCone, angle
from cio_gym.offline import InconsistentData, fit
from cio_gym.problems import Knapsack, Menu
from tests.data.public_choices import swissmetro
from tests.offline import samples
from tests.offline.samples import all_cuts, from_cuts


def explainable(pairs):
    """By linear programming: some cost makes every decision optimal, and not by ties alone."""
    cuts = all_cuts(pairs)
    return linprog(-cuts.sum(axis=0), -cuts, np.zeros(len(cuts)), bounds=(-1, 1)).fun < -1e-7


def assert_irreducible(pairs, witness):
    assert not explainable([pairs[index] for index in witness])
    for spared in witness if len(witness) > 1 else []:
        assert explainable([pairs[index] for index in witness if index != spared])


@pytest.mark.parametrize("method", ["circumcenter", "incenter"])
@pytest.mark.parametrize("source", [samples.menus, samples.knapsacks])
@pytest.mark.parametrize("dim", [2, 5, 12])
def test_a_conflict_comes_with_a_small_irreducible_witness(method, source, dim):
    cost, pairs = source(dim, dim, 60)
    pairs[17] = (pairs[17][0], pairs[17][0].solve(-cost))
    with pytest.raises(InconsistentData, match="suboptimality") as caught:
        fit(pairs, method)
    witness = pickle.loads(pickle.dumps(caught.value)).witness
    assert 17 in witness
    assert len(witness) <= dim + 1
    assert_irreducible(pairs, witness)


def test_swissmetro_is_inconsistent_and_the_witness_names_rows():
    table = swissmetro()
    with pytest.raises(InconsistentData, match=r"row \d+.*logit") as caught:
        fit(table)
    assert len(caught.value.witness) <= 8
    assert_irreducible(table, caught.value.witness)


def test_a_conflict_with_the_prior_is_named_as_such():
    with pytest.raises(InconsistentData, match="given the prior") as caught:
        fit(from_cuts([[1, 0], [-1, -1]]), prior=PolyhedralCone.orthant(2))
    assert caught.value.witness == (1,)


@pytest.mark.parametrize("prior", [None, PolyhedralCone.orthant(4)])
@pytest.mark.parametrize("extra", [lambda x: np.ones(len(x)), lambda x: 2 * x[:, 0]])
def test_a_redundant_feature_does_not_hide_a_conflict(extra, prior):
    rng = np.random.default_rng(0)
    menus = [Menu(np.column_stack([x, extra(x)])) for x in rng.normal(size=(40, 3, 3))]
    with pytest.raises(InconsistentData):
        fit([(menu, [1, 0, 0]) for menu in menus], prior=prior)


@pytest.mark.parametrize("method", ["circumcenter", "incenter"])
def test_opposite_choices_between_tied_options_are_consistent(method):
    tie = [(Menu(np.eye(2)), choice) for choice in np.eye(2)]
    result = fit(tie, method, PolyhedralCone.orthant(2))
    np.testing.assert_allclose(result.cost, [0.5**0.5] * 2)
    assert result.regret_bound == pytest.approx(0, abs=1e-9)
    unsigned = fit(tie, method)
    assert unsigned.cost[0] == pytest.approx(unsigned.cost[1])
    assert unsigned.regret_bound == 1
    assert "2 of 2 decisions can be optimal only by a tie" in " ".join(unsigned.notes)


@pytest.mark.parametrize("method", ["circumcenter", "incenter"])
@pytest.mark.parametrize("dim", [2, 3, 5, 8, 12])
def test_integer_data_with_ties_broken_at_random_is_consistent(method, dim):
    rng = np.random.default_rng(dim)
    for count in (10, 60, 300):
        cost = rng.integers(1, 4, dim) * rng.choice([-1.0, 1.0], dim)
        tables = rng.integers(0, 3, (count, 4, dim))
        picks = (tables @ cost + rng.uniform(0, 0.5, (count, 4))).argmin(axis=1)
        pairs = [(Menu(table), np.eye(4)[pick]) for table, pick in zip(tables, picks, strict=True)]
        result = fit(pairs, method)
        assert (all_cuts(pairs) @ result.cost).min() >= -1e-9
        assert angle(result.cost, cost) <= result.angle_bounds[1] + 1e-9


@pytest.mark.parametrize("wrap", [list, samples.opaque])
@pytest.mark.parametrize("method", ["circumcenter", "suboptimality"])
def test_constant_and_collinear_features_are_named(wrap, method):
    pairs = [
        (Menu(np.column_stack([menu.options, np.full(4, 7), 3 * menu.options[:, 0]])), choice)
        for menu, choice in samples.menus(0, 2, 20)[1]
    ]
    result = fit(wrap(pairs), method)
    found = sorted(np.abs(result.unidentified).round(6).tolist())
    np.testing.assert_allclose(found, [[0, 0, 1, 0], [0.9**0.5, 0, 0, 0.1**0.5]], atol=1e-6)
    assert any("weight of feature 2" in note for note in result.notes)
    assert any("feature 0" in note and "feature 3" in note for note in result.notes)
    assert result.regret_bound == 1
    assert result.certify(wrap(pairs)[0][0]).optimal


PAIR = (Menu(np.eye(2)), [1, 0])


@pytest.mark.parametrize(
    ("pairs", "arguments", "message"),
    [
        ([], {}, "no demonstrations"),
        ("choices.csv", {}, "use fit_table"),
        ([PAIR, (PAIR[0], [1, 1])], {}, "demonstration 1 is infeasible"),
        ([(PAIR[0], 0)], {}, "one-hot"),
        ([PAIR, (Menu(np.eye(3)), [1, 0, 0])], {}, "demonstration 1 has 3 features"),
        ([PAIR[::-1]], {}, r"\(Problem, decision\) pair"),
        ([PAIR], {"method": "centre"}, "method must be one of"),
        ([PAIR], {"prior": np.eye(2)}, "must be a PolyhedralCone"),
        ([PAIR], {"prior": PolyhedralCone.orthant(3)}, "prior has 3 dimensions"),
        ([PAIR], {"prior": PolyhedralCone([[1, 0], [0, 1], [-1, -1]])}, "only the zero vector"),
        ([PAIR], {"regularization": 1}, "not for circumcenter"),
        ([(Knapsack([1, 1], 2), [1, 0])], {"method": "logit"}, "Menu"),
    ],
)
def test_bad_input_is_refused_with_its_cause(pairs, arguments, message):
    with pytest.raises(ValueError, match=message):
        fit(pairs, **arguments)


def test_a_problem_of_another_dimension_is_not_decided():
    with pytest.raises(ValueError, match="problem has 3 features, but the fit has 2"):
        fit([PAIR]).decide(Menu(np.eye(3)))


def test_an_option_that_nobody_takes_does_not_certify_noisy_choices():
    rng = np.random.default_rng(0)
    menus = [Menu(np.column_stack([rng.normal(size=(4, 2)), [0, 0, 0, 1]])) for _ in range(60)]
    noisy = [(menu, np.eye(4)[rng.integers(3)]) for menu in menus]
    result = fit(noisy, "auto")
    assert (result.method, result.consistent, result.regret_bound) == ("logit", False, 1)
    with pytest.raises(InconsistentData, match="no weight to feature 0, feature 1, and so merely"):
        fit(noisy)
