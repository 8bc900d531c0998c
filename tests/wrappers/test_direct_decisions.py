"""Decisions as actions: in batches, with masks, and with a penalty."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import cio_gym
from cio_gym.wrappers import DirectDecisions, ScaledObservation
from tests.envs.cases import NAMES, actions, small
from tests.support import make
from tests.vector.test_native import assert_same, gymnasiums, ours, play


def partial_menu(rng):
    return cio_gym.problems.Menu(rng.normal(size=(4, 2)), rng.permutation([1, 1, 0, 0]))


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


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("build", [ours, gymnasiums])
def test_a_batchs_mask_allows_exactly_the_feasible_options_across_resets(build, mode):
    envs = DirectDecisions(
        build("Custom", mode, make_problem=partial_menu, horizon=3, diameter=20), 1e4
    )
    envs.reset(seed=0)
    envs.action_space.seed(0)
    resting, charged = np.zeros(3, bool), 0
    for _ in range(14):
        chosen = envs.action_space.sample()
        allowed = envs.action_masks()[np.arange(3), chosen]
        *_, ended, infos = envs.step(chosen)
        infeasible = infos.get("final_info", infos)["infeasible"]
        np.testing.assert_array_equal(infeasible, ~allowed & ~resting)
        resting, charged = ended & (mode == AutoresetMode.NEXT_STEP), charged + infeasible.sum()
    assert charged > 5


MASKED = {
    "Custom": {"make_problem": partial_menu, "diameter": 20},
    "SequenceLabeling": {},
    "OccupancyMDP": {},
}


def each_decides(name, mode, **arguments):
    return gymnasiums(name, mode, [DirectDecisions], **arguments)


@pytest.mark.parametrize("name", MASKED)
@pytest.mark.parametrize("build", [None, ours, gymnasiums, each_decides])
def test_a_sample_under_the_infos_mask_is_feasible_across_resets(build, name):
    arguments = MASKED[name] | {"horizon": 9 if build is None else 3}
    env = build(name, AutoresetMode.SAME_STEP, **arguments) if build else small(name, **arguments)
    env = ScaledObservation(env if build is each_decides else DirectDecisions(env))
    _, info = env.reset(seed=0)
    env.action_space.seed(0)
    drawn = set()
    for _ in range(8):
        masks = [info["action_mask"]]
        assert masks[0].dtype == np.int8
        if build is not each_decides:
            masks.append(env.action_masks())
            assert masks[1].dtype == bool
            np.testing.assert_array_equal(*masks)
        for mask in masks:
            action = env.action_space.sample(mask=mask)
            assert action in env.action_space
        drawn.add(action.tobytes())
        info = env.step(action)[-1]  # An infeasible one would raise.
    assert len(drawn) > 2


@pytest.mark.parametrize("name", ["MultipleChoice", "SequenceLabeling"])
def test_a_mask_of_one_choice_for_each_entry_gives_that_action(name):
    env, envs = DirectDecisions(small(name)), DirectDecisions(ours(name))
    envs.action_space.seed(0)
    wanted = envs.action_space.sample()
    masks = np.array([gym.spaces.flatten(env.action_space, row) for row in wanted])
    np.testing.assert_array_equal(envs.action_space.sample(mask=masks), wanted)
    np.testing.assert_array_equal(env.action_space.sample(mask=masks[0]), wanted[0])
    with pytest.raises(ValueError, match="each 0 or 1"):
        envs.action_space.sample(mask=masks[0])


def test_the_spaces_still_equal_and_sample_as_gymnasiums():
    space = DirectDecisions(small("MultipleChoice", options=5)).action_space
    rows = DirectDecisions(ours("MultipleChoice", options=5)).action_space
    mask = np.array([1, 0, 1, 1, 0], np.int8)
    plain = [(gym.spaces.Discrete(5), mask), (gym.spaces.MultiDiscrete([5] * 3), (mask,) * 3)]
    for own, (theirs, given) in zip((space, rows), plain, strict=True):
        assert own == theirs == own
        for each in (own, theirs):
            each.seed(0)
        for arguments in [{}, {"mask": given}] * 5:
            np.testing.assert_equal(own.sample(**arguments), theirs.sample(**arguments))


def test_a_step_needs_no_mask():
    hidden = DirectDecisions(ScaledObservation(small("Purchase")))
    assert "action_mask" not in hidden.reset(seed=0)[1] | hidden.step(0)[-1]
    assert "action_mask" not in DirectDecisions(ours("Knapsack")).reset(seed=0)[1]


@pytest.mark.rl
@pytest.mark.parametrize("batched", [False, True])
def test_maskable_ppo_never_picks_an_unavailable_option(batched):
    contrib = pytest.importorskip("sb3_contrib", reason="sb3-contrib is in the extra `rl`")

    def train(algorithm, **options):
        build = ours if batched else small
        env = ScaledObservation(
            DirectDecisions(build("Custom", make_problem=partial_menu, horizon=5))
        )
        env = cio_gym.vector.to_sb3(env) if batched else env
        return algorithm("MlpPolicy", env, n_steps=32, batch_size=32, seed=0).learn(32, **options)

    assert train(contrib.MaskablePPO).num_timesteps >= 32
    with pytest.raises(ValueError, match="infeasible"):
        train(contrib.MaskablePPO, use_masking=False)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("reward", ["gap", "regret"])
def test_no_feasible_basket_does_worse_than_a_penalty_of_the_diameter(reward):
    def first_reward(seed, basket):
        env.reset(seed=seed)
        _, earned, *_, info = env.step(np.array(basket))
        return info["infeasible"], earned

    env = make("Knapsack", dim=4, horizon=1, reward=reward)
    env = DirectDecisions(env, env.unwrapped.task.diameter)
    for seed in range(5):
        results = [first_reward(seed, basket) for basket in itertools.product([0, 1], repeat=4)]
        feasible, infeasible = ([r for bad, r in results if bad == kind] for kind in (0, 1))
        assert max(infeasible) <= min(feasible)


@pytest.mark.parametrize("build", [small, ours, gymnasiums])
def test_a_penalty_that_may_pay_gives_a_warning(build):
    with pytest.warns(UserWarning, match="may pay"):
        DirectDecisions(build("Knapsack"), infeasible_penalty=1.0)
    long_cost = 100 * small("Knapsack").unwrapped.task.sample_costs(np.random.default_rng(0), 1)[0]
    with pytest.warns(UserWarning, match="may pay"):
        DirectDecisions(build("Knapsack", true_cost=long_cost), infeasible_penalty=10.0)
    shrunk = build("Knapsack", units=[1e-3, 1e-3])
    with pytest.warns(UserWarning, match="may pay"):
        DirectDecisions(shrunk, infeasible_penalty=small("Knapsack").unwrapped.task.diameter / 100)
    env = DirectDecisions(build("Knapsack"), infeasible_penalty=10.0)
    with pytest.warns(UserWarning, match="may pay"):
        env.reset(seed=0, options={"true_cost": long_cost})


@pytest.mark.parametrize(
    "build",
    [
        lambda: gym.wrappers.ClipAction(small("Knapsack")),
        lambda: gym.wrappers.RecordEpisodeStatistics(gym.wrappers.ClipAction(small("Knapsack"))),
        lambda: gym.wrappers.vector.ClipAction(ours("Knapsack")),
        lambda: gymnasiums("Knapsack", wrappers=[gym.wrappers.ClipAction]),
    ],
)
def test_a_wrapper_of_actions_is_refused_when_built(build):
    with pytest.raises(ValueError, match="must go inside ClipAction"):
        DirectDecisions(build())
