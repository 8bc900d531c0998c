"""An environment written outside the package, on its public base class."""

import runpy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import cio_gym
from tests.envs.cases import FICKLE
from tests.support import ROOT, mean_regret
from tests.vector.test_native import NOISE, ROWS, assert_same, play


@pytest.fixture
def flights(capsys):
    example = runpy.run_path(str(ROOT / "examples/flights.py"), run_name="__main__")
    assert "native: True" in capsys.readouterr().out
    yield example["FlightsEnv"]
    del gym.registry["Flights-v0"]


def test_the_example_is_a_whole_environment(flights):
    env = gym.make("Flights-v0")
    check_env(env.unwrapped)
    assert mean_regret(env, "corectron") < mean_regret(env, "random") / 5

    harder = FICKLE | NOISE | {"temperature": 0.1, "feedback": "better", "units": [100, 60, 1]}
    for chosen in ({"horizon": 130}, {"horizon": 5} | harder):
        envs = cio_gym.make_vec("Flights-v0", ROWS, **chosen)
        theirs = gym.make_vec("Flights-v0", ROWS, "sync", **chosen)
        assert envs.native
        assert_same(*(play(each, chosen["horizon"] + 8) for each in (envs, theirs)))


def test_faulty_rounds_are_named_before_compiled_code_sees_them(flights, monkeypatch):
    for rounds, cause in [
        (lambda count: {"trains": np.ones((count, 6, 3))}, "dict of the arrays flights"),
        (lambda count: {"flights": np.ones((count, 5, 3))}, "must have shape"),
        (lambda count: {"flights": np.full((count, 6, 3), 99)}, "lie in its space"),
    ]:
        monkeypatch.setattr(flights, "draw_rounds", lambda _, rng, count, draw=rounds: draw(count))
        with pytest.raises(ValueError, match=cause):
            cio_gym.make_vec("Flights-v0", ROWS)
