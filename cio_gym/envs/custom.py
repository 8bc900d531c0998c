"""An environment from a user's own problems."""

import warnings
from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from cio_gym._support.arguments import integer, number
from cio_gym._support.arrays import finite_vector
from cio_gym._support.loading import load
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import WIDE, box
from cio_gym.envs.core.options import NoiseOptions
from cio_gym.envs.core.stochastic import StochasticEnv, on_sphere
from cio_gym.envs.domain import solve_nearest
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import unit
from cio_gym.geometry.domain import distinct_domains, intersection
from cio_gym.problems import Problem
from cio_gym.problems.base import ROUNDING, is_exact, names_of
from cio_gym.problems.forwarding import is_menu_by_descent, lined_up
from cio_gym.problems.program.pulp_model import SharedVariables

MakeProblem = Callable[[np.random.Generator], Problem]

# A round's seed is shown as two floats below one, each of which holds this many bits exactly even
# after a wrapper has cast it to float32.
SEED_BITS = 24

# How many problems and costs the estimate of the diameter looks at.
PROBES = 4

# PuLP forgets a variable whose coefficients are all zero, so this many rounds are asked for theirs.
PULP_PROBES = 32


class CustomEnv(StochasticEnv):
    """Your own problems.

    `make_problem(rng)` returns each round's `Problem`. It must draw from `rng` alone, since an
    agent rebuilds a round from its seed. The lengths of costs and of decisions must not change
    between rounds. The true cost is a random unit vector in the prior, unless you give `draw_cost`.

    A model's named terms may come in any order: costs always follow
    `env.unwrapped.task.problem(observation).names`. The features of your own class go by position,
    whatever its `names`.

    If the problems have a `domain`, the prior is cut down to it, and a proxy from outside is moved
    into it. The true cost must lie in every round's domain.

    | argument | default | meaning |
    |---|---|---|
    | `make_problem` | required | the function, or its name as `"file.py:function"` or `"module:function"` |
    | `horizon` | 1000 | the number of rounds |
    | `dim` | the problems' `dim` | the length of a cost |
    | `prior` | the whole space | a `PolyhedralCone`, or the matrix of its normals |
    | `draw_cost` | None | a function from `rng` to the true cost, or its name |
    | `diameter` | an estimate from a few problems | a bound on the length of a feature gap; a longer gap gives a warning |
    | `decision_space` | `Discrete` for a `Menu`, else a wide `Box` | the action space under `DirectDecisions` |

    | observation | shape | meaning |
    |---|---|---|
    | `instance` | (2,) | the round's seed, for `task.problem(observation)` |
    """  # noqa: E501

    _unchecked = "make_problem's problems"

    def __init__(
        self,
        make_problem: MakeProblem | str | None = None,
        horizon: int = 1000,
        dim: int | None = None,
        prior: PolyhedralCone | ArrayLike | None = None,
        draw_cost: Callable[[np.random.Generator], ArrayLike] | str | None = None,
        diameter: float | None = None,
        decision_space: spaces.Space[Any] | None = None,
        **options: Unpack[NoiseOptions],
    ) -> None:
        build = _Builder(make_problem)
        probes = [build({"instance": np.array([0, seed / PROBES])}) for seed in range(PROBES)]
        if dim is None and not hasattr(probes[0], "dim"):
            raise ValueError("give dim, or set it on your Problem: it is the length of a cost")
        dim = integer("dim", probes[0].dim if dim is None else dim, 2)
        guessing = prior is None and draw_cost is None
        if not isinstance(prior, PolyhedralCone):
            prior = PolyhedralCone.whole_space(dim) if prior is None else PolyhedralCone(prior)
        if prior.dim != dim:
            raise ValueError(f"prior must have the problems' dimension, {dim}, not {prior.dim}")
        self._has_domain = any(problem.domain is not None for problem in probes)
        if self._has_domain:
            prior = _inside(prior, probes, guessing)
        self._cost_function = draw_cost
        if draw_cost is not None:
            _function("draw_cost", draw_cost)

        costs = np.random.default_rng(0).standard_normal((PROBES, dim))
        widths = [_width(problem, costs) for problem in probes]
        # A heuristic may answer differently each time, which says nothing of its problem.
        if is_exact(probes[0]) and _width(build({"instance": np.zeros(2)}), costs) != widths[0]:
            raise ValueError("make_problem gave two problems for one seed: draw from its rng alone")
        size = len(solve_nearest(probes[0], costs[0]))
        decision = decision_space
        if decision is None:
            menus = probes[0].list_options() is not None
            decision = spaces.Discrete(size) if menus else box(-WIDE, WIDE, size)
        if spaces.flatdim(decision) != size:
            raise ValueError(f"decision_space must flatten to the decisions' length, {size}")
        super().__init__(
            horizon=horizon,
            prior=prior,
            sample_costs=None,
            diameter=number(
                "diameter", 2 * max(widths) or 1 if diameter is None else diameter, above=0
            ),
            largest_gap=WIDE,
            arrays={"instance": box(0, 1, 2)},
            decision=decision,
            build=build,
            **options,
        )

    def _draw_start(self, rng: np.random.Generator) -> Observation:
        return {"cost": self._hidden_cost(rng)}

    def _hidden_cost(self, rng: np.random.Generator) -> Array:
        prior = self._prior
        if self._cost_function is not None:
            return self._in_prior(_function("draw_cost", self._cost_function)(rng))
        if not len(prior.normals):
            return on_sphere(prior.dim, rng, 1).ravel()
        if self._has_domain and len(prior.normals) > prior.dim:  # Its rays may be too many to list.
            walls = intersection([prior.normals])
            cost = walls.nearest_nonzero(unit(walls.centre) + on_sphere(prior.dim, rng, 1)[0])
            return self._in_prior(unit(cost), "a cost in both the prior and the domain")
        if not len(prior.rays) + len(prior.lines):
            raise ValueError("prior holds no cost but zero")
        along_lines = rng.standard_normal(len(prior.lines)) @ prior.lines
        return unit(along_lines + np.abs(rng.standard_normal(len(prior.rays))) @ prior.rays)

    def draw_rounds(self, rng: np.random.Generator, count: int) -> Observation:
        return {"instance": rng.integers(2**SEED_BITS, size=(count, 2)) / 2**SEED_BITS}

    def _random_decision(self, problem: Problem, rng: np.random.Generator) -> Array:
        # What a seed gives is fixed, and here such a problem has always erred as any other does.
        if is_menu_by_descent(problem):
            return self._random_optimum(problem, rng)
        return super()._random_decision(problem, rng)

    def _observe(self, decision: Array, expert: Array, gap: Array) -> Observation:
        if np.linalg.norm(gap) > self.task.diameter * (1 + ROUNDING):
            message = f"a feature gap is longer than diameter, {self.task.diameter:g}: give a bound"
            warnings.warn(message, stacklevel=2)
        return super()._observe(decision, expert, gap)


def _function(name: str, given: object) -> Callable[..., Any]:
    function = load(given) if isinstance(given, str) else given
    if not callable(function):
        raise ValueError(
            f"{name} must be a function of a numpy Generator, or its name as 'file.py:function', "
            f"not {given!r}"
        )
    return function


def _inside(prior: PolyhedralCone, probes: list[Problem], guessing: bool) -> PolyhedralCone:
    """The part of the prior in the problems' domain, if they share one.

    Domains that differ say nothing sure of the next. With nothing else to go by, the guess is the
    signs that their rows agree on, which suit any domain whose rows have those signs too.
    """
    walls = [intersection([domain]).normals for domain in distinct_domains(probes)]
    rows = np.vstack(walls)
    if all(np.array_equal(normals, walls[0]) for normals in walls):
        return prior.cut(walls[0])
    if not guessing:
        return prior
    signs = 1.0 * (rows >= 0).all(axis=0) - (rows <= 0).all(axis=0)
    return PolyhedralCone(np.diag(signs) if (signs != 0)[rows.any(axis=0)].all() else rows)


def _width(problem: Problem, costs: Array) -> float:
    """The diagonal of the box around the features of a few extreme decisions."""
    extremes = [problem.features(solve_nearest(problem, cost)) for cost in (*costs, *-costs)]
    checked = [finite_vector("a decision's features", row, costs.shape[1]) for row in extremes]
    return float(np.linalg.norm(np.ptp(checked, axis=0)))


class _Builder:
    """Rebuilds a round from its seed. A function's name pickles into any process, so it is kept."""

    def __init__(self, make_problem: object) -> None:
        self._given, self._function = make_problem, _function("make_problem", make_problem)
        self._aligned = SharedVariables(self._drawn([0, seed]) for seed in range(PULP_PROBES))
        self._names = names_of(self._drawn([0, 0]))

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return _Builder, (self._given,)

    def __call__(self, observation: Observation) -> Problem:
        seed = [round(float(half) * 2**SEED_BITS) for half in observation["instance"]]
        problem = lined_up(self._aligned(self._drawn(seed)), self._names)
        if self._names is not None and names_of(problem) not in (None, self._names):
            message = "the problems' names differ between rounds, so their features go by position"
            warnings.warn(message, stacklevel=1)
        return problem

    def _drawn(self, seed: list[int]) -> Problem:
        problem = self._function(np.random.default_rng(seed))
        if not isinstance(problem, Problem):
            raise ValueError(
                f"make_problem must return a cio_gym.problems.Problem, not {type(problem).__name__}"
            )
        return problem
