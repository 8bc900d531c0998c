import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

from cio_agents import OGD
from cio_gym import run_episode
from cio_gym.data import read_choices
from cio_gym.offline import collect, fit
from tests.data.public_choices import swissmetro

COLUMNS = {"case": "case", "choice": "chosen", "features": ["x", "y", "zero"]}
FRAME = pd.DataFrame(
    [
        (case, 10 + case + option, (-1) ** option, 0, option == case % 2)
        for case in range(12)
        for option in range(2 + case % 3)
    ],
    columns=["case", "x", "y", "zero", "chosen"],
)


def make(**arguments):
    return gym.make("cio/ChoiceLog-v0", table=FRAME, **COLUMNS, **arguments).unwrapped


def chosen(pairs):
    return [menu.features(choice).tolist() for menu, choice in pairs]


@pytest.mark.filterwarnings("error")
def test_the_environment_passes_gymnasiums_checks():
    env = make(shuffle=True)
    check_env(env, skip_render_check=True)
    assert env.task.horizon == 12


def test_the_log_is_replayed_in_order_with_match_and_no_regret():
    env = make()
    observation, info = env.reset(seed=0)
    assert info == {"match": 0.0}
    for case, (menu, choice) in enumerate(read_choices(FRAME, **COLUMNS)):
        np.testing.assert_array_equal(
            observation["options"][observation["available"] > 0], menu.options
        )
        observation, _, _, truncated, info = env.step([1, 0, 0])
        env = pickle.loads(pickle.dumps(env))
        assert observation in env.observation_space
        assert observation["expert_action"].argmax() == choice.argmax()
        assert (info, truncated) == ({"match": float(case % 2 == 0)}, case == 11)


def test_the_reset_seed_fixes_the_shuffle_and_no_case_comes_twice():
    first, again, other = (chosen(collect(make(shuffle=True), seed=seed)) for seed in (1, 1, 2))
    assert first == again != other
    assert sorted(first) == sorted(chosen(read_choices(FRAME, **COLUMNS)))


def test_a_path_and_a_read_table_replay_alike(tmp_path):
    FRAME.to_csv(tmp_path / "log.csv", index=False)
    from_path = gym.make("cio/ChoiceLog-v0", table=str(tmp_path / "log.csv"), **COLUMNS)
    from_table = gym.make("cio/ChoiceLog-v0", table=read_choices(FRAME, **COLUMNS), horizon=5)
    assert chosen(collect(from_path, 5)) == chosen(collect(from_table))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: make().true_cost, "no true cost"),
        (lambda: make(reward="regret"), "no true cost"),
        (lambda: make().reset(options={"true_cost": [1, 0, 0]}), "no true cost"),
        (lambda: make(horizon=13), "from 1 to 12"),
        (lambda: gym.make("cio/ChoiceLog-v0"), "table must be given"),
    ],
)
def test_what_a_log_cannot_give_is_refused(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


@pytest.mark.slow
def test_swissmetro_replays_to_an_agent_and_gives_the_same_fit():
    table = swissmetro()
    env = gym.make("cio/ChoiceLog-v0", table=table, shuffle=True)
    episode = run_episode(env, OGD(env.unwrapped.task), seed=0)
    assert len(episode.match) == 6768
    assert np.isnan(episode.regret).all()
    replayed = fit(collect(env, seed=0), "logit")
    np.testing.assert_allclose(replayed.coefficients, fit(table, "logit").coefficients)
