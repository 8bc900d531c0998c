"""MultipleChoice's everyday menus are what its manual says."""

import numpy as np
import pytest
from scipy.stats import ks_2samp

import cio_gym
from tests.envs.cases import actions, rollout
from tests.support import make

TRIPS = {"features": "trips", "options": 3, "dim": 5}


def menus(rounds, seed=0, **arguments):
    env = make("MultipleChoice", **arguments)
    return np.array([step[0]["options"] for step in rollout(env, actions(env, rounds), seed)])


def test_a_trip_has_a_constant_and_minutes_and_a_fare_in_their_own_units():
    options = menus(500, **TRIPS)
    assert (options[..., :3] == np.eye(3)).all()
    np.testing.assert_allclose(np.median(options[..., 3:], axis=(0, 1)), [30, 5], rtol=0.15)


@pytest.mark.parametrize("arguments", [TRIPS | {"recurring": 4}, {"features": "sparse"}])
def test_sample_costs_are_drawn_as_the_true_costs_are(arguments):
    env, drawn = make("MultipleChoice", **arguments).unwrapped, []
    for seed in range(300):
        env.reset(seed=seed)
        drawn.append(env.true_cost)
    samples = env.task.sample_costs(np.random.default_rng(1), 2000)
    assert ks_2samp(drawn, samples).pvalue.min() > 1e-3


def test_sparse_features_are_mostly_zero_and_otherwise_one():
    options = menus(100, features="sparse")
    assert set(options.flat) == {0, 1}
    assert options.mean() == pytest.approx(0.2, abs=0.02)


def test_the_same_few_menus_recur_for_a_whole_episode_and_not_in_the_next():
    first, second = ({menu.tobytes() for menu in menus(300, s, recurring=5)} for s in (0, 1))
    assert (len(first), len(second), first & second) == (5, 5, set())


def test_quiet_features_are_small_at_first_and_then_as_they_would_have_been():
    expected = menus(10, dim=4)
    expected[:6, :, 2:] *= 1e-3
    np.testing.assert_array_equal(menus(10, dim=4, quiet_rounds=6), expected)


@pytest.mark.parametrize("arguments", [TRIPS, {"recurring": 3}, {"quiet_rounds": 2}])
def test_a_batch_shows_the_same_menus(arguments):
    batch = cio_gym.make_vec("cio/MultipleChoice-v0", 3, **arguments)
    shown = [batch.reset(seed=0)[0]["options"].copy()]
    shown += [batch.step(np.ones(batch.action_space.shape))[0]["options"].copy() for _ in range(4)]
    np.testing.assert_array_equal(np.array(shown)[:, 2], menus(4, 2, **arguments))


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"features": "trips"}, r"dim must be options \+ 2 = 12, not 10"),
        ({"features": "flags"}, "features must be"),
        ({"recurring": 0}, "recurring must be"),
        ({"recurring": 10**12}, "recurring=1000000000000 is too large"),
        ({"quiet_rounds": -1}, "quiet_rounds must be"),
    ],
)
def test_a_bad_argument_is_named(bad, cause):
    with pytest.raises(ValueError, match=cause):
        make("MultipleChoice", **bad)
