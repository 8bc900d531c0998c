"""Whether a solver's answer is right, judged by the model as it was given and in its own units."""

import numpy as np

from cio_gym._support.types import Array
from cio_gym.problems.numerics import FEASIBILITY, TIE
from cio_gym.problems.polytope import Polytope

# An answer is optimal if it is so for costs that differ from those given by this share of each.
DOUBT = 1e-7


def rounded(polytope: Polytope, values: Array) -> Array:
    """Within the bounds, and whole where it must be."""
    decision: Array = np.where(polytope.integral, values.round(), values)
    # Adding zero mends the negative zero that rounding can give.
    return np.minimum(np.maximum(decision, polytope.low), polytope.high) + 0.0


def allowed_errors(polytope: Polytope, decision: Array) -> Array:
    """How far each entry may be off. A unit may stem from a loose limit, so it excuses little."""
    sizes = np.abs(decision)
    if polytope.integral.all():
        return TIE * sizes
    near_zero = FEASIBILITY * np.minimum(polytope.units, 1)
    near_zero += TIE * np.minimum(polytope.units, sizes.max())
    return np.where(polytope.integral, TIE * sizes, FEASIBILITY * sizes + near_zero)


def is_feasible(polytope: Polytope, decision: Array) -> bool:
    """Whether it meets the bounds and the rows, whole or not."""
    return polytope.breach(decision, allowed_errors(polytope, decision)) is None


def is_optimal(polytope: Polytope, cost: Array, decision: Array, prices: Array) -> bool:
    """Whether a `rounded` decision is feasible, and the rows' `prices` prove it optimal.

    These are the Karush-Kuhn-Tucker conditions: only a row at its limit has a price, and at those
    prices no variable gains from a move that its bounds allow.
    """
    totals = polytope.rows @ decision
    errors = polytope.magnitudes @ allowed_errors(polytope, decision)
    above, below = totals - polytope.floors, polytope.ceilings - totals
    if (np.minimum(above, below) < -errors).any():
        return False
    prices = prices * (np.where(prices > 0, above, below) <= errors)
    columns, magnitudes = polytope._transposed  # noqa: SLF001
    reduced = cost - columns @ prices
    movable = decision != np.where(reduced > 0, polytope.low, polytope.high)
    noise = DOUBT * np.abs(cost) + TIE * (magnitudes @ np.abs(prices))
    return not (movable & (np.abs(reduced) > noise)).any()
