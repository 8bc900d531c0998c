"""MetaGrad, as Sakaue, Tsuchiya, Bao and Oki (arXiv 2501.14349) apply it."""

import math

import numpy as np

from cio_agents._newton import COST_DIAMETER, ETA, NewtonLearner, NewtonStep
from cio_gym import Task
from cio_gym.toolkit import Array


class MetaGrad(NewtonLearner):
    """Exponential weights over Newton steps at several learning rates; regret of order `d ln(T)`.

    That bound is for `gain=1`. With a suboptimal expert, it grows with the expert's errors.

    Args:
        gain, unit_gaps: As for `ONS`.
    """

    def __init__(
        self, task: Task, seed: int | None = None, *, gain: float = 100.0, unit_gaps: bool = True
    ) -> None:
        super().__init__(task, seed, gain, unit_gaps)
        levels = np.arange(math.ceil(math.log2(task.horizon) / 2) + 1)
        self._rates = ETA / 2.0**levels
        self._log_weights = -np.log((levels + 1.0) * (levels + 2))
        gammas = 1 / (1 + 2 * self._rates * COST_DIAMETER) ** 2
        self._experts = [NewtonStep(task.prior, gamma) for gamma in gammas]
        self._costs = np.zeros((len(levels), task.dim))

    def learn(self, gap: Array, length: float) -> None:
        gap = self._scaled(gap, length)
        leads = self._rates * (self._costs - self.cost).dot(gap)
        self._log_weights += leads - leads**2
        for expert, size in zip(self._experts, self._rates * (1 - 2 * leads), strict=True):
            expert.ascend(size * gap)
        self._costs = np.array([expert.cost for expert in self._experts])
        weights = self._rates * np.exp(self._log_weights - self._log_weights.max())
        self.cost = weights.dot(self._costs) / weights.sum()
