"""The multinomial logit, for menus."""

import numpy as np

from cio_gym._support.types import Array
from cio_gym.geometry.cut_pool import CutPool
from cio_gym.offline.demonstrations import Observed
from cio_gym.offline.methods.newton import Local, minimise


def logit(observed: Observed, pool: CutPool, ridge: float) -> tuple[Array, float]:
    """The multinomial logit's cost coefficients, and their log-likelihood."""
    gaps = observed.gaps / pool.scale
    starts = np.flatnonzero(np.diff(observed.owners, prepend=-1))
    sizes = np.diff(starts, append=len(gaps))

    def loss(cost: Array) -> Local:
        # Utilities are relative to the chosen option's, which is therefore zero.
        utilities = -(gaps @ cost)
        peaks = np.maximum(np.maximum.reduceat(utilities, starts), 0)
        odds = np.exp(utilities - peaks.repeat(sizes))
        totals = np.add.reduceat(odds, starts) + np.exp(-peaks)
        weighted = gaps * (odds / totals.repeat(sizes))[:, None]
        means = np.add.reduceat(weighted, starts)
        value = float((peaks + np.log(totals)).sum())
        return Local(value, -means.sum(axis=0), weighted.T @ gaps - means.T @ means)

    cost = np.zeros(observed.dim)
    if not len(gaps):
        return cost, 0.0
    cost = minimise(loss, ridge, pool.walls, cost)
    return cost / pool.scale, -loss(cost).value
