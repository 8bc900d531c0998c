"""From the remembered days to the weights."""

import numpy as np

from cio_gym._support.types import Array
from cio_gym.learning.by_distance import Nearest, fit_by_distance
from cio_gym.learning.by_excess import fit_by_excess, trust
from cio_gym.learning.days import Pool
from cio_gym.learning.probing import AVOIDED
from cio_gym.learning.storage import Memory

# A tangent cannot see a jump, as in a mixed-integer problem. So its weights are dropped if the
# planner's excess under them is this many times that of the other fit, and more than a trifle.
WORSE, TRIFLE = 3.0, 0.01


def refit(memory: Memory) -> Array:
    """Set the weights, and return the terms' spreads."""
    terms, pool = memory.terms, Pool(memory.days, memory.cost)
    if memory.scaled is None:
        memory.scaled = memory.cost / pool.stake(memory.cost)
    memory.scaled = fit_by_excess(terms, pool, memory.scaled)
    if any(len(day.planned) > 1 for day in memory.days):
        memory.scaled, pool = _completed_otherwise(memory, memory.scaled)
    nearest = nearest_fit(memory, pool)
    memory.cost = terms.in_units(memory.scaled) if nearest is None else nearest.cost
    return pool.spreads


def _completed_otherwise(memory: Memory, scaled: Array) -> tuple[Array, Pool]:
    """The same fit, or one from other completions of the partial records if it is far better.

    Weights choose the completions that confirm them, however wrong both are. So each time, one term
    is given a start at which the planner avoided it as far as the record allows.
    """
    terms, pool = memory.terms, Pool(memory.days, scaled)
    term = memory.rng.integers(len(scaled))
    other = scaled * np.where(np.arange(len(scaled)) == term, AVOIDED, 1.0)
    other = fit_by_excess(terms, Pool(memory.days, other), scaled)
    others = Pool(memory.days, other)
    better = _waste(others, other) < _waste(pool, scaled) / 2
    return (other, others) if better else (scaled, pool)


def _waste(pool: Pool, cost: Array) -> float:
    """The planner's mean excess, in a unit that does not depend on the scale of `cost`."""
    return float(np.average(pool.excess(cost), weights=trust(pool, cost)) / pool.stake(cost))


def nearest_fit(memory: Memory, pool: Pool) -> Nearest | None:
    """The fit by distance, if most days have a tangent and the rivals do not speak against it."""
    tangents = [day.tangent for day in memory.days if day.tangent is not None]
    if memory.scaled is None or 2 * len(tangents) < len(memory.days):
        return None
    nearest = fit_by_distance(memory.terms, tangents, pool.spreads)
    worse = _waste(pool, nearest.cost) > WORSE * _waste(pool, memory.scaled) + TRIFLE
    return None if worse else nearest
