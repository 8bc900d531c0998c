"""Checks on array arguments, cheap enough to run on every step."""

import sys

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from cio_gym._support.jit import kernel, specialised
from cio_gym._support.types import Array

FLOAT, SINGLE = np.dtype(np.float64), np.dtype(np.float32)


@kernel(python_first=True)
def all_finite(values: Array) -> bool:
    finite = True
    for index in range(len(values)):
        finite &= abs(values[index]) < np.inf
    return finite


# For the copies made here, which are all of one type.
_copy_is_finite = specialised(all_finite, np.empty(1))


def as_floats(name: str, value: ArrayLike) -> Array:
    """A new float64 array in C order."""
    if type(value) is ndarray and value.dtype is FLOAT:
        return value.copy()
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biufO":
            return array.astype(FLOAT, order="C")
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{name} must be an array of real numbers, not {value!r:.80}")


def finite_array(name: str, value: ArrayLike, ndim: int) -> Array:
    """A private copy of `value`, which has `ndim` axes, some entries, and only finite ones."""
    array = as_floats(name, value)
    if array.ndim != ndim or not array.size:
        raise ValueError(f"{name} must be a non-empty {ndim}-D array, not of shape {array.shape}")
    if not _copy_is_finite(array if ndim == 1 else array.ravel()):
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return array


def vector(name: str, value: ArrayLike, length: int) -> Array:
    """A private copy of `value`, of the one array type that kernels are compiled for."""
    if type(value) is ndarray and value.ndim == 1 and len(value) == length:
        if value.dtype is FLOAT:
            return value.copy()
        # The action space has the first type. A kernel's result has its own copy of the second.
        if value.dtype is SINGLE or value.dtype == FLOAT:
            return value.astype(FLOAT)
    array = as_floats(name, value)
    if array.shape != (length,):
        raise ValueError(f"{name} must be a vector of length {length}, not of shape {array.shape}")
    return array


def finite_vector(name: str, value: ArrayLike, length: int) -> Array:
    """Like `vector`, and free of NaN and infinity."""
    array = vector(name, value, length)
    if not _copy_is_finite(array):
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return array


def is_sparse(matrix: object) -> bool:
    """`scipy.sparse.issparse`, without the wait to import it. Until then nothing is sparse."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(matrix))


def frozen(array: Array) -> Array:
    """A copy that agents and environments may share: nothing can make it writable."""
    return np.frombuffer(array.tobytes()).reshape(array.shape)


def read_only(array: Array) -> Array:
    """A view to hand out. The array itself stays writable, which numba dispatches on faster."""
    view = array.view()
    view.flags.writeable = False
    return view
