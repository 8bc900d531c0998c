"""The face of a polytope that a decision is near.

It is the one where every constraint within the decision's errors is tight. The exact decision's own
face holds it, so it is optimal whenever that decision is: the reading can say too little, but
nothing false.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from cio_gym._support.types import Array, Mask
from cio_gym.problems.base import ROUNDING
from cio_gym.problems.polytope import Polytope
from cio_gym.problems.program.linear import LinearProgram

# With more coefficients than this, least squares is iterative.
MOST_DENSE_ENTRIES = 1_000_000


class Face(NamedTuple):
    """Which limits are tight: those of the entries, and those of the rows."""

    low: Mask
    high: Mask
    floors: Mask
    ceilings: Mask

    @classmethod
    def near(cls, polytope: Polytope, decision: Array, errors: Array) -> "Face":
        totals, reach = polytope.rows @ decision, polytope.magnitudes @ errors
        # A row of whole variables alone has no say in where the others lie.
        open_rows = polytope.magnitudes @ ~polytope.integral > 0
        return cls(
            polytope.integral | (decision - polytope.low <= errors),
            polytope.integral | (polytope.high - decision <= errors),
            open_rows & (totals - polytope.floors <= reach),
            open_rows & (polytope.ceilings - totals <= reach),
        )

    def holds(self, polytope: Polytope, decision: Array) -> bool:
        """Whether `decision` is feasible and on this face, but for floating point."""
        noise = float_errors(polytope, decision)
        own = Face.near(polytope, decision, noise)
        on_face = all((tight >= wanted).all() for tight, wanted in zip(own, self, strict=True))
        return on_face and polytope.breach(decision, noise) is None

    def could_be_vertex(self) -> bool:
        fixed = self.low | self.high
        return bool(fixed.sum() + (self.floors | self.ceilings).sum() >= len(fixed))


def float_errors(polytope: Polytope, decision: Array) -> Array:
    """A whole number near zero has none, so that a big M does not loosen its row."""
    errors: Array = ROUNDING * np.where(
        polytope.integral, np.abs(decision), polytope.sizes(decision)
    )
    return errors


def nearest_point(polytope: Polytope, face: Face, decision: Array, errors: Array) -> Array:
    """The nearest point of `face`, in units of the `errors`, if the face has any."""
    point = np.where(face.low, polytope.low, np.where(face.high, polytope.high, decision))
    point[polytope.integral] = decision[polytope.integral]
    free, tight = ~(face.low | face.high), np.flatnonzero(face.floors | face.ceilings)
    if free.any() and len(tight):
        rows = polytope.rows[tight]
        targets = np.where(face.floors, polytope.floors, polytope.ceilings)[tight]
        weights = 1 / (polytope.magnitudes[tight] @ errors)
        system = rows[:, np.flatnonzero(free)] * errors[free] * weights[:, None]
        for _ in range(2):  # The second pass removes the rounding of the first.
            point[free] += errors[free] * _least_squares(system, (targets - rows @ point) * weights)
    return point.clip(polytope.low, polytope.high)


def directions(polytope: Polytope, face: Face) -> LinearProgram:
    """The steps that leave none of the face's constraints, as a problem whose expert stays at zero.

    Where those constraints cannot all be tight at once, the decision is near several vertices. Such
    a step is feasible from each of them, so its cut holds whichever the expert chose.
    """
    tight, units = np.flatnonzero(face.floors | face.ceilings), polytope.units
    slopes = np.eye(len(units)) if polytope.slopes is None else polytope.slopes
    steps = dataclasses.replace(
        polytope,
        rows=sparse.csr_array(polytope.rows[tight]),
        floors=np.where(face.floors, 0, -np.inf)[tight],
        ceilings=np.where(face.ceilings, 0, np.inf)[tight],
        low=np.where(face.low, 0, -units),
        high=np.where(face.high, 0, units),
        integral=np.zeros(len(units), bool),
        slopes=np.ascontiguousarray(slopes),
    )
    return LinearProgram(steps, np.zeros(slopes.shape[1]))


def _least_squares(system: Any, right: Array) -> Array:
    if sparse.issparse(system) and np.prod(system.shape) > MOST_DENSE_ENTRIES:
        found = lsmr(system, right, atol=ROUNDING, btol=ROUNDING, maxiter=10 * len(right))
    else:
        found = np.linalg.lstsq(system.toarray() if sparse.issparse(system) else system, right)
    solution: Array = found[0]
    return solution
