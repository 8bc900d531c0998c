import pickle
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from cio_agents import ConeCenter
from cio_agents.cone_center._centroid import Centroid
from cio_agents.cone_center._gaussian import Gaussian
from cio_agents.cone_center._guard import Guard
from cio_agents.cone_center._noisy import NoisyModels
from cio_agents.cone_center._rounds import Round
from cio_gym.geometry import PolyhedralCone, angle
from cio_gym.geometry.cap import unit
from cio_gym.problems import Menu
from tests.data.public_choices import swissmetro
from tests.envs.cases import STOCHASTIC, small
from tests.support import make, mean_regret, play, rounds


@pytest.mark.parametrize("seed", range(5))
def test_the_centroid_matches_rejection_sampling(seed):
    rng = np.random.default_rng(seed)
    cuts = unit(rng.normal(size=(8, 4)))
    cuts *= np.sign(cuts[:, :1])
    draws = rng.normal(size=(400_000, 4))
    centroid = Centroid(Gaussian.neutral(4), cuts)
    assert angle(centroid.mean, draws[(draws @ cuts.T >= 0).all(axis=1)].mean(axis=0)) < 0.05


# These episodes would take most of a minute on a roster.
@pytest.mark.slow
@pytest.mark.parametrize("name", [n for n in STOCHASTIC if n not in ("KernelTopK", "Roster")])
def test_it_beats_corectron_and_notices_noise_only_where_there_is_some(name):
    for noise in ({}, {"mistake_rate": 0.05}, {"cost_noise": 0.1}):
        env = small(name, horizon=400, **noise)
        episode, agent = play(env, "cone-center")
        assert episode.regret.sum() < mean_regret(env, "corectron")
        assert agent.consistent or noise
        assert not (agent.consistent and "mistake_rate" in noise)
        assert not agent.handed_over


@pytest.mark.slow
def test_tied_utilities_are_not_inconsistency():
    env = make("Knapsack", dim=6, prices="independent")
    agent = ConeCenter(env.unwrapped.task, 0)
    played = list(rounds(env, agent, options={"true_cost": [-1, -1, -1, -2, -2, 0]}))
    assert agent.consistent
    assert played[-1][1]["cumulative_regret"] == played[300][1]["cumulative_regret"]


@pytest.mark.slow
def test_true_ties_start_the_costly_models_of_noise_in_under_half_of_their_episodes(monkeypatch):
    """The paper's utilities are whole numbers, so some of its baskets are exactly as good."""
    counter = Mock(wraps=NoisyModels)
    monkeypatch.setattr("cio_agents.cone_center.agent.NoisyModels", counter)
    env, flat = make("Knapsack", dim=25, horizon=300), 0
    for seed in range(12):
        _, agent = play(env, "cone-center", seed)
        flat += not agent._cones[0].centroid.has_interior()
    assert counter.call_count < flat / 2


@pytest.mark.slow
def test_it_goes_on_learning_in_a_knowledge_set_with_no_interior():
    def menu(rng):
        tie = rng.choice([-1.0, 1.0]) * np.array([1, -1, 0, 0])
        return Menu([tie, -tie] if rng.random() < 0.5 else rng.normal(size=(2, 4)))

    env = make("Custom", make_problem=menu, draw_cost=lambda rng: [1, 1, -2, 0.5], horizon=1500)
    episode, agent = play(env, "cone-center")
    assert agent.consistent
    assert episode.regret[750:].sum() < 0.05


@pytest.mark.parametrize("dim", [2, 3, 8])
@pytest.mark.parametrize("strategy", ["random", "tight", "stalling"])
def test_it_rests_once_the_knowledge_set_has_shrunk_to_rounding_error(dim, strategy):
    episode, agent = play(make("AdaptiveAdversary", dim=dim, strategy=strategy), "cone-center")
    assert agent.consistent
    assert episode.regret[-200:].max() < 1e-6


@pytest.mark.parametrize("name", ["FeatureKnapsack", "PairwiseChoice", "SequenceLabeling"])
def test_it_recovers_when_the_expert_changes_its_mind(name):
    env = make(name, horizon=600)
    first, agent = play(env, "cone-center")
    regret = [info["regret"] for _, info in rounds(env, agent, seed=1)]
    assert not agent.consistent
    assert sum(regret[400:]) < first.regret.sum() / 2


@pytest.mark.slow
@pytest.mark.parametrize("noise", [{}, {"cost_noise": 0.1}])
def test_its_memory_is_bounded(noise):
    envs = [
        make("ShortestPath", dim=4, size=3, horizon=horizon, **noise) for horizon in (500, 2500)
    ]
    sizes = [len(pickle.dumps(play(env, "cone-center")[1])) for env in envs]
    assert sizes[1] < 1.1 * sizes[0]


@pytest.mark.parametrize("seed", range(40))
def test_the_guards_bound_holds_for_every_cost_whatever_the_expert_does(seed):
    """Regret is at most the bound, plus four times what the expert itself loses."""
    rng = np.random.default_rng(seed)
    dim, size = rng.integers(2, 6), 10.0 ** rng.uniform(-9, 9)
    prior = PolyhedralCone(rng.normal(size=(rng.integers(3), dim)))
    costs = unit(np.array([prior.project(cost) for cost in rng.normal(size=(200, dim))]))
    guard, believed = Guard(prior, 50), rng.normal(size=dim)
    allowance, tightest = np.zeros(len(costs)), np.inf
    for _ in range(200):
        lengths = size * 10.0 ** rng.choice([0, 0, -3, -9], (5, 1))
        menu = Menu(lengths * rng.normal(size=(5, dim)))
        shown = menu.solve(costs[0] if rng.random() > seed % 4 * 0.1 else rng.normal(size=dim))
        own = menu.features(menu.solve(believed))
        gap, best = own - menu.features(shown), (menu.options @ costs.T).min(axis=0)
        allowance += 4 * (costs @ menu.features(shown) - best) - (costs @ own - best)
        guard.record(Round(menu, shown, gap, True))
        if gap.any():
            guard.charge(gap, np.linalg.norm(gap))
            guard.over_budget()
        tightest = min(tightest, (guard.bound + allowance).min() / size)
    assert tightest > -1e-9


def test_one_lie_costs_a_few_rounds():
    """On this instance, a guard that gave the lie's cut any weight lost 198 in 200 rounds."""
    env = make("Replay", path=Path(__file__).with_name("one-lie.json"))
    assert mean_regret(env, "cone-center", 3) < 15


@pytest.mark.parametrize("strategy", ["random", "widest", "veiled"])
@pytest.mark.parametrize("dim", [3, 8])
def test_an_adversarys_harmless_gaps_do_not_use_up_the_guards_budget(dim, strategy):
    env = make("AdaptiveAdversary", dim=dim, strategy=strategy, horizon=3000)
    agent = ConeCenter(env.unwrapped.task, 0)
    assert not any(agent.handed_over for _ in rounds(env, agent))


@pytest.mark.slow
def test_nor_do_the_near_ties_that_a_little_noise_reverses():
    env = make("PairwiseChoice", dim=2, cost_noise=0.1, horizon=4000)
    agent = ConeCenter(env.unwrapped.task, 0)
    assert not any(agent.handed_over for _ in rounds(env, agent))


@pytest.mark.parametrize("strategy", ["tight", "random", "stalling"])
def test_its_guarantee_holds_even_if_the_centroid_is_useless(strategy):
    class Stubborn(ConeCenter):
        def act(self, observation):
            return super().act(observation) if self.handed_over else np.array([1.0, -1, 0, 0])

    env = make("AdaptiveAdversary", dim=4, strategy=strategy, horizon=600)
    *_, (_, info) = rounds(env, agent := Stubborn(env.unwrapped.task, 0))
    assert 3 * 2 < info["cumulative_regret"] <= agent.proved_regret_bound() == 16 * 2 + 1


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["cone-center", "online-logit"])
def test_one_shuffled_pass_over_swissmetro_predicts_65_percent(agent):
    assert play(make("ChoiceLog", table=swissmetro(), shuffle=True), agent)[0].match.mean() > 0.65


def test_noise_is_not_explained_away_by_a_cost_that_ties_everything():
    """All weight on the last feature, which is rarely seen, agrees with every choice."""

    def menu(rng):
        return Menu(rng.normal(size=(4, 4)) * [1, 1, 1, 0])

    env = make("Custom", make_problem=menu, prior=[[0, 0, 0, 1]], cost_noise=0.3, horizon=400)
    episode, agent = play(env, "cone-center")
    assert not agent.consistent
    assert episode.regret[200:].sum() < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "arguments"), [("Knapsack", {"prices": "independent"}), ("ShortestPath", {})]
)
def test_regret_stops_growing_under_blunders_where_cuts_are_probed(name, arguments):
    env = make(name, horizon=3000, mistake_rate=0.05, **arguments)
    regret = play(env, "cone-center")[0].regret
    assert regret[1500:].sum() < 0.1 * regret[:1500].sum()
