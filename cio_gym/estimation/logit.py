"""The multinomial logit: an option's probability is proportional to `exp(-cost)`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cio_gym._support.progress import advance
from cio_gym._support.types import Array, Indices
from cio_gym.problems.likelihood import Local, Weighable

# Menus are taken in blocks of about this many numbers, so that temporaries stay in the cache.
BLOCK = 100_000


class _Block(NamedTuple):
    """Some menus: their gaps, those times their expected counts, and each menu's mean gap."""

    menus: Indices
    gaps: Array
    weighted: Array
    scores: Array
    means: Array
    loss: float


class MenuLogit(Weighable):
    """`gaps` holds each rejected option less the chosen one, and `owners` its menu, in order."""

    def __init__(
        self, gaps: Array, owners: Indices, count: int, weights: Array | None = None
    ) -> None:
        self._gaps, self._count = gaps, count
        rejected = np.bincount(owners, minlength=count)
        self._menus = np.flatnonzero(rejected)
        self._rejected = rejected[self._menus]
        self._edges = np.concatenate([[0], np.cumsum(self._rejected)])
        self._weights = np.ones(len(self._menus)) if weights is None else weights[self._menus]
        self.null = 0.0 - float(self._weights @ np.log1p(self._rejected))

    def weighted(self, weights: Array) -> "MenuLogit":
        return MenuLogit(self._gaps, self._menus.repeat(self._rejected), self._count, weights)

    def loss(self, cost: Array) -> Local:
        value, gradient, hessian = 0.0, np.zeros(len(cost)), np.zeros((len(cost), len(cost)))
        for _, gaps, weighted, scores, means, surprise in self._blocks(cost):
            value += surprise
            gradient += np.ones(len(scores)) @ scores
            hessian += weighted.T @ gaps + scores.T @ means
        advance("passes")
        return Local(value, gradient, hessian)

    def scores(self, cost: Array) -> Array:
        scores = np.zeros((self._count, len(cost)))
        for block in self._blocks(cost):
            scores[block.menus] = block.scores
        return scores

    def _blocks(self, cost: Array) -> Iterator[_Block]:
        stride = BLOCK * len(self._menus) // (self._gaps.size + 1) + 1
        for first in range(0, len(self._menus), stride):
            sizes, edges = self._rejected[first : first + stride], self._edges[first:][: stride + 1]
            gaps, starts = self._gaps[edges[0] : edges[-1]], edges[:-1] - edges[0]
            # Utilities are relative to the chosen option's, which is therefore zero.
            utilities = gaps @ -cost
            peaks = np.maximum(np.maximum.reduceat(utilities, starts), 0)
            odds = np.exp(utilities - peaks.repeat(sizes))
            totals = np.add.reduceat(odds, starts) + np.exp(-peaks)
            weights = self._weights[first : first + stride]
            weighted = gaps * (odds * (weights / totals).repeat(sizes))[:, None]
            scores, loss = -np.add.reduceat(weighted, starts), weights @ (peaks + np.log(totals))
            menus = self._menus[first : first + stride]
            yield _Block(menus, gaps, weighted, scores, scores / -weights[:, None], float(loss))
