"""The multinomial logit (McFadden, 1974), fitted by one Newton step a round."""

import numpy as np

from cio_gym import Agent, Task, UnsupportedTask
from cio_gym.toolkit import Array, Observation, TieBreaker, limit_dim, number, shows_best


class OnlineLogit(Agent):
    """A multinomial logit, fitted by one Newton step a round; for menus only.

    It assumes that an option's probability is proportional to `exp(-features @ cost)`.

    It learns from every option of every round, and suits noisy experts. It has no regret bound.

    Args:
        regularization: The precision of a Gaussian prior on each weight, in units of that
            feature's mean square difference between options.
    """

    uses = "cuts"

    def __init__(self, task: Task, seed: int | None = None, *, regularization: float = 1.0) -> None:
        super().__init__(task, seed)
        limit_dim(task)
        if not task.menus:
            raise UnsupportedTask("online-logit needs rounds that are menus of options")
        self._regularization = number("regularization", regularization, above=0)
        self.cost: Array = np.zeros(task.dim)
        self._hessian = np.zeros((task.dim, task.dim))
        self._squares, self._rivals = np.zeros(task.dim), 0
        self._break_ties = TieBreaker(task)

    def act(self, observation: Observation) -> Array:
        return self._break_ties(self.cost, observation)

    def update(
        self, observation: Observation, action: Array, reward: float, next_observation: Observation
    ) -> None:
        problem = self.task.played(observation, next_observation)
        best = shows_best(self.task, next_observation)
        rivals = problem.cuts(next_observation["expert_action"]) if best else None
        rivals = next_observation["feature_gap"][None] if rivals is None else rivals
        if not rivals.any():
            return
        # Features are relative to the expert's choice, whose own odds are then 1.
        margins = rivals.dot(self.cost)
        shift = margins.min(initial=0.0)
        odds = np.exp(shift - margins)
        shares = odds / (odds.sum() + np.exp(shift))
        gradient = shares.dot(rivals)
        self._hessian += (rivals.T * shares).dot(rivals) - gradient[:, None] * gradient
        self._squares += (rivals * rivals).sum(axis=0)
        self._rivals += len(rivals)

        scales = self._squares / self._rivals
        # A feature that has hardly varied yet must not get an all but flat prior.
        prior = self._regularization * np.maximum(scales, scales.max() / self._rivals**2)
        self.cost = self.cost + np.linalg.solve(self._hessian + np.diag(prior), gradient)
