"""Compile a kernel with numba, once among all processes, and keep its machine code on disk."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from cio_gym._support.fingerprint import digest, loaded_digest
from cio_gym._support.progress import waiting

# A process waits this long for another that compiles the same kernel, and then does so itself.
# That bounds the harm of a stopped process, or of a file system whose locks outlive a killed one.
LOCK_SECONDS = 60

# The fingerprint that each kernel had when this process first compiled or loaded it.
_first_used: dict[Any, str | None] = {}


def dispatcher_for(function: Any, options: dict[str, bool]) -> Any:
    if numba.config.DISABLE_JIT:
        return function
    if _is_ours(function):  # None is passed as a C function, and a wrapper takes time to compile.
        options = {"no_cfunc_wrapper": True, **options}
    with global_compiler_lock:  # A bench does not count the time that this is held.
        return _Dispatcher(function, {}, {"nopython": True, "error_model": "numpy", **options})


def _is_ours(function: Any) -> bool:
    return str(function.__module__).startswith(("cio_gym.", "cio_agents."))


def is_ready(dispatcher: Any, arguments: tuple[Any, ...]) -> bool:
    """Whether a call with these arguments needs no compiling."""
    return bool(numba.config.DISABLE_JIT or dispatcher.has(_types_of(dispatcher, arguments)))


def entry_point(dispatcher: Any, arguments: tuple[Any, ...]) -> Any:
    """The machine code for arguments of just these types."""
    if numba.config.DISABLE_JIT:
        return dispatcher
    return dispatcher.compile(_types_of(dispatcher, arguments))


def _types_of(dispatcher: Any, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(dispatcher.typeof_pyval, arguments))


class _Dispatcher(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        # With no folder that it may write to, numba raises, and each process compiles for itself.
        with contextlib.suppress(RuntimeError):
            self._cache = _Cache(self)

    def has(self, signature: Any) -> bool:
        """Whether its machine code is in memory or on disk."""
        if isinstance(signature, tuple) and signature in self.overloads:
            return True
        path = self._path(signature)
        return path is not None and os.path.exists(f"{path}.nbi")

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock:
            if self.has(signature):
                return super().compile(signature)
            title = f"compiling {self.py_func.__name__.strip('_')} (only on its first use)"
            with waiting(title), _alone(self._path(signature)):
                return super().compile(signature)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Numba compiles a callee again for each constant that it is given. Ours need none."""
        if _is_ours(self.py_func):
            arguments = tuple(map(_without_constants, arguments))
        return super().get_call_template(arguments, keywords)

    def _path(self, signature: Any) -> str | None:
        if not isinstance(self._cache, _Cache):
            return None
        return self._cache.path(signature, self.targetctx.codegen())


def _without_constants(kind: Any) -> Any:
    if type(kind) in (numba.types.Tuple, numba.types.UniTuple):
        return numba.types.Tuple([_without_constants(part) for part in kind])
    constant = isinstance(kind, numba.types.IntegerLiteral | numba.types.BooleanLiteral)
    return kind.literal_type if constant else kind


@contextlib.contextmanager
def _alone(path: str | None) -> Iterator[None]:
    """Wait for any other process that is filling this entry of the cache."""
    from filelock import FileLock

    with contextlib.ExitStack() as held:
        if path is not None:
            with contextlib.suppress(OSError, NotImplementedError):  # A time-out is an OSError.
                held.enter_context(FileLock(f"{path}.lock", timeout=LOCK_SECONDS))
        yield


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, with a file for each fingerprint and signature.

    Numba's own index sees only the kernel's file. It also reuses the names of its files with no
    lock, so one process could read what another had not yet replaced.
    """

    def __init__(self, compiled: Any) -> None:
        super().__init__(compiled.py_func)
        self._compiled = compiled

    def path(self, signature: Any, codegen: Any) -> str | None:
        """That of an entry's files, less their endings. None if the kernel cannot be stored."""
        if (fingerprint := loaded_digest(self._compiled)) is None:
            return None
        name = self._entry_name(fingerprint, (signature, codegen.magic_tuple()))
        return os.path.join(self.cache_path, name)

    def _entry_name(self, fingerprint: str | None, key: Any) -> str:
        parts = [fingerprint, repr(key), numba.__version__, np.__version__]
        return f"{self._impl.filename_base}.{digest(parts)}"

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Numba asks for the key just before each load and save."""
        key, fingerprint = (signature, codegen.magic_tuple()), loaded_digest(self._compiled)
        _first_used.setdefault(self._compiled, fingerprint)
        self._cache_file = IndexDataCacheFile(
            self.cache_path, self._entry_name(fingerprint, key), None
        )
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
