import numpy as np
import pytest
from scipy.optimize import minimize

from cio_agents import FollowTheLeader, ftl
from cio_gym.geometry import PolyhedralCone, angle, unit
from cio_gym.problems import Menu
from tests.agents.counterexamples import Duel
from tests.support import make, mean_regret


def test_it_plays_the_minimum_of_its_loss(monkeypatch):
    monkeypatch.setattr(ftl, "WORTH_A_STEP", 1e-16)
    rng = np.random.default_rng(0)
    cost = np.array([1.0, -2, 0.5])
    duel = Duel(
        lambda task, seed: FollowTheLeader(task, seed, regularization=0.1),
        *(cost, PolyhedralCone.whole_space(3)),
    )
    cuts = []
    for options in rng.normal(size=(30, 4, 3)):
        duel.play(options)
        cuts.extend(unit(Menu(options).cuts(Menu(options).solve(cost))))
    best = minimize(lambda c: np.logaddexp(0, -(cuts @ c)).sum() + 0.05 * c @ c, cost, tol=1e-9).x
    np.testing.assert_allclose(duel.agent.act({}), best, atol=1e-4)


@pytest.mark.parametrize("name", ["ShortestPath", "FeatureKnapsack"])
def test_all_the_cuts_halve_the_regret_of_the_gaps_alone(name):
    env = make(name, horizon=150)
    assert mean_regret(env, "ftl", 2) < mean_regret(env, "corectron", 2) / 2


def test_decisions_that_are_worse_in_every_feature_leave_it_inside_the_prior():
    """The expert wastes ten times more of the first feature, and so must mind it less."""
    duel = Duel(FollowTheLeader, np.ones(2), PolyhedralCone.orthant(2))
    seen = {"options": np.array([[0.0, 0.0], [10.0, 1.0]])}
    shown = {"expert_action": np.array([0.0, 1.0]), "feature_gap": np.array([-10.0, -1.0])}
    for _ in range(50):
        duel.agent.update(seen, duel.agent.act(seen), -1.0, shown)
    assert angle(duel.agent.act(seen), np.array([1.0, 10.0])) < 0.05
