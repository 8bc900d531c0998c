"""The multinomial logit: an option's probability is proportional to `exp(-cost)`."""

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cio_gym._support.progress import advance
from cio_gym._support.types import Array, Indices
from cio_gym.problems.likelihood import Local, Weighable

# Menus are taken in blocks of about this many numbers, so that temporaries stay in the cache.
BLOCK = 100_000


class _Block(NamedTuple):
    """Some menus: their gaps, each one's first row and number of rows, and their surprises."""

    menus: Indices
    gaps: Array
    starts: Indices
    sizes: Indices
    chances: Array
    surprises: Array


class MenuLogit(Weighable):
    """`gaps` holds each rejected option less the chosen one, and `owners` its menu, in order."""

    def __init__(self, gaps: Array, owners: Indices, count: int) -> None:
        self._gaps, self._weights = gaps, np.ones(count)
        self._rejected = np.bincount(owners, minlength=count)
        self._menus = np.flatnonzero(self._rejected)
        self._edges = np.concatenate([[0], np.cumsum(self._rejected[self._menus])])

    @property
    def null(self) -> float:  # type: ignore[override]
        return 0.0 - float(self._weights @ np.log1p(self._rejected))

    def weighted(self, weights: Array) -> "MenuLogit":
        weighted = copy.copy(self)
        weighted._weights = weights  # noqa: SLF001
        return weighted

    def surprises(self, costs: Array) -> Array:
        """Each menu's negative log-likelihood, unweighted, for each column of `costs`."""
        surprises = np.zeros((len(self._weights), *costs.shape[1:]))
        for block in self._blocks(costs):
            surprises[block.menus] = block.surprises
        return surprises

    def loss(self, cost: Array) -> Local:
        value, gradient, hessian = 0.0, np.zeros(len(cost)), np.zeros((len(cost), len(cost)))
        for menus, gaps, starts, sizes, chances, surprises in self._blocks(cost):
            weights, expected = self._weights[menus], gaps * chances[:, None]
            means = np.add.reduceat(expected, starts)
            value += float(weights @ surprises)
            gradient -= weights @ means
            hessian += (expected.T * weights.repeat(sizes)) @ gaps - (means.T * weights) @ means
        advance("passes")
        return Local(value, gradient, hessian)

    def scores(self, cost: Array) -> Array:
        scores = np.zeros((len(self._weights), len(cost)))
        for menus, gaps, starts, _, chances, _ in self._blocks(cost):
            scores[menus] = np.add.reduceat(gaps * chances[:, None], starts)
        return scores * -self._weights[:, None]

    def _blocks(self, cost: Array) -> Iterator[_Block]:
        stride = BLOCK * len(self._menus) // (self._gaps.size + 1) + 1
        for first in range(0, len(self._menus), stride):
            edges = self._edges[first : first + stride + 1]
            gaps, starts = self._gaps[edges[0] : edges[-1]], edges[:-1] - edges[0]
            sizes = edges[1:] - edges[:-1]
            # Utilities are relative to the chosen option's, which is therefore zero.
            utilities = gaps @ -cost
            peaks = np.maximum(np.maximum.reduceat(utilities, starts), 0)
            odds = np.exp(utilities - peaks.repeat(sizes, axis=0))
            totals = np.add.reduceat(odds, starts) + np.exp(-peaks)
            chances, menus = odds / totals.repeat(sizes, axis=0), self._menus[first:][:stride]
            yield _Block(menus, gaps, starts, sizes, chances, peaks + np.log(totals))
