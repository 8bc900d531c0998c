"""A log of `(Problem, decision)` pairs, checked and brought to one size."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import not_too_large
from cio_gym._support.arrays import finite_array, finite_vector
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import WIDE, box
from cio_gym.envs.domain import solve_nearest
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.domain import distinct_domains, intersection
from cio_gym.problems import Problem
from cio_gym.problems.forwarding import padded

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
                padded(problem, self.dim, size, self.size)
                for problem, size in zip(problems, sizes, strict=True)
            ]
        )

    def decision(self, case: int) -> Array:
        decision = self._pairs[case][1]
        return np.append(decision, np.zeros(self.size - len(decision)))

    def decision_space(self) -> spaces.Space[Any]:
        menus = all(problem.list_options() is not None for problem in self.build.problems)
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
