"""What is inside an `MDP`, for reading its demonstrations and for its likelihood."""

from functools import cached_property
from typing import Any

import numpy as np

from cio_gym._support.types import Array, Mask
from cio_gym.problems.mdp.chain import Chain

# Soft policy iteration is Newton's method, so values that move by this share are about to be exact.
SETTLED, MOST_ITERATIONS = 1e-9, 200


class Process:
    """A row of `transitions` and of `features` for each pair of a state and an action."""

    def __init__(self, transitions: Any, features: Array, discount: float, added_end: bool) -> None:
        self.transitions, self.features, self.discount = transitions, features, discount
        self.states: int = transitions.shape[1]
        self.actions = len(features) // self.states
        self.policy_lengths = self.states, self.states - added_end

    @cached_property
    def terminal(self) -> Mask:
        """The states that no action leaves, and in which all actions have the same features."""
        pairs = np.arange(len(self.features))
        staying = self.transitions[pairs, pairs // self.actions].reshape(self.states, -1) == 1
        features = self.features.reshape(self.states, self.actions, -1)
        return np.array(staying.all(axis=1) & (features == features[:, :1]).all(axis=(1, 2)), bool)

    def pairs(self, steps: Array) -> Any:
        """The row of each `(state, action)` step."""
        return (steps @ [self.actions, 1]).astype(np.int64)

    def chain(self, policy: Array) -> Chain:
        return Chain(self.transitions, policy, self.discount)

    def soft_solve(self, cost: Array, values: Array) -> tuple[Array, Array, Chain]:
        """Each action's negative log-probability, the soft values from this guess, and a chain."""
        costs, settled = self.features @ cost, False
        for _ in range(MOST_ITERATIONS):
            worth = (self.discount * (self.transitions @ values) - costs).reshape(len(values), -1)
            best = worth.max(axis=1, keepdims=True)
            spare = np.log(np.exp(worth - best).sum(axis=1, keepdims=True))
            surprises = best - worth + spare
            chain = self.chain(np.exp(-surprises))
            if settled:
                break
            # A terminal state offers no choice, and so earns no entropy.
            change = chain.values(best.ravel() + spare.ravel() * ~self.terminal - values)
            values = values + change
            settled = np.abs(change).max() <= SETTLED * (1 + np.abs(values).max())
        return surprises, values, chain
