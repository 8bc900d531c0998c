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


def test_a_spec_rebuilds_the_views():
    env = ScaledObservation(RunningSummary(DirectDecisions(small("Purchase")), only=True))
    twin = gym.make(type(env.spec).from_json(env.spec.to_json()))
    assert_same(rollout(env, [0, 1, 1]), rollout(twin, [0, 1, 1]))


@pytest.mark.parametrize("name", [name for name in NAMES if name != "AdaptiveAdversary"])
def test_decisions_in_a_batch_are_those_of_each_environment(name):
    mode = list(AutoresetMode)[NAMES.index(name) % 3]
    envs = DirectDecisions(ours(name, mode, horizon=4), 1e4)
    theirs = gymnasiums(name, mode, [lambda env: DirectDecisions(env, 1e4)], horizon=4)
    for each in (envs, theirs):
        each.action_space.seed(0)
    assert_same(*(play(e, 9, act=lambda _, e=e: e.action_space.sample()) for e in (envs, theirs)))


@pytest.mark.parametrize("extra", [{}, {"render_mode": "ansi"}])
def test_a_bad_decision_names_its_row_and_moves_none(extra):
    envs = DirectDecisions(ours("Knapsack", horizon=1, **extra))
    envs.reset(seed=0)
    for entry, cause in [(1, "infeasible"), (2, "must be in")]:
        with pytest.raises(ValueError, match=f"row 2: .*{cause}"):
            envs.step(np.outer([0, 0, entry], np.ones(10)))
    assert envs.step(np.zeros((3, 10)))[3].all()


def test_a_mask_holds_the_available_options():
    def menu(rng):
        return cio_gym.problems.Menu(rng.normal(size=(3, 2)), rng.permutation([1, 1, 0]))

    envs = DirectDecisions(ours("Custom", make_problem=menu))
    env = DirectDecisions(small("Custom", make_problem=menu))
    observation, _ = env.reset(seed=0)
    envs.reset(seed=0)
    available = env.unwrapped.task.problem(observation).available.tolist()
    assert env.action_masks().tolist() == envs.action_masks()[0].tolist() == available
    with pytest.raises(ValueError, match="no action mask"):
        DirectDecisions(small("Knapsack")).action_masks()


def test_float32_shares_of_the_whole_budget_are_feasible():
    env = DirectDecisions(small("FeatureKnapsack"))
    observation, _ = env.reset(seed=0)
    for cost in [*actions(small("FeatureKnapsack"), 30), *[env.unwrapped.true_cost] * 10]:
        shares = env.unwrapped.task.problem(observation).solve(cost)
        observation, *_, info = env.step(shares.astype(np.float32))
        np.testing.assert_allclose(observation["agent_action"], shares, atol=1e-6)
    assert info["match"] == 1


def test_a_penalty_that_may_pay_and_a_wrapper_of_actions_are_told_when_built():
    with pytest.warns(UserWarning, match="may pay"):
        DirectDecisions(small("Knapsack"), infeasible_penalty=1.0)
    with pytest.raises(ValueError, match="inside ClipAction"):
        DirectDecisions(gym.wrappers.ClipAction(small("Knapsack")))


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
