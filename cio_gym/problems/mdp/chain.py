"""The Markov chain of a policy, dense or sparse, and policy iteration on sparse transitions."""

from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import bicgstab, splu

from cio_gym._support.types import Array, Indices
from cio_gym.problems.mdp.dense import _improve
from cio_gym.problems.numerics import TIE

# Up to this many states, a sparse factorisation is quick however much it fills in.
FACTORISED = 1000

# A larger chain that mixes quickly fills in badly, but is solved in this many iterations. One that
# is not, such as a grid, has few paths between its parts and so factorises well.
ITERATIONS = 150

# An iterative answer is kept if it misses its equations by this share of its size.
RESIDUAL = 1e-13

# Sweeps of value iteration between two evaluations. Together they cost about as much as one.
SWEEPS = 40


class Chain:
    """The moves under a `policy`, which has a row of probabilities for each state."""

    def __init__(self, transitions: Any, policy: Array, discount: float) -> None:
        self._policy, states = policy, len(policy)
        self.iterative = sparse.issparse(transitions) and states > FACTORISED
        if sparse.issparse(transitions):
            used = np.flatnonzero(policy)
            places = used // policy.shape[1], used
            mixing = sparse.csr_array((policy.ravel()[used], places), shape=(states, policy.size))
            self._system = sparse.eye_array(states) - discount * (mixing @ transitions)
        else:
            self._system = np.eye(states) - discount * self.mean(transitions)

    def mean(self, by_pair: Array) -> Array:
        """For each state, the policy's mean of its actions' rows."""
        mean: Array = (self._policy[:, None] @ by_pair.reshape(*self._policy.shape, -1))[:, 0]
        return mean

    def values(self, gains: Array) -> Array:
        """From each state, the discounted sum of the `gains` of the states to come."""
        return self._solve(gains, transposed=False)

    def visits(self, start: Array) -> Array:
        """The discounted number of visits to each state."""
        return self._solve(start, transposed=True)

    def _solve(self, right: Array, *, transposed: bool) -> Array:
        if not sparse.issparse(self._system):
            answer: Array = dgetrs(*self._factors, right, trans=int(transposed))[0]
            return answer
        if self.iterative:
            system = self._system.T if transposed else self._system
            columns = []
            for column in right.reshape(len(right), -1).T:
                if (found := _iterate(system, column)) is None:
                    self.iterative = False
                    break
                columns.append(found)
            else:
                return np.column_stack(columns).reshape(right.shape)
        return cast(Array, self._factors.solve(right, "T" if transposed else "N"))

    @cached_property
    def _factors(self) -> Any:
        if not sparse.issparse(self._system):
            # On a small chain, SciPy's wrappers of these take several times as long as they do.
            return dgetrf(self._system)[:2]
        # The diagonal dominates, so it needs no pivoting, and unreachable states stay exactly zero.
        return splu(self._system.tocsc(), diag_pivot_thresh=0.0)


def _iterate(system: Any, right: Array) -> Array | None:
    """BiCGSTAB, started again from its residual, which also mends a breakdown."""
    answer, left = np.zeros(len(right)), right
    for _ in range(4):
        if (size := np.abs(left).max()) <= RESIDUAL * np.abs(answer).max():
            return answer
        change, status = bicgstab(system, left / size, rtol=1e-8, maxiter=ITERATIONS)
        if status > 0 or not np.isfinite(change).all():
            return None
        answer = answer + size * change
        # A plain sweep spreads a start in one state, on which the method breaks down at once.
        answer = answer + right - system @ answer
        left = right - system @ answer
    return None


def one_hot(pairs: Indices, actions: int) -> Array:
    """The probabilities of the policy that uses these state-action pairs, one for each state."""
    policy = np.zeros((len(pairs), actions))
    policy.ravel()[pairs] = 1.0
    return policy


def sparse_optimal_policy(transitions: Any, costs: Array, discount: float) -> Indices:
    """Policy iteration, with value iteration between its steps to carry news across the states."""
    states = transitions.shape[1]
    actions, iterative = len(costs) // states, True
    policy: Indices = np.arange(states) * actions
    values, lows = np.zeros(states), np.full(states, np.inf)

    def improve(*, settle: bool) -> None:
        worth = costs + discount * (transitions @ values)
        _improve(policy, worth, np.abs(costs) + transitions @ np.abs(values), settle)

    while True:
        for _ in range(SWEEPS):
            worth = costs + discount * (transitions @ values)
            values = np.minimum.reduce([worth[action::actions] for action in range(actions)])
        improve(settle=False)
        chain = Chain(transitions, one_hot(policy, actions), discount)
        chain.iterative &= iterative
        values, before, iterative = chain.values(costs[policy]), policy.copy(), chain.iterative
        improve(settle=False)
        # It goes on only while some value falls by more than rounding, so it cannot cycle.
        noise = TIE / (1 - discount) * (np.abs(values).max() if iterative else np.abs(values))
        if (policy == before).all() or not (values + noise < lows).any():
            improve(settle=True)
            return policy
        lows = np.minimum(lows, values)
