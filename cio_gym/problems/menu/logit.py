"""The multinomial logit: an option's probability is proportional to `exp(-cost)`."""

from collections.abc import Iterator

import numpy as np

from cio_gym._support.progress import advance
from cio_gym._support.types import Array, Indices
from cio_gym.problems.likelihood import Likelihood, Local

# Menus are taken in blocks of about this many numbers, so that temporaries stay in the cache.
BLOCK = 100_000


class MenuLogit(Likelihood):
    """`gaps` holds each rejected option less the chosen one, and `owners` its menu, in order."""

    def __init__(self, gaps: Array, owners: Indices, count: int) -> None:
        self._gaps, self._count = gaps, count
        rejected = np.bincount(owners, minlength=count)
        self._menus = np.flatnonzero(rejected)
        self._rejected = rejected[self._menus]
        self._edges = np.concatenate([[0], np.cumsum(self._rejected)])
        self.null = 0.0 - float(np.log1p(self._rejected).sum())

    def loss(self, cost: Array) -> Local:
        value, gradient, hessian = 0.0, np.zeros(len(cost)), np.zeros((len(cost), len(cost)))
        for _, gaps, weighted, means, surprise in self._blocks(cost):
            value += surprise
            gradient -= np.ones(len(means)) @ means
            hessian += weighted.T @ gaps - means.T @ means
        advance("passes")
        return Local(value, gradient, hessian)

    def scores(self, cost: Array) -> Array:
        scores = np.zeros((self._count, len(cost)))
        for menus, _, _, means, _ in self._blocks(cost):
            scores[menus] = -means
        return scores

    def _blocks(self, cost: Array) -> Iterator[tuple[Indices, Array, Array, Array, float]]:
        """Menus, their gaps, those times their probabilities, each menu's mean gap, and a loss."""
        stride = BLOCK * len(self._menus) // (self._gaps.size + 1) + 1
        for first in range(0, len(self._menus), stride):
            sizes, edges = self._rejected[first : first + stride], self._edges[first:][: stride + 1]
            gaps, starts = self._gaps[edges[0] : edges[-1]], edges[:-1] - edges[0]
            # Utilities are relative to the chosen option's, which is therefore zero.
            utilities = gaps @ -cost
            peaks = np.maximum(np.maximum.reduceat(utilities, starts), 0)
            odds = np.exp(utilities - peaks.repeat(sizes))
            totals = np.add.reduceat(odds, starts) + np.exp(-peaks)
            weighted = gaps * (odds / totals.repeat(sizes))[:, None]
            means, surprise = np.add.reduceat(weighted, starts), (peaks + np.log(totals)).sum()
            yield self._menus[first : first + stride], gaps, weighted, means, float(surprise)
