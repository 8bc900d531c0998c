"""Every stated bound, against a search for the menus that floating point finds hard."""

import json
import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import cio_gym
from cio_agents import ConeCenter, ProjectedCones
from cio_agents.cone_center import _centroid, _guard
from cio_gym.evaluation.agents.lookup import installed_agents
from cio_gym.geometry import PolyhedralCone
from tests.agents.counterexamples import Duel, search
from tests.support import make, rounds, slow_for

STUCK = json.loads(Path(__file__).with_name("stuck-menus.json").read_text())
SEEDS = range(850, 1000)

# At four features and 100 rounds, on the orthant, whose aperture has the tangent sqrt(3).
BOUNDS = {
    "cone-center": 33,
    "rvm": 26,
    "variable-metric": 41.57,
    "perceptron": 10,
    "ellipsoidal-cones": 138.2,
    "projected-cones": 31_859,
}


@pytest.fixture
def no_doubts(monkeypatch):
    """Ties never start the models of noise, which would hide a fault of the centroid or guard."""
    monkeypatch.setattr(_centroid.Centroid, "has_interior", lambda self: True)


@pytest.fixture
def stuck_centroid(no_doubts, monkeypatch):
    """A centroid that ignores a cut which it has seen before, even if its mean has left it."""
    add = _centroid.Centroid.add

    def add_only_new(self, cuts):
        new = (self.cuts @ cuts.T <= _centroid.SAME_CUT_COSINE).all(axis=0)
        return add(self, cuts[new]) if new.any() else 0.0

    monkeypatch.setattr(_centroid.Centroid, "add", add_only_new)
    # That shift would free it.
    monkeypatch.setattr("cio_agents.cone_center.agent.GAP_SUM_TIE_BREAK", 0.0)


def play_stuck_menus():
    duel = Duel(ConeCenter, np.array(STUCK["true_cost"]), PolyhedralCone.whole_space(5))
    for options in [*STUCK["opening"], *[STUCK["repeated"]] * 4997]:
        duel.play(np.array(options))
    return duel


@pytest.mark.parametrize("agent", slow_for(BOUNDS, "cone-center"))
def test_the_search_finds_no_menus_that_break_a_bound(agent):
    assert max(search(agent, seed) for seed in SEEDS) <= 1


@pytest.mark.parametrize("agent", installed_agents())
def test_an_agent_states_the_bound_that_its_paper_proves_or_none(agent):
    task = make("Knapsack" if agent != "online-logit" else "Purchase", dim=4, horizon=100)
    bound = cio_gym.make_agent(agent, task.unwrapped.task).proved_regret_bound()
    assert bound == (pytest.approx(BOUNDS[agent], rel=1e-3) if agent in BOUNDS else None)


@pytest.mark.parametrize("agent", ["ellipsoidal-cones", "projected-cones"])
@pytest.mark.parametrize("changed", [{"epsilon": 0.5}, {"deep_cuts": True}])
def test_the_papers_bounds_are_not_claimed_for_other_parameters(agent, changed):
    task = make("Knapsack").unwrapped.task
    assert cio_gym.make_agent(agent, task, **changed).proved_regret_bound() is None


def test_the_search_finds_a_stuck_centroid_that_has_no_guard(stuck_centroid, monkeypatch):
    monkeypatch.setattr(_guard.Guard, "over_budget", lambda self: False)
    assert any(search("cone-center", seed) > 1 for seed in SEEDS)


@pytest.mark.slow
def test_a_mistake_on_a_repeated_menu_is_not_repeated():
    assert play_stuck_menus().regret < 1


def test_nor_does_the_centroid_alone_repeat_it(no_doubts):
    duel = play_stuck_menus()
    assert duel.regret < 1
    assert duel.agent.consistent


def test_the_guard_alone_keeps_the_bound_among_ties(stuck_centroid):
    duel = play_stuck_menus()
    assert duel.agent.handed_over
    assert duel.regret <= duel.agent.proved_regret_bound()


@pytest.mark.parametrize("strategy", ["random", "tight", "stalling"])
@pytest.mark.parametrize(("dim", "horizon"), [(2, 4000), (4, 1000)])
def test_theorem_4_and_each_step_of_its_proof_hold(dim, horizon, strategy):
    """Cost and diameter are one. At d = 2 the bound is below the horizon, so it could fail."""
    env = make("AdaptiveAdversary", dim=dim, horizon=horizon, prior="free", strategy=strategy)
    agent, updates, allowed = ProjectedCones(env.unwrapped.task), Counter(), {}
    for _, info in rounds(env, agent):
        size = 0 if agent.cone is None else agent.cone.basis.shape[1]
        updates[size] += agent.period == "cone-update"
        if agent.period == "low-regret":
            assert info["regret"] <= agent.epsilon + agent.eta
        elif agent.period == "subspace-update":
            assert size not in allowed
            assert math.cos(agent.cone.aperture) >= agent.eta ** (dim - 1) / dim**1.5
            width = 10 * size * math.tan(agent.cone.aperture) / agent.epsilon
            allowed[size] = 20 * (size - 1) ** 2 * math.log(max(width, 1))
    assert all(updates[size] <= most for size, most in allowed.items())
    assert info["cumulative_regret"] <= agent.proved_regret_bound()
    assert dim > 2 or agent.proved_regret_bound() < horizon


@pytest.mark.parametrize(
    ("agent", "dim"),
    [("cone-center", 3000)]
    + [(name, 10**6) for name in ("corectron", "rvm", "ons", "metagrad", "online-logit", "random")],
)
def test_too_many_features_are_refused_at_once(agent, dim):
    with pytest.raises(cio_gym.UnsupportedTask, match=f"limit is dim <= .*, not dim={dim}"):
        cio_gym.make_agent(agent, make("PairwiseChoice", dim=dim).unwrapped.task)
