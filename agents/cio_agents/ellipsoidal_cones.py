"""EllipsoidalCones: Besbes, Fonseca and Lobel (arXiv 2106.14015), Algorithm 2."""

import math

from cio_agents._cones import ConeAgent, Period
from cio_gym import Task, UnsupportedTask
from cio_gym.geometry import EllipsoidalCone
from cio_gym.toolkit import Array, limit_dim


class EllipsoidalCones(ConeAgent):
    """The ellipsoid method, on a cone around the possible costs; needs a pointed prior.

    With unit cost and diameter, its regret is at most `2 (d-1)**2 ln(10 T tan(alpha)) + d`, where
    `alpha` is the prior's uncertainty angle (Theorem 3).

    Args:
        epsilon: The cone is not updated in a round whose regret is provably at most this. The
            default is `d / T`.
        exact_cone: Keep the exact cone over each new ellipsoid, not the paper's wider one.
        deep_cuts: Cut as deep as the expert's decision allows, instead of through the axis.
    """

    cone: EllipsoidalCone

    def __init__(
        self,
        task: Task,
        seed: int | None = None,
        *,
        epsilon: float | None = None,
        exact_cone: bool = False,
        deep_cuts: bool = False,
    ) -> None:
        super().__init__(task, seed, epsilon, exact_cone, deep_cuts)
        limit_dim(task)
        if not task.prior.pointed:
            raise UnsupportedTask("ellipsoidal-cones needs a pointed prior; use projected-cones")
        self.cone = EllipsoidalCone.revolution(task.prior.cap.axis, task.prior.cap.aperture)

    def proved_regret_bound(self) -> float | None:
        """Theorem 3, which is for the default parameters."""
        if not self._as_proved:
            return None
        dim, width = self.task.dim, math.tan(self.task.prior.cap.aperture)
        return 2 * (dim - 1) ** 2 * math.log(max(10 * self.task.horizon * width, 1)) + dim

    def _learn(self, delta: Array) -> tuple[Period, float]:
        return self._cut(self.cone, delta, margin=0.0)
