"""A Gaussian belief, and what one cut does to it."""

import math
from typing import NamedTuple

import numpy as np

from cio_gym.toolkit import Array, kernel

# Below this many deviations the normal tail underflows, and its asymptotic series is exact enough.
FAR_TAIL = -25.0


class Gaussian(NamedTuple):
    """A belief about the balanced cost, whose typical entry is one."""

    mean: Array
    covariance: Array

    @classmethod
    def neutral(cls, dim: int) -> "Gaussian":
        return cls(np.zeros(dim), np.eye(dim))

    def doubted(self, share: float) -> "Gaussian":
        """A blend with this `share` of the neutral belief."""
        blend = (1 - share) * self.covariance + share * np.eye(len(self.mean))
        return Gaussian(math.sqrt(1 - share) * self.mean, blend)


@kernel(python_first=True)
def truncate(margin: float) -> tuple[float, float, float]:
    """For a standard normal restricted to `x >= -margin`: its log mass, mean and variance."""
    square = margin * margin
    if margin < FAR_TAIL:
        inverse = 1 / square
        mean = -margin * (1 + inverse - 2 * inverse * inverse)
        return -square / 2 - math.log(mean * math.sqrt(2 * math.pi)), mean, inverse
    mass = math.erfc(-margin / math.sqrt(2)) / 2
    mean = math.exp(-square / 2) / math.sqrt(2 * math.pi) / mass
    return math.log(mass), mean, 1 - mean * (mean + margin)
