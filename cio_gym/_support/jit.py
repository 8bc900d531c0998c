"""The decorator for compiled kernels."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, cache it on disk, and keep its annotations for mypy.

    Numba notices an edit to the kernel's own file only. After editing a kernel that other files
    call, delete their `__pycache__` folders.
    """
    return _compiled(function, forceinline=True)


def threaded_kernel(function: Function) -> Function:
    """A kernel that lets other threads run meanwhile."""
    return _compiled(function, nogil=True)


def _compiled(function: Function, **options: bool) -> Function:
    compiled = numba.njit(error_model="numpy", **options)(function)
    # With no folder that it may write to, numba raises, and each process compiles for itself.
    with contextlib.suppress(RuntimeError, AttributeError):
        compiled.enable_caching()
    return cast(Function, compiled)


def specialised(function: Function, *examples: object) -> Function:
    """A kernel's entry point for arguments of exactly these types, which it does not check."""
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT is set.
        return function
    return cast(Function, function.compile(tuple(map(numba.typeof, examples))))
