"""Compiled policy iteration, for an MDP with dense transitions."""

import numpy as np

from cio_gym._support.jit import kernel
from cio_gym._support.types import Array, Indices
from cio_gym.problems.numerics import TIE

# How far probabilities may sum from one. Tables that were stored as float32 miss by about 1e-7.
PROBABILITY_SUM = 1e-6

# In a row shorter than this, subtracting zeros is quicker than guessing wrongly whether they are.
SHORT_ROW = 16

# Indices in inner loops are unsigned, which spares numba its test for negative ones.
unsigned = np.uint64


@kernel(python_first=True)
def _normalise(rows: Array) -> bool:
    """Make each row sum to one in place. False if one is not a distribution to begin with."""
    for row in range(len(rows)):
        total = lowest = 0.0
        for column in range(rows.shape[1]):
            total += rows[row, column]
            lowest = min(lowest, rows[row, column])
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
        later = range(unsigned(pivot + 1), unsigned(size))
        for row in later:
            if size < SHORT_ROW or matrix[row, pivot]:
                factor = matrix[row, pivot] / matrix[pivot, pivot]
                for column in later:
                    matrix[row, column] -= factor * matrix[pivot, column]
                right[row] -= factor * right[pivot]
    for row in range(size - 1, -1, -1):
        rest = right[row]
        for column in range(unsigned(row + 1), unsigned(size)):
            rest -= matrix[row, column] * right[column]
        right[row] = rest / matrix[row, row]
    return right


@kernel
def _improve(policy: Indices, worth: Array, sizes: Array, settle: bool) -> None:
    """Switch each state to a clearly better action. With `settle`, to the first of its best.

    `sizes` holds the magnitude of the terms of each action's `worth`, which sets its tolerance.
    """
    actions = len(worth) // len(policy)
    for state in range(len(policy)):
        best = state * actions if settle else policy[state]
        least, size = worth[best], sizes[best]
        for pair in range(state * actions, (state + 1) * actions):
            rival, rival_size = worth[unsigned(pair)], sizes[unsigned(pair)]
            if rival < least - TIE * (rival_size + size):
                best, least, size = pair, rival, rival_size
        policy[state] = best


@kernel
def _optimal_policy(transitions: Array, costs: Array, discount: float) -> Indices:
    """It goes on only while some state's value falls to a new low, so rounding cannot cycle it."""
    states = transitions.shape[1]
    policy, worth, sizes = np.zeros(states, np.int64), costs.copy(), np.abs(costs)
    _improve(policy, worth, sizes, True)
    values, lows, falling = np.empty(states), np.full(states, np.inf), True
    before = np.empty_like(policy)
    while falling:
        for state in range(states):
            before[state], values[state] = policy[state], costs[policy[state]]
        _eliminate(_bellman_matrix(transitions, policy, discount), values)
        np.dot(transitions, values, worth)
        np.dot(transitions, np.abs(values), sizes)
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
