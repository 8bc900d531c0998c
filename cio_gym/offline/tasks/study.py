"""Keep some cases from a fit, to test it on them."""

import math

import numpy as np
from numpy.typing import NDArray

from cio_gym._support.arguments import integer, number
from cio_gym._support.types import Indices


def held_out(groups: Indices, holdout: float, seed: int) -> NDArray[np.bool_]:
    """Which cases to test on: those of a share of the `groups`, which are numbered from 0."""
    holdout = number("holdout", holdout, at_least=0, below=1)
    rng = np.random.default_rng(integer("seed", seed, 0))
    total = int(groups.max()) + 1
    return np.isin(groups, rng.permutation(total)[: min(math.ceil(holdout * total), total - 1)])
