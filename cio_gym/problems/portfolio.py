"""How much of each asset to hold: a convex problem, solved exactly by least squares."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from cio_gym._support.arrays import finite_vector, frozen, vector
from cio_gym._support.types import Array
from cio_gym.problems.base import Problem
from cio_gym.problems.batch import Batch
from cio_gym.problems.numerics import ROUNDING, as_decision

TERMS = ("risk", "forecast", "value", "momentum", "quality")
DOMAIN = frozen(np.eye(1, len(TERMS)))

# Weights are rounded to this share of the largest, so a cost's multiples give the very same shares.
GRID = 2.0**-36


class Portfolio(Problem):
    """Shares that are at least zero and sum to at most one. `cio/Portfolio-v0` gives the rest.

    `solve` takes a negative weight on the risk as zero.
    """

    dim, names = len(TERMS), TERMS

    def __init__(self, loadings: Array, variances: Array, signals: Array) -> None:
        self._loadings, self._variances = np.array(loadings, float), np.array(variances, float)
        self._signals = np.array(signals, float)

    @property
    def domain(self) -> Array:
        return DOMAIN

    def solve(self, cost: ArrayLike) -> Array:
        """With cash as one more asset, the shares `x` sum to one.

        The cost is then `|A x|^2` plus a constant, for a matrix `A`. That is least at the multiple
        of the `y >= 0` which minimises `|A y|^2 + (sum(y) - 1)^2` (Lawson and Hanson, 1974).
        """
        cost = finite_vector("cost", cost, self.dim)
        cost[0] = max(cost[0], 0.0)
        cost = np.round(cost / (np.abs(cost).max() or 1.0) / GRID)
        returns = np.append((self._signals * cost[1:]).sum(axis=1), 0.0)
        root, hopeless = self._root
        behind = np.maximum((returns - returns.max()) / (2 * cost[0] or GRID), -hopeless)
        rows = np.vstack([root.T - np.linalg.solve(root, behind)[:, None], np.ones(len(root))])
        held: Array = nnls(rows, np.eye(len(rows))[-1])[0]
        shares: Array = held[:-1] / held.sum()
        return shares

    def features(self, decision: ArrayLike) -> Array:
        shares = vector("decision", decision, len(self._variances))
        exposures = (shares[:, None] * self._loadings).sum(axis=0)
        risk = (exposures**2).sum() + (self._variances * shares**2).sum()
        return np.append(risk, -(shares[:, None] * self._signals).sum(axis=0))

    def contains(self, decision: ArrayLike) -> bool:
        shares = as_decision(decision, len(self._variances))
        return shares is not None and bool(shares.min() >= 0 and shares.sum() <= 1 + ROUNDING)

    def misjudged(self, errors: Array) -> "Portfolio":
        """The market as it looks to someone who is off by `errors` on each asset's forecast."""
        signals = self._signals.copy()
        signals[:, 0] += errors
        return Portfolio(self._loadings, self._variances, signals)

    @classmethod
    def batch_form(cls, *arguments: Any) -> type[Batch]:
        return Batch

    @cached_property
    def _root(self) -> tuple[Array, float]:
        """A Cholesky factor of the covariance, and a lag in return that no lower risk makes up.

        Adding one number to every entry changes no decision, and gives cash a variance.
        """
        covariance = self._loadings @ self._loadings.T + np.diag(self._variances)
        largest = float(covariance.max())
        return np.linalg.cholesky(np.pad(covariance, (0, 1)) + largest), 3 * largest
