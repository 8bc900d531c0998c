"""Read the table of a Gymnasium toy-text environment, such as FrozenLake or Taxi."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cio_gym._support.arguments import not_too_large
from cio_gym._support.arrays import as_floats
from cio_gym._support.types import Array

StepFeatures: TypeAlias = Callable[[int, int, int, float, bool], ArrayLike]

# Up to this many states, dense transitions solve faster than sparse ones.
DENSE_STATES = 150


def read_table(
    env: Any, features: ArrayLike | StepFeatures | None, start: ArrayLike | None
) -> tuple[Any, Array, Array]:
    """Transitions, start and features, with one more state that every episode ends in."""
    env = getattr(env, "unwrapped", env)
    table = getattr(env, "P", env)
    try:
        states, actions = len(table), len(table[0])
        steps = [
            (state * actions + action, float(chance), int(after), float(reward), bool(ends))
            for state in range(states)
            for action in range(max(actions, len(table[state])))
            for chance, after, reward, ends in table[state][action]
        ]
        pairs, chances, afters, _, ended = map(np.array, zip(*steps, strict=True))
        if any(len(table[state]) != actions for state in range(states)):
            raise ValueError
    except (TypeError, ValueError, LookupError):
        raise ValueError(
            "env must have a table P, in which P[state][action] lists (probability, next state, "
            f"reward, terminated) for the same actions in every state, but it is {env!r:.80}"
        ) from None
    if afters.min() < 0 or afters.max() >= states:
        raise ValueError(f"the table's next states must run from 0 to {states - 1}")
    if getattr(env, "fickle_passenger", False):
        raise ValueError("a fickle passenger changes the destination in a way that P leaves out")

    # A terminal state's own row may carry on, as Taxi's does, so an ending never leads there.
    rows = np.r_[pairs, states * actions + np.arange(actions)]
    columns = np.r_[np.where(ended, states, afters), np.full(actions, states)]
    shape = ((states + 1) * actions, states + 1)
    moves = sparse.csr_array((np.r_[chances, np.ones(actions)], (rows, columns)), shape=shape)
    by_pair = _features(features, steps, states, actions)
    return (
        moves if states > DENSE_STATES else moves.toarray(),
        np.r_[_start(env, start, states), 0.0],
        np.vstack([by_pair, np.zeros((actions, by_pair.shape[1]))]),
    )


def _start(env: Any, start: ArrayLike | None, states: int) -> Array:
    start = getattr(env, "initial_state_distrib", None) if start is None else start
    if start is None or np.shape(start) != (states,):
        raise ValueError(f"give start: the probability of beginning in each of {states} states")
    return as_floats("start", start)


def _features(
    features: ArrayLike | StepFeatures | None,
    steps: list[tuple[int, float, int, float, bool]],
    states: int,
    actions: int,
) -> Array:
    """The expected features of each state-action pair."""
    pairs, chances, afters, _, _ = map(np.array, zip(*steps, strict=True))
    outcomes = sparse.csr_array((chances, (pairs, np.arange(len(steps)))))
    expected: Array
    if callable(features):
        rows: Any = [
            features(pair // actions, pair % actions, after, reward, ends)
            for pair, _, after, reward, ends in steps
        ]
        expected = outcomes @ as_floats("features", rows).reshape(len(steps), -1)
        return expected
    arrivals = sparse.csr_array((chances, (pairs, afters)), shape=(states * actions, states))
    if features is None:
        not_too_large(states * actions * states, states=states)
        expected = arrivals.toarray()
        return expected
    given = as_floats("features", features)
    if given.ndim == 2 and len(given) == states:
        expected = arrivals @ given
        return expected
    if given.shape[:-1] not in ((states, actions), (states * actions,)):
        raise ValueError(
            f"features must be a function, or have shape ({states}, dim) or "
            f"({states}, {actions}, dim), not {given.shape}"
        )
    return given.reshape(states * actions, -1)
