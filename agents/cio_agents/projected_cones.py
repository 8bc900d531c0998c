"""ProjectedCones and PolyCenter: Besbes, Fonseca and Lobel (arXiv 2106.14015), Algorithms 3, 4."""

import math

import numpy as np

from cio_agents._cones import ConeAgent, Period
from cio_gym import Task
from cio_gym.geometry import EllipsoidalCone, enclosing_cap, unit
from cio_gym.toolkit import Array, number

# A unit gap this close to the subspace lies in it, up to rounding.
IN_SUBSPACE = 1e-12


class ProjectedCones(ConeAgent):
    """EllipsoidalCones within the span of past gaps, which needs no prior.

    A gap that leaves the span adds a dimension and restarts the cone. With unit cost and
    diameter, its regret is of order `d**4 ln(T)` (Theorem 4). `cone` is None until the first
    mistake, and then holds the true cost's projection onto its subspace.

    A cut from a gap that is near the subspace, but not in it, can remove that projection from the
    cone. From then until the next restart, `regret_bound` is just the gap's length.

    Args:
        epsilon, exact_cone, deep_cuts: As for `EllipsoidalCones`.
        eta: How far a unit gap may be from the subspace without extending it. The default is
            `epsilon / 2d`.
    """

    def __init__(
        self,
        task: Task,
        seed: int | None = None,
        *,
        epsilon: float | None = None,
        eta: float | None = None,
        exact_cone: bool = False,
        deep_cuts: bool = False,
    ) -> None:
        super().__init__(task, seed, epsilon, exact_cone, deep_cuts)
        default = self.epsilon / (2 * task.dim)
        self.eta = default if eta is None else number("eta", eta, above=IN_SUBSPACE, below=1)
        self._as_proved &= self.eta == default
        self.cone = None
        self._spanning = np.empty((0, task.dim))
        self._certified = True

    def proved_regret_bound(self) -> float | None:
        """The last line of Theorem 4's proof, which is for the default parameters."""
        if not self._as_proved:
            return None
        dim, horizon = self.task.dim, self.task.horizon
        logs = 20 * math.log(5) + 30 * math.log(dim) + 20 * dim * math.log(2 * horizon)
        return 2 + 2 * dim + dim**3 * logs

    def _learn(self, delta: Array) -> tuple[Period, float]:
        residual = self._distance_to_subspace(delta)
        if self.cone is None or residual > max(self.eta, IN_SUBSPACE):
            self._spanning = np.vstack([self._spanning, delta])
            self.cone, self._certified = poly_center(self._spanning), True
            return "subspace-update", 1.0
        period, bound = self._cut(self.cone, delta, margin=self.eta)
        bound = bound + residual if self._certified else 1.0
        self._certified &= period == "low-regret" or residual <= IN_SUBSPACE
        return period, bound

    def _distance_to_subspace(self, delta: Array) -> float:
        if self.cone is None:
            return 1.0
        if len(self._spanning) == self.task.dim:
            return 0.0
        residual = delta - self.cone.basis @ (delta @ self.cone.basis)
        return math.sqrt(residual @ residual)


def poly_center(deltas: Array) -> EllipsoidalCone:
    """The smallest round cone around `{c in span(deltas): deltas @ c >= 0}`."""
    span, coordinates = np.linalg.qr(deltas.T)
    cap = enclosing_cap(unit(np.linalg.inv(coordinates).astype(np.float64)))
    return EllipsoidalCone.revolution(span @ cap.axis, cap.aperture, span)
