"""What an adversary can learn of the cost from the expert's answers alone."""

import math

import numpy as np
from scipy.special import erfcx

from cio_gym._support.jit import kernel
from cio_gym._support.types import Array
from cio_gym.envs.adversary.strategies import perpendicular

# Power iterations for the widest direction.
ITERATIONS = 12

# An answer this many standard deviations against the belief counts as no more surprising.
MOST_SURPRISE = 5.0


class Belief:
    """A Gaussian over costs, with the mean and covariance that each answer leaves of the last.

    The covariance is kept as `root @ root.T`, so that rounding cannot make a variance negative.
    """

    def __init__(self, dim: int, positive: bool) -> None:
        """Start with the moments of Gaussian entries, or of their sizes if they are `positive`."""
        mean = math.sqrt(2 / math.pi) * positive
        self.mean, self.root = np.full(dim, mean), math.sqrt(1 - mean**2) * np.eye(dim)

    def moment(self, vector: Array) -> Array:
        """The matrix of second moments, times `vector`."""
        return _moment(self.mean, self.root, vector)

    def widest(self, proxy: Array, start: Array) -> Array:
        """The direction perpendicular to `proxy` with about the largest second moment."""
        return _widest(self.mean, self.root, proxy, start)

    def learn(self, cut: Array) -> None:
        """Keep the costs with `cut @ cost >= 0`."""
        spread = cut @ self.root
        deviation = math.sqrt(spread @ spread)
        if not deviation > 0:
            return
        spread /= deviation
        margin = max(cut @ self.mean / deviation, -MOST_SURPRISE)
        shift = math.sqrt(2 / math.pi) / erfcx(-margin / math.sqrt(2))
        step = self.root @ spread
        self.mean += shift * step
        self.root -= (1 - math.sqrt(1 - shift * (shift + margin))) * np.outer(step, spread)
        # Only directions matter, and a belief that shrank for ever would underflow.
        size = max(np.abs(self.mean).max(), np.abs(self.root).max())
        self.mean /= size
        self.root /= size


@kernel
def _moment(mean: Array, root: Array, vector: Array) -> Array:
    product: Array = np.dot(root, np.dot(vector, root)) + np.dot(mean, vector) * mean
    return product


@kernel
def _widest(mean: Array, root: Array, proxy: Array, start: Array) -> Array:
    direction = perpendicular(start, proxy)
    for _ in range(ITERATIONS):
        wider = perpendicular(_moment(mean, root, direction), proxy)
        if not wider.any():  # The belief is sure of the proxy, to rounding.
            break
        direction = wider
    return direction
