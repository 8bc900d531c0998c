"""A log of `(Problem, decision)` pairs, checked and brought to one size."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from cio_gym._support.arguments import not_too_large
from cio_gym._support.arrays import finite_array, finite_vector
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import box
from cio_gym.envs.core.domain import solve_nearest
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.domain import distinct_domains, intersection
from cio_gym.problems import Menu, Problem
from cio_gym.problems.base import as_decision

# Spaces need finite bounds, and nothing is known of a user's numbers.
WIDE = 1e30

# How many problems, and costs for each, the estimate of the diameter looks at.
PROBES = 16


class Recorded:
    """A sequence that builds its decisions on demand, as trips do, is kept as it is."""

    def __init__(self, demonstrations: Iterable[Any]) -> None:
        if isinstance(demonstrations, str) or not isinstance(demonstrations, Iterable):
            raise ValueError(f"demonstrations must be a list of pairs, not {demonstrations!r:.80}")
        lazy = isinstance(demonstrations, Sequence) and not isinstance(demonstrations, list | tuple)
        problems, decisions, sizes = [], [], []
        features: list[Array] = []
        for index, pair in enumerate(demonstrations):
            problem, decision = _checked(index, pair)
            problems.append(problem)
            sizes.append(len(decision))
            decisions += [] if lazy else [(problem, decision)]
            name = f"the features of demonstration {index}"
            row = problem.features(decision)
            row = (
                finite_vector(name, row, len(features[0])) if index else finite_array(name, row, 1)
            )
            # Only the first few are needed, and with a weight per link each is long.
            features += [row] if index < PROBES else []
        if not problems:
            raise ValueError("there are no demonstrations: give at least one (problem, decision)")
        self._pairs: Any = demonstrations if lazy else decisions
        self._features, self.dim, self.size = features, len(features[0]), max(sizes)
        self.build = _Builder(
            [
                _padded(problem, size, self.size)
                for problem, size in zip(problems, sizes, strict=True)
            ]
        )

    def decision(self, case: int) -> Array:
        decision = self._pairs[case][1]
        return np.append(decision, np.zeros(self.size - len(decision)))

    def decision_space(self) -> spaces.Space[Any]:
        menus = all(isinstance(problem, Menu) for problem in self.build.problems)
        return spaces.Discrete(self.size) if menus else box(-WIDE, WIDE, self.size)

    def domain(self) -> PolyhedralCone:
        """The costs that every problem's solver can answer."""
        if not (domains := distinct_domains(self.build.problems)):
            return PolyhedralCone.whole_space(self.dim)
        rows = sum(domain.shape[0] for domain in domains)
        not_too_large(rows * self.dim, domain_rows=rows, dim=self.dim)
        return PolyhedralCone(intersection(domains).normals)

    def diameter(self) -> float:
        """Twice the widest box around a recorded decision and some optima of its problem."""
        costs, widths = np.random.default_rng(0).standard_normal((PROBES, self.dim)), []
        for problem, recorded in zip(self.build.problems, self._features, strict=False):
            optima = [problem.features(solve_nearest(problem, cost)) for cost in costs]
            widths.append(float(np.linalg.norm(np.ptp([recorded, *optima], axis=0))))
        return 2 * max(widths) or 1.0


def _checked(index: int, pair: Any) -> tuple[Problem, Array]:
    if not (isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[0], Problem)):
        raise ValueError(f"demonstration {index} is not a (Problem, decision) pair: {pair!r:.80}")
    decision = finite_array(f"the decision of demonstration {index}", pair[1], 1)
    if not pair[0].contains(decision):
        raise ValueError(f"the decision of demonstration {index} is infeasible: {decision!s:.80}")
    return pair[0], decision


@dataclass(frozen=True, eq=False)
class _Builder:
    """It goes into the Task, so it holds the problems and none of the decisions."""

    problems: list[Problem]

    def __call__(self, observation: Observation) -> Problem:
        return self.problems[int(observation["case"][0])]


def _padded(problem: Problem, size: int, width: int) -> Problem:
    if size == width:
        return problem
    if type(problem) is Menu:
        options = np.pad(problem.options, ((0, width - size), (0, 0)))
        return Menu(options, np.pad(problem.available, (0, width - size)))
    return _Padded(problem, size, width)


class _Padded(Problem):
    """A problem whose decisions have zeros added, up to the longest of the log."""

    def __init__(self, problem: Problem, size: int, width: int) -> None:
        self._problem, self._size, self._width = problem, size, width

    @property
    def dim(self) -> int:  # type: ignore[override]
        return self._problem.dim

    @property
    def domain(self) -> Array | None:
        return self._problem.domain

    def solve(self, cost: ArrayLike) -> Array:
        return np.append(self._problem.solve(cost), np.zeros(self._width - self._size))

    def features(self, decision: ArrayLike) -> Array:
        return self._problem.features(self._own(decision))

    def contains(self, decision: ArrayLike) -> bool:
        padded = as_decision(decision, self._width)
        if padded is None or padded[self._size :].any():
            return False
        return self._problem.contains(padded[: self._size])

    def cuts(self, decision: ArrayLike) -> Array | None:
        return self._problem.cuts(self._own(decision))

    def _own(self, decision: ArrayLike) -> Array:
        return finite_vector("decision", decision, self._width)[: self._size]
