"""What decisions show: each one's terms beside those of its rivals."""

import numpy as np

from cio_gym._support.types import Array
from cio_gym.geometry.cut_pool import SAME_CUT_DECIMALS


def distinct(rows: Array) -> Array:
    """`rows` without repeats, in their order. They are compared relative to each column's size."""
    sizes = np.abs(rows).max(axis=0, initial=0)
    keys = (rows / np.where(sizes > 0, sizes, 1.0)).round(SAME_CUT_DECIMALS) + 0.0
    return rows[list({key.tobytes(): place for place, key in enumerate(keys)}.values())]
