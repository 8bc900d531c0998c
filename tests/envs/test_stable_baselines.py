import warnings

import pytest

import cio_gym
from cio_gym.envs.core.decisions import longest_cost
from tests.envs.cases import NAMES, small

sb3 = pytest.importorskip("stable_baselines3", reason="Stable-Baselines3 is the extra `sb3`")
pytestmark = pytest.mark.rl


@pytest.mark.filterwarnings("error", "ignore:.*unconventional shape")
@pytest.mark.parametrize("name", NAMES)
def test_its_checker_accepts_every_environment(name):
    from stable_baselines3.common.env_checker import check_env

    env = small(name)
    check_env(env)
    if name != "AdaptiveAdversary":
        task = env.unwrapped.task
        worst = task.diameter * longest_cost(task)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*symmetric")  # Shares run from 0 to 1.
            check_env(cio_gym.DirectDecisions(env, infeasible_penalty=worst))
