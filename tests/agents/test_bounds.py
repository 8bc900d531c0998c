"""Every stated bound, against a search for the menus that floating point finds hard."""

import json
import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import cio_gym
from cio_agents import ConeCenter, ProjectedCones
from cio_agents.cone_center import _centroid, _rounds
from cio_gym.geometry import PolyhedralCone
from tests.agents.counterexamples import BOUNDS, Duel, search, theorem_4
from tests.support import make, rounds

STUCK = json.loads(Path(__file__).with_name("stuck-menus.json").read_text())
SEEDS = range(850, 1000)


@pytest.fixture
def no_doubts(monkeypatch):
    """Ties never start the models of noise, which would hide a fault of the centroid or guard."""
    monkeypatch.setattr(_centroid.Centroid, "has_interior", lambda self: True)


@pytest.fixture
def stuck_centroid(no_doubts, monkeypatch):
    """A centroid that ignores a cut which it has seen before, even if its mean has left it."""
    add = _centroid.Centroid.add

    def add_only_new(self, cuts):
        new = (self.cuts @ cuts.normals.T <= _centroid.SAME).all(axis=0)
        return add(self, cuts._replace(normals=cuts.normals[new])) if new.any() else 0.0

    monkeypatch.setattr(_centroid.Centroid, "add", add_only_new)


def play_stuck_menus():
    duel = Duel(ConeCenter, np.array(STUCK["true_cost"]), PolyhedralCone.whole_space(5))
    for options in [*STUCK["opening"], *[STUCK["repeated"]] * 4997]:
        duel.play(np.array(options))
    return duel


@pytest.mark.parametrize("agent", BOUNDS)
def test_the_search_finds_no_menus_that_break_a_bound(agent):
    assert max(search(agent, seed) for seed in SEEDS) <= 1


def test_the_search_finds_the_fault_of_a_guard_that_pays_nothing(stuck_centroid, monkeypatch):
    monkeypatch.setattr(_rounds, "SLACK", 0.0)
    assert any(search("cone-center", seed) > 1 for seed in SEEDS)


def test_a_mistake_on_a_repeated_menu_is_not_repeated():
    assert play_stuck_menus().regret < 1


def test_nor_does_the_centroid_alone_repeat_it(no_doubts):
    duel = play_stuck_menus()
    assert duel.regret < 1
    assert duel.agent.consistent


def test_the_guard_alone_keeps_the_bound_among_ties(stuck_centroid):
    duel = play_stuck_menus()
    assert 10 < duel.regret <= duel.agent._guard.bound + 13 * math.sqrt(5)
    assert duel.regret <= BOUNDS["cone-center"](duel.task)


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
    assert info["cumulative_regret"] <= theorem_4(dim, horizon)
    assert dim > 2 or theorem_4(dim, horizon) < horizon


@pytest.mark.parametrize(
    ("agent", "dim"),
    [("cone-center", 3000)]
    + [(name, 10**6) for name in ("corectron", "rvm", "ons", "metagrad", "online-logit", "random")],
)
def test_too_many_features_are_refused_at_once(agent, dim):
    with pytest.raises(cio_gym.UnsupportedTask, match=f"limit is dim <= .*, not dim={dim}"):
        cio_gym.make_agent(agent, make("PairwiseChoice", dim=dim).unwrapped.task)
