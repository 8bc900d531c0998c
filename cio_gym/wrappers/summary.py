"""The past in a few vectors, for policies with no memory."""

import math
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import flag, not_too_large
from cio_gym._support.jit import kernel
from cio_gym._support.types import Array, Mask, Observation
from cio_gym.envs.core.base import box
from cio_gym.problems.batch import menus_of
from cio_gym.task import Task
from cio_gym.wrappers.views import (
    AnyEnv,
    SingleView,
    View,
    problems_of,
    shows_rounds,
    single_space,
    task_of,
)

VECTORS = ("summary_gaps", "summary_cuts", "summary_least_squares", "summary_spread")
GAPS, CUTS, LEAST_SQUARES, SPREAD = range(4)


class RunningSummary(SingleView, gym.utils.RecordConstructorArgs):
    """Adds a summary of the episode so far to the observation. With `only`, it shows nothing else.

    The summary is built from cuts: unit vectors whose true cost is at least zero if the expert is
    right. On a menu, each other option's features minus the chosen one's give a cut. Elsewhere,
    and under `feedback="better"`, only the feature gap does. The summary uses nothing but
    observations, and stores `dim ** 2` numbers for each environment.

    | observation | shape | meaning |
    |---|---|---|
    | `summary_gaps` | (dim,) | the direction of the sum of the gaps, each of length one |
    | `summary_cuts` | (dim,) | the direction of the sum of the cuts, `s` |
    | `summary_least_squares` | (dim,) | the direction of `inverse(I + sum of cut cut') @ s`, which counts a repeated cut for less |
    | `summary_spread` | (dim,) | the root of that inverse's diagonal: near 1 where little has been seen |
    | `summary_progress` | (3,) | the share of the horizon played, `1 / sqrt(1 + rounds)`, and `1 / sqrt(1 + rounds with a gap)` |
    """  # noqa: E501

    def __init__(self, env: AnyEnv, only: bool = False) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, only=only)
        SingleView.__init__(self, env, only=only)

    @staticmethod
    def _make_view(env: AnyEnv, count: int, only: bool = False) -> View:
        task = task_of(env, "RunningSummary")
        if not shows_rounds(env, task):
            raise ValueError("RunningSummary must go inside any wrapper that changes observations")
        return _Summary(task, count, {} if flag("only", only) else single_space(env).spaces)


class _Summary(View):
    def __init__(self, task: Task, count: int, kept: dict[str, Any]) -> None:
        not_too_large(count * task.dim**2, num_envs=count, dim=task.dim)
        self._task, self._kept = task, list(kept)
        self._reads_menus = task.menus and task.feedback == "best"
        added = {name: box(-1, 1, task.dim) for name in VECTORS[:SPREAD]}
        added |= {VECTORS[SPREAD]: box(0, 1, task.dim), "summary_progress": box(0, 1, 3)}
        self.space = spaces.Dict(dict(sorted((kept | added).items())))
        self._sums = np.zeros((count, 2, task.dim))
        self._inverses = np.zeros((count, task.dim, task.dim))
        self._counts = np.zeros((count, 2))
        self._menus = np.zeros((count, 0, task.dim)), np.zeros((count, 0))

    def begin(self, observations: Observation, rows: Mask) -> None:
        self._sums[rows] = self._counts[rows] = 0.0
        self._inverses[rows] = np.eye(self._task.dim)
        self._read_menus(observations)

    def record(self, observations: Observation, rows: Mask) -> None:
        played = self._menus
        self._read_menus(observations)
        options, available = self._menus if self._task.adaptive else played
        gaps, shown = (observations[name].copy() for name in ("feature_gap", "expert_action"))
        state = self._sums, self._inverses, self._counts
        _record(rows.nonzero()[0], gaps, options, available, shown.argmax(axis=1), *state)

    def _read_menus(self, observations: Observation) -> None:
        if self._reads_menus:
            count = observations["agent_action"].shape[1]
            self._menus = menus_of(problems_of(self._task, observations), count)

    def show(self, observations: Observation) -> Observation:
        vectors, progress = _summarise(self._sums, self._inverses, self._counts, self._task.horizon)
        shown = {name: observations[name] for name in self._kept}
        return shown | dict(zip(VECTORS, vectors, strict=True)) | {"summary_progress": progress}


@kernel(python_first=True)
def _normalise(vector: Array) -> bool:
    """Scale to length one in place. False if it is zero."""
    squares = 0.0
    for index in range(len(vector)):
        squares += vector[index] * vector[index]
    length = math.sqrt(squares)
    for index in range(len(vector) if length else 0):
        vector[index] = min(max(vector[index] / length, -1.0), 1.0)
    return length > 0


@kernel(python_first=True)
def _add_cut(cut: Array, total: Array, inverse: Array, scratch: Array) -> None:
    """Keep `inverse` that of the identity plus the cuts' outer products (Sherman and Morrison)."""
    divisor = 1.0
    for row in range(len(cut)):
        product = 0.0
        for column in range(len(cut)):
            product += inverse[row, column] * cut[column]
        scratch[row], divisor = product, divisor + product * cut[row]
        total[row] += cut[row]
    for row in range(len(cut)):
        factor = scratch[row] / divisor
        for column in range(len(cut)):
            inverse[row, column] -= factor * scratch[column]


@kernel(python_first=True)
def _record(
    rows: Any,
    gaps: Array,
    options: Array,
    available: Array,
    chosen: Any,
    sums: Array,
    inverses: Array,
    counts: Array,
) -> None:
    """`options` has none in a row unless the rounds are menus."""
    cut, scratch = np.empty(gaps.shape[1]), np.empty(gaps.shape[1])
    for row in rows:
        erred = _normalise(gaps[row])
        counts[row, 0] += 1
        counts[row, 1] += erred
        for column in range(len(cut)):
            sums[row, GAPS, column] += gaps[row, column]
        if erred and not options.shape[1]:
            _add_cut(gaps[row], sums[row, CUTS], inverses[row], scratch)
        for option in range(options.shape[1]):
            for column in range(len(cut)):
                cut[column] = options[row, option, column] - options[row, chosen[row], column]
            if available[row, option] and _normalise(cut):
                _add_cut(cut, sums[row, CUTS], inverses[row], scratch)


@kernel(python_first=True)
def _summarise(sums: Array, inverses: Array, counts: Array, horizon: int) -> tuple[Array, Array]:
    count, _, dim = sums.shape
    vectors, progress = np.empty((len(VECTORS), count, dim)), np.empty((count, 3))
    for row in range(count):
        for entry in range(dim):
            product = 0.0
            for column in range(dim):
                product += inverses[row, entry, column] * sums[row, CUTS, column]
            vectors[GAPS, row, entry] = sums[row, GAPS, entry]
            vectors[CUTS, row, entry] = sums[row, CUTS, entry]
            vectors[LEAST_SQUARES, row, entry] = product
            vectors[SPREAD, row, entry] = math.sqrt(max(inverses[row, entry, entry], 0.0))
        for direction in range(SPREAD):
            _normalise(vectors[direction, row])
        progress[row, 0] = counts[row, 0] / horizon
        progress[row, 1] = 1 / math.sqrt(1 + counts[row, 0])
        progress[row, 2] = 1 / math.sqrt(1 + counts[row, 1])
    return vectors, progress
