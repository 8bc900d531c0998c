"""A kind of problem of your own, with masks, random mistakes, a fast batch and a logit.

A meal has one of four dishes for each of three courses, and some dishes are out of stock. A
decision has a 1 for each dish chosen. Only `solve`, `features` and `contains` are required.
"""

import gymnasium as gym
import numpy as np
from scipy.special import softmax

import cio_gym
from cio_gym.envs import Recipe, StochasticEnv
from cio_gym.geometry import PolyhedralCone, unit
from cio_gym.offline import collect, fit
from cio_gym.problems import Batch, Likelihood, Polytope, Problem


def priced(dishes, stocked, cost):
    """Each dish's cost, with a row for each course. It serves one meal or a batch of them."""
    return np.where(stocked, np.vecdot(dishes, cost[..., None, :]), np.inf).reshape(-1, 4)


def cheapest(costs, shape):
    return np.eye(4)[costs.argmin(axis=1)].reshape(shape)


class Meal(Problem):
    dim = 2

    def __init__(self, dishes, stocked):
        self.dishes, self.stocked = dishes, stocked

    def solve(self, cost):
        return cheapest(priced(self.dishes, self.stocked, cost), 12)

    def features(self, decision):
        return decision @ self.dishes

    def contains(self, decision):
        whole = np.isin(decision, (0, 1)).all() and (decision <= self.stocked).all()
        return bool(whole and (decision.reshape(3, 4).sum(axis=1) == 1).all())

    def draw_decision(self, rng):
        return cheapest(-(rng.random(12) * self.stocked).reshape(3, 4), 12)

    def allowed_choices(self):
        return self.stocked

    def as_polytope(self):
        return Polytope(
            rows=np.eye(3).repeat(4, axis=1),
            floors=np.ones(3),
            ceilings=np.ones(3),
            low=np.zeros(12),
            high=self.stocked,
            integral=np.ones(12, bool),
            units=np.ones(12),
            slopes=self.dishes,
        )

    @classmethod
    def batch_form(cls, *arguments):
        return Meals

    @classmethod
    def likelihood_of(cls, demonstrations):
        return CourseByCourse(demonstrations)


class Meals(Batch):
    """A problem for each environment, so each array has an extra first axis.

    By default each method loops over the problems, so override only those that you can do faster.
    `make_vec` compares one round with single problems, and raises an error if they differ.
    """

    def solve(self, costs):
        return cheapest(priced(*self.arguments, costs), (len(costs), 12))

    def features(self, decisions):
        return (decisions[:, None] @ self.arguments[0])[:, 0]


class CourseByCourse(Likelihood):
    """Each course is a logit choice. Add `scores` to get standard errors."""

    def __init__(self, demonstrations):
        self.demonstrations = demonstrations

    def loss(self, cost):
        """The negative log-likelihood, with its gradient and its Hessian."""
        value, gradient, hessian = 0.0, np.zeros(2), np.zeros((2, 2))
        for meal, decision in self.demonstrations:
            chances = softmax(-priced(meal.dishes, meal.stocked, cost), axis=1).ravel()
            means = (chances[:, None] * meal.dishes).reshape(3, 4, 2).sum(axis=1)
            value -= np.log(chances[decision == 1]).sum()
            gradient += (decision - chances) @ meal.dishes
            hessian += meal.dishes.T * chances @ meal.dishes - means.T @ means
        return value, gradient, hessian


def sample_costs(rng, count):
    return unit(rng.standard_normal((count, 2)))


class DinnerEnv(StochasticEnv):
    """In the `Recipe`, a string stands for the observation's array of that name."""

    def __init__(self, horizon=100, **options):
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone.whole_space(2),
            sample_costs=sample_costs,
            diameter=3 * np.sqrt(2),
            arrays={
                "dishes": gym.spaces.Box(0, 1, (12, 2), np.float64),
                "stocked": gym.spaces.Box(0, 1, (12,), np.float64),
            },
            build=Recipe(Meal, "dishes", "stocked"),
            decision=gym.spaces.MultiDiscrete([4, 4, 4]),
            **options,
        )

    def draw_rounds(self, rng, count):
        stocked = (rng.random((count, 12)) < 0.7) | (np.arange(12) % 4 == 0)
        return {"dishes": rng.random((count, 12, 2)), "stocked": stocked}


gym.register("Dinner-v0", DinnerEnv)

envs = cio_gym.DirectDecisions(cio_gym.make_vec("Dinner-v0", 64, feedback="better"))
envs.reset(seed=0)
print(envs.unwrapped.native, envs.action_masks().shape)

env = gym.make("Dinner-v0", mistake_rate=0.2)
print(fit(collect(env, seed=0), "logit").cost, env.unwrapped.true_cost)
