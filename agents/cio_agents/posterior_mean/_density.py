"""A density for the costs, fitted to draws, since a Task gives draws and nothing more."""

import numpy as np

from cio_gym.toolkit import Array

# A spread this small, relative to a cost's length, is rounding error: the draws agree there. It is
# found from a covariance, which sees only its square.
NO_SPREAD = 1e-6

# Each cut is moved out by this share of a cost's length. An expert who is indifferent between two
# decisions may show both, and the costs that tie them must still have a volume to sample.
BLUR = 1e-6


class Density:
    """Where the draws lie, and how densely.

    A cost is `origin + point @ basis`. Points fill the flat that the draws span or, if all draws
    have one length, its unit sphere. There the log density is `point @ (slope + bend * point / 2)`,
    inside the `walls` of the prior. The family holds every Gaussian and every uniform density.
    """

    def __init__(self, draws: Array, walls: Array) -> None:
        mean = draws.mean(axis=0)
        self._length = float(np.sqrt(np.square(draws).sum() / len(draws)))
        variances, axes = np.linalg.eigh((draws - mean).T @ (draws - mean) / len(draws))
        axes = axes.T[variances > (NO_SPREAD * self._length) ** 2]
        foot = mean - axes @ mean @ axes
        radii = np.linalg.norm(draws - foot, axis=1)
        self.spherical = bool(len(axes) > 0 and np.ptp(radii) < NO_SPREAD * self._length)
        self.origin: Array = foot if self.spherical else mean
        # Cuts pass through zero, so they leave one piece of a flat, or of a sphere around zero.
        self.convex = not (self.spherical and np.linalg.norm(foot) > NO_SPREAD * self._length)
        scale = radii.mean() if self.spherical else self._length
        self.basis: Array = scale * axes
        self.points: Array = (draws - self.origin) @ axes.T / scale
        self.slope, self.bend = self._matched(self.limits(walls))

    def limits(self, cuts: Array) -> Array:
        """Unit cuts on costs, as rows with `row[:-1] @ point + row[-1] >= 0`."""
        offsets = cuts @ self.origin / self._length + BLUR
        return np.column_stack([cuts @ self.basis.T / self._length, offsets])

    def _matched(self, walls: Array) -> tuple[Array, Array]:
        """Score matching (Hyvärinen, 2005), which needs no normalising constant.

        Each point is weighted by its distance to the nearest wall, so that the density may end
        there abruptly (Liu, Kanamori and Williams, 2022).
        """
        points = self.points
        count, size = points.shape
        weights, inward = np.ones(count), np.zeros_like(points)
        if len(walls):
            margins = points @ walls[:, :-1].T + walls[:, -1]
            weights, inward = margins.min(axis=1), walls[margins.argmin(axis=1), :-1]
        # The gradient of a term, z or z**2 / 2, is its entry of `rates` along its own axis.
        rates = np.hstack([np.ones_like(points), points])
        weighted = weights[:, None] * rates
        gram = weighted.T @ rates * np.tile(np.eye(size), (2, 2))
        laplacians = np.repeat([0.0, weights.sum()], size)
        if self.spherical:
            radial = rates * np.tile(points, 2)
            gram -= (weights[:, None] * radial).T @ radial
            laplacians -= weights @ radial * np.repeat([size - 1, size], size)
            inward = inward - (inward * points).sum(axis=1, keepdims=True) * points
        pulls = laplacians + (rates * np.tile(inward, 2)).sum(axis=0)
        # On a sphere the squares sum to one, which leaves one combination of them undetermined.
        slope, bend = np.split(np.linalg.lstsq(gram, -pulls, rcond=NO_SPREAD**2)[0], 2)
        return slope, bend if self.spherical else bend.clip(max=0)
