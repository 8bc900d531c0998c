import copy
import dataclasses
import pickle

import numpy as np
import pytest

import cio_gym
from cio_gym.evaluation.agents.lookup import installed_agents
from tests.envs.cases import NAMES, small
from tests.support import make, play, rounds, slow_for

AGENTS = sorted(installed_agents())
every_agent = pytest.mark.parametrize("name", slow_for(AGENTS, "learner"))
PARTIAL = {"ellipsoidal-cones", "ewu", "greedy-circumcenter", "online-logit", "posterior-mean"}


@every_agent
def test_it_passes_check_agent(name):
    assert cio_gym.check_agent(name) is None


@pytest.mark.parametrize(
    "name", slow_for(AGENTS, "ftl", "greedy-circumcenter", "learner", "posterior-mean")
)
def test_it_plays_every_environment_or_says_why_not(name):
    refused, horizon = {}, 3 if name == "greedy-circumcenter" else 8
    for env in NAMES:
        try:
            assert len(play(small(env, horizon=horizon), name)[0].match) == horizon
        except cio_gym.UnsupportedTask as reason:
            refused[env] = str(reason)
    assert bool(refused) == (name in PARTIAL)
    assert all(f"{name} needs" in reason for reason in refused.values())


@every_agent
def test_it_plays_a_task_that_has_no_spaces(name):
    env = make("Knapsack" if name != "online-logit" else "PairwiseChoice", dim=3, horizon=5)
    task = dataclasses.replace(env.unwrapped.task, observation_space=None, action_space=None)
    regret = cio_gym.run_episode(env, cio_gym.make_agent(name, task, 0), 0).regret
    assert np.isfinite(regret).all()


@every_agent
def test_it_stays_finite_when_the_expert_is_random(name):
    env = make("ShortestPath", dim=3, mistake_rate=1.0, horizon=600)
    env = make("PairwiseChoice", dim=3, mistake_rate=1.0) if name == "online-logit" else env
    with np.errstate(over="raise", invalid="raise"):
        assert np.isfinite(play(env, name)[0].regret).all()


@every_agent
def test_a_copy_goes_on_as_the_original_does(name):
    kind = "PairwiseChoice" if name == "posterior-mean" else "AdaptiveAdversary"
    env = make(kind, dim=3, horizon=15)
    agent = play(env, name)[1]
    twins = [pickle.loads(pickle.dumps(agent)), copy.deepcopy(agent), agent]
    regrets = [[info["regret"] for _, info in rounds(env, twin)] for twin in twins]
    np.testing.assert_allclose(regrets[:2], [regrets[2]] * 2, atol=1e-9)


def test_the_environments_seed_does_not_replay_the_hidden_cost():
    env = make("PairwiseChoice", dim=100)
    observation, _ = env.reset(seed=0)
    guess = cio_gym.make_agent("random", env.unwrapped.task, seed=0).act(observation)
    assert abs(guess @ env.unwrapped.true_cost) < 0.5 * np.linalg.norm(guess)


@pytest.mark.parametrize(
    ("name", "parameters", "cause"),
    [
        ("odg", {}, "did you mean 'ogd'"),
        ("ogd", {"rate": 1}, "parameters are: step, decay, start"),
        ("ogd", {"step": 0}, "step must be"),
        ("ellipsoidal-cones", {"deep_cuts": "no"}, "deep_cuts must be"),
    ],
)
def test_a_bad_name_or_parameter_is_named(name, parameters, cause):
    with pytest.raises(ValueError, match=cause):
        cio_gym.make_agent(name, make("Knapsack").unwrapped.task, **parameters)
