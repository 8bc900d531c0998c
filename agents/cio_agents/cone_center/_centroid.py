"""The centroid of a polyhedral cone, by expectation propagation (Minka, 2001).

The centroid is the mean of a Gaussian restricted to the cone. Each cut is replaced by a
Gaussian factor along its normal, its site. Refreshing a site takes it out, applies the real cut to
what is left, and puts back the factor that gives the same mean and variance. A redundant cut gets
an empty site, so unlike the analytic centre this one is not pushed about by cuts that do not bind.
"""

import math

import numpy as np

from cio_agents.cone_center._gaussian import Gaussian, truncate
from cio_agents.cone_center._loops import (
    add_multiple,
    add_outer,
    argmax,
    dot,
    matrix_vector,
    squared_images,
    vector_matrix,
)
from cio_gym.toolkit import Array, kernel

# The columns of the table of sites. MARGIN is how many deviations the mean is inside the cut.
PRECISION, SHIFT, MARGIN = range(3)

# Each cut has noise of this size, so a cone with no interior still has a centroid and no deviation
# shrinks to rounding error.
CUT_NOISE = 1e-8

# A cut this many deviations from the mean removes 0.1% of the mass, and is not kept.
IRRELEVANT_MARGIN = 3.0

# Nor is one that could cost the mean less than this. So the cone stops shrinking above the noise.
# Empirical.
RESOLUTION = 30 * CUT_NOISE

# A site whose refresh would move the Gaussian by less than this many deviations is left as it is.
# Empirical.
LEAST_MOVE = 0.01

# How many sites are refreshed per deviation that new cuts moved the mean. Empirical.
REFRESHES_PER_DEVIATION = 80

# Inconsistent cuts leave only the origin, and the mean falls toward it. A cone's centroid has a
# squared length of at least that of a half-space, 2 / pi.
COLLAPSED_SQUARED_LENGTH = 0.01

# The sweeps over the sites that a centroid gets to return inside its cuts. Empirical.
RECOVERY_SWEEPS = 30

# Deviations of a chi-squared distance beyond which the starting Gaussian is not believed.
# Empirical.
MOST_DEVIATIONS_FROM_START = 3.0

# Unit cuts whose product is above this are the same cut, which must not count twice.
SAME_CUT_COSINE = 1 - 1e-14


class Centroid:
    """A bounded set of unit cuts, and the Gaussian `mean + root @ N(0, I)` fitted to their cone."""

    def __init__(self, start: Gaussian, walls: Array) -> None:
        self.mean = start.mean.copy()
        self.root: Array = np.linalg.cholesky(start.covariance).astype(np.float64)
        self._start, self._whitening, dim = start.mean, np.linalg.inv(self.root), len(self.mean)
        self._cuts, self._sites = np.zeros((8 * dim + 64, dim)), np.zeros((8 * dim + 64, 3))
        self._count = self._cursor = 0
        self.add(walls)

    @property
    def cuts(self) -> Array:
        return self._cuts[: self._count]

    @property
    def belief(self) -> Gaussian:
        return Gaussian(self.mean.copy(), self.root @ self.root.T)

    @property
    def log_mass(self) -> float:
        """The log probability of the cone under the starting Gaussian, from how far this one is."""
        distance, root = self._whitening @ (self.mean - self._start), self._whitening @ self.root
        spread = distance @ distance + np.square(root).sum() - len(distance)
        return float(np.linalg.slogdet(root)[1] - spread / 2)

    def around(self, draws: Array) -> Array:
        """A pair of costs on either side of the mean, for each row of standard normal `draws`."""
        return _around(self.mean, self.root, draws)

    def surprised(self) -> bool:
        """Whether the mean has gone further than a draw from the starting Gaussian would."""
        distance, dim = self._whitening.dot(self.mean - self._start), len(self.mean)
        return bool(distance.dot(distance) > dim + MOST_DEVIATIONS_FROM_START * math.sqrt(2 * dim))

    def affected_by(self, rows: Array, scale: Array) -> bool:
        """Whether any of these cuts, of any length and in the features' units, is worth adding."""
        return _any_relevant(self.mean, self.root, rows, scale)

    def add(self, cuts: Array) -> float:
        """Returns how many deviations these unit cuts moved the mean, in all."""
        if not len(cuts):
            return 0.0
        state = (self.mean, self.root, self._cuts, self._sites)
        self._count, moved = _admit(*state, self._count, cuts)
        self._sweep(min(int(REFRESHES_PER_DEVIATION * moved), 3 * self._count))
        return moved

    def has_interior(self) -> bool:
        """Whether the mean is strictly inside every cut, or soon gets there.

        It is quick, and usually enough, to refresh the cut that is most broken. Sweeps come next.
        """
        for attempt in range(2 * RECOVERY_SWEEPS):
            margins = self.cuts.dot(self.mean)
            if margins.min(initial=np.inf) > RESOLUTION:
                return True
            self._cursor = int(margins.argmin())
            self._sweep(1 if attempt < RECOVERY_SWEEPS else self._count)
        return False

    def collapsed(self) -> bool:
        """Whether the cuts leave no direction. A surprise dents the mean too, but it recovers."""
        for _ in range(RECOVERY_SWEEPS):
            if self._count < 3 or self.mean.dot(self.mean) > 0.3:
                return False
            self._sweep(self._count)
        return not self.mean.dot(self.mean) > COLLAPSED_SQUARED_LENGTH

    def _sweep(self, sites: int) -> None:
        if sites:
            _refresh_range(self.mean, self.root, self.cuts, self._sites, self._cursor, sites)
            self._cursor = (self._cursor + sites) % self._count


@kernel(python_first=True)
def _around(mean: Array, root: Array, draws: Array) -> Array:
    costs = np.empty((2 * len(draws), len(mean)))
    for row in range(len(draws)):
        for entry in range(len(mean)):
            offset = 0.0
            for column in range(len(mean)):
                offset += root[entry, column] * draws[row, column]
            costs[2 * row, entry], costs[2 * row + 1, entry] = (
                mean[entry] + offset,
                mean[entry] - offset,
            )
    return costs


@kernel(python_first=True)
def _any_relevant(mean: Array, root: Array, rows: Array, scale: Array) -> bool:
    cuts = np.empty(rows.shape)
    for row in range(len(rows)):
        for column in range(len(scale)):
            cuts[row, column] = rows[row, column] / scale[column]
    variances, centres = squared_images(cuts, root), matrix_vector(cuts, mean)
    relevant = False
    for row in range(len(rows)):
        relevant |= centres[row] < IRRELEVANT_MARGIN * math.sqrt(variances[row])
    return relevant


@kernel(python_first=True)
def _refresh(mean: Array, root: Array, cut: Array, site: Array, keep: bool) -> float:
    """Refit one site, or with `keep` false remove it. Returns how far the mean moved."""
    image = vector_matrix(cut, root)
    variance, centre = dot(image, image), dot(cut, mean)
    share = 1 - site[PRECISION] * variance
    if not (share > 1e-12 and variance > 0):
        return 0.0
    rest_variance, rest_centre = variance / share, (centre - site[SHIFT] * variance) / share
    new_variance, new_centre = rest_variance, rest_centre
    if keep:
        spread = math.sqrt(rest_variance + CUT_NOISE * CUT_NOISE)
        site[MARGIN] = rest_centre / spread
        _, push, kept = truncate(site[MARGIN])
        new_centre += push * rest_variance / spread
        new_variance *= (CUT_NOISE * CUT_NOISE + kept * rest_variance) / (spread * spread)

    moved, scale = (
        abs(new_centre - centre) / math.sqrt(variance),
        math.sqrt(new_variance / variance),
    )
    if keep and moved + abs(scale - 1) < LEAST_MOVE:
        return 0.0
    site[PRECISION] = 1 / new_variance - 1 / rest_variance
    site[SHIFT] = new_centre / new_variance - rest_centre / rest_variance
    direction = matrix_vector(root, image)
    add_multiple(mean, (new_centre - centre) / variance, direction)
    add_outer(root, (scale - 1) / variance, direction, image)
    return float(moved)


@kernel(python_first=True)
def _refresh_range(
    mean: Array, root: Array, cuts: Array, sites: Array, first: int, count: int
) -> None:
    for turn in range(first, first + count):
        _refresh(mean, root, cuts[turn % len(cuts)], sites[turn % len(cuts)], True)


@kernel(python_first=True)
def _enforce(mean: Array, root: Array, cut: Array, site: Array) -> float:
    """Bring the mean back inside a stored cut, where later ones have pushed it out."""
    if dot(cut, mean) > -RESOLUTION:
        return 0.0
    moved = _refresh(mean, root, cut, site, True)
    if dot(cut, mean) < -RESOLUTION:
        # Rounding has made the site impossible to take out, so the cut is applied afresh.
        site[PRECISION] = site[SHIFT] = 0.0
        moved += _refresh(mean, root, cut, site, True)
    return moved


@kernel(python_first=True)
def _admit(
    mean: Array, root: Array, cuts: Array, sites: Array, count: int, offered: Array
) -> tuple[int, float]:
    """Store the relevant new cuts. Once the table is full, each replaces the farthest."""
    variances, centres, moved = squared_images(offered, root), matrix_vector(offered, mean), 0.0
    for index in range(len(offered)):
        cut = offered[index]
        reach = IRRELEVANT_MARGIN * math.sqrt(variances[index])
        if reach - centres[index] < RESOLUTION:
            continue
        likeness = matrix_vector(cuts[:count], cut)
        twin = argmax(likeness)
        if count and likeness[twin] > SAME_CUT_COSINE:
            moved += _enforce(mean, root, cuts[twin], sites[twin])
            continue
        slot = count
        if count == len(cuts):
            slot = argmax(sites[:, MARGIN])
            _refresh(mean, root, cuts[slot], sites[slot], False)
        count = max(count, slot + 1)
        for column in range(len(cut)):
            cuts[slot, column] = cut[column]
        sites[slot, PRECISION] = sites[slot, SHIFT] = 0.0
        moved += _refresh(mean, root, cuts[slot], sites[slot], True)
    return count, moved
