"""Features in other units: each is multiplied by its unit, and its cost is divided by it."""

from collections.abc import Sequence

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from cio_gym._support.arrays import finite_array
from cio_gym._support.types import Array
from cio_gym.envs.core.base import box
from cio_gym.task import SampleCosts

# Within these, the squares of features and of costs fit in the float32 that networks use.
SMALLEST, LARGEST = 1e-12, 1e12


def unit_vector(units: ArrayLike, dim: int) -> Array:
    """A unit for each feature. A pair gives the first and the last, and the rest rise evenly."""
    given = finite_array("units", units, 1)
    if len(given) not in (2, dim) or given.min() < SMALLEST or given.max() > LARGEST:
        raise ValueError(
            f"units must be a (first, last) pair or a list of {dim}, with each from "
            f"{SMALLEST:g} to {LARGEST:g}, not {units!r:.80}"
        )
    return given if len(given) == dim else np.geomspace(given[0], given[1], dim)


def split_units(
    units: Array, names: Sequence[str], arrays: dict[str, spaces.Box]
) -> dict[str, Array]:
    """The units of each named array. Their last axes, side by side, run over the features."""
    ends = np.cumsum([arrays[name].shape[-1] for name in names], dtype=int)
    return dict(zip(names, np.split(units, ends), strict=False))


def rescaled_space(space: spaces.Box, units: Array) -> spaces.Box:
    return box(space.low * units, space.high * units, *space.shape)


def rescaled_costs(
    sample_costs: SampleCosts, units: Array, rng: np.random.Generator, count: int
) -> Array:
    return sample_costs(rng, count) / units
