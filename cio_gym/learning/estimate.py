"""From the remembered days to the weights."""

import numpy as np

from cio_gym._support.types import Array
from cio_gym.learning.by_distance import Nearest, fit_by_distance
from cio_gym.learning.by_excess import fit_by_excess, trust
from cio_gym.learning.days import Pool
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
    nearest = nearest_fit(memory, pool)
    memory.cost = terms.in_units(memory.scaled) if nearest is None else nearest.cost
    return pool.spreads


def nearest_fit(memory: Memory, pool: Pool) -> Nearest | None:
    """The fit by distance, if most days have a tangent and the rivals do not speak against it."""
    tangents = [day.tangent for day in memory.days if day.tangent is not None]
    if memory.scaled is None or 2 * len(tangents) < len(memory.days):
        return None
    nearest = fit_by_distance(memory.terms, tangents, pool.spreads)
    other = memory.terms.in_units(memory.scaled)
    ours, theirs = (
        np.average(pool.excess(cost), weights=trust(pool, other)) / pool.stake(cost)
        for cost in (nearest.cost, other)
    )
    return nearest if ours <= WORSE * theirs + TRIFLE else None
