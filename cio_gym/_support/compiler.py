"""Compile a kernel with numba. It does without its cache if numba's private parts change."""

import ctypes
import sys
from typing import Any

import numba
from llvmlite.binding import add_symbol

from cio_gym._support.output import say_uncached

if sys.platform == "win32":
    # LLVM would take it from any library that is loaded, and some round otherwise than Python.
    add_symbol("erfc", ctypes.cast(ctypes.CDLL("ucrtbase").erfc, ctypes.c_void_p).value)

# What a use of a private part raises, once numba has changed it.
_CHANGED = (ImportError, AttributeError, TypeError)

try:
    from cio_gym._support import kernel_cache
except _CHANGED as error:
    _failure: str | None = str(error)
else:
    _failure = None


def dispatcher_for(function: Any, options: dict[str, bool]) -> Any:
    if numba.config.DISABLE_JIT:
        return function
    try:
        if _failure is not None:
            raise ImportError(_failure)
        return kernel_cache.cached_dispatcher(function, options)
    except _CHANGED as error:
        say_uncached(f"numba {numba.__version__} has changed: {error}")
        return numba.njit(function, error_model="numpy", nogil=options.get("nogil", False))


def is_ready(dispatcher: Any, arguments: tuple[Any, ...]) -> bool:
    """Whether a call with these arguments needs no compiling."""
    if hasattr(dispatcher, "has"):
        return bool(dispatcher.has(dispatcher.types_of(arguments)))
    return bool(numba.config.DISABLE_JIT)


def entry_point(dispatcher: Any, arguments: tuple[Any, ...]) -> Any:
    """The machine code for arguments of just these types, or else what takes any."""
    if hasattr(dispatcher, "types_of"):
        return dispatcher.compile(dispatcher.types_of(arguments))
    return dispatcher
