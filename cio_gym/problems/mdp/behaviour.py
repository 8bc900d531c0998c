"""An MDP's demonstrations: an occupancy, a policy, or a trajectory of (state, action) steps."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arguments import naming
from cio_gym._support.arrays import as_floats, finite_array
from cio_gym._support.types import Array
from cio_gym.problems.base import ExactDecision, Sample
from cio_gym.problems.mdp.dense import PROBABILITY_SUM
from cio_gym.problems.mdp.process import Process
from cio_gym.problems.numerics import ROUNDING


def read_behaviour(
    mdp: Process, occupancy: Callable[[Array], Array], given: ArrayLike, name: str, error: float
) -> Array | ExactDecision | Sample:
    """Shapes tell the three apart. `occupancy` gives that of a policy."""
    array = as_floats(name, given)
    array = finite_array(name, array, array.ndim or 1)
    states, actions = mdp.states, mdp.actions
    if array.shape == (states * actions,) and (actions > 1 or array.any()):
        return array
    if _is_policy(mdp, array, np.asarray(given).dtype.kind, error):
        with naming(name):
            return _read_policy(occupancy, array, error)
    if array.shape == (states, actions) and 0 < array.sum() < 2 and (array % 1).any():
        return array.ravel()
    if array.shape[1:] == (2,) and not (array % 1).any():
        if flaw := _flaw(mdp, array):
            raise ValueError(f"{name} is not a trajectory of (state, action) steps: {flaw}")
        return Sample(array, _features(mdp, array))
    raise ValueError(
        f"{name} has shape {array.shape}, but must be an occupancy ({states * actions},), an "
        f"action for each state ({states},), probabilities ({states}, {actions}) whose rows "
        "sum to one within the tolerance, or a trajectory (steps, 2) of whole numbers"
    )


def _features(mdp: Process, steps: Array) -> Array:
    """A trajectory's discounted features: an estimate of its policy's.

    It is taken to end in a terminal state if its last step can, and else to go on as it began.
    """
    pairs = mdp.pairs(steps)
    shares = (1 - mdp.discount) * mdp.discount ** np.arange(len(pairs))
    features: Array = shares @ mdp.features[pairs]
    endings = (np.ones(1) @ mdp.transitions[pairs[-1:]]) * mdp.terminal
    if not endings.any():
        return features / float(shares.sum())
    final: Array = endings / endings.sum() @ mdp.features[:: mdp.actions]
    return features + (1 - float(shares.sum())) * final


def _read_policy(occupancy: Callable[[Array], Array], policy: Array, error: float) -> ExactDecision:
    """A probability within its `error` of zero may be rounding, so it shows no tie."""
    if policy.ndim == 1 or policy.min() < -error:
        decision = occupancy(policy)
        return ExactDecision(decision, decision)
    chances = policy.clip(0)
    sure = chances * ((chances > error) | (chances == chances.max(axis=1, keepdims=True)))
    if np.count_nonzero(sure) == len(sure):
        chances = sure
    chances, sure = (rows / rows.sum(axis=1, keepdims=True) for rows in (chances, sure))
    moved = float(np.abs(chances - policy).max())
    return ExactDecision(occupancy(chances), occupancy(sure), moved * (moved > ROUNDING))


def _is_policy(mdp: Process, array: Array, kind: str, error: float) -> bool:
    if len(array) not in mdp.policy_lengths or array.shape[1:] not in ((), (mdp.actions,)):
        return False
    if array.ndim == 1:
        return True
    if np.abs(array.sum(axis=1) - 1).max() >= np.clip(error * mdp.actions, PROBABILITY_SUM, 0.5):
        return False
    # With two actions, rows of 0 and 1 may be steps too. Floats are then taken as probabilities.
    return kind == "f" or mdp.actions != 2 or bool(_flaw(mdp, array))


def _flaw(mdp: Process, steps: Array) -> str | None:
    """Why the MDP could not have produced these steps, if it could not."""
    for column, word, count in (0, "state", mdp.states), (1, "action", mdp.actions):
        if len(wrong := np.flatnonzero((steps[:, column] < 0) | (steps[:, column] >= count))):
            found = steps[wrong[0], column]
            return f"step {wrong[0]} has {word} {found:g}, but {word}s run from 0 to {count - 1}"
    if len(steps) == 1:
        return None
    chances = mdp.transitions[mdp.pairs(steps[:-1]), steps[1:, 0].astype(np.int64)]
    if len(wrong := np.flatnonzero(chances == 0)):
        (state, action), after = steps[wrong[0]], steps[wrong[0] + 1, 0]
        return (
            f"after step {wrong[0]}, action {action:g} in state {state:g}, the next state cannot "
            f"be {after:g}. Give each episode on its own, up to its last action"
        )
    return None
