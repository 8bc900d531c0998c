"""Structured prediction, from the paper's Appendix A."""

import math
from functools import partial
from typing import Any, Unpack

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import integer, not_too_large
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import box
from cio_gym.envs.core.options import NoiseOptions
from cio_gym.envs.core.recipe import Recipe
from cio_gym.envs.core.stochastic import StochasticEnv, on_sphere
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import Labeling


class SequenceLabelingEnv(StochasticEnv):
    """An expert labels each token of a sequence, as in tagging words.

    A label's cost depends on its token and on the label before it. A decision is a one-hot row for
    each token, flattened. Its features are the sum of each label's tokens, and then how often each
    label follows each other. The true cost is uniform on the unit sphere, in
    `labels * (token_dim + labels)` dimensions.

    | argument | default | meaning |
    |---|---|---|
    | `length` | 8 | the number of tokens |
    | `labels` | 3 | the number of labels |
    | `token_dim` | 4 | the length of a token |
    | `horizon` | 1000 | the number of rounds |

    | observation | shape | drawn each round as |
    |---|---|---|
    | `tokens` | (length, token_dim) | uniform from -1 to 1 |
    """

    _scene = "labels"
    _draws_stack = True

    def __init__(
        self,
        length: int = 8,
        labels: int = 3,
        token_dim: int = 4,
        horizon: int = 1000,
        **options: Unpack[NoiseOptions],
    ) -> None:
        length, token_dim = self._shape = (
            integer("length", length, 1),
            integer("token_dim", token_dim, 1),
        )
        self._labels = labels = integer("labels", labels, 2)
        not_too_large(
            (length + labels) * (token_dim + labels),
            length=length,
            labels=labels,
            token_dim=token_dim,
        )
        dim = labels * (token_dim + labels)
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone.whole_space(dim),
            sample_costs=partial(on_sphere, dim),
            diameter=math.sqrt(2 * token_dim * length**2 + 2 * (length - 1) ** 2),
            arrays={"tokens": box(-1, 1, length, token_dim)},
            decision=spaces.MultiDiscrete([labels] * length),
            build=Recipe(Labeling, "tokens", labels),
            **options,
        )

    def draw_rounds(self, rng: np.random.Generator, count: int) -> Observation:
        return {"tokens": rng.uniform(-1, 1, (count, *self._shape))}

    def _random_decision(self, problem: Any, rng: np.random.Generator) -> Array:
        rows: Array = np.eye(self._labels)[rng.integers(self._labels, size=self._shape[0])]
        return rows.reshape(*rows.shape[:-2], -1)
