"""Exponential weights: Bärmann, Pokutta and Schneider (2017), as the paper runs it."""

import math

import numpy as np

from cio_gym import Task, UnsupportedTask
from cio_gym.toolkit import Array, GapLearner, number


class EWU(GapLearner):
    """Exponential weights over the prior's rays; needs a pointed prior. Regret of order `sqrt(T)`.

    The rays are the edges of the prior's cone. If the prior only fixes signs, they are the
    coordinate axes, as in the paper. Payoffs are divided by the largest seen so far, which is 1 on
    a knapsack.

    Args:
        step: The step size. The default is the paper's `sqrt(ln(d) / T)`.
    """

    def __init__(self, task: Task, seed: int | None = None, *, step: float | None = None) -> None:
        super().__init__(task, seed)
        if not task.prior.pointed:
            raise UnsupportedTask("ewu needs a pointed prior, such as costs of known sign")
        self._rays = task.prior.rays
        default = math.sqrt(math.log(len(self._rays)) / task.horizon)
        self._step = default if step is None else number("step", step, above=0)
        self._log_weights = np.zeros(len(self._rays))
        self._largest_payoff = float(np.finfo(np.float64).tiny)
        self.cost = self._rays.mean(axis=0)

    def learn(self, gap: Array, length: float) -> None:
        payoffs = self._rays @ gap
        self._largest_payoff = max(self._largest_payoff, np.abs(payoffs).max())
        self._log_weights += self._step * (payoffs / self._largest_payoff)
        weights = np.exp(self._log_weights - self._log_weights.max())
        self.cost = weights @ self._rays / weights.sum()
