import numpy as np
import pytest
from gymnasium import spaces

from cio_gym import DirectDecisions
from tests.envs.cases import NAMES, actions, rollout, small
from tests.support import make


def encoded(space, decision):
    if isinstance(space, spaces.MultiDiscrete):
        return decision.reshape(len(space), -1).argmax(axis=1)
    return decision.argmax() if isinstance(space, spaces.Discrete) else decision


@pytest.mark.parametrize("name", [name for name in NAMES if name != "AdaptiveAdversary"])
def test_submitting_a_proxys_decision_equals_playing_the_proxy(name):
    env = DirectDecisions(small(name))
    proxied = rollout(small(name), actions(small(name), 20))[1:]
    direct = rollout(env, [encoded(env.action_space, step[0]["agent_action"]) for step in proxied])
    # No mask can express a roster's rules.
    choices = isinstance(env.action_space, spaces.Discrete | spaces.MultiDiscrete)
    maskable = choices and name != "Roster"
    for one, other in zip(proxied, direct[1:], strict=True):
        assert other[1] == one[1]
        assert (other[-1].pop("action_mask", None) is not None) == maskable
        assert other[-1] == one[-1] | {"infeasible": 0.0}


def test_an_infeasible_decision_raises_and_is_not_played():
    env = DirectDecisions(make("Knapsack", horizon=1))
    assert env.action_space == spaces.MultiBinary(10)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="infeasible in round 1"):
        env.step(np.ones(10))
    assert env.step(np.zeros(10))[3]


def test_a_penalty_is_charged_in_place_of_the_error_and_nothing_is_repaired():
    env = DirectDecisions(make("Knapsack"), infeasible_penalty=3.5)
    env.reset(seed=0)
    observation, reward, _, _, info = env.step(np.ones(10))
    assert observation in env.observation_space
    assert observation["agent_action"].all()
    assert reward == -3.5
    assert info == {"regret": 3.5, "cumulative_regret": 3.5, "match": 0.0, "infeasible": 1.0}


@pytest.mark.parametrize("action", [2, -1, 0.5, [0, 1], np.nan, "first"])
def test_an_action_outside_the_space_raises_even_with_a_penalty(action):
    env = DirectDecisions(make("Purchase"), infeasible_penalty=20)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="action must be"):
        env.step(action)


def test_an_adaptive_nature_is_refused():
    with pytest.raises(ValueError, match="needs a proxy"):
        DirectDecisions(make("AdaptiveAdversary"))
