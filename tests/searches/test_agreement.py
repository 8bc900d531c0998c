"""One environment, a batch and a replay play the same rounds, whoever wrote the problem."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from hypothesis import given
from hypothesis import strategies as st

import cio_gym
from cio_gym.envs import Recipe, StochasticEnv
from cio_gym.geometry import PolyhedralCone, unit
from cio_gym.offline import collect, warm_start
from cio_gym.problems import MDP, FractionalKnapsack, Knapsack, Labeling, Menu, Problem, Route
from cio_gym.problems import Selection as Pick
from tests.envs.cases import VARIANTS, arguments
from tests.searches.settings import generator, options_of, proxies, search, seeds
from tests.support import make, play
from tests.vector.test_native import assert_same

ROUNDS, ROWS, DIM = 6, 2, 6
SQUARE = np.array([[0, 1], [0, 2], [1, 3], [2, 3], [1, 2]])


class Projects(Problem):
    """Fund any two of four. Its attributes have a menu's names, and it keeps its arguments."""

    dim = DIM

    def __init__(self, table):
        self.options, self.available = table, np.ones(4)

    def solve(self, cost):
        return np.isin(range(4), (self.options @ cost).argsort()[:2])

    def features(self, decision):
        return decision @ self.options

    def contains(self, decision):
        return sorted(decision) == [0, 0, 1, 1]


class Dearest(Menu):
    """A subclass that is solved in another way."""

    def solve(self, cost):
        return super().solve(-np.asarray(cost))

    def features(self, decision):
        return -super().features(decision)

    def list_options(self):
        return None

    def cuts(self, decision):
        return None


# A recipe, the shape of each of its arrays, and the length of a decision.
KINDS = {
    "menu": (Recipe(Menu, "a"), {"a": (3, DIM)}, 3),
    "knapsack": (Recipe(Knapsack, "a", "b"), {"a": (DIM,), "b": (1,)}, DIM),
    "shares": (Recipe(FractionalKnapsack, "a", "b"), {"a": (DIM,), "b": (1,)}, DIM),
    "selection": (Recipe(Pick, 3, 1, "a"), {"a": (2,)}, 3),
    "labeling": (Recipe(Labeling, "a", 2), {"a": (2, 1)}, 4),
    "route": (Recipe(Route, SQUARE, "a", 0, 3), {"a": (5, DIM)}, 5),
    "cyclic": (Recipe(Route, np.r_[SQUARE, [[2, 1]]], "a", 0, 3), {"a": (6, DIM)}, 6),
    "mdp": (Recipe(MDP, "p", "q", "a", 0.5), {"p": (4, 2), "q": (2,), "a": (4, DIM)}, 4),
    "projects": (Recipe(Projects, "a"), {"a": (4, DIM)}, 4),
    "subclass": (Recipe(Dearest, "a"), {"a": (3, DIM)}, 3),
}


class OutsideEnv(StochasticEnv):
    """Its decisions lie in a Box, which holds many that are infeasible."""

    def __init__(self, kind, horizon=ROUNDS, **options):
        build, self.shapes, size = KINDS[kind]
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone.whole_space(DIM) if kind == "knapsack" else POSITIVE,
            sample_costs=signed_costs if kind == "knapsack" else positive_costs,
            diameter=20.0,
            arrays={name: spaces.Box(0, 1, s, np.float64) for name, s in self.shapes.items()},
            build=build,
            decision=spaces.Box(-2, 2, (size,), np.float64),
            **options,
        )

    def draw_rounds(self, rng, count):
        drawn = {name: rng.random((count, *shape)) for name, shape in self.shapes.items()}
        odds = {name: drawn[name] / drawn[name].sum(-1)[..., None] for name in {*drawn} & {*"pq"}}
        return drawn | odds


POSITIVE = PolyhedralCone.orthant(DIM)


def signed_costs(rng, count):
    return unit(rng.normal(size=(count, DIM)))


def positive_costs(rng, count):
    return abs(signed_costs(rng, count))


@pytest.fixture(scope="module", autouse=True)
def registered():
    gym.register("Outside-v0", OutsideEnv)
    yield
    del gym.registry["Outside-v0"]


class Script(cio_gym.Agent):
    """Plays the actions that it is given, and keeps what it is told."""

    def __init__(self, task, actions):
        super().__init__(task)
        self.actions, self.told = iter(actions), []

    def act(self, observation):
        return next(self.actions)

    def update(self, observation, action, reward, next_observation):
        self.told.append((next_observation, reward))


def drawn_environment(data, variant):
    """An id, and its arguments."""
    if variant in VARIANTS:
        name, chosen = arguments(variant, horizon=ROUNDS, **data.draw(options_of(variant)))
        return f"cio/{name}-v0", chosen
    options = data.draw(options_of("Knapsack"))
    return "Outside-v0", options | {"kind": variant}


@pytest.mark.parametrize("variant", [*VARIANTS, *KINDS])
@search(3)
@given(data=st.data(), seed=seeds)
def test_a_batch_and_a_replay_agree_with_one_environment(variant, data, seed):
    name, chosen = drawn_environment(data, variant)
    env, envs = gym.make(name, **chosen), cio_gym.make_vec(name, ROWS, **chosen)
    task = env.unwrapped.task
    rows = proxies(generator(seed), ROUNDS, task.dim)
    env.reset(seed=seed + 1)
    envs.reset(seed=seed)
    expected = [env.step(proxy) for proxy in rows]
    for proxy, (observation, reward, *_, info) in zip(rows, expected, strict=True):
        seen, rewards, *_, infos = envs.step([-proxy, proxy])
        assert_same([{name: array[1] for name, array in seen.items()}], [observation])
        assert (rewards[1], {name: infos[name][1] for name in info}) == (reward, info)
    if not task.adaptive:  # Its instances were made for other proxies.
        warm_start(agent := Script(task, rows), collect(env, seed=seed + 1))
        assert_same([seen for seen, _ in agent.told], [step[0] for step in expected])


@pytest.mark.parametrize("kind", KINDS)
@search(4)
@given(data=st.data(), seed=seeds)
def test_fault_a_batch_with_a_box_of_decisions_fines_what_one_environment_does(kind, data, seed):
    name, chosen = drawn_environment(data, kind)
    fine, rng = 1e30, generator(seed)
    envs = cio_gym.DirectDecisions(cio_gym.make_vec(name, ROWS, **chosen), fine)
    wrappers = [lambda env: cio_gym.DirectDecisions(env, fine)]
    theirs = gym.make_vec(name, ROWS, "sync", wrappers=wrappers, **chosen)
    assert envs.unwrapped.native == (kind not in ("cyclic", "projects", "subclass"))
    (seen, _), task = envs.reset(seed=seed), envs.unwrapped.task
    theirs.reset(seed=seed)
    for turn in range(ROUNDS):
        problem = task.problem({name: array[0] for name, array in seen.items()})
        first, second = (1.0 * problem.solve(cost) for cost in positive_costs(rng, 2))
        odd = [
            0 * first,
            (first + second) / 2,
            2 * first - second,
            -first,
            first / 2,
            first + second,
        ]
        actions = np.array([first, first] if turn == seed % ROUNDS else [odd[turn], first])
        seen, *_ = played = envs.step(actions)
        assert_same([played], [theirs.step(actions)])
        assert played[-1]["regret"].min() >= 0


def test_fault_an_attribute_named_available_or_options_makes_no_menu():
    def make_problem(rng):
        return Projects(rng.normal(size=(4, DIM)))

    own = gym.make("Outside-v0", kind="projects", horizon=200, mistake_rate=0.3)
    for env in (own, make("Custom", make_problem=make_problem, horizon=200, mistake_rate=0.3)):
        assert all(problem.contains(decision) for problem, decision in collect(env, seed=0))


def test_an_agent_cannot_change_a_problem_that_keeps_the_arrays_of_its_observation():
    env = gym.make("Outside-v0", kind="projects")
    totals = []
    for scale in (1, 0):
        observation, _ = env.reset(seed=0)
        for _ in range(ROUNDS):
            observation["a"] *= scale
            observation, *_, info = env.step(-np.ones(DIM))
        totals.append(info["cumulative_regret"])
    assert totals[0] == totals[1] > 0


@pytest.mark.parametrize("name", ["perceptron", "corectron", "rvm"])
def test_fault_warm_start_on_cyclic_routes_is_as_in_an_episode(name):
    env = gym.make("Outside-v0", kind="cyclic", horizon=40, mistake_rate=0.3)
    _, played = play(env, name)
    warm_start(warmed := cio_gym.make_agent(name, env.unwrapped.task, 1), collect(env, seed=0))
    observation, _ = env.reset(seed=1)
    np.testing.assert_array_equal(warmed.act(observation), played.act(observation))
