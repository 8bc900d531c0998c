"""The wrappers, on single and vector environments."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import cio_gym
from cio_gym.wrappers import DirectDecisions, RunningSummary, ScaledObservation
from tests.envs.cases import NAMES, actions, rollout, small
from tests.vector.test_native import assert_same, gymnasiums, ours, play


def both(env):
    return ScaledObservation(RunningSummary(env))


@pytest.mark.parametrize("name", NAMES)
def test_scaled_observations_are_flat_float32_near_unit_scale(name):
    env = both(small(name))
    seen = np.array([step[0] for step in rollout(env, actions(env, 20))])
    assert all(row in env.observation_space for row in seen)
    assert seen.dtype == np.float32
    assert 0.15 < np.sqrt((seen**2).mean()) < 1.5


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("name", ["Purchase", "Knapsack", "AdaptiveAdversary"])
def test_a_view_of_a_batch_is_the_view_of_each_environment(name, mode):
    envs, theirs = both(ours(name, mode, horizon=4)), gymnasiums(name, mode, [both], horizon=4)
    assert_same(play(envs, 11), play(theirs, 11))


def test_the_summary_is_ridge_regression_on_what_the_expert_chose():
    env = RunningSummary(small("PairwiseChoice"))
    seen = [step[0] for step in rollout(env, actions(env, 30))]
    chosen = [after["expert_action"] @ seen[t]["options"] for t, after in enumerate(seen[1:])]
    cuts = -np.array(chosen)
    ridge = np.linalg.solve(np.eye(10) + cuts.T @ cuts, cuts.sum(axis=0))
    np.testing.assert_allclose(seen[-1]["summary_least_squares"], ridge / np.linalg.norm(ridge))


@pytest.mark.parametrize("feedback", ["best", "better"])
def test_the_summary_holds_only_cuts_that_the_feedback_implies(feedback):
    env = RunningSummary(small("MultipleChoice", feedback=feedback))
    last = rollout(env, actions(env, 30))[-1][0]
    assert np.allclose(last["summary_cuts"], last["summary_gaps"]) == (feedback == "better")


def test_a_spec_rebuilds_the_views():
    env = ScaledObservation(RunningSummary(DirectDecisions(small("Purchase")), only=True))
    twin = gym.make(type(env.spec).from_json(env.spec.to_json()))
    assert_same(rollout(env, [0, 1, 1]), rollout(twin, [0, 1, 1]))


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("build", [ours, gymnasiums])
@pytest.mark.parametrize("wrap", [DirectDecisions, RunningSummary, both])
def test_a_wrapped_batch_shows_what_libraries_look_for(wrap, build, mode):
    envs = wrap(build("Purchase", mode, horizon=4))
    assert (envs.autoreset_mode, len(envs), envs.task.horizon) == (mode, 3, 4)
    assert hasattr(envs, "action_masks") == (wrap is DirectDecisions)
    assert not hasattr(envs, "true_cost")


def test_the_task_and_the_masks_pass_through_other_wrappers_too():
    env = both(gym.wrappers.RecordEpisodeStatistics(DirectDecisions(small("Purchase"))))
    env.reset(seed=0)
    assert env.task is env.unwrapped.task
    assert env.action_masks().tolist() == [True, True]
    assert not hasattr(env, "__len__"), "Tianshou would take it for a batch"


@pytest.mark.rl
@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_adapter_equals_stable_baselines_own_and_trains(mode):
    sb3, contrib = pytest.importorskip("stable_baselines3"), pytest.importorskip("sb3_contrib")
    envs = cio_gym.vector.to_sb3(both(DirectDecisions(ours("Purchase", mode, horizon=2))))
    makers = [lambda: both(DirectDecisions(small("Purchase", horizon=2)))] * 3
    results = []
    for each in (envs, sb3.common.vec_env.DummyVecEnv(makers)):
        each.seed(4)
        results.append([each.reset(), *(each.step(np.array([0, 1, 1])) for _ in range(5))])
    np.testing.assert_equal(*results)
    model = contrib.MaskablePPO("MlpPolicy", envs, n_steps=8, batch_size=24, n_epochs=1)
    assert model.learn(24).num_timesteps == 24
