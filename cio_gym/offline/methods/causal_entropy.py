"""Maximum causal entropy (Ziebart, 2010): the logit of MDPs.

The expert takes an action with probability `exp(Q - V)`, where `Q = -features @ cost + discount *
transitions @ V`, and `V` is the log of the sum of `exp(Q)` over a state's actions. A terminal
state offers no choice, so it counts as having one action. Otherwise ending an episode would earn
entropy for ever, and the fitted cost would have to punish it to make up for that.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from cio_gym._support.progress import advance
from cio_gym._support.types import Array
from cio_gym.geometry.decision_cuts import SAME_FEATURES
from cio_gym.offline.inputs.trajectories import Visits
from cio_gym.offline.methods.newton import Local
from cio_gym.problems import MDP
from cio_gym.problems.mdp.chain import Chain

# A negative curvature of this share of the largest is rounding error.
ROUNDING = 1e-9


class CausalEntropy:
    """The likelihood of the actions in `visits`, given the states in which they were taken."""

    notes: tuple[str, ...] = ()

    def __init__(self, visits: Sequence[Visits]) -> None:
        owners: dict[int, list[int]] = {}
        for owner, entry in enumerate(visits):
            owners.setdefault(id(entry.mdp), []).append(owner)
        self._owners = list(owners.values())
        self._parts = [_OneMDP([visits[owner] for owner in group]) for group in self._owners]
        self.start: Array = np.zeros(visits[0].mdp.dim)
        self.null: float | None = sum(part.null for part in self._parts)

    def loss(self, cost: Array) -> Local:
        """It is not convex everywhere. Where it is not, Fisher's information is the Hessian."""
        value, gradient = 0.0, np.zeros(len(cost))
        exact, expected = np.zeros((2, len(cost), len(cost)))
        for part in self._parts:
            local, information = part.loss(cost)
            value, gradient = value + local.value, gradient + local.gradient
            exact, expected = exact + local.hessian, expected + information
            advance("soft solves")
        sizes = np.sqrt(np.maximum(np.abs(np.diag(exact)), np.diag(expected)))
        sizes[sizes == 0] = 1.0
        values, vectors = np.linalg.eigh(exact / sizes / sizes[:, None])
        if values[0] < -ROUNDING:
            return Local(value, gradient, expected)
        roots = vectors * np.sqrt(values.clip(0)) * sizes[:, None]
        return Local(value, gradient, roots @ roots.T)

    def scores(self, cost: Array) -> Array:
        scores = np.empty((sum(map(len, self._owners)), len(cost)))
        for owners, part in zip(self._owners, self._parts, strict=True):
            scores[owners] = part.counts @ part.policy(cost)[1]
        return scores


class _OneMDP:
    """The demonstrations of one MDP. `counts` has a row for each, and a column for each pair."""

    def __init__(self, visits: Sequence[Visits]) -> None:
        self._mdp: MDP = visits[0].mdp
        pairs, states = self._mdp._transitions.shape
        rows = np.repeat(np.arange(len(visits)), [len(entry.pairs) for entry in visits])
        columns = np.concatenate([entry.pairs for entry in visits])
        weights = np.concatenate([entry.weights for entry in visits])
        self.counts = sparse.csr_array((weights, (rows, columns)), shape=(len(visits), pairs))
        self._values, self._actions = np.zeros(states), pairs // states
        self._seen: Array = self.counts.sum(axis=0) * ~self._mdp._terminal.repeat(self._actions)
        self.null = 0.0 - float(self._seen.sum()) * math.log(self._actions)

    def loss(self, cost: Array) -> tuple[Local, Array]:
        """The loss, and Fisher's information."""
        mdp, seen = self._mdp, self._seen
        surprises, slopes, chain = self.policy(cost)
        in_state = seen.reshape(-1, self._actions).sum(axis=1)
        # Each state's value bends the loss once for every visit that arrivals do not account for.
        surplus = chain.visits(in_state - mdp.discount * seen @ mdp._transitions)
        hessian, information = (
            slopes.T * (np.exp(-surprises) * weights.repeat(self._actions)) @ slopes
            for weights in (surplus, in_state)
        )
        return Local(float(seen @ surprises), seen @ slopes, hessian), information

    def policy(self, cost: Array) -> tuple[Array, Array, Chain]:
        """Each action's negative log-probability, the gradient of that, and the policy's chain."""
        mdp = self._mdp
        surprises, self._values, chain = mdp._soft_solve(cost, self._values)
        future = chain.values(chain.mean(mdp._features))
        taking = mdp._features + mdp.discount * (mdp._transitions @ future)
        slopes = taking - future.repeat(self._actions, axis=0)
        # A feature that no action changes must have no slope, and not one of rounding error.
        slopes[np.abs(slopes) <= SAME_FEATURES * np.abs(future).max(axis=0)] = 0
        return surprises.ravel(), slopes, chain
