"""The adaptive adversary's choice of a unit cut, given the proxy and the true cost."""

import math

import numpy as np

from cio_gym._jit import kernel
from cio_gym._types import Array
from cio_gym.problems.base import rescale

# Closer than this angle, two directions are the same, and the part between them is noise.
PARALLEL = 1e-9

# A stalling cut is half (in squares) the tight cut, and half a direction that was cut before.
STALLING_SHARE = math.sqrt(0.5)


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

    Projecting twice makes the proxy's tie exact to rounding, however close the two are.
    """
    result, axis = vector.copy(), proxy.copy()
    _normalise(axis)
    _normalise(result)
    for _ in range(2):
        along = np.dot(result, axis)
        for index in range(len(result)):
            result[index] -= along * axis[index]
        if np.dot(result, result) < PARALLEL**2:
            return np.zeros(len(result))
        _normalise(result)
    return result


def tight_cut(proxy: Array, cost: Array) -> Array:
    rescale(proxy)
    return perpendicular(cost, proxy if proxy.dot(cost) > 0 else np.zeros_like(proxy))


def stalling_cut(proxy: Array, cost: Array, last: Array) -> Array:
    """The cut nearest to `last` among those that cost a fixed share of the tight one's regret."""
    tight = tight_cut(proxy, cost)
    if proxy.dot(cost) <= 0:
        return tight
    enough = STALLING_SHARE * tight.dot(cost)
    again = last if last.dot(proxy) <= 0 else perpendicular(last, proxy)
    if again.dot(cost) >= enough:
        return again
    # Moving along `idle` changes neither the proxy's tie nor the regret.
    idle = perpendicular(perpendicular(last, proxy), tight)
    return perpendicular(STALLING_SHARE * tight + math.sqrt(1 - STALLING_SHARE**2) * idle, proxy)
