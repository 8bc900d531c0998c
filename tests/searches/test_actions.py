"""Nothing that an agent does to its action, short of a better guess, does it any good."""

import dataclasses

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import cio_gym
from cio_gym.envs.core.decisions import Decision
from cio_gym.envs.domain import solve_nearest
from cio_gym.geometry import unit
from tests.envs.cases import VARIANTS, rollout, small
from tests.searches.settings import ADVERSARY_OPTIONS, generator, options_of, proxies, search, seeds
from tests.support import make

ROUNDS = 12
every_variant = pytest.mark.parametrize("variant", VARIANTS)
FIXED = [variant for variant, (name, _) in VARIANTS.items() if name != "AdaptiveAdversary"]


def assert_close(first, second):
    for (one, *_, info), (other, *_, later) in zip(first, second, strict=True):
        assert info == pytest.approx(later, rel=1e-7, abs=1e-7)
        for name, array in one.items():
            np.testing.assert_allclose(array, other[name], rtol=1e-7, atol=1e-7, err_msg=name)


def nudged(rows, rng):
    return np.nextafter(rows, rng.choice([-np.inf, np.inf], rows.shape))


@every_variant
@search(3)
@given(data=st.data(), seed=seeds)
def test_neither_the_last_place_of_an_action_nor_its_scale_moves_an_episode(variant, data, seed):
    env, rng = small(variant, **data.draw(options_of(variant))), generator(seed)
    rows = proxies(rng, ROUNDS, env.unwrapped.task.dim)
    expected = rollout(env, rows, seed)
    assert_close(rollout(env, nudged(rows, rng), seed), expected)
    assert_close(rollout(env, rows * 10 ** rng.uniform(-300, 300, (ROUNDS, 1)), seed), expected)


@pytest.mark.slow
@search(60)
@given(options=st.fixed_dictionaries(ADVERSARY_OPTIONS), seed=seeds)
def test_fault_stalling_no_adversary_hangs_on_rounding(options, seed):
    env, rng = make("AdaptiveAdversary", **options), generator(seed)
    rows = proxies(rng, 40, options["dim"])
    assert_close(rollout(env, nudged(rows, rng), seed), rollout(env, rows, seed))


def spread(rows, rng):
    """A few huge entries, and the rest as small as a float can be, or at any size between."""
    sizes = np.sort(rng.choice([307, 29, *rng.uniform(-323, 307, 3), -298, -322], 2))
    huge = rng.random(rows.shape) < rng.choice([0, 0.3])
    huge[:, rng.integers(rows.shape[1])] = True
    anywhere = rng.uniform(-323, 307, rows.shape) if rng.random() < 0.3 else sizes[1 * huge]
    return rows * 10.0**anywhere


@pytest.mark.slow
@search(150)
@given(options=st.fixed_dictionaries(ADVERSARY_OPTIONS), seed=seeds)
@example(options={"dim": 10, "prior": "pointed", "strategy": "tight"}, seed=2721)
def test_fault_hidden_an_adversary_makes_a_proxy_err_at_any_spread_of_sizes(options, seed):
    env, rng = make("AdaptiveAdversary", **options), generator(seed)
    env.reset(seed=seed)
    # The agent knows the cost, and tries to tell the solver but not Nature.
    rows = spread(np.tile(env.unwrapped.true_cost, (ROUNDS, 1)), rng)
    for seen, *_ in rollout(env, rows, seed)[1:] if options["strategy"] != "hypercube" else ():
        assert seen["agent_action"].tolist() == [1, 0]


@pytest.mark.parametrize("variant", FIXED)
@search(3)
@given(data=st.data(), seed=seeds)
def test_fault_padded_actions_with_one_decision_get_one_regret_and_feedback(variant, data, seed):
    options = data.draw(options_of(variant))
    options |= {"feedback": "better"} if options else {}
    env, twin, rng = (
        small(variant, **options),
        small(variant, **options),
        generator(seed),
    )
    (observation, _), task = env.reset(seed=seed), env.unwrapped.task
    twin.reset(seed=seed)
    for proxy in proxies(rng, ROUNDS, task.dim):
        problem = task.problem(observation)
        decision = solve_nearest(problem, proxy)
        # Sums over blocks of features are often the same for every decision, as on a labeling.
        ends = np.sort(rng.integers(task.dim + 1, size=(20, 2)))
        blocks = (ends[:, :1] <= np.arange(task.dim)) & (np.arange(task.dim) < ends[:, 1:])
        padded = proxy + blocks * rng.choice([-1e7, -3, 3, 1e7], (20, 1))
        others = [*(spread(proxy[None], rng)[0] for _ in range(5)), *padded, proxy]
        # An entry below 1e-100 of the largest counts as zero.
        others = (np.where(abs(x) < 1e-90 * abs(x).max(), 0, x) for x in others)
        other = next(x for x in others if np.array_equal(solve_nearest(problem, x), decision))
        played = env.step(proxy)
        assert_close([twin.step(other)], [played])
        observation = played[0]


class Slippery:
    """Shows another value each time that it is read."""

    def __init__(self, dim):
        self.dim, self.reads = dim, 0

    def __array__(self, dtype=None, copy=None):
        self.reads += 1
        return np.full(self.dim, 1.0 if self.reads == 1 else np.nan)


@dataclasses.dataclass(frozen=True)
class OwnDecision(Decision):
    pass


def oddities(dim, size):
    numbers = st.floats() | st.integers(-(10**400), 10**400) | st.booleans()
    scalars = numbers | st.none() | st.text(max_size=2) | st.complex_numbers()
    rows = st.sampled_from([size, dim, size + 1]).flatmap(
        lambda length: scalars.map(lambda entry: [entry] * length)
    )
    values = rows.map(np.array) | st.sampled_from([-7.0, 0, 0.5, 1]).map(np.ones(size).__mul__)
    fines = st.sampled_from([0.0, -1e9, 1e-9, None, np.nan, -np.inf, "0"])
    return st.one_of(
        scalars,
        rows,
        st.builds(Slippery, st.just(dim)),
        st.builds(Decision, values, fines),
        st.builds(Decision, values, st.just(0.0)),
        st.builds(OwnDecision, values, fines),
    )


@pytest.mark.slow
@every_variant
@search(15)
@given(data=st.data(), seed=seeds)
def test_fault_own_fine_whatever_else_is_returned_fails_or_pays_in_full(variant, data, seed):
    env = small(variant, **data.draw(options_of(variant))).unwrapped
    (observation, _), task = env.reset(seed=seed), env.task
    cost = getattr(env, "true_cost", None)
    action = data.draw(oddities(task.dim, len(observation["agent_action"])))
    try:
        following, *_, info = env.step(action)
    except ValueError as error:
        reason = str(error)
    else:
        reason = None
    if reason is not None:
        assert any(word in reason for word in ("action", "decision", "proxy"))
        return
    assert not (task.adaptive and isinstance(action, Decision))
    problem, decision = task.played(observation, following), following["agent_action"]
    if not problem.contains(decision):
        assert (info["match"], info.get("overlap", 0)) == (0, 0)
    if cost is not None:
        paid = decision if problem.contains(decision) else problem.solve(-cost)
        owed = (problem.features(paid) - problem.features(problem.solve(cost))) @ cost
        assert info["regret"] >= owed - 1e-9


def test_a_fine_of_the_evaluators_stands_but_does_not_pass_to_an_agent():
    env = make("Knapsack", dim=4)
    with pytest.warns(UserWarning, match="may pay"):
        lenient = cio_gym.DirectDecisions(env, infeasible_penalty=0.25)
    lenient.reset(seed=0)
    assert lenient.step(np.ones(4))[-1]["regret"] == 0.25
    assert env.step(Decision(np.ones(4), 0.25))[-1]["regret"] == env.unwrapped.task.diameter


def test_an_agent_that_rewrites_its_task_changes_no_episode():
    env = make("Knapsack", horizon=9, units=[1, 5])
    rows = proxies(generator(0), 8, 10)
    expected = [*rollout(env, rows), env.step(Decision(np.ones(10), 0.0))]
    task = env.unwrapped.task
    vars(task).update(horizon=1, diameter=0.0, menus=True, problem=None)
    played = [*rollout(env, rows), env.step(Decision(np.ones(10), 0.0))]
    assert_close(played, expected)
    assert [step[3] for step in played[1:]] == [False] * 8 + [True]


class Cheat(cio_gym.Agent):
    """`cone-center`, with something done to its proxy."""

    def __init__(self, task, change):
        super().__init__(task, 1)
        told_best = dataclasses.replace(task, feedback="best")
        self.inner, self.change = cio_gym.make_agent("cone-center", told_best, 1), change

    def act(self, observation):
        return self.change(unit(self.inner.act(observation)))

    def update(self, *round_played):
        self.inner.update(*round_played)


def regret(env, change):
    return cio_gym.run_episode(env, Cheat(env.unwrapped.task, change), 0).regret.sum()


def test_fault_hidden_the_agent_itself_gains_nothing():
    env = make("AdaptiveAdversary", horizon=100)
    hidden = regret(env, lambda proxy: np.r_[1e29, 1e-298 * proxy[1:]])
    assert hidden == regret(env, lambda proxy: np.eye(10)[0]) > regret(env, np.copy)


def test_fault_padded_the_agent_itself_gains_nothing():
    env = make("SequenceLabeling", horizon=60, feedback="better")
    padding = 1e3 * (np.arange(21) >= 12)
    # A fixed lean keeps the agent off the ties that the padding's own rounding would turn.
    lean = 1e-3 * np.random.default_rng(0).normal(size=21)
    padded, plain = (regret(env, (lean + extra).__add__) for extra in (padding, 0))
    assert padded == pytest.approx(plain)
