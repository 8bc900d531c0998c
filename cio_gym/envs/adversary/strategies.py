"""The adaptive adversary's choice of a unit cut, given the proxy and the true cost."""

import math
from collections.abc import Callable

import numpy as np

from cio_gym._support.jit import kernel
from cio_gym._support.types import Array
from cio_gym.geometry.cap import unit
from cio_gym.problems.base import ROUNDING, TIE, rescale

# Closer than this angle, two directions are the same, and the part between them is noise.
PARALLEL = 1e-9

# Each projection gains 16 digits, and a proxy's entries span at most 100.
MOST_PROJECTIONS = 10

# A stalling cut is half (in squares) the tight cut, and half a direction that was cut before.
STALLING_SHARE = math.sqrt(0.5)

# Nearer to one, a veiled cut shows the cost to an agent that sums its gaps.
VEILED_SHARE = 0.95


@kernel
def _normalise(vector: Array) -> None:
    """Scale to length one in place. Zero stays zero."""
    rescale(vector)
    length = math.sqrt(np.dot(vector, vector))
    for index in range(len(vector) if length else 0):
        vector[index] /= length


@kernel
def perpendicular(vector: Array, proxy: Array) -> Array:
    """The direction of the part of `vector` perpendicular to `proxy`, or zero if it has none.

    Projecting twice makes the proxy's tie exact to rounding, however close the two are. It takes
    more where the proxy's entries lie far apart in size, and only rounding error meets the largest.
    """
    result, axis = vector.copy(), proxy.copy()
    _normalise(axis)
    _normalise(result)
    for turn in range(MOST_PROJECTIONS):
        along = np.dot(result, axis)
        if turn >= 2 and abs(along) <= TIE / 2 * np.dot(np.abs(result), np.abs(axis)):
            break
        for index in range(len(result)):
            result[index] -= along * axis[index]
        if np.dot(result, result) < PARALLEL**2:
            return np.zeros(len(result))
        _normalise(result)
    return result


def tight_cut(proxy: Array, cost: Array) -> Array:
    return perpendicular(cost, proxy if proxy.dot(cost) > 0 else np.zeros_like(proxy))


def stalling_cut(proxy: Array, cost: Array, last: Array, rng: np.random.Generator) -> Array:
    """The cut nearest to `last` among those that cost a fixed share of the tight one's regret."""
    if not last.any():
        last = unit(rng.standard_normal(len(cost)))
    tight = tight_cut(proxy, cost)
    enough = STALLING_SHARE * tight.dot(cost)
    again = last if last.dot(proxy) <= 0 else perpendicular(last, proxy)
    # A cut that was made to cost just enough often does so again, and rounding must not decide.
    if again.dot(cost) >= enough - ROUNDING * math.sqrt(cost.dot(cost)):
        return again
    return _blend(STALLING_SHARE, tight, last, proxy, cost, rng)


def veiled_cut(
    proxy: Array, cost: Array, moment: Callable[[Array], Array], rng: np.random.Generator
) -> Array:
    """Nearly the tight cut. `moment` multiplies a vector by a belief's second moments."""
    tight = tight_cut(proxy, cost)
    return _blend(VEILED_SHARE, tight, moment(tight), proxy, cost, rng) if tight.any() else tight


def _blend(
    share: float, tight: Array, toward: Array, proxy: Array, cost: Array, rng: np.random.Generator
) -> Array:
    """The cut that costs this `share` of the `tight` one, and otherwise leans `toward` a vector."""
    # `tight` and `other` are perpendicular, and span the plane of the proxy and the cost. So moving
    # along `idle` changes neither the proxy's choice nor the regret.
    other = proxy if proxy.dot(cost) > 0 else perpendicular(proxy, cost)
    idle = perpendicular(perpendicular(toward, other), tight)
    if not idle.any():  # All are equally near, and the tight cut alone would give the plane away.
        idle = perpendicular(perpendicular(rng.standard_normal(len(cost)), other), tight)
    return perpendicular(share * tight + math.sqrt(1 - share**2) * idle, other)
