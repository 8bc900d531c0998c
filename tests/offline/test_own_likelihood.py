"""The logit of a user's own kind of problem, through public names alone."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from cio_gym.offline import collect, fit
from cio_gym.problems import Likelihood, Menu, Problem

COST = np.array([1.0, -0.5, 0.8])


class Listed(Problem):
    """It declares nothing, and its attributes only sound like a menu's."""

    options, available = {"verbose": True}, "on Mondays"

    def __init__(self, rows, feasible):
        self.rows, self.feasible, self.dim = rows, np.array(feasible, float), rows.shape[1]

    def solve(self, cost):
        return self.feasible[np.argmin(self.feasible @ self.rows @ cost)]

    def features(self, decision):
        return np.asarray(decision) @ self.rows

    def contains(self, decision):
        return bool((self.feasible == decision).all(axis=1).any())


class Declared(Listed):
    def list_options(self):
        return self.rows, self.feasible.sum(axis=0)


class Gibbs(Likelihood):
    def __init__(self, pairs):
        self.gaps = np.array([(p.feasible - decision) @ p.rows for p, decision in pairs])

    def loss(self, cost):
        chances, scores = softmax(-self.gaps @ cost, axis=1), self.scores(cost)
        squares = np.einsum("no,noi,noj->ij", chances, self.gaps, self.gaps)
        value = logsumexp(-self.gaps @ cost, axis=1).sum()
        return value, scores.sum(axis=0), squares - scores.T @ scores

    def scores(self, cost):
        return -np.einsum("no,noi->ni", softmax(-self.gaps @ cost, axis=1), self.gaps)


class TwoOfFour(Listed):
    def __init__(self, rows):
        super().__init__(rows, [a + b for a, b in itertools.combinations(np.eye(4), 2)])

    @classmethod
    def likelihood_of(cls, demonstrations):
        return Gibbs(demonstrations)


def answered(problems):
    """Each problem with a logit expert's decision, and the same as a Menu of its feasible set."""
    rng, own, menus = np.random.default_rng(1), [], []
    for problem in problems:
        rows = problem.feasible @ problem.rows
        pick = rng.choice(len(rows), p=softmax(-rows @ COST))
        own.append((problem, problem.feasible[pick]))
        menus.append((Menu(rows), np.eye(len(rows))[pick]))
    return own, menus


def shelves(kind, extra=()):
    rng = np.random.default_rng(0)
    for _ in range(60):
        offered = np.eye(5)[rng.permutation(5)[: rng.integers(1, 6)]]
        yield kind(rng.normal(size=(5, 3)), [*offered, *extra])


def assert_same(ours, theirs):
    for name in "coefficients", "standard_errors", "robust_standard_errors", "log_likelihood":
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-6)


@pytest.mark.parametrize("kind", [Listed, Declared])
def test_a_users_menu_like_problem_with_logit_fits(kind):
    own, menus = answered(shelves(kind))
    assert_same(fit(iter(own), "logit"), fit(menus, "logit"))
    assert_same(fit(own[:30] + menus[30:], "logit"), fit(menus, "logit"))


def test_a_menu_with_features_of_its_own_is_fitted_by_those():
    class Halved(Menu):
        def features(self, decision):
            return super().features(decision) / 2

    _, menus = answered(shelves(Listed))
    halved = [(Halved(2 * menu.options), choice) for menu, choice in menus]
    assert_same(fit(halved, "logit"), fit(menus, "logit"))


def test_auto_takes_the_logit_for_listed_options():
    own, menus = answered(shelves(Declared))
    assert_same(fit(own, "auto"), fit(menus, "auto"))


@pytest.mark.parametrize(
    "extra", [[0, 0, 0, 0, 0], [0, 0, 0, 1, 1], [1, 1, 1, 1, 1], [0.5, 0.5, 0, 0, 0]]
)
def test_decisions_that_only_happen_to_be_one_hot_are_refused(extra):
    pairs = [(problem, problem.feasible[0]) for problem in shelves(Listed, [extra])]
    with pytest.raises(ValueError, match="not one-hot: use method='suboptimality'"):
        fit(pairs, "logit")


def test_a_users_own_likelihood_is_maximised_and_has_errors():
    own, menus = answered(map(TwoOfFour, np.random.default_rng(0).normal(size=(60, 4, 3))))
    assert_same(fit(own, "auto"), fit(menus, "logit"))


def test_a_likelihood_with_no_scores_has_no_errors(monkeypatch):
    class LossOnly(Likelihood):
        def __init__(self, pairs):
            self.inner = Gibbs(pairs)

        def loss(self, cost):
            return self.inner.loss(cost)

    monkeypatch.setattr(TwoOfFour, "likelihood_of", staticmethod(LossOnly))
    own, menus = answered(map(TwoOfFour, np.random.default_rng(0).normal(size=(60, 4, 3))))
    fitted = fit(own, "logit")
    np.testing.assert_allclose(fitted.coefficients, fit(menus, "logit").coefficients, rtol=1e-6)
    assert fitted.standard_errors is None
    assert "no standard errors" in " ".join(fitted.notes)


@pytest.mark.parametrize(
    "make", [TwoOfFour, lambda rows: Listed(rows, np.eye(4))], ids=["likelihood", "menu"]
)
def test_it_still_fits_in_the_units_of_an_environment(make):
    env = gym.make(
        "cio/Custom-v0",
        make_problem=lambda rng: make(rng.normal(size=(4, 3))),
        horizon=60,
        mistake_rate=0.3,
        units=[0.01, 1, 30],
    )
    pairs, menus = collect(env, seed=0), []
    for problem, decision in pairs:
        feasible = make(np.zeros((4, 3))).feasible
        rows = [problem.features(other) for other in feasible]
        menus.append((Menu(rows), (feasible == decision).all(axis=1)))
    assert_same(fit(pairs, "logit"), fit(menus, "logit"))
