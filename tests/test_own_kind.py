"""A new kind of problem, written with public names only, gets all that a built-in one does."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env, data_equivalence
from scipy.special import softmax
from scipy.stats import chisquare

import cio_gym
from cio_gym.envs import Recipe, StochasticEnv
from cio_gym.geometry import PolyhedralCone, angle, unit
from cio_gym.offline import collect, fit, warm_start
from cio_gym.problems import Batch, Likelihood, Menu, Polytope, Problem

COURSES, DISHES, DIM = 3, 4, 3
SIZE = COURSES * DISHES


class Meal(Problem):
    """Choose a dish that is in stock for each course. Dishes may be shared in any proportion."""

    dim = DIM

    def __init__(self, dishes, stocked):
        self.dishes, self.stocked = dishes, stocked

    def costs(self, cost):
        return np.where(self.stocked, self.dishes @ cost, np.inf).reshape(COURSES, DISHES)

    def solve(self, cost):
        return np.eye(DISHES)[self.costs(cost).argmin(axis=1)].ravel()

    def features(self, decision):
        return (decision[:, None] * self.dishes).sum(axis=0)

    def contains(self, decision):
        within = (decision >= 0) & (decision <= self.stocked)
        return bool(within.all() and np.allclose(decision.reshape(COURSES, -1).sum(1), 1, 0, 1e-9))

    def as_polytope(self):
        return Polytope(
            rows=np.eye(COURSES).repeat(DISHES, axis=1),
            floors=np.ones(COURSES),
            ceilings=np.ones(COURSES),
            low=np.zeros(SIZE),
            high=self.stocked,
            integral=np.zeros(SIZE, bool),
            units=np.ones(SIZE),
            slopes=self.dishes,
            row_name="course {}".format,
        )

    def draw_decision(self, rng):
        lots = (rng.random(SIZE) * self.stocked).reshape(COURSES, DISHES)
        return np.eye(DISHES)[lots.argmax(axis=1)].ravel()

    def allowed_choices(self):
        return self.stocked

    @classmethod
    def batch_form(cls, *arguments):
        return Meals

    @classmethod
    def likelihood_of(cls, demonstrations):
        return CourseByCourse(demonstrations)


class Meals(Batch):
    def solve(self, costs):
        dishes, stocked = self.arguments
        priced = np.where(stocked, np.vecdot(dishes, costs[:, None]), np.inf)
        return np.eye(DISHES)[priced.reshape(-1, DISHES).argmin(axis=1)].reshape(-1, SIZE)

    def features(self, decisions):
        return (decisions[..., None] * self.arguments[0]).sum(axis=1)


class CourseByCourse(Likelihood):
    def __init__(self, demonstrations):
        self.demonstrations = demonstrations

    def loss(self, cost):
        value, gradient, hessian = 0.0, np.zeros(DIM), np.zeros((DIM, DIM))
        for meal, decision in self.demonstrations:
            chances = softmax(-meal.costs(cost), axis=1).ravel()
            means = (chances[:, None] * meal.dishes).reshape(COURSES, DISHES, DIM).sum(axis=1)
            value -= np.log(chances[decision > 0.5]).sum()
            gradient += (decision - chances) @ meal.dishes
            hessian += meal.dishes.T * chances @ meal.dishes - means.T @ means
        return value, gradient, hessian


def sample_costs(rng, count):
    return unit(rng.standard_normal((count, DIM)))


class DinnerEnv(StochasticEnv):
    def __init__(self, horizon=40, **options):
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone.whole_space(DIM),
            sample_costs=sample_costs,
            diameter=COURSES * np.sqrt(DIM),
            arrays={
                "dishes": spaces.Box(0, 1, (SIZE, DIM), np.float64),
                "stocked": spaces.Box(0, 1, (SIZE,), np.float64),
            },
            build=Recipe(Meal, "dishes", "stocked"),
            decision=spaces.MultiDiscrete([DISHES] * COURSES),
            **options,
        )

    def draw_rounds(self, rng, count):
        stocked = (rng.random((count, SIZE)) < 0.7) | (np.arange(SIZE) % DISHES < 2)
        return {"dishes": rng.random((count, SIZE, DIM)), "stocked": stocked}


@pytest.fixture(scope="module", autouse=True)
def registered():
    gym.register("Dinner-v0", DinnerEnv)
    yield
    del gym.registry["Dinner-v0"]


HARD = {"mistake_rate": 0.3, "cost_noise": 0.2, "drift": 0.05, "mixture": [2, 1]}
SETTINGS = [{}, HARD, HARD | {"feedback": "better", "units": [0.01, 100]}]


def test_it_passes_the_checks():
    check_env(gym.make("Dinner-v0", **HARD).unwrapped)
    cio_gym.check_problem(collect(gym.make("Dinner-v0"), 1, seed=0)[0][0])


def test_an_imperfect_expert_makes_its_own_kind_of_mistake():
    past = collect(gym.make("Dinner-v0", horizon=600, mistake_rate=1), seed=0)
    assert all(meal.contains(decision) for meal, decision in past)
    # An optimum for a random cost would favour the dishes with extreme features.
    ranks = [
        (meal.dishes[:DISHES, 0] < decision[:DISHES] @ meal.dishes[:DISHES, 0]).sum()
        for meal, decision in past
        if meal.stocked[:DISHES].all()
    ]
    assert chisquare(np.bincount(ranks)).pvalue > 0.01


def test_weak_feedback_is_better_and_not_always_the_best():
    env, short = gym.make("Dinner-v0", feedback="better"), 0
    env.reset(seed=0)
    for proxy in np.random.default_rng(1).normal(size=(40, DIM)):
        seen, *_, info = env.step(proxy)
        gain = seen["feature_gap"] @ env.unwrapped.true_cost
        assert (gain > 0) == (info["regret"] > 0)
        short += gain < info["regret"] - 1e-9
    assert short > 10


@pytest.mark.parametrize("batched", [False, True])
def test_masks_allow_exactly_the_actions_that_are_not_fined(batched):
    actions = np.array([*itertools.product(range(DISHES), repeat=COURSES)])
    made = cio_gym.make_vec("Dinner-v0", 1) if batched else gym.make("Dinner-v0")
    env, fined = cio_gym.DirectDecisions(made, infeasible_penalty=10), []
    for action in actions:
        env.reset(seed=3)
        mask = env.action_masks().reshape(COURSES, DISHES)
        fined.append(bool(env.step(action[None] if batched else action)[-1]["infeasible"]))
    assert fined == [not mask[range(COURSES), action].all() for action in actions]
    assert 0 < sum(fined) < len(actions)


@pytest.mark.parametrize("options", SETTINGS)
def test_a_native_batch_plays_the_episodes_of_single_environments(options):
    envs = cio_gym.make_vec("Dinner-v0", 3, horizon=6, **options)
    theirs = gym.make_vec("Dinner-v0", 3, "sync", horizon=6, **options)
    assert envs.native
    assert data_equivalence(envs.reset(seed=0), theirs.reset(seed=0), exact=True)
    for proxies in np.random.default_rng(1).normal(size=(15, 3, DIM)):
        assert data_equivalence(envs.step(proxies), theirs.step(proxies), exact=True)


def test_a_batch_form_that_disagrees_with_its_problem_is_refused(monkeypatch):
    solve = Meals.solve
    monkeypatch.setattr(Meals, "solve", lambda self, costs: solve(self, -costs))
    with pytest.raises(ValueError, match=r"batch form.*differ"):
        cio_gym.make_vec("Dinner-v0", 3)
    monkeypatch.setattr(Meals, "solve", lambda self, costs: solve(self, costs)[:, 1:])
    with pytest.raises(ValueError, match="solve must have shape"):
        cio_gym.make_vec("Dinner-v0", 3)


@pytest.mark.parametrize("options", SETTINGS)
def test_a_warm_start_teaches_what_an_episode_does(options):
    env = gym.make("Dinner-v0", **options)
    played, warmed = (cio_gym.make_agent("corectron", env.unwrapped.task, 1) for _ in range(2))
    cio_gym.run_episode(env, played, seed=0)
    warm_start(warmed, collect(env, seed=0))
    observation, _ = env.reset(seed=1)
    np.testing.assert_array_equal(warmed.act(observation), played.act(observation))


def test_rounded_decisions_give_the_certificate_of_the_exact_ones():
    env, rng = gym.make("Dinner-v0"), np.random.default_rng(0)
    past = collect(env, 15, seed=0)
    printed = [(meal, decision + rng.uniform(-1e-7, 1e-7, SIZE)) for meal, decision in past]
    exact, read = fit(past), fit(printed)
    assert read.angle_bounds == pytest.approx(exact.angle_bounds, abs=1e-6)
    assert angle(read.cost, env.unwrapped.true_cost) <= read.angle_bounds[1]
    broken = fit([(past[0][0], past[0][1] * (np.arange(SIZE) >= DISHES))], "suboptimality")
    assert "misses course 0" in broken.warnings[0]
    assert not broken.consistent


def test_its_logit_is_that_of_a_menu_for_each_course():
    past = collect(gym.make("Dinner-v0", horizon=60, cost_noise=0.5), seed=0)
    menus = [
        (Menu(meal.dishes[course], meal.stocked[course]), decision[course])
        for meal, decision in past
        for course in np.arange(SIZE).reshape(COURSES, DISHES)
    ]
    own, plain = fit(past, "logit"), fit(menus, "logit")
    np.testing.assert_allclose(own.coefficients, plain.coefficients, rtol=1e-6)
    assert own.log_likelihood == pytest.approx(plain.log_likelihood)
