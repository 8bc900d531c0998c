"""`cio_gym.make_vec` against Gymnasium's own loop over single environments."""

import copy
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import cio_gym
from cio_gym._support import threads
from cio_gym.problems import Knapsack
from cio_gym.problems.knapsack import batch
from tests.envs.cases import FICKLE, NAMES, STOCHASTIC, VARIANTS, arguments
from tests.support import slow_for

ROWS = 3
NOISE = {"mistake_rate": 0.3, "cost_noise": 0.2, "drift": 0.1}
SYNTHETIC = [v for v, (name, _) in VARIANTS.items() if name in STOCHASTIC and name != "Custom"]
every_mode = pytest.mark.parametrize("mode", AutoresetMode)


def noise_for(variant):
    return NOISE | {"drift": 0} if variant == "KernelTopK" else NOISE


def ours(variant, mode=AutoresetMode.NEXT_STEP, rows=ROWS, threads=1, **changes):
    name, chosen = arguments(variant, **changes)
    return cio_gym.make_vec(f"cio/{name}-v0", rows, autoreset_mode=mode, threads=threads, **chosen)


def gymnasiums(variant, mode=AutoresetMode.NEXT_STEP, wrappers=None, **changes):
    name, chosen = arguments(variant, **changes)
    how = {"autoreset_mode": mode}
    return gym.make_vec(f"cio/{name}-v0", ROWS, "sync", how, wrappers, **chosen)


def play(envs, steps, stagger=True, act=None):
    """All that `envs` returns. With `stagger`, one row is reset early and ends apart."""
    rng, results = np.random.default_rng(1), [envs.reset(seed=5)]
    act = act or (lambda rng: rng.normal(size=envs.action_space.shape))
    for step in range(steps):
        results.append(envs.step(act(rng)))
        ended = results[-1][3] & (envs.metadata["autoreset_mode"] == AutoresetMode.DISABLED)
        ended[1] |= stagger and step == 1
        if ended.any():
            results.append(envs.reset(options={"reset_mask": ended}))
    return results


def assert_same(first, second):
    """Equal in structure, in types and to the last bit."""
    for step, (one, other) in enumerate(zip(first, second, strict=True)):
        assert data_equivalence(one, other, exact=True), (step, one, other)


@every_mode
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_id_gives_gymnasiums_episodes_in_every_mode(variant, mode):
    envs, theirs = ours(variant, mode, horizon=4), gymnasiums(variant, mode, horizon=4)
    assert envs.native == (variant in SYNTHETIC)
    assert envs.observation_space == theirs.observation_space
    assert envs.action_space == theirs.action_space
    for stagger in (False, True):
        assert_same(play(envs, 11, stagger), play(theirs, 11, stagger))


@pytest.mark.parametrize("variant", slow_for(SYNTHETIC, "Roster"))
def test_noise_is_the_same_too_and_so_are_rounds_past_the_first_block(variant):
    mode = list(AutoresetMode)[SYNTHETIC.index(variant) % 3]
    chosen = noise_for(variant) | {"horizon": 130, "reward": "regret"}
    envs, theirs = ours(variant, mode, **chosen), gymnasiums(variant, mode, **chosen)
    assert_same(play(envs, 137), play(theirs, 137))
    np.testing.assert_array_equal(envs.true_cost, theirs.get_attr("true_cost"))


@pytest.mark.parametrize("variant", slow_for(SYNTHETIC, "Roster"))
def test_harder_experts_and_other_units_are_the_same_too(variant):
    mode = list(AutoresetMode)[SYNTHETIC.index(variant) % 3]
    chosen = {"horizon": 6, "feedback": "better"}
    if variant != "KernelTopK":
        chosen |= FICKLE | NOISE | {"units": [1e-3, 1e4]}
    envs, theirs = ours(variant, mode, **chosen), gymnasiums(variant, mode, **chosen)
    assert envs.native
    assert_same(play(envs, 16), play(theirs, 16))


@pytest.mark.parametrize("name", ["Knapsack", "MultipleChoice", "OccupancyMDP"])
def test_a_better_decision_is_the_same_when_decisions_are_submitted(name):
    chosen = {"horizon": 6, "feedback": "better"}
    envs = cio_gym.DirectDecisions(ours(name, **chosen), 99.0)
    theirs = gymnasiums(name, wrappers=[lambda env: cio_gym.DirectDecisions(env, 99.0)], **chosen)
    for each in (envs, theirs):
        each.action_space.seed(0)
    assert_same(*(play(e, 9, act=lambda _, e=e: e.action_space.sample()) for e in (envs, theirs)))


@every_mode
@pytest.mark.parametrize("horizon", [1, 127, 128])
def test_an_episode_that_ends_at_the_edge_of_a_block_is_the_same(horizon, mode):
    chosen = {"horizon": horizon, "mistake_rate": 0.2}
    envs, theirs = (make("QueueScheduling", mode, **chosen) for make in (ours, gymnasiums))
    assert_same(play(envs, horizon + 6), play(theirs, horizon + 6))


@pytest.mark.parametrize("variant", slow_for(SYNTHETIC, "Roster"))
def test_threads_change_nothing(variant, monkeypatch):
    monkeypatch.setattr(threads, "HANDOVER_MICROSECONDS", 1e-9)
    one, many = (ours(variant, rows=7, threads=n, horizon=3, **noise_for(variant)) for n in (1, 3))
    assert_same(play(many, 8), play(one, 8))
    assert many._threads._pools
    many.close()


def test_a_knapsack_too_hard_for_the_batch_is_still_solved(monkeypatch):
    envs, theirs = (make("Knapsack", dim=150, horizon=4) for make in (ours, gymnasiums))
    expected, solve, solved = play(theirs, 4), Knapsack.solve, []
    monkeypatch.setattr(batch, "QUICK_MEMORY", 1)
    monkeypatch.setattr(Knapsack, "solve", lambda *given: solved.append(1) or solve(*given))
    assert_same(play(envs, 4), expected)
    assert solved


@pytest.mark.parametrize("name", ["Knapsack", "QueueScheduling"])
def test_a_chosen_cost_is_the_same_as_an_argument_and_as_an_option(name):
    cost = ours(name).task.sample_costs(np.random.default_rng(0), 2)
    results = []
    for envs in (make(name, horizon=2, true_cost=cost[0]) for make in (ours, gymnasiums)):
        results.append([envs.reset(seed=[3, 9, 1], options={"true_cost": cost[1]})])
        results[-1] += [envs.step(np.ones(envs.action_space.shape)) for _ in range(5)]
    assert_same(*results)


@pytest.mark.parametrize("name", NAMES)
def test_a_bad_action_names_its_row_and_moves_no_environment(name):
    envs, twin = ours(name), ours(name)
    good = np.ones(envs.action_space.shape)
    for each in (envs, twin):
        each.reset(seed=0)
    for last, cause in [([np.nan] * good.shape[1], "NaN"), ([1.0], "length"), ("x", "real")]:
        with pytest.raises(ValueError, match=f"row 2: .*{cause}"):
            envs.step([*good[:2], last])
    for bad in (good[:2], None, np.float64(1)):
        with pytest.raises(ValueError, match="a row for each of 3"):
            envs.step(bad)
    assert_same([envs.step(good)], [twin.step(good)])


@pytest.mark.parametrize("name", ["Purchase", "GreedyTrap"])
class TestEitherWayOfStepping:
    def test_the_action_of_a_row_that_resets_is_ignored(self, name):
        envs = ours(name, horizon=1)
        actions = np.ones(envs.action_space.shape)
        envs.reset(seed=0)
        envs.step(actions)
        envs.reset(options={"reset_mask": np.array([True, False, True])})
        actions[1] = np.nan
        assert envs.step(actions)[3].tolist() == [True, False, True]

    def test_a_step_with_no_round_to_play_is_refused(self, name):
        envs = ours(name, "Disabled", horizon=1)
        with pytest.raises(gym.error.ResetNeeded, match="not begun"):
            envs.step(envs.action_space.sample())
        with pytest.raises(gym.error.ResetNeeded, match="every row"):
            envs.reset(options={"reset_mask": np.array([True, False, True])})
        envs.reset(seed=0)
        envs.step(envs.action_space.sample())
        envs.reset(options={"reset_mask": np.array([True, False, True])})
        with pytest.raises(gym.error.ResetNeeded, match="row 1"):
            envs.step(envs.action_space.sample())

    @pytest.mark.parametrize(
        ("bad", "cause"),
        [
            ({"seed": [1, 2]}, "list of 3"),
            ({"seed": [1, 2, -3]}, "each seed"),
            ({"seed": 1.5}, "seed must be an integer"),
            ({"options": {"reset_mask": [True] * 3}}, "array of 3 booleans"),
            ({"options": {"reset_mask": np.zeros(3, bool)}}, "at least one"),
            ({"seed": 1, "options": {"true_cost": [1]}}, "true_cost"),
        ],
    )
    def test_a_bad_reset_is_named_and_moves_no_environment(self, name, bad, cause):
        envs, twin = ours(name), ours(name)
        for each in (envs, twin):
            each.reset(seed=0)
        with pytest.raises(ValueError, match=cause):
            envs.reset(**bad)
        assert_same([envs.reset()], [twin.reset()])

    def test_a_copy_goes_on_as_the_original_does(self, name):
        envs = ours(name, threads=2, horizon=4, **(NOISE if name == "Purchase" else {}))
        play(envs, 2)
        actions, twins = envs.action_space.sample(), [copy.deepcopy(envs)]
        twins.append(pickle.loads(pickle.dumps(envs)))
        expected = [envs.step(actions) for _ in range(9)]
        for twin in twins:
            assert_same([twin.step(actions) for _ in range(9)], expected)


@pytest.mark.parametrize("variant", slow_for(SYNTHETIC, "Roster"))
def test_overwriting_what_was_returned_changes_nothing(variant):
    envs = ours(variant, horizon=3)
    expected = play(ours(variant, horizon=3), 6, stagger=False)[1:]
    rng, result = np.random.default_rng(1), envs.reset(seed=5)
    for wanted in expected:
        for array in (*result[0].values(), *result[1:-1], *result[-1].values()):
            array[...] = 1
        result = envs.step(rng.normal(size=envs.action_space.shape))
        assert_same([result], [wanted])


@pytest.mark.slow
def test_memory_is_linear_in_the_rows_and_flat_in_the_horizon():
    def peak(rows, horizon, steps):
        tracemalloc.start()
        envs = ours("PairwiseChoice", rows=rows, horizon=horizon, cost_noise=0.1)
        envs.reset(seed=0)
        for _ in range(steps):
            envs.step(np.ones((rows, 10)))
        return (tracemalloc.get_traced_memory()[1], tracemalloc.stop())[0]

    peak(2, 200, 2)  # Loads the kernels.
    small = peak(50, 200, 140)
    assert peak(50, 10**12, 420) < 1.1 * small
    assert peak(200, 200, 140) < 4.1 * small


@pytest.mark.parametrize("extra", [{"max_episode_steps": 2}, {"render_mode": "ansi"}])
def test_what_a_batch_cannot_do_is_done_one_at_a_time(extra):
    envs, theirs = ours("Purchase", **extra), gymnasiums("Purchase", **extra)
    assert_same(play(envs, 5), play(theirs, 5))
    assert "render_mode" not in extra or envs.render() == theirs.render()


def test_an_id_from_another_package_works_too():
    envs, theirs = cio_gym.make_vec("CartPole-v1", ROWS), gym.make_vec("CartPole-v1", ROWS, "sync")
    assert_same(
        *(play(each, 30, act=lambda rng: rng.integers(2, size=3)) for each in (envs, theirs))
    )


@pytest.mark.parametrize(
    "bad", [{"num_envs": 0}, {"num_envs": 10**6}, {"threads": 0}, {"autoreset_mode": "never"}]
)
def test_an_impossible_argument_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        cio_gym.make_vec("cio/OccupancyMDP-v0", **bad)


def test_each_row_reports_the_seed_and_the_generator_that_it_uses():
    envs, theirs = ours("Purchase"), gymnasiums("Purchase")
    unasked = list(envs.np_random_seed)
    assert_same([envs.reset()], [theirs.reset(seed=unasked)])
    for each in (envs, theirs):
        each.reset(seed=[None, 7, None])
    assert envs.np_random_seed == envs.get_attr("np_random_seed") == theirs.np_random_seed
    assert [rng.random() for rng in envs.np_random] == [rng.random() for rng in theirs.np_random]


@pytest.mark.parametrize("extra", [{}, {"render_mode": "ansi"}])
@pytest.mark.parametrize("bad", [{"seed": {1, 2, 3}}, {"seed": "abc"}, {"options": [{}] * ROWS}])
def test_seeds_in_no_order_and_options_by_row_are_refused(bad, extra):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} must be"):
        ours("Purchase", **extra).reset(**bad)


@pytest.mark.parametrize("name", ["wrappers", "vector_kwargs", "vectorization_mode"])
def test_an_argument_of_gymnasiums_make_vec_says_what_to_do_instead(name):
    with pytest.raises(TypeError, match=f"^{name} is an argument of gymnasium.make_vec: here"):
        cio_gym.make_vec("cio/Purchase-v0", 2, **{name: None})


def test_a_burst_or_a_switch_beyond_any_horizon_is_the_same():
    far = {"burst_start": 2, "burst_length": 10**30, "switch_at": 10**30}
    assert_same(play(ours("Purchase", **far), 5), play(gymnasiums("Purchase", **far), 5))
