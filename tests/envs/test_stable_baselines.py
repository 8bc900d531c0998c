import subprocess
import sys
import warnings

import pytest

import cio_gym
from tests.envs.cases import NAMES, small
from tests.support import ROOT

sb3 = pytest.importorskip("stable_baselines3", reason="Stable-Baselines3 is the extra `sb3`")
pytestmark = pytest.mark.rl


@pytest.mark.filterwarnings("error", "ignore:.*unconventional shape")
@pytest.mark.parametrize("name", NAMES)
def test_its_checker_accepts_every_environment(name):
    from stable_baselines3.common.env_checker import check_env

    env = small(name)
    check_env(env)
    if name != "AdaptiveAdversary":
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*symmetric")  # Shares run from 0 to 1.
            check_env(cio_gym.DirectDecisions(env, infeasible_penalty=env.unwrapped.task.diameter))


def test_the_example_trains_a_policy_that_a_bench_can_rank(tmp_path):
    subprocess.run(
        [sys.executable, ROOT / "examples/train_ppo.py", "512"], cwd=tmp_path, check=True
    )
    runs = cio_gym.bench("quick", [str(tmp_path / "ppo.zip")], seeds=1, jobs=1)
    assert runs["status"].tolist() == ["ok", "unsupported", "unsupported", "unsupported"]
