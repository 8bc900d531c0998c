"""A menu of many options."""

import math
from functools import partial
from typing import Unpack

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import integer, not_too_large, one_of
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import box
from cio_gym.envs.core.options import NoiseOptions
from cio_gym.envs.core.recipe import Recipe
from cio_gym.envs.core.referee import State
from cio_gym.envs.core.stochastic import (
    GAUSSIAN_LIMIT,
    StochasticEnv,
    gaussian,
    on_sphere,
)
from cio_gym.envs.expert.costs import MOST_ROUNDS
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import Menu
from cio_gym.problems.words import Words

FLAG_CHANCE = 0.2

# A trip's median minutes and fare. Each is log-normal, and is cut off at LONGEST times its median.
MEDIANS, LONGEST = np.array([30.0, 5.0]), 20.0

# In euros: the standard deviation of an option's constant, and the range of a minute's worth.
LIKING, MINUTE = 5.0, (0.05, 0.8)

# A quiet feature is this share of its usual size.
QUIET = 1e-3


class MultipleChoiceEnv(StochasticEnv):
    """Choose one option from a menu.

    A decision is one-hot. With a `temperature`, this is the multinomial logit model of choice.

    | argument | default | meaning |
    |---|---|---|
    | `dim` | 10 | the number of features |
    | `horizon` | 1000 | the number of rounds |
    | `options` | 10 | the number of options |
    | `features` | `"gaussian"` | `"gaussian"`, `"sparse"` or `"trips"` |
    | `recurring` | None | if set, so many menus are drawn once, and each round offers one of them |
    | `quiet_rounds` | 0 | for so many rounds, the last half of the features is 1,000 times smaller |

    The observation `options`, of shape (options, dim), holds each option's features:

    | `features` | an option has | the true cost |
    |---|---|---|
    | `"gaussian"` | standard Gaussian features, clipped at 6 | uniform on the unit sphere |
    | `"sparse"` | features that are 1 with a chance of 0.2, and otherwise 0 | the same |
    | `"trips"` | a constant of its own, minutes and a fare, so `dim` must be `options + 2` | in euros |

    Minutes and fares are log-normal, with medians of 30 and 5, and at most 20 times those. A
    constant costs a Gaussian amount with a standard deviation of 5 euros. A minute costs from 0.05
    to 0.8, log-uniformly. The prior knows that nobody wants a longer or a dearer trip.
    """  # noqa: E501

    _draws_stack = True
    _feature_arrays = ("options",)

    def __init__(
        self,
        dim: int = 10,
        horizon: int = 1000,
        options: int = 10,
        *,
        features: str = "gaussian",
        recurring: int | None = None,
        quiet_rounds: int = 0,
        **shared: Unpack[NoiseOptions],
    ) -> None:
        self._options, dim = integer("options", options, 2), integer("dim", dim, 2)
        self._features = one_of("features", features, ("gaussian", "sparse", "trips"))
        self._recurring = 0 if recurring is None else integer("recurring", recurring, 1)
        self._quiet_rounds = integer("quiet_rounds", quiet_rounds, 0, MOST_ROUNDS)
        not_too_large(self._options * dim, options=options, dim=dim)
        not_too_large(self._recurring * self._options * dim, recurring=self._recurring)
        self._draws_stack = features == "gaussian" and not self._recurring
        if self._quiet_rounds:
            self._shows_its_draws = False

        prior, sample_costs = PolyhedralCone.whole_space(dim), partial(on_sphere, dim)
        low, high = (-GAUSSIAN_LIMIT, GAUSSIAN_LIMIT) if features == "gaussian" else (0.0, 1.0)
        space, diameter = box(low, high, self._options, dim), (high - low) * math.sqrt(dim)
        if features == "trips":
            if dim != self._options + 2:
                raise ValueError(
                    f'with features="trips", dim must be options + 2 = {self._options + 2}, not '
                    f"{dim}: a constant for each option, the minutes and the fare"
                )
            prior, sample_costs = PolyhedralCone(np.eye(dim)[-2:]), partial(_trip_costs, dim)
            constants = [f"constant {number + 1}" for number in range(self._options)]
            self._words = Words([*constants, "minutes", "fare"])
            largest = np.append(np.ones(self._options), LONGEST * MEDIANS)
            space, diameter = box(0, largest, self._options, dim), math.hypot(*largest)
        super().__init__(
            horizon=horizon,
            prior=prior,
            sample_costs=sample_costs,
            diameter=diameter,
            arrays={"options": space},
            decision=spaces.Discrete(self._options),
            build=Recipe(Menu, "options"),
            **shared,
        )

    def draw_rounds(self, rng: np.random.Generator, count: int) -> Observation:
        shape = count, self._options, self.task.dim
        if self._features == "gaussian":
            return {"options": gaussian(rng, *shape)}
        if self._features == "sparse":
            return {"options": (rng.random(shape) < FLAG_CHANCE).astype(float)}
        amounts = MEDIANS * np.minimum(np.exp(rng.standard_normal((*shape[:2], 2))), LONGEST)
        constants = np.tile(np.eye(self._options), (count, 1, 1))
        return {"options": np.concatenate([constants, amounts], axis=-1)}

    def _draw_start(self, rng: np.random.Generator) -> Observation:
        hidden = super()._draw_start(rng)
        return hidden | self.draw_rounds(rng, self._recurring) if self._recurring else hidden

    def _draw_block(self, rng: np.random.Generator, hidden: Observation) -> Observation:
        if not self._recurring:
            return super()._draw_block(rng, hidden)
        return {"options": hidden["options"][rng.integers(self._recurring, size=self._block_size)]}

    def _shown_arrays(self, state: State, drawn: Observation) -> Observation:
        if not self._quiet_rounds:
            return drawn
        late = np.arange(self.task.dim) >= self.task.dim / 2
        quiet = np.asarray(state.rounds < self._quiet_rounds)[..., None, None] & late
        return {"options": drawn["options"] * np.where(quiet, QUIET, 1.0)}


def _trip_costs(dim: int, rng: np.random.Generator, count: int) -> Array:
    likings = LIKING * rng.standard_normal((count, dim - 2))
    least, most = np.log(MINUTE)
    minutes = np.exp(rng.uniform(least, most, count))
    return np.column_stack([likings, minutes, np.ones(count)])
