"""What holds for every registered environment."""

import copy
import json
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import cio_gym
from tests.envs.cases import HORIZON, NAMES, VARIANTS, actions, arguments, rollout, small
from tests.support import make, slow_for

FEEDBACK = ("agent_action", "expert_action", "feature_gap")
WITH_COST = [variant for variant in VARIANTS if not variant.endswith("Log")]
every_variant = pytest.mark.parametrize("variant", slow_for(VARIANTS, "Roster"))


def same(first, second):
    return data_equivalence(first, second, exact=True)


@every_variant
def test_check_env_has_no_warning(variant):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(small(variant).unwrapped)


@every_variant
def test_a_whole_episode_stays_in_its_spaces_and_types(variant):
    env = small(variant)
    (first, info), *steps = rollout(env, actions(env, HORIZON))
    assert not any(first[key].any() for key in FEEDBACK)
    for count, (observation, reward, terminated, truncated, later) in enumerate(steps, 1):
        assert observation in env.observation_space
        assert {array.dtype for array in observation.values()} == {np.dtype(float)}
        assert (type(reward), terminated, truncated) == (float, False, count == HORIZON)
        assert type(truncated) is bool
        assert later.keys() == info.keys()
        assert {type(value) for value in [*later.values(), *info.values()]} == {float}
    assert all(len(space.shape) < 3 for space in env.observation_space.values())


@pytest.mark.parametrize("variant", WITH_COST)
def test_the_task_rebuilds_each_round_and_the_figures_follow_from_it(variant):
    env = small(variant, reward="regret")
    task, total = pickle.loads(pickle.dumps(env.unwrapped.task)), 0.0
    observation, _ = env.reset(seed=3)
    for action in actions(env, 40):
        cost = env.unwrapped.true_cost
        following, reward, _, _, info = env.step(action)
        problem = task.played(observation, following)
        mine, best = (problem.features(problem.solve(c)) for c in (action, cost))
        gap = mine - problem.features(following["expert_action"])
        total += info["regret"]
        assert task.prior.contains(cost)
        assert problem.contains(following["expert_action"])
        np.testing.assert_array_equal(following["agent_action"], problem.solve(action))
        np.testing.assert_allclose(following["feature_gap"], gap, atol=1e-12)
        assert np.linalg.norm(gap) <= task.diameter + 1e-12
        assert 0 <= info["regret"] == -reward == pytest.approx((mine - best) @ cost, abs=1e-10)
        assert (info["cumulative_regret"], info["match"]) == (total, np.allclose(gap, 0))
        observation = following


@pytest.mark.parametrize("variant", WITH_COST)
def test_its_problems_pass_check_problem(variant):
    env = small(variant)
    env.reset(seed=0)
    cio_gym.check_problem(env.unwrapped.task.problem(env.step(actions(env, 1)[0])[0]))


@every_variant
def test_the_default_reward_says_no_more_than_the_observation(variant):
    env = small(variant)
    for observation, reward, *_ in rollout(env, actions(env, 10))[1:]:
        assert reward == pytest.approx(-np.linalg.norm(observation["feature_gap"]))


@every_variant
def test_the_task_knows_nothing_of_the_seed(variant):
    env = small(variant)
    assert env.unwrapped.task.prior.cap.aperture > 0  # Fills the prior's caches.
    before = pickle.dumps(env.unwrapped.task)
    env.action_space.seed(5)
    rollout(env, actions(env, 3), seed=5)
    assert pickle.dumps(env.unwrapped.task) == before


@every_variant
def test_overwriting_what_was_returned_changes_nothing(variant):
    env = small(variant)
    proxies = actions(env, 10)
    expected = copy.deepcopy(rollout(env, proxies))
    result = env.reset(seed=0)
    for action, wanted in zip(proxies, expected[1:], strict=True):
        for array in result[0].values():
            array[...] = 7
        result = env.step(action)
        assert same(result, wanted)


@every_variant
def test_a_used_or_copied_environment_equals_a_fresh_one(variant):
    env = small(variant)
    proxies = actions(env, HORIZON)
    expected = rollout(small(variant), proxies)
    rollout(env, proxies[:70], seed=9)
    assert same(rollout(env, proxies[:70]), expected[:71])
    for twin in (pickle.loads(pickle.dumps(env)), copy.deepcopy(env)):
        assert same(list(map(twin.step, proxies[70:])), expected[71:])


@pytest.mark.parametrize("variant", [v for v in VARIANTS if "Adv" not in VARIANTS[v][0]])
def test_instances_do_not_depend_on_the_agent(variant):
    env = small(variant)
    first, second = (rollout(env, actions(env, HORIZON, seed)) for seed in (1, 2))
    for one, other in zip(first, second, strict=True):
        for key in one[0].keys() - {"agent_action", "feature_gap"}:
            np.testing.assert_array_equal(one[0][key], other[0][key])


@every_variant
def test_a_bad_action_is_named_and_leaves_the_episode_as_it_was(variant):
    env = small(variant, horizon=3)
    proxies = actions(env, 3)
    expected, dim = rollout(env, proxies), proxies.shape[1]
    env.reset(seed=0)
    for action, wanted in zip(proxies, expected[1:], strict=True):
        for bad, cause in [
            (np.ones(dim + 1), f"length {dim}"),
            (np.ones((1, dim)), f"length {dim}"),
            (np.full(dim, np.nan), "NaN"),
            (np.full(dim, -np.inf), "infinity"),
            (["x"] * dim, "real numbers"),
        ]:
            with pytest.raises(ValueError, match=cause):
                env.step(bad)
        assert same(env.step(action), wanted)
    with pytest.raises(gym.error.ResetNeeded, match="horizon"):
        env.step(proxies[0])


@every_variant
def test_only_the_direction_of_an_action_matters(variant):
    env = small(variant)
    proxies = actions(env, 20)
    expected = [step[0]["agent_action"] for step in rollout(env, proxies)]
    for scale in (1e-300, 1e300):
        assert same([step[0]["agent_action"] for step in rollout(env, scale * proxies)], expected)


@pytest.mark.parametrize("variant", [v for v in WITH_COST if v != "KernelTopK"])
def test_a_zero_action_does_not_reveal_the_cost(variant):
    env, decisions = small(variant), []
    task = env.unwrapped.task
    for cost in actions(env, 6):
        env.reset(seed=0, options={"true_cost": task.prior.project(cost) + task.prior.cap.axis})
        decisions.append(env.step(np.zeros(task.dim))[0]["agent_action"].tolist())
    assert decisions == decisions[:1] * 6


@pytest.mark.parametrize("name", NAMES)
def test_a_vector_env_equals_the_scalar_one_across_two_episodes(name):
    _, chosen = arguments(name, horizon=3)
    vector, env = gym.make_vec(f"cio/{name}-v0", 2, "sync", **chosen), make(name, **chosen)
    vector.reset(seed=[4, 0])
    env.reset(seed=0)
    for count, action in enumerate(actions(env, 7)):
        observations, *_, infos = vector.step(np.array([action, action]))
        observation, *_, info = env.reset() if count == 3 else env.step(action)
        assert same({key: value[1] for key, value in observations.items()}, observation)
        assert {key: infos[key][1] for key in info} == info


@pytest.mark.parametrize("name", NAMES)
def test_its_spec_goes_to_json(name):
    spec = gym.spec(f"cio/{name}-v0")
    assert type(spec).from_json(spec.to_json()) == spec


def digest(variant):
    """For each part of the observation, its size and two weighted sums over an episode.

    The weights are a cosine and a sine, so the pair moves just as far as any one entry does.
    """
    env, parts = small(variant), {}
    steps = rollout(env, actions(env, HORIZON))
    for key in env.observation_space:
        entries = np.ravel([step[0][key] for step in steps])
        angles = np.arange(len(entries)) ** 2 % 1_000_003
        sums = entries @ np.cos(angles), entries @ np.sin(angles)
        parts[key] = [steps[0][0][key].size, *map(float, sums)]
    return parts


@every_variant
def test_a_seed_produces_what_it_always_has(variant):
    """If this fails, give the changed environment a new id, and keep the old one as it was."""
    today, pinned = (
        digest(variant),
        json.loads(Path(__file__).with_name("digests.json").read_text()),
    )
    assert variant in pinned, f"add this to digests.json: {json.dumps({variant: today})}"
    assert list(today) == list(pinned[variant])
    for key, values in pinned[variant].items():
        assert today[key] == pytest.approx(values, rel=0, abs=5e-6), key


@pytest.mark.parametrize(
    ("name", "bad"),
    [
        ("Knapsack", {"dim": 1}),
        ("Knapsack", {"dim": 2.5}),
        ("Knapsack", {"horizon": 0}),
        ("Knapsack", {"prices": "cheap"}),
        ("Knapsack", {"reward": "cost"}),
        ("Knapsack", {"mistake_rate": 1.1}),
        ("Purchase", {"cost_noise": -1}),
        ("Purchase", {"drift": float("nan")}),
        ("FeatureKnapsack", {"divisible": "false"}),
        ("GreedyTrap", {"aperture": np.pi / 2}),
        ("OccupancyMDP", {"discount": 1}),
        ("OccupancyMDP", {"branching": 11}),
        ("TopK", {"k": 10}),
        ("QueueScheduling", {"servers": 4}),
        ("SequenceLabeling", {"labels": 1}),
        ("ShortestPath", {"trips": "trips.tntp"}),
        ("AdaptiveAdversary", {"strategy": "kind"}),
        ("Custom", {"make_problem": None}),
    ],
)
def test_an_impossible_argument_is_named(name, bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        make(name, **bad)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        *((name, "dim") for name in ("Knapsack", "FeatureKnapsack", "AdaptiveAdversary")),
        *((name, "dim") for name in ("PairwiseChoice", "Purchase", "ShortestPath")),
        *(("OccupancyMDP", size) for size in ("states", "actions", "dim")),
        *(("SequenceLabeling", size) for size in ("length", "labels", "token_dim")),
        *(("TopK", size) for size in ("items", "context_dim")),
        ("QueueScheduling", "queues"),
        ("ShortestPath", "size"),
    ],
)
def test_a_size_past_the_limit_is_named_before_anything_is_allocated(name, size):
    with pytest.raises(ValueError, match=f"{size}={10**12}.* too large.*limit is 20,000,000"):
        make(name, **{size: 10**12})


def test_vector_environments_keep_their_own_autoreset_modes():
    modes = list(gym.vector.AutoresetMode)
    batches = [gym.make_vec("cio/Purchase-v0", 1, "sync", {"autoreset_mode": m}) for m in modes]
    assert [batch.metadata["autoreset_mode"] for batch in batches] == modes
    assert make("Purchase").unwrapped.metadata is not make("Purchase").unwrapped.metadata


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"true_cost": [1] * 10}, "prior"),
        ({"true_cost": [0] * 10}, "zero"),
        ({"true_cost": [-1]}, "length 10"),
        ({"cost": [-1] * 10}, "'true_cost'"),
    ],
)
def test_a_bad_reset_is_named_and_leaves_the_episode_as_it_was(options, cause):
    env = make("Knapsack")
    expected = rollout(env, actions(env, 1))[1]
    env.reset(seed=0)
    with pytest.raises(ValueError, match=cause):
        env.reset(seed=1, options=options)
    assert same(env.step(actions(env, 1)[0]), expected)


def test_state_does_not_grow_with_the_rounds():
    env = make("FeatureKnapsack", dim=3, horizon=10**12, render_mode="ansi")
    sizes = []
    for count in (1024, 4096):
        rollout(env, actions(env, count))
        sizes.append(len(pickle.dumps(env)))
    assert sizes[1] < 1.05 * sizes[0]


def test_a_fresh_interpreter_loads_little_and_can_spawn_workers():
    script = """
import sys, gymnasium as gym, cio_gym
assert not {"numba", "pandas", "matplotlib", "pulp"} & sys.modules.keys()
envs = gym.make_vec("cio_gym:cio/Knapsack-v0", 2, "async", {"context": "spawn"})
envs.reset(seed=0)
print(envs.step(envs.action_space.sample())[0]["prices"].shape)
envs.close()
"""
    prefixed = "import gymnasium; print(gymnasium.make('cio_gym:cio/Knapsack-v0').spec.name)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "(2, 10)\n"
    assert subprocess.check_output([sys.executable, "-c", prefixed], text=True) == "Knapsack\n"
