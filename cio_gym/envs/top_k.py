"""Choose the best k items for a context."""

import math
from functools import partial
from operator import itemgetter
from typing import Unpack

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import integer, not_too_large
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import box
from cio_gym.envs.core.options import NoiseOptions
from cio_gym.envs.core.recipe import Derived, Recipe
from cio_gym.envs.core.stochastic import StochasticEnv, on_sphere
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import Selection


class TopKEnv(StochasticEnv):
    """Pick the `k` items that best suit a context.

    The items' utilities are `U @ context`, for a hidden Gaussian matrix `U`. The true cost is `-U`,
    flattened by row and scaled to length one. A decision `x` has a 1 for each item chosen, and its
    features are `outer(x, context) / sqrt(items)`. Each seed gives the same instance as in Sakaue
    (arXiv 2603.20826), who uses `horizon=10000`.

    | argument | default | meaning |
    |---|---|---|
    | `items` | 10 | the number of items |
    | `k` | half the items | how many are chosen |
    | `context_dim` | 10 | the length of a context |
    | `horizon` | 1000 | the number of rounds |

    | observation | shape | drawn each round as |
    |---|---|---|
    | `context` | (context_dim,) | standard Gaussian, shrunk into the unit ball |
    """

    _scene = "items"
    _draws_stack = True

    def __init__(
        self,
        items: int = 10,
        k: int | None = None,
        context_dim: int = 10,
        horizon: int = 1000,
        **options: Unpack[NoiseOptions],
    ) -> None:
        items = integer("items", items, 2)
        k = integer("k", items // 2 if k is None else k, 1, items - 1)
        self._context_dim = integer("context_dim", context_dim, 1)
        not_too_large(items * max(k, self._context_dim), items=items, k=k, context_dim=context_dim)
        dim = items * self._context_dim
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone.whole_space(dim),
            sample_costs=partial(_sample_costs, dim) if self._linear else None,
            diameter=math.sqrt(2 * min(k, items - k) / items),
            arrays={"context": box(-1, 1, self._context_dim)},
            decision=spaces.MultiBinary(items),
            build=Recipe(Selection, items, k, Derived(partial(_shrunk, math.sqrt(items)))),
            context=itemgetter("context"),
            **options,
        )

    def draw_rounds(self, rng: np.random.Generator, count: int) -> Observation:
        return {"context": in_ball(rng.standard_normal((count, self._context_dim)))}


def in_ball(vectors: Array) -> Array:
    shrunk: Array = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1)
    return shrunk


def _sample_costs(dim: int, rng: np.random.Generator, count: int) -> Array:
    return -on_sphere(dim, rng, count)


def _shrunk(divisor: float, observation: Observation) -> Array:
    return observation["context"] / divisor
