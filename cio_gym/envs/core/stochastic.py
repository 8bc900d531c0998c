"""Environments whose instances come from a seed, whatever the agent does."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from cio_gym._support.arrays import as_floats, finite_vector
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import ROUNDING, Info, InverseEnv, checked_cost
from cio_gym.envs.core.decisions import Attempt
from cio_gym.envs.core.domain import solve_nearest
from cio_gym.envs.core.options import CHANGES, CHOICES, TASTES, NoiseOptions, taken
from cio_gym.envs.core.units import (
    RescaledBuild,
    rescaled_costs,
    rescaled_space,
    split_units,
    unit_vector,
)
from cio_gym.envs.expert.costs import Changes, CostErrors
from cio_gym.envs.expert.decisions import Expert
from cio_gym.envs.expert.noise import Streams
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import unit
from cio_gym.problems import Problem
from cio_gym.task import SampleCosts

# Rounds are drawn in blocks, since a call to the generator costs more than a small solve. The
# block's size does not depend on the horizon, so a shorter episode is a prefix of a longer one.
BLOCK_ROUNDS = 128
BLOCK_NUMBERS = 2**16

# Spaces need finite bounds. One Gaussian draw in 500 million lies beyond this, and is clipped.
GAUSSIAN_LIMIT = 6.0


def gaussian(rng: np.random.Generator, *shape: int) -> Array:
    draws = rng.standard_normal(shape)
    return draws.clip(-GAUSSIAN_LIMIT, GAUSSIAN_LIMIT, out=draws)


def on_sphere(dim: int, rng: np.random.Generator, count: int) -> Array:
    """So many vectors, each uniform on the unit sphere."""
    return unit(rng.standard_normal((count, dim)))


class StochasticEnv(InverseEnv):
    """The base of an environment whose rounds are drawn at random, whatever the agent does.

    A subclass passes the arguments below to `__init__`, with any that all environments share, and
    defines `draw_rounds`. It gains the protocol, imperfect experts, rendering and `make_vec`.

    | argument | meaning |
    |---|---|
    | `horizon` | the number of rounds |
    | `prior` | a `PolyhedralCone` that holds every cost |
    | `sample_costs` | a function from `(rng, count)` to so many costs, by row |
    | `diameter` | a bound on the length of a feature gap |
    | `arrays` | the float64 `Box` of each of a round's arrays, by name |
    | `build` | a `Recipe`, or any function, from an observation to its `Problem` |
    | `decision` | a space that `gymnasium.spaces.flatten` maps to the problem's decisions |

    `sample_costs` and `build` go into the Task, so they must not refer to the environment.
    """

    # A batch keeps one environment and each row's state, and calls the private hooks below with a
    # leading axis of rows on every array and problem. So they keep nothing on `self`.
    # A class that sets this flag itself promises more: that `_draw_start` and `draw_rounds` work
    # along the last axes, and that no draw's parameters depend on an earlier draw. A batch then
    # draws for many rows in one call.
    _draws_stack = False
    # The arrays whose last axes, side by side, run over the features. They are shown in `units`.
    _feature_arrays: tuple[str, ...] = ()

    def __init__(
        self,
        *,
        horizon: int,
        prior: PolyhedralCone,
        sample_costs: SampleCosts | None,
        diameter: float,
        arrays: dict[str, spaces.Box],
        build: Callable[[Observation], Problem],
        decision: spaces.Space[Any],
        largest_gap: float | None = None,
        context: Callable[[Observation], Array] | None = None,
        **options: Unpack[NoiseOptions],
    ) -> None:
        shared: dict[str, Any] = dict(options)
        tastes = CostErrors(self._standard_cost, **taken(shared, TASTES))
        changes = Changes(prior, self._standard_cost, **taken(shared, CHANGES))
        choices, units = taken(shared, CHOICES), shared.pop("units", None)

        # The subclass, and all noise, work in standard units. The Task is in the user's.
        self._prior, self._sample_costs, self._arrays = prior, sample_costs, arrays
        self._units: Array | float = 1.0
        self._array_units: dict[str, Array] = {}
        reach: Array | float | None = largest_gap
        if units is not None:
            self._units = units = unit_vector(units, prior.dim)
            self._array_units = split_units(units, self._feature_arrays, arrays)
            arrays = arrays | {
                name: rescaled_space(arrays[name], own) for name, own in self._array_units.items()
            }
            build = build if self._feature_arrays else RescaledBuild(build, units)
            if sample_costs is not None:
                sample_costs = partial(rescaled_costs, sample_costs, units)
            reach = largest_gap or diameter * (1 + ROUNDING) * units
            prior, diameter = PolyhedralCone(prior.normals * units), diameter * float(units.max())
            context = None
        super().__init__(
            horizon=horizon,
            prior=prior,
            sample_costs=sample_costs,
            diameter=diameter,
            arrays=arrays,
            build=build,
            decision=decision,
            largest_gap=reach,
            context=context,
            **shared,
        )
        self._expert = Expert(self.task, self._units, tastes, changes, **choices)
        numbers = sum(space.low.size for space in arrays.values())
        self._block_size = max(1, min(BLOCK_ROUNDS, BLOCK_NUMBERS // numbers))
        self._shows_its_draws = self._linear and type(self)._shown is StochasticEnv._shown
        self._outside = not type(self).__module__.startswith("cio_gym.")

    @abstractmethod
    def draw_rounds(self, rng: np.random.Generator, count: int) -> Observation:
        """The arrays of `count` new rounds, stacked along a first axis and drawn from `rng` alone.

        It must change nothing on `self`, since a batch uses one environment for all its rows.
        """

    @property
    def _limit_known(self) -> bool:
        declared = self.task.sample_costs is not None and self._fixed_cost is None
        return declared and self._expert.perfect

    def _draw_start(self, rng: np.random.Generator) -> Observation:
        """An episode's hidden state: the "cost" that it starts with, and whatever else it needs."""
        if self._sample_costs is None:
            raise ValueError("sample_costs must be a function from (rng, count) to so many costs")
        costs = self._sample_costs(rng, 1)
        if self._outside:
            return {"cost": self._in_prior(costs[0], "each row of sample_costs(rng, count)")}
        return {"cost": costs[..., 0, :]}

    def _draw_block(self, rng: np.random.Generator, state: Observation) -> Observation:
        """What the next rounds draw."""
        block = self.draw_rounds(rng, self._block_size)
        return _checked(block, self._arrays, self._block_size) if self._outside else block

    def _shown(self, drawn: Observation, state: Observation) -> Observation:
        """A round's arrays, from what it drew."""
        return drawn

    def _round_cost(self, arrays: Observation, state: Observation) -> Array:
        """The cost of the round that shows `arrays`, for a class that is not `_linear`."""
        raise NotImplementedError

    def _advance(self, state: Observation, drawn: Observation, played: Problem) -> None:
        """Update the state between the problem just `played` and the round that has `drawn`."""

    def _random_decision(self, problem: Any, rng: np.random.Generator) -> Array:
        """An expert's mistake: any option of a menu, else by default a random cost's optimum."""
        if not hasattr(problem, "available"):
            return solve_nearest(problem, rng.standard_normal(self.task.dim) / self._units)
        ranks = problem.available.cumsum(axis=-1)
        chosen = np.asarray(rng.integers(ranks[..., -1].astype(np.int64)))
        decision: Array = problem.available * (ranks == chosen[..., None] + 1)
        return decision

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        result = super().reset(seed=seed, options=options)
        self._state["cost"] = self._cost
        if not self._expert.perfect:
            self._noise = Streams(self.np_random)
        return result

    def _draw_cost(self, rng: np.random.Generator) -> Array:
        self._state = self._started(rng)
        return self._state["cost"]

    def _standard_cost(self, rng: np.random.Generator) -> Array:
        return self._draw_start(rng)["cost"]

    def _started(self, rng: np.random.Generator) -> Observation:
        """`_draw_start`, in the user's units."""
        state = self._draw_start(rng)
        return state | {"cost": state["cost"] / self._units}

    def _next_block(self, rng: np.random.Generator, state: Observation) -> Observation:
        """`_draw_block`, in the user's units."""
        block = self._draw_block(rng, state)
        return block | {name: block[name] * units for name, units in self._array_units.items()}

    def _checked_cost(self, given: ArrayLike, name: str = "true_cost") -> Array:
        # Beside the cost of a tiny unit, a wrong sign elsewhere would pass for rounding error.
        cost = finite_vector(name, given, self.task.dim)
        self._in_prior(cost * self._units, name)
        return cost

    def _in_prior(self, standard: ArrayLike, name: str = "true_cost") -> Array:
        return checked_cost(name, standard, self._prior)

    def _next_arrays(self) -> Observation:
        row = self._round % self._block_size
        if row == 0:
            self._block = self._next_block(self.np_random, self._state)
        drawn = {}
        for name, rounds in self._block.items():  # A comprehension is slower before Python 3.12.
            drawn[name] = rounds[row].copy()
        if self._shows_its_draws:
            return drawn
        if self._round:
            self._advance(self._state, drawn, self._problem)
        arrays = self._shown(drawn, self._state)
        if not self._linear:
            self._cost = self._round_cost(arrays, self._state)
        return arrays

    def _demonstrate(
        self, problem: Problem, optimum: Array, decision: Array, proxy: Array | None
    ) -> Array:
        if self._expert.perfect:
            return optimum
        expert, noise, attempt = self._expert, self._noise, Attempt(decision, proxy)
        noise.rounds = self._round
        shown = expert.decide(problem, self._cost, optimum, attempt, noise, self._random_decision)
        self._cost = expert.next_cost(self._cost, noise)
        return shown


def _checked(block: Observation, arrays: dict[str, spaces.Box], count: int) -> Observation:
    """A copy of an outside environment's rounds, fit for compiled code."""
    if not isinstance(block, dict) or block.keys() != arrays.keys():
        raise ValueError(f"draw_rounds must return a dict of the arrays {', '.join(arrays)}")
    checked = {}
    for name, space in arrays.items():
        rounds = checked[name] = as_floats(f"draw_rounds' {name!r}", block[name])
        if rounds.shape != (count, *space.shape):
            raise ValueError(
                f"draw_rounds' {name!r} must have shape {(count, *space.shape)}, a row for each "
                f"of `count` rounds, not {rounds.shape}"
            )
        if not (np.isfinite(rounds) & (space.low <= rounds) & (rounds <= space.high)).all():
            raise ValueError(f"draw_rounds' {name!r} must be finite and lie in its space, {space}")
    return checked
