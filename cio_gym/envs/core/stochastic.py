"""Environments whose instances come from a seed, whatever the agent does."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from cio_gym._support.arrays import as_floats, finite_vector
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import Info, InverseEnv, checked_cost
from cio_gym.envs.core.options import CHANGES, CHOICES, ERRORS, NoiseOptions, taken
from cio_gym.envs.core.recipe import RescaledBuild
from cio_gym.envs.core.referee import Referee, State
from cio_gym.envs.core.units import (
    rescaled_costs,
    rescaled_space,
    split_units,
    unit_vector,
)
from cio_gym.envs.domain import solve_nearest
from cio_gym.envs.expert.costs import Changes, CostErrors
from cio_gym.envs.expert.decisions import Expert, Misjudgment
from cio_gym.envs.expert.noise import Streams
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import unit
from cio_gym.problems import Problem
from cio_gym.problems.base import ROUNDING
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


class Rules(NamedTuple):
    """All that a batch needs of a StochasticEnv. The functions are its methods of those names."""

    referee: Referee
    chosen_cost: Callable[[dict[str, Any]], Array | None]
    started: Callable[[np.random.Generator], Observation]
    next_block: Callable[[np.random.Generator, Observation], Observation]
    advance: Callable[[State, Observation], None]
    show: Callable[[State, Observation], Observation]
    block_size: int
    draws_stack: bool
    outside: bool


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

    If an agent could work out the cost from the problems alone, set `gives_cost_away = True` on the
    class, and a bench marks the case.

    Each kind of noise has its own random stream. A mistake is uniform over a menu's options, the
    labelings or an MDP's policies, and elsewhere the optimum for a random cost. The people of a
    `mixture` differ as much as the costs of different episodes, and may lie outside the prior.
    Drift and switches keep the cost's length, and drift is reflected at the prior's boundary.
    `burst_start` and `switch_at` may be lists.

    Under `feedback="better"`, except on a menu, the expert solves for a weighted mean of a random
    direction and the cost. The cost's weight is the first of 1/4, 1/2, 3/4 and 1 that beats the
    agent's decision. If none does, it repeats that decision.
    """

    # A batch keeps one environment and one State with a leading axis of rows, so the methods that
    # draw and show rounds keep nothing on `self`.
    # A class that sets this flag itself promises more: that `_draw_start` and `draw_rounds` work
    # along the last axes, and that no draw's parameters depend on an earlier draw. A batch then
    # draws for many rows in one call. An instance whose arguments break that promise clears it.
    _draws_stack = False
    # The arrays whose last axes, side by side, run over the features. They are shown in `units`.
    _feature_arrays: tuple[str, ...] = ()
    # A class that defines `_shown_arrays` or `_advance` clears this, since calling them is slow.
    _shows_its_draws = True
    # How the expert errs on single entries of a problem, in a class that offers that.
    _misjudgment: Misjudgment | None = None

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
        errors = CostErrors(self._standard_cost, **taken(shared, ERRORS))
        changes = Changes(prior, self._standard_cost, **taken(shared, CHANGES))
        choices, units = taken(shared, CHOICES), shared.pop("units", None)

        # The subclass, and all noise, work in standard units. The Task is in the user's.
        self._prior, self._sample_costs, self._arrays = prior, sample_costs, arrays
        self._units: Array | float = 1.0
        self._array_units: dict[str, Array] = {}
        reach: Array | float | None = largest_gap
        if units is not None:
            units = unit_vector(units, prior.dim)
            self._units = units.copy()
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
        expert = Expert(
            self.task,
            self._units,
            errors,
            changes,
            self._random_decision,
            self._misjudgment,
            **choices,
        )
        self._referee.expert = None if expert.perfect else expert
        numbers = sum(space.low.size for space in arrays.values())
        self._block_size = max(1, min(BLOCK_ROUNDS, BLOCK_NUMBERS // numbers))
        self._outside = not type(self).__module__.startswith("cio_gym.")
        if self._outside and self._unchecked is None:
            self._unchecked = "build's problems"

    @abstractmethod
    def draw_rounds(self, rng: np.random.Generator, count: int) -> Observation:
        """The arrays of `count` new rounds, stacked along a first axis and drawn from `rng` alone.

        It must change nothing on `self`, since a batch uses one environment for all its rows.
        """

    @property
    def _limit_known(self) -> bool:
        declared = self.task.sample_costs is not None and self._fixed_cost is None
        return declared and self._referee.expert is None and not self.gives_cost_away

    @property
    def _batch_rules(self) -> Rules:
        methods = (
            self._chosen_cost,
            self._started,
            self._next_block,
            self._advance,
            self._shown_arrays,
        )
        stack = "_draws_stack" in vars(type(self)) and self._draws_stack
        return Rules(self._referee, *methods, self._block_size, stack, self._outside)

    def _draw_start(self, rng: np.random.Generator) -> Observation:
        """An episode's hidden state: the "cost" that it starts with, and whatever else it needs."""
        if self._sample_costs is None:
            raise ValueError("sample_costs must be a function from (rng, count) to so many costs")
        costs = self._sample_costs(rng, 1)
        if self._outside:
            return {"cost": self._in_prior(costs[0], "each row of sample_costs(rng, count)")}
        return {"cost": costs[..., 0, :]}

    def _draw_block(self, rng: np.random.Generator, hidden: Observation) -> Observation:
        """What the next rounds draw."""
        block = self.draw_rounds(rng, self._block_size)
        return _checked(block, self._arrays, self._block_size) if self._outside else block

    def _shown_arrays(self, state: State, drawn: Observation) -> Observation:
        """A round's arrays, from what it drew. A class that is not `_linear` also sets its cost."""
        return drawn

    def _advance(self, state: State, drawn: Observation) -> None:
        """Update what is hidden, between the problem just played and the round that has `drawn`."""

    def _random_decision(self, problem: Any, rng: np.random.Generator) -> Array:
        """An expert's mistake: the problem's own kind, or else a random cost's optimum."""
        drawn: Array | None = problem.draw_decision(rng)
        return self._random_optimum(problem, rng) if drawn is None else drawn

    def _random_optimum(self, problem: Any, rng: np.random.Generator) -> Array:
        return solve_nearest(problem, rng.standard_normal(self.task.dim) / self._units)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        result = super().reset(seed=seed, options=options)
        self._referee_state.hidden["cost"] = self._referee_state.cost
        if self._referee.expert is not None:
            self._referee_state.noise = Streams(self.np_random)
        return result

    def _draw_cost(self, rng: np.random.Generator) -> Array:
        self._referee_state.hidden = self._started(rng)
        return self._referee_state.hidden["cost"]

    def _standard_cost(self, rng: np.random.Generator) -> Array:
        return self._draw_start(rng)["cost"]

    def _started(self, rng: np.random.Generator) -> Observation:
        """`_draw_start`, in the user's units."""
        hidden = self._draw_start(rng)
        return hidden | {"cost": hidden["cost"] / self._units}

    def _next_block(self, rng: np.random.Generator, hidden: Observation) -> Observation:
        """`_draw_block`, in the user's units."""
        block = self._draw_block(rng, hidden)
        return block | {name: block[name] * units for name, units in self._array_units.items()}

    def _checked_cost(self, given: ArrayLike, name: str = "true_cost") -> Array:
        # Beside the cost of a tiny unit, a wrong sign elsewhere would pass for rounding error.
        cost = finite_vector(name, given, self.task.dim)
        self._in_prior(cost * self._units, name)
        return cost

    def _in_prior(self, standard: ArrayLike, name: str = "true_cost") -> Array:
        return checked_cost(name, standard, self._prior)

    def _next_arrays(self) -> Observation:
        state = self._referee_state
        row = state.rounds % self._block_size
        if row == 0:
            state.ahead = self._next_block(self.np_random, state.hidden)
        drawn = {}
        for name, rounds in state.ahead.items():  # A comprehension is slower before Python 3.12.
            drawn[name] = rounds[row].copy()
        if self._shows_its_draws:
            return drawn
        if state.rounds:
            self._advance(state, drawn)
        return self._shown_arrays(state, drawn)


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
