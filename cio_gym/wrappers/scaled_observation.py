"""Observations as a network wants them."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from cio_gym._support.types import Observation
from cio_gym.envs.core.stochastic import GAUSSIAN_LIMIT
from cio_gym.wrappers.views import AnyEnv, SingleView, View, single_space, task_of

# No entry is further from zero than a clipped Gaussian can be.
LIMIT = GAUSSIAN_LIMIT
# A bound this large says that nothing is known, not what is typical.
UNKNOWN = 1e20
# A diameter may be this many times a typical gap, so gaps are told apart down to that share of it.
LOOSENESS = 100.0


class ScaledObservation(SingleView, gym.utils.RecordConstructorArgs):
    """Flattens the observation into one float32 vector near unit scale, sorted by array name.

    The scale comes from the spaces and the Task alone, so there are no statistics to save.

    | array | becomes |
    |---|---|
    | `feature_gap` | its direction, with the length `asinh(100 * length / task.diameter) / 2` |
    | a standard Gaussian, clipped at 6 | itself |
    | one with no known bounds | its `asinh`, clipped at 6 |
    | any other | its bounds mapped to -1 and 1 |
    """

    def __init__(self, env: AnyEnv) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        SingleView.__init__(self, env)

    @staticmethod
    def _make_view(env: AnyEnv, count: int) -> View:
        return _Scaled(single_space(env), task_of(env, "ScaledObservation").diameter)


class _Scaled(View):
    def __init__(self, seen: Any, diameter: float) -> None:
        boxes = seen.spaces if isinstance(seen, spaces.Dict) else {}
        if not boxes or not all(isinstance(box, spaces.Box) for box in boxes.values()):
            raise ValueError(f"ScaledObservation needs a Dict of Boxes to wrap, not {seen}")
        self._names, self._stretch = sorted(boxes), LOOSENESS / diameter
        limits = [_limits(name, boxes[name]) for name in self._names]
        low, high = np.concatenate(limits, axis=1)
        self._wide = np.flatnonzero(np.maximum(-low, high) >= UNKNOWN)
        kept = (low == -LIMIT) & (high == LIMIT)
        kept[self._wide] = True
        low[kept], high[kept] = -1.0, 1.0
        self._middle, self._scale = (low + high) / 2, 2 / np.where(high > low, high - low, 2.0)
        self.space = spaces.Box(-LIMIT, LIMIT, low.shape, np.float32)

    def show(self, observations: Observation) -> Any:
        parts = [observations[name] for name in self._names]
        parts = [part.reshape(len(part), -1) for part in parts]
        if "feature_gap" in self._names:
            gaps = parts[place := self._names.index("feature_gap")]
            lengths = np.sqrt(np.vecdot(gaps, gaps))[:, None]
            squashed = np.arcsinh(self._stretch * lengths) / 2
            parts[place] = gaps * (squashed / np.where(lengths > 0, lengths, 1.0))
        flat = np.concatenate(parts, axis=1, dtype=float)
        flat -= self._middle
        flat *= self._scale
        if len(self._wide):
            flat[:, self._wide] = np.arcsinh(flat[:, self._wide])
        return flat.clip(-LIMIT, LIMIT, out=flat).astype(np.float32)


def _limits(name: str, box: Any) -> Any:
    limits = np.array([box.low.ravel(), box.high.ravel()], float)
    if name == "feature_gap":  # It has been scaled by then.
        limits[:] = [[-1.0], [1.0]]
    return limits
