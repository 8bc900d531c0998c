"""Inverse reinforcement learning, from the paper's Appendix A."""

import math
from functools import partial
from typing import Any, Unpack

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import integer, not_too_large, number
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import box
from cio_gym.envs.core.options import NoiseOptions
from cio_gym.envs.core.recipe import Recipe
from cio_gym.envs.core.stochastic import StochasticEnv, on_sphere
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import MDP
from cio_gym.problems.mdp.problem import MAX_DISCOUNT


class OccupancyMDPEnv(StochasticEnv):
    """An expert controls a new Markov decision process in each round.

    A decision `x` is an occupancy: the discounted share of time spent on each pair of a state and
    an action. It sums to one, and its features are `x @ features`. The pair `(s, a)` has index
    `s * actions + a`. The true cost is uniform on the unit sphere.

    | argument | default | meaning |
    |---|---|---|
    | `dim` | 10 | the number of features |
    | `horizon` | 1000 | the number of rounds |
    | `states` | 10 | the number of states, S |
    | `actions` | 4 | the number of actions, A |
    | `branching` | 3, or S if less | the number of states that can follow a pair |
    | `discount` | 0.9 | from 0 to 0.99999 |

    | observation | shape | drawn each round as |
    |---|---|---|
    | `transitions` | (S A, S) | uniform on the simplex of `branching` random states |
    | `start` | (S,) | uniform on the simplex |
    | `features` | (S A, dim) | uniform from -1 to 1 |
    """

    _scene = "states"
    _feature_arrays = ("features",)

    def __init__(
        self,
        dim: int = 10,
        horizon: int = 1000,
        states: int = 10,
        actions: int = 4,
        branching: int | None = None,
        discount: float = 0.9,
        **options: Unpack[NoiseOptions],
    ) -> None:
        dim = integer("dim", dim, 2)
        self._states = states = integer("states", states, 1)
        self._pairs = pairs = states * integer("actions", actions, 2)
        not_too_large(pairs * (states + dim), states=states, actions=actions, dim=dim)
        branching = min(3, states) if branching is None else branching
        self._branching = integer("branching", branching, 1, states)
        discount = number("discount", discount, at_least=0, at_most=MAX_DISCOUNT)
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone.whole_space(dim),
            sample_costs=partial(on_sphere, dim),
            diameter=2 * math.sqrt(dim),
            arrays={
                "transitions": box(0, 1, pairs, states),
                "start": box(0, 1, states),
                "features": box(-1, 1, pairs, dim),
            },
            decision=spaces.MultiDiscrete([actions] * states),
            build=Recipe(MDP, "transitions", "start", "features", discount),
            **options,
        )

    def draw_rounds(self, rng: np.random.Generator, count: int) -> Observation:
        transitions = np.zeros((count, self._pairs, self._states))
        odds = rng.dirichlet(np.ones(self._branching), (count, self._pairs))
        transitions[..., : self._branching] = odds
        return {
            "transitions": rng.permuted(transitions, axis=2, out=transitions),
            "start": rng.dirichlet(np.ones(self._states), count),
            "features": rng.uniform(-1, 1, (count, self._pairs, self.task.dim)),
        }

    def _random_decision(self, problem: Any, rng: np.random.Generator) -> Array:
        occupancy: Array = problem.decision_for(rng.random(self._pairs))
        return occupancy
