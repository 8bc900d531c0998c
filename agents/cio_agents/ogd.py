"""Online gradient descent: Bärmann, Martin, Pokutta and Schneider (2018), as the paper runs it."""

import math

import numpy as np

from cio_gym import Task
from cio_gym.geometry import unit
from cio_gym.toolkit import Array, GapLearner, Observation, flag, number, one_of


class OGD(GapLearner):
    """Online gradient descent along each gap, with projection; regret of order `sqrt(T)`.

    If the prior fixes every weight's sign, it projects onto the simplex with those signs.
    Otherwise it projects onto the prior's part of the unit ball.

    Args:
        step: The step size. The default is the paper's `1 / (d sqrt(T))`.
        decay: Scale round t's step by `sqrt(T / t)`.
        start: `"center"` is the simplex's centre or the ball's. `"corner"` is a vertex of the
            simplex or a fixed unit vector, and `"random"` is a random point of the simplex or the
            sphere.
    """

    def __init__(
        self,
        task: Task,
        seed: int | None = None,
        *,
        step: float | None = None,
        decay: bool = False,
        start: str = "center",
    ) -> None:
        super().__init__(task, seed)
        default = 1 / (task.dim * math.sqrt(task.horizon))
        self._step = default if step is None else number("step", step, above=0)
        self._decay, self._round = flag("decay", decay), 0
        normals = task.prior.normals
        signs = normals.sum(axis=0)
        is_orthant = len(normals) == np.count_nonzero(normals) == task.dim and signs.all()
        self._signs: Array | None = signs if is_orthant else None
        self.cost = self._start(one_of("start", start, ("center", "corner", "random")))

    def update(
        self, observation: Observation, action: Array, reward: float, next_observation: Observation
    ) -> None:
        self._round += 1
        super().update(observation, action, reward, next_observation)

    def learn(self, gap: Array, length: float) -> None:
        step = self._step * (math.sqrt(self.task.horizon / self._round) if self._decay else 1)
        self.cost = self._project(self.cost + step * gap)

    def _start(self, start: str) -> Array:
        dim, prior = self.task.dim, self.task.prior
        if start == "center":
            return self._project(np.zeros(dim))
        if self._signs is not None:
            corner = np.eye(1, dim).ravel()
            return self._signs * (corner if start == "corner" else self.rng.dirichlet(np.ones(dim)))
        return (
            prior.cap.axis if start == "corner" else unit(prior.project(self.rng.normal(size=dim)))
        )

    def _project(self, cost: Array) -> Array:
        if self._signs is not None:
            return self._signs * _onto_simplex(self._signs * cost)
        cost = self.task.prior.project(cost)
        return cost / max(1.0, math.sqrt(cost.dot(cost)))


def _onto_simplex(point: Array) -> Array:
    levels = (np.sort(point)[::-1].cumsum() - 1) / np.arange(1, len(point) + 1)
    projection: Array = np.maximum(point - levels.max(), 0)
    return projection
