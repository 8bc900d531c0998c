"""An MDP's demonstrations: an occupancy, a policy, or a trajectory of (state, action) steps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arrays import as_floats, finite_array
from cio_gym._support.types import Array, Indices
from cio_gym.offline.inputs.faces import TIGHT
from cio_gym.offline.inputs.precision import SOLVER_ERROR
from cio_gym.offline.inputs.rounding import MeantDecision, read_decision
from cio_gym.problems import MDP
from cio_gym.problems.mdp.dense import PROBABILITY_SUM


class Visits(NamedTuple):
    """How often the expert took each of these state-action `pairs`.

    They are a trajectory's steps, in order, if `sampled`. Otherwise the `weights` are the
    discounted counts that an endless trajectory would be expected to have.
    """

    mdp: MDP
    pairs: Indices
    weights: Array
    sampled: bool

    @property
    def randomised(self) -> bool:
        """Whether some state sees more than one action."""
        pairs = np.unique(self.pairs)
        return len(np.unique(pairs // self.mdp._actions)) < len(pairs)

    def features(self) -> Array:
        """A trajectory's discounted features: an estimate of its policy's.

        It is taken to end in a terminal state if its last step can, and else to go on as it began.
        """
        mdp = self.mdp
        shares = (1 - mdp.discount) * mdp.discount ** np.arange(len(self.pairs))
        features: Array = shares @ mdp._features[self.pairs]
        endings = (np.ones(1) @ mdp._transitions[self.pairs[-1:]]) * mdp._terminal
        if not endings.any():
            return features / float(shares.sum())
        final: Array = endings / endings.sum() @ mdp._features[:: mdp._actions]
        return features + (1 - float(shares.sum())) * final


def read_behaviour(
    mdp: MDP, given: ArrayLike, name: str, tolerance: float | None
) -> tuple[Visits, MeantDecision | None]:
    """The visits, and the occupancy unless this is a trajectory. Shapes tell the three apart."""
    array = as_floats(name, given)
    array = finite_array(name, array, array.ndim or 1)
    states, actions = len(mdp.start), mdp._actions
    error = SOLVER_ERROR if tolerance is None else tolerance
    if array.shape == (states * actions,) and (actions > 1 or array.any()):
        reading = read_decision(mdp, array, name, tolerance)
    elif _is_policy(mdp, array, np.asarray(given).dtype.kind, error):
        try:
            reading = _read_policy(mdp, array, error)
        except ValueError as cause:
            raise ValueError(f"{name}: {cause}") from None
    elif array.shape == (states, actions) and 0 < array.sum() < 2 and (array % 1).any():
        reading = read_decision(mdp, array.ravel(), name, tolerance)
    elif array.shape[1:] == (2,) and not (array % 1).any():
        if flaw := _flaw(mdp, array):
            raise ValueError(f"{name} is not a trajectory of (state, action) steps: {flaw}")
        return Visits(mdp, _pairs(mdp, array), np.ones(len(array)), True), None
    else:
        raise ValueError(
            f"{name} has shape {array.shape}, but must be an occupancy ({states * actions},), an "
            f"action for each state ({states},), probabilities ({states}, {actions}) whose rows "
            "sum to one within the tolerance, or a trajectory (steps, 2) of whole numbers"
        )
    pairs = np.flatnonzero(reading.decision > 0)
    return Visits(mdp, pairs, reading.decision[pairs] / (1 - mdp.discount), False), reading


def _read_policy(mdp: MDP, policy: Array, error: float) -> MeantDecision:
    """A probability within its `error` of zero may be rounding, so it shows no tie."""
    if policy.ndim == 1 or policy.min() < -error:
        occupancy = mdp.occupancy(policy)
        return MeantDecision(occupancy, (mdp, occupancy))
    chances = policy.clip(0)
    sure = chances * ((chances > error) | (chances == chances.max(axis=1, keepdims=True)))
    if np.count_nonzero(sure) == len(sure):
        chances = sure
    chances, sure = (rows / rows.sum(axis=1, keepdims=True) for rows in (chances, sure))
    moved = float(np.abs(chances - policy).max())
    return MeantDecision(
        mdp.occupancy(chances), (mdp, mdp.occupancy(sure)), moved * (moved > TIGHT)
    )


def _is_policy(mdp: MDP, array: Array, kind: str, error: float) -> bool:
    if len(array) not in mdp._policy_lengths or array.shape[1:] not in ((), (mdp._actions,)):
        return False
    if array.ndim == 1:
        return True
    if np.abs(array.sum(axis=1) - 1).max() >= np.clip(error * mdp._actions, PROBABILITY_SUM, 0.5):
        return False
    # With two actions, rows of 0 and 1 may be steps too. Floats are then taken as probabilities.
    return kind == "f" or mdp._actions != 2 or bool(_flaw(mdp, array))


def _pairs(mdp: MDP, steps: Array) -> Indices:
    pairs: Indices = (steps @ [mdp._actions, 1]).astype(np.int64)
    return pairs


def _flaw(mdp: MDP, steps: Array) -> str | None:
    """Why the MDP could not have produced these steps, if it could not."""
    for column, word, count in (0, "state", len(mdp.start)), (1, "action", mdp._actions):
        if len(wrong := np.flatnonzero((steps[:, column] < 0) | (steps[:, column] >= count))):
            found = steps[wrong[0], column]
            return f"step {wrong[0]} has {word} {found:g}, but {word}s run from 0 to {count - 1}"
    if len(steps) == 1:
        return None
    chances = mdp._transitions[_pairs(mdp, steps[:-1]), steps[1:, 0].astype(np.int64)]
    if len(wrong := np.flatnonzero(chances == 0)):
        (state, action), after = steps[wrong[0]], steps[wrong[0] + 1, 0]
        return (
            f"after step {wrong[0]}, action {action:g} in state {state:g}, the next state cannot "
            f"be {after:g}. Give each episode on its own, up to its last action"
        )
    return None
