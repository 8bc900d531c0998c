"""Samples of the cost, given the cuts so far."""

import math

import numpy as np

from cio_agents.posterior_mean._density import Density
from cio_gym.toolkit import Array, kernel

# The cloud is refilled to FULL before it would fall below FEWEST. The mean of n independent samples
# expects about 1 / (2 n) more regret than the exact one.
FULL, FEWEST = 600, 200

# The steps, per dimension, that part a new sample from the one that it copies.
STEPS = 5

# A step searches this many times the distance between two samples, and halves that about so often.
BRACKET, MOST_SHRINKS = 2.5, 40

# A cut this many deviations from the cloud's mean will never matter.
FAR = 8.0

# Each stage keeps a third of the cloud, so a cut that needs more has a probability below 1e-9.
MOST_STAGES = 20


class Cloud:
    """It begins as the prior's own draws, and is exact while enough of those survive the cuts.

    After that, survivors are copied and moved by slice sampling under a fitted density.

    Attributes:
        refills: How many times it has been refilled.
    """

    def __init__(self, draws: Array, walls: Array, rng: np.random.Generator) -> None:
        self._density, self._rng = Density(draws, walls), rng
        self._points, self._limits = self._density.points, self._density.limits(walls)
        self.refills = 0

    @property
    def mean(self) -> Array:
        mean: Array = self._density.origin + self._points.mean(axis=0) @ self._density.basis
        return mean

    def sample(self, count: int) -> Array:
        chosen = self._points[self._rng.integers(len(self._points), size=count)]
        costs: Array = self._density.origin + chosen @ self._density.basis
        return costs

    def cut(self, cuts: Array) -> bool:
        """Keep the costs with `cuts @ cost >= 0`, for unit cuts. False if next to none is left."""
        limits = self._near(self._density.limits(cuts))
        if not len(limits):
            return True
        inside = (self._margins(limits) >= 0).all(axis=1)
        if inside.sum() < FEWEST:
            return all(self._approach(limit) for limit in limits)
        self._points, self._limits = self._points[inside], np.vstack([self._limits, limits])
        return True

    def _margins(self, limits: Array) -> Array:
        margins: Array = self._points @ limits.T[:-1] + limits.T[-1]
        return margins

    def _near(self, limits: Array) -> Array:
        """Those that may come to matter, the harshest first."""
        margins = self._points[:FULL] @ limits.T[:-1] + limits.T[-1]
        means = margins.mean(axis=0)
        # Where cuts can leave islands, a far one may be all that keeps samples off another island.
        near = np.flatnonzero((means < FAR * margins.std(axis=0)) | (not self._density.convex))
        harshest: Array = limits[near[means[near].argsort()]]
        return harshest

    def _approach(self, limit: Array) -> bool:
        """A limit that would leave too few samples is moved in by stages."""
        for _ in range(MOST_STAGES):
            margins = self._margins(limit)
            level = min(np.partition(margins, -FEWEST)[-FEWEST], 0.0)
            self._points = self._points[margins >= level]
            if level == 0:
                self._limits = np.vstack([self._limits, limit])
                return True
            self._refill(np.append(limit[:-1], limit[-1] - level))
        return False

    def _refill(self, stage: Array) -> None:
        density, rng = self._density, self._rng
        self._limits = self._near(np.unique(self._limits, axis=0))
        limits = np.vstack([stage, self._limits])
        # Every sample moves, so that none stays for ever among the ancestors of the others.
        points = self._points[rng.permutation(FULL) % len(self._points)]
        if density.spherical:
            points *= np.sqrt(rng.chisquare(points.shape[1], (FULL, 1)))
        heights, offsets = points @ limits[:, :-1].T, limits[:, -1].copy()
        _wander(points, heights, offsets, density.slope, density.bend, density.spherical, rng)
        if density.spherical:
            points /= np.linalg.norm(points, axis=1, keepdims=True)
        self._points = points
        self.refills += 1


@kernel
def _wander(
    points: Array,
    heights: Array,
    offsets: Array,
    slope: Array,
    bend: Array,
    spherical: bool,
    rng: np.random.Generator,
) -> None:
    """Move each point by slice sampling (Neal, 2003), along differences of two other points.

    Such directions fit the cloud, however thin it is. `heights` stays `points @ limits.T`. Points
    of a sphere come with a Gaussian's length, so that they too can move along straight lines.
    """
    count, size = points.shape
    trial = np.empty(size)
    for row in range(count):
        density = _log_density(points[row], slope, bend, spherical)[0]
        for _ in range(STEPS * size):
            head = (row + 1 + int(rng.random() * (count - 1))) % count
            tail = (row + 1 + int(rng.random() * (count - 1))) % count
            level, low = density - rng.standard_exponential(), -BRACKET * rng.random()
            high = low + BRACKET
            for _ in range(MOST_SHRINKS):
                step = low + rng.random() * (high - low)
                for axis in range(size):
                    trial[axis] = points[row, axis] + step * (
                        points[head, axis] - points[tail, axis]
                    )
                reached, length = _log_density(trial, slope, bend, spherical)
                if reached >= level and _inside(heights, offsets, length, row, head, tail, step):
                    _shift(points, row, head, tail, step)
                    _shift(heights, row, head, tail, step)
                    density = reached
                    break
                low, high = (step, high) if step < 0 else (low, step)


@kernel
def _log_density(point: Array, slope: Array, bend: Array, spherical: bool) -> tuple[float, float]:
    """Also the length that `point` must be divided by."""
    linear = quadratic = square = 0.0
    for axis in range(len(point)):
        linear += slope[axis] * point[axis]
        quadratic += bend[axis] * point[axis] ** 2
        square += point[axis] ** 2
    if not spherical:
        return linear + quadratic / 2, 1.0
    length = math.sqrt(square)
    return linear / length + (quadratic / square - square) / 2, length


@kernel
def _inside(
    heights: Array, offsets: Array, length: float, row: int, head: int, tail: int, step: float
) -> bool:
    for limit in range(len(offsets)):
        height = heights[row, limit] + step * (heights[head, limit] - heights[tail, limit])
        if height + length * offsets[limit] < 0:
            return False
    return True


@kernel
def _shift(rows: Array, row: int, head: int, tail: int, step: float) -> None:
    for column in range(rows.shape[1]):
        rows[row, column] += step * (rows[head, column] - rows[tail, column])
