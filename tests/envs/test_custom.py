import numpy as np
import pytest

import cio_gym
from cio_gym.evaluation.agents.lookup import installed_agents
from cio_gym.problems import Menu, Problem
from tests.support import make, play


class Corners(Problem):
    """A user's problem at its barest: no dim, no cuts, and lists for arrays."""

    def __init__(self, rng):
        self.rows = rng.normal(size=(4, 3))

    def solve(self, cost):
        return [int(value < 0) for value in self.rows @ cost]

    def features(self, decision):
        return np.dot(decision, self.rows)

    def contains(self, decision):
        return len(decision) == 4 and all(entry in (0, 1) for entry in decision)


# One needs menus, one needs `sample_costs`, and one does not learn.
LEARNERS = installed_agents().keys() - {"online-logit", "posterior-mean", "random"}


@pytest.mark.parametrize("agent", sorted(LEARNERS))
def test_every_agent_learns_a_users_problem(agent):
    env = make("Custom", make_problem=Corners, dim=3, horizon=60, prior=np.eye(3))
    assert play(env, agent)[0].regret[30:].sum() < play(env, "random")[0].regret[30:].sum() / 2


def test_a_users_menus_are_menus():
    env = make("Custom", make_problem=lambda rng: Menu(rng.normal(size=(4, 3))), horizon=100)
    assert play(env, "online-logit")[0].match[50:].mean() > 0.8


def test_a_user_can_draw_the_cost():
    env = make("Custom", make_problem=Corners, dim=3, draw_cost=lambda rng: [1, 2, 3])
    env.reset(seed=0)
    assert env.unwrapped.true_cost.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("make_problem", "cause"),
    [
        (Corners, "give dim"),
        (lambda rng: None, "must return"),
        (lambda rng: Menu(np.random.default_rng().normal(size=(3, 2))), "rng alone"),
        (lambda rng: Menu(np.ones((rng.integers(2, 99), 2))), "each decision"),
        ("nowhere.py:make", "no file"),
    ],
)
def test_a_faulty_function_is_named(make_problem, cause):
    with pytest.raises(ValueError, match=cause):
        play(make("Custom", make_problem=make_problem), "ogd")


def broken(**methods):
    return type("Broken", (Corners,), methods)(np.random.default_rng(0))


@pytest.mark.parametrize(
    ("problem", "fault"),
    [
        (broken(solve=lambda self, c: 1.0 * (self.rows @ c > 0)), "not optimal"),
        (broken(solve=lambda self, c: 1.0 * (self.rows @ c < -1e-6)), "scaled"),
        (broken(solve=lambda self, c: [2, 0, 0, 0]), "contains rejects"),
        (
            broken(solve=lambda self, c: np.random.default_rng().integers(2, size=4)),
            "determin|scaled",
        ),
        (broken(solve=lambda self, c: Corners.solve(self, c.__imul__(2))), "in place"),
        (broken(features=lambda self, x: [1.0]), "length 3"),
        (broken(contains=lambda self, x: True), "NaN"),
        (broken(cuts=lambda self, x: np.zeros((1, 3))), "miss a cost"),
    ],
)
def test_check_problem_names_the_fault(problem, fault):
    cio_gym.check_problem(broken(), dim=3)
    with pytest.raises(AssertionError, match=fault):
        cio_gym.check_problem(problem, dim=3)


def test_a_huge_constant_feature_does_not_erase_regret():
    def menu(rng):
        return Menu(np.column_stack([[1.7e12] * 3, rng.random(3)]))

    env = make("Custom", make_problem=menu, draw_cost=lambda rng: [1, 1])
    env.reset(seed=0)
    assert all(env.step([0, -1])[-1]["regret"] > 0 for _ in range(50))


def test_a_mistake_can_be_any_option_of_a_users_menu():
    options = [[1, 0], [0, 1], [-1, -1], [0, 0]]
    env = make("Custom", make_problem=lambda rng: Menu(options), mistake_rate=1)
    env.reset(seed=0)
    assert sum(env.step([1, 1])[0]["expert_action"] for _ in range(200)).min() > 30


def test_a_gap_beyond_the_diameter_gives_a_warning():
    with pytest.warns(UserWarning, match="longer than diameter"):
        play(make("Custom", make_problem=Corners, dim=3, diameter=0.1, horizon=5), "random")
