"""The decorator for compiled kernels."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile

from cio_gym._support.fingerprint import digest, loaded_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# The fingerprint that each kernel had when this process first compiled or loaded it.
_first_used: dict[Any, str | None] = {}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, cache it on disk, and keep its annotations for mypy.

    It is compiled again when it changes, or any kernel or constant that it uses, from any file.
    One that uses an `@overload` or a `@jitclass` is compiled anew by each process.
    """
    return _compiled(function, forceinline=True)


def inner_kernel(function: Function) -> Function:
    """A kernel for an innermost loop. It makes no array, so it need not count references to any."""
    return _compiled(function, forceinline=True, _nrt=False)


def threaded_kernel(function: Function) -> Function:
    """A kernel that lets other threads run meanwhile."""
    return _compiled(function, nogil=True)


def _compiled(function: Function, **options: bool) -> Function:
    compiled = numba.njit(error_model="numpy", **options)(function)
    # With no folder that it may write to, numba raises, and each process compiles for itself.
    with contextlib.suppress(RuntimeError, AttributeError):
        compiled._cache = _Cache(compiled)  # noqa: SLF001
    return cast(Function, compiled)


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, with a file for each fingerprint and signature.

    Numba's own index sees only the kernel's file. It also reuses the names of its files with no
    lock, so one process could read what another had not yet replaced.
    """

    def __init__(self, compiled: Any) -> None:
        super().__init__(compiled.py_func)
        self._compiled = compiled

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Numba asks for the key just before each load and save."""
        key, fingerprint = (signature, codegen.magic_tuple()), loaded_digest(self._compiled)
        _first_used.setdefault(self._compiled, fingerprint)
        parts = [fingerprint, repr(key), numba.__version__, np.__version__]
        name = f"{self._impl.filename_base}.{digest(parts)}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, None)
        return key

    def save_overload(self, signature: Any, result: Any) -> None:
        # Once a constant is rebound, as in a notebook, new code may link to a kernel with the old.
        steady = all(loaded_digest(used) == first for used, first in _first_used.items())
        # Nothing is stored without a fingerprint, so nothing can be loaded without one.
        if steady and loaded_digest(self._compiled) is not None:
            super().save_overload(signature, result)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Stored code imports its modules by name, and a user's folder may have left the path.
        with contextlib.suppress(ImportError):
            return super().load_overload(signature, context)


def specialised(function: Function, *examples: object) -> Function:
    """A kernel's entry point for arguments of exactly these types, which it does not check."""
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT is set.
        return function
    return cast(Function, function.compile(tuple(map(numba.typeof, examples))))
