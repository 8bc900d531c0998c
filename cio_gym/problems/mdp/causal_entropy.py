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
from cio_gym._support.types import Array, Indices
from cio_gym.problems.likelihood import Likelihood, Local, semidefinite
from cio_gym.problems.mdp.chain import Chain
from cio_gym.problems.mdp.process import Process
from cio_gym.problems.numerics import ROUNDING

# A negative curvature of this share of the largest is rounding error.
NEARLY_CONVEX = 1e-9

# One step of a fit takes a matrix of features by features.
MOST_FEATURES = 1000


class CausalEntropy(Likelihood):
    """That of the actions in occupancies or trajectories, given the state of each."""

    def __init__(self, demonstrations: Sequence[tuple[Process, Array]]) -> None:
        owners: dict[Process, list[int]] = {}
        for owner, (mdp, _) in enumerate(demonstrations):
            owners.setdefault(mdp, []).append(owner)
        self._owners = list(owners.values())
        self._parts = [
            _OneMDP(mdp, [demonstrations[owner][1] for owner in group])
            for mdp, group in owners.items()
        ]
        self._sampled = [shown.ndim == 2 for _, shown in demonstrations]
        self._dim = demonstrations[0][0].features.shape[1]
        self.null = sum(part.null for part in self._parts)
        self.sizes = np.max([(1 - x.discount) * np.abs(x.features).max(axis=0) for x in owners], 0)

    def advise(self) -> tuple[bool, str] | None:
        if self._dim > MOST_FEATURES:
            return False, f"{self._dim:,} features are too many for a likelihood of MDPs"
        if not (any(self._sampled) or any(part.randomised for part in self._parts)):
            return None
        shown = "are trajectories" if any(self._sampled) else "mix actions"
        return True, f"the demonstrations {shown}, which maximum causal entropy models"

    def loss(self, cost: Array) -> Local:
        """It is not convex everywhere. Where it is not, Fisher's information is the Hessian."""
        value, gradient = 0.0, np.zeros(len(cost))
        exact, expected = np.zeros((2, len(cost), len(cost)))
        for part in self._parts:
            local, information = part.loss(cost)
            value, gradient = value + local.value, gradient + local.gradient
            exact, expected = exact + local.hessian, expected + information
            advance("soft solves")
        hessian, least = semidefinite(exact, np.maximum(np.abs(np.diag(exact)), np.diag(expected)))
        return Local(value, gradient, expected if least < -NEARLY_CONVEX else hessian)

    def scores(self, cost: Array) -> Array | str:
        if not all(self._sampled):
            return "Only trajectories have a sample size, and so standard errors."
        scores = np.empty((sum(map(len, self._owners)), len(cost)))
        for owners, part in zip(self._owners, self._parts, strict=True):
            scores[owners] = part.counts @ part.policy(cost)[1]
        return scores


class _OneMDP:
    """The demonstrations of one MDP. `counts` has a row for each, and a column for each pair."""

    def __init__(self, mdp: Process, shown: Sequence[Array]) -> None:
        self._mdp, self._values = mdp, np.zeros(mdp.states)
        pairs, weights = zip(*(_visits(mdp, entry) for entry in shown), strict=True)
        places = np.arange(len(shown)).repeat(list(map(len, pairs))), np.concatenate(pairs)
        shape = len(shown), len(mdp.features)
        self.counts = sparse.csr_array((np.concatenate(weights), places), shape=shape)
        self.randomised = any(len(np.unique(own // mdp.actions)) < len(own) for own in pairs)
        self._seen: Array = self.counts.sum(axis=0) * ~mdp.terminal.repeat(mdp.actions)
        self.null = 0.0 - float(self._seen.sum()) * math.log(mdp.actions)

    def loss(self, cost: Array) -> tuple[Local, Array]:
        """The loss, and Fisher's information."""
        mdp, seen = self._mdp, self._seen
        surprises, slopes, chain = self.policy(cost)
        in_state = seen.reshape(-1, mdp.actions).sum(axis=1)
        # Each state's value bends the loss once for every visit that arrivals do not account for.
        surplus = chain.visits(in_state - mdp.discount * seen @ mdp.transitions)
        hessian, information = (
            slopes.T * (np.exp(-surprises) * weights.repeat(mdp.actions)) @ slopes
            for weights in (surplus, in_state)
        )
        return Local(float(seen @ surprises), seen @ slopes, hessian), information

    def policy(self, cost: Array) -> tuple[Array, Array, Chain]:
        """Each action's negative log-probability, the gradient of that, and the policy's chain."""
        mdp = self._mdp
        surprises, self._values, chain = mdp.soft_solve(cost, self._values)
        future = chain.values(chain.mean(mdp.features))
        taking = mdp.features + mdp.discount * (mdp.transitions @ future)
        slopes = taking - future.repeat(mdp.actions, axis=0)
        # A feature that no action changes must have no slope, and not one of rounding error.
        slopes[np.abs(slopes) <= ROUNDING * np.abs(future).max(axis=0)] = 0
        return surprises.ravel(), slopes, chain


def _visits(mdp: Process, shown: Array) -> tuple[Indices, Array]:
    """The pairs that were taken, and how often. An occupancy gives discounted expected counts."""
    if shown.ndim == 2:
        return mdp.pairs(shown), np.ones(len(shown))
    pairs = np.flatnonzero(shown > 0)
    return pairs, shown[pairs] / (1 - mdp.discount)
