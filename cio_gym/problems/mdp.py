"""Control a discounted Markov decision process."""

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arguments import number
from cio_gym._support.arrays import finite_array, read_only, vector
from cio_gym._support.jit import kernel
from cio_gym._support.types import Array, Indices
from cio_gym.problems.base import FEASIBILITY, TIE, Problem, as_decision, row_costs
from cio_gym.problems.polytope import Polytope

# How far probabilities may sum from one. Tables that were stored as float32 miss by about 1e-7.
PROBABILITY_SUM = 1e-6

# Values grow as 1 / (1 - discount), and past this they would drown the costs in rounding error.
MAX_DISCOUNT = 0.99999


class MDP(Problem):
    """A discounted MDP, whose decisions are state-action occupancies.

    With S states and A actions, row `s * A + a` of `transitions` (S * A, S) is the distribution
    of the next state, and the same row of `features` (S * A, dim) describes taking action `a` in
    state `s`. Arrays of shape (S, A, ...) are accepted too, but not (A, S, S), which cannot be
    told from them when A equals S. `start` is the first state's
    distribution.

    A decision `x` has S * A entries that sum to one: the discounted share of time spent on each
    pair. Its features are `x @ features`. The solver is policy iteration, and a tie goes to the
    first action.
    """

    def __init__(
        self, transitions: ArrayLike, start: ArrayLike, features: ArrayLike, discount: float
    ) -> None:
        self._start = finite_array("start", start, 1)
        self._transitions = _by_pair("transitions", transitions)
        self._features = _by_pair("features", features)
        _check_layout(np.shape(transitions), np.shape(features), len(self._start))
        self._discount = number("discount", discount, at_least=0, at_most=MAX_DISCOUNT)
        pairs, states = self._transitions.shape
        if states != len(self._start) or pairs % states or pairs != len(self._features):
            raise ValueError(
                "transitions, start and features must have shapes (S * A, S), (S,) and "
                f"(S * A, dim), not {(pairs, states)}, {self._start.shape} and "
                f"{self._features.shape}"
            )
        if not _normalise(self._transitions):
            raise ValueError("each row of transitions must be non-negative and sum to one")
        if not _normalise(self._start.reshape(1, -1)):
            raise ValueError("start must be non-negative and sum to one")
        self.dim = self._features.shape[1]

    @property
    def transitions(self) -> Array:
        return read_only(self._transitions)

    @property
    def start(self) -> Array:
        return read_only(self._start)

    @property
    def discount(self) -> float:
        return self._discount

    def solve(self, cost: ArrayLike) -> Array:
        costs = row_costs(self._features, vector("cost", cost, self.dim))
        policy = _optimal_policy(self._transitions, costs, self._discount)
        return _occupancy(self._transitions, self._start, policy, self._discount)

    def occupancy(self, policy: ArrayLike) -> Array:
        """The decision of the `policy` that lists an action for each state."""
        states = len(self._start)
        actions, chosen = len(self._features) // states, vector("policy", policy, states)
        if not np.isin(chosen, np.arange(actions)).all():
            raise ValueError(f"policy must hold actions from 0 to {actions - 1}, not {chosen}")
        pairs = np.arange(states) * actions + chosen.astype(np.int64)
        return _occupancy(self._transitions, self._start, pairs, self._discount)

    def features(self, decision: ArrayLike) -> Array:
        features: Array = vector("decision", decision, len(self._features)).dot(self._features)
        return features

    def contains(self, decision: ArrayLike) -> bool:
        occupancy = as_decision(decision, len(self._features))
        if occupancy is None or occupancy.min() < -FEASIBILITY:
            return False
        leaving = occupancy.reshape(len(self._start), -1).sum(axis=1)
        arriving = self._discount * occupancy @ self._transitions
        imbalance = leaving - arriving - (1 - self._discount) * self._start
        return bool(np.abs(imbalance).max() <= FEASIBILITY)

    def cuts(self, decision: ArrayLike) -> Array | None:
        """The advantage of each unused action, if one action is used in every state."""
        used = vector("decision", decision, len(self._features)) > FEASIBILITY
        by_state = used.reshape(len(self._start), -1)
        if (by_state.sum(axis=1) != 1).any():
            return None
        system = _bellman_matrix(self._transitions, used.nonzero()[0], self._discount)
        future = np.linalg.solve(system, self._features[used])
        taking = self._features + self._discount * self._transitions @ future
        advantages: Array = taking - future.repeat(by_state.shape[1], axis=0)
        # An action that duplicates the policy's must give a zero cut, not one of rounding error.
        noise = TIE * np.abs(future).max(axis=0)
        advantages[np.abs(advantages) <= noise] = 0
        return advantages[~used]

    def _polytope(self) -> Polytope:
        pairs, states = self._transitions.shape
        actions, arriving = pairs // states, (1 - self._discount) * self._start
        return Polytope(
            rows=np.eye(states).repeat(actions, axis=1) - self._discount * self._transitions.T,
            floors=arriving,
            ceilings=arriving,
            low=np.zeros(pairs),
            high=np.full(pairs, np.inf),
            integral=np.zeros(pairs, bool),
            units=np.ones(pairs),
            slopes=self._features,
            row_name="the balance of flow in state {}".format,
            entry_name=lambda pair: f"action {pair % actions} in state {pair // actions}",
        )


def _check_layout(transitions: tuple[int, ...], features: tuple[int, ...], states: int) -> None:
    for name, shape, last in (("transitions", transitions, "S"), ("features", features, "dim")):
        if len(shape) == 3 and shape[0] != states:
            swapped = f": it looks like (A, S, {last}), so pass np.swapaxes({name}, 0, 1)"
            raise ValueError(
                f"{name} must have the layout (S, A, {last}) with S = {states} states, "
                f"not the shape {shape}{swapped * (shape[1] == states)}"
            )


def _by_pair(name: str, value: ArrayLike) -> Array:
    table = finite_array(name, value, 3 if np.ndim(value) == 3 else 2)
    return table.reshape(-1, table.shape[-1])


@kernel
def _normalise(rows: Array) -> bool:
    """Make each row sum to one in place. False if one is not a distribution to begin with."""
    for row in range(len(rows)):
        total = lowest = 0.0
        for entry in rows[row]:
            total += entry
            lowest = min(lowest, entry)
        if lowest < 0 or abs(total - 1) > PROBABILITY_SUM:
            return False
        for column in range(rows.shape[1]):
            rows[row, column] /= total
    return True


@kernel
def _bellman_matrix(transitions: Array, policy: Indices, discount: float) -> Array:
    """`I - discount * P`, where a policy lists the state-action pair that each state uses."""
    states = len(policy)
    matrix = np.empty((states, states))
    for state in range(states):
        for successor in range(states):
            matrix[state, successor] = -discount * transitions[policy[state], successor]
        matrix[state, state] += 1
    return matrix


@kernel
def _eliminate(matrix: Array, right: Array) -> Array:
    """Solve a diagonally dominant system in place.

    It needs no pivoting, and then an unreachable state gets an occupancy of exactly zero.
    """
    size = len(right)
    for pivot in range(size):
        pivot_row = matrix[pivot, pivot + 1 :]
        for row in range(pivot + 1, size):
            if matrix[row, pivot]:
                factor = matrix[row, pivot] / matrix[pivot, pivot]
                target = matrix[row, pivot + 1 :]
                for column in range(len(target)):
                    target[column] -= factor * pivot_row[column]
                right[row] -= factor * right[pivot]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            right[row] -= matrix[row, column] * right[column]
        right[row] /= matrix[row, row]
    return right


@kernel
def _improve(policy: Indices, worth: Array, sizes: Array, settle: bool) -> None:
    """Switch each state to a clearly better action. With `settle`, to the first of its best.

    `sizes` holds the magnitude of the terms of each action's `worth`, which sets its tolerance.
    """
    actions = len(worth) // len(policy)
    for state in range(len(policy)):
        best = state * actions if settle else policy[state]
        for pair in range(state * actions, (state + 1) * actions):
            if worth[pair] < worth[best] - TIE * (sizes[pair] + sizes[best]):
                best = pair
        policy[state] = best


@kernel
def _optimal_policy(transitions: Array, costs: Array, discount: float) -> Indices:
    """It goes on only while some state's value falls to a new low, so rounding cannot cycle it."""
    states = transitions.shape[1]
    policy, worth, sizes = np.zeros(states, np.int64), costs.copy(), np.abs(costs)
    _improve(policy, worth, sizes, True)
    values, lows, falling = np.empty(states), np.full(states, np.inf), True
    while falling:
        before = policy.copy()
        for state in range(states):
            values[state] = costs[policy[state]]
        _eliminate(_bellman_matrix(transitions, policy, discount), values)
        worth, sizes = np.dot(transitions, values), np.dot(transitions, np.abs(values))
        for pair in range(len(costs)):
            worth[pair] = costs[pair] + discount * worth[pair]
            sizes[pair] += abs(costs[pair])
        _improve(policy, worth, sizes, False)
        changed = falling = False
        for state in range(states):
            changed |= policy[state] != before[state]
            falling |= values[state] < lows[state]
            lows[state] = min(lows[state], values[state])
        falling &= changed
    _improve(policy, worth, sizes, True)
    return policy


@kernel
def _occupancy(transitions: Array, start: Array, policy: Indices, discount: float) -> Array:
    visits = _eliminate(_bellman_matrix(transitions, policy, discount).T.copy(), start.copy())
    occupancy = np.zeros(len(transitions))
    for state in range(len(policy)):
        occupancy[policy[state]] = min((1 - discount) * visits[state], 1.0)
    return occupancy
