import pytest

import cio_gym
from tests.support import make

QUICK = {"dim": 3, "horizon": 60, "effort": 0.1}


@pytest.mark.rl
def test_a_saved_network_is_searched_at_the_sizes_that_it_was_trained_on(tmp_path):
    sb3 = pytest.importorskip("stable_baselines3")
    env = cio_gym.wrappers.ScaledObservation(make("MultipleChoice", dim=3, options=4))
    sb3.PPO("MlpPolicy", env, n_steps=64, seed=0).learn(64).save(tmp_path / "ppo.zip")
    agent = f"{tmp_path / 'ppo.zip'}(wrappers=[ScaledObservation])"
    with pytest.raises(cio_gym.UnsupportedTask, match=r"options=8.*Check the sizes"):
        cio_gym.worst_case(agent, **QUICK)
    found = cio_gym.worst_case(agent, **QUICK, options=4)
    found.save(tmp_path / "found.json")
    env = make("Replay", path=tmp_path / "found.json")
    policy = cio_gym.make_agent(
        str(tmp_path / "ppo.zip"), env.unwrapped.task, 0, wrappers=["ScaledObservation"]
    )
    assert cio_gym.run_episode(env, policy).regret.sum() == pytest.approx(found.regret)
    assert found.regret > 30
