"""The online Newton step, which ONS runs once and MetaGrad once per learning rate."""

import numpy as np

from cio_gym import Task
from cio_gym.geometry import PolyhedralCone, conic_fit
from cio_gym.toolkit import Array, GapLearner, flag, limit_dim, number

# Costs lie in the unit ball, and gaps are scaled to a diameter of one: the papers' D and K.
COST_DIAMETER = 2.0
ETA = 1 / (5 * COST_DIAMETER)

# The search for a projection onto the ball converges quadratically; this is to rounding.
BALL_TOLERANCE = 1e-9

# A projection that leaves this share of a cost has reached zero. The rest is rounding error, which
# has no direction worth playing.
LEFTOVER = 1e-12


class NewtonLearner(GapLearner):
    """Scales gaps to a diameter of one, and then by `gain`."""

    def __init__(self, task: Task, seed: int | None, gain: float, unit_gaps: bool) -> None:
        super().__init__(task, seed)
        limit_dim(task)
        self._gain, self._unit_gaps = number("gain", gain, above=0), flag("unit_gaps", unit_gaps)

    def _scaled(self, gap: Array, length: float) -> Array:
        return gap * (self._gain / (length if self._unit_gaps else self.task.diameter))


class NewtonStep:
    """A cost in the unit ball, and the inverse of the curvature matrix `A`."""

    def __init__(self, prior: PolyhedralCone, gamma: float) -> None:
        self.cost: Array = np.zeros(prior.dim)
        self._normals, self._gamma = prior.normals, gamma
        self._inverse = np.eye(prior.dim) * (COST_DIAMETER * gamma) ** 2 / prior.dim

    def ascend(self, gradient: Array) -> None:
        direction = self._inverse.dot(gradient)
        step = direction / (1 + gradient.dot(direction))
        self._inverse -= step[:, None] * direction
        # Each projection in the norm of `A` nears every allowed cost, which is all the proofs need.
        self.cost = self._onto_ball(self._onto_prior(self.cost + step / self._gamma))

    def _onto_prior(self, cost: Array) -> Array:
        if not len(self._normals) or self._normals.dot(cost).min() >= 0:
            return cost
        root = np.linalg.cholesky(self._inverse)
        weights = conic_fit(self._normals @ root, -np.linalg.solve(root, cost))
        point: Array = cost + self._inverse @ (weights @ self._normals)
        return point if np.abs(point).max() > LEFTOVER * np.abs(cost).max() else np.zeros_like(cost)

    def _onto_ball(self, cost: Array) -> Array:
        """The projection is `(I + mu A^-1)^-1 cost`; Newton's method finds `mu` from below."""
        if cost.dot(cost) <= 1:
            return cost
        values, vectors = np.linalg.eigh(self._inverse)
        values, target, mu = values.clip(0), cost @ vectors, 0.0
        point = target
        while (length := np.sqrt(point.dot(point))) > 1 + BALL_TOLERANCE:
            mu += (length - 1) * length**2 / (point * point).dot(values / (1 + mu * values))
            point = target / (1 + mu * values)
        projection: Array = vectors @ point
        return projection
