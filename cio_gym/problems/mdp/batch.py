"""Many dense MDPs at once, through the very kernels that solve one."""

from typing import Any

import numpy as np

from cio_gym._support.jit import threaded_kernel
from cio_gym._support.types import Array, Indices, Mask
from cio_gym.problems.batch import Batch, put, summed
from cio_gym.problems.mdp.dense import _normalise, _occupancy, _optimal_policy
from cio_gym.problems.numerics import FEASIBILITY


class MDPs(Batch):
    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        transitions, starts, features, discount = self.arguments
        count, states = starts.shape
        self._moves, self._starts = transitions.reshape(count, -1, states).copy(), starts.copy()
        self._features = features.reshape(*self._moves.shape[:2], -1)
        self._discount, self._microseconds = float(discount), self._moves[0].size / 200
        if not (_normalise(self._moves.reshape(-1, states)) and _normalise(self._starts)):
            raise ValueError("start and each row of transitions must be a distribution")

    def solve(self, costs: Array) -> Array:
        decisions = self._priced(costs, self._features)
        rows = decisions, self._moves, self._starts
        self._run(_solve_rows, self._microseconds, rows, self._discount)
        return decisions

    def features(self, decisions: Array) -> Array:
        return summed(decisions, self._features)

    def contains(self, decisions: Array) -> Mask:
        leaving = decisions.reshape(*self._starts.shape, -1).sum(axis=2)
        arriving = summed(self._discount * decisions, self._moves)
        imbalance = leaving - arriving - (1 - self._discount) * self._starts
        feasible: Mask = np.hstack([np.abs(imbalance), -decisions]).max(axis=1) <= FEASIBILITY
        return feasible

    def decision_for(self, choices: Array) -> Array:
        by_state, decisions = choices.reshape(*self._starts.shape, -1), np.empty(choices.shape)
        pairs = by_state.argmax(axis=2) + np.arange(0, choices.shape[1], by_state.shape[2])
        rows = pairs, decisions, self._moves, self._starts
        self._run(_occupy_rows, self._microseconds, rows, self._discount)
        return decisions

    def allowed_choices(self) -> Array:
        return np.ones(self._moves.shape[:2])


@threaded_kernel
def _solve_rows(costs: Array, transitions: Array, starts: Array, discount: float) -> None:
    """Overwrite each row of the state-action pairs' `costs` with its optimal occupancy."""
    for row in range(len(costs)):
        policy = _optimal_policy(transitions[row], costs[row], discount)
        put(costs, row, _occupancy(transitions[row], starts[row], policy, discount))


@threaded_kernel
def _occupy_rows(
    policies: Indices, decisions: Array, transitions: Array, starts: Array, discount: float
) -> None:
    for row in range(len(policies)):
        put(decisions, row, _occupancy(transitions[row], starts[row], policies[row], discount))
