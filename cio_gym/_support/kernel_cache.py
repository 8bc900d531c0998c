"""Compile a kernel once among all processes, and keep its machine code on disk.

This rests on numba's private parts. Whatever fails here costs time, and never the run.
"""

import contextlib
import glob
import hashlib
import os
import pickle
import sys
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.serialize import dumps

from cio_gym._support.background import heeding_ctrl_c
from cio_gym._support.files import write_atomically
from cio_gym._support.fingerprint import digest, loaded_digest
from cio_gym._support.output import say_uncached
from cio_gym._support.progress import waiting

# A process waits this long for another that compiles the same kernel, and then does so itself.
# That bounds the harm of a stopped process, or of a file system whose locks outlive a killed one.
LOCK_SECONDS = 60

# A kernel keeps its newest files for each signature and processor: four versions and their locks.
FILES_KEPT = 8

# The fingerprint that each kernel had when this process first compiled or loaded it.
_first_used: dict[Any, str | None] = {}


def cached_dispatcher(function: Any, options: dict[str, bool]) -> Any:
    if _is_ours(function):  # None is passed as a C function, and a wrapper takes time to compile.
        options = {"no_cfunc_wrapper": True, **options}
    # These raise if numba has dropped an option or a name, while there is still another way.
    attrgetter(*options)(CPUDispatcher.targetdescr.options)
    with global_compiler_lock:  # A bench does not count the time that this is held.
        return _Dispatcher(function, {}, {"nopython": True, "error_model": "numpy", **options})


def _is_ours(function: Any) -> bool:
    return str(function.__module__).startswith(("cio_gym.", "cio_agents."))


class _Dispatcher(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        attrgetter("_cache", "overloads", "targetctx.codegen", "typeof_pyval")(self)
        try:
            self._cache = _Cache(self)
        except RuntimeError:  # Code that was typed at a prompt has no folder either.
            if os.path.isfile(self.py_func.__code__.co_filename):
                say_uncached("set NUMBA_CACHE_DIR to a folder that you may write to")

    def types_of(self, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(map(self.typeof_pyval, arguments))

    def has(self, signature: Any) -> bool:
        """Whether its machine code is in memory or on disk."""
        if isinstance(signature, tuple) and signature in self.overloads:
            return True
        path = self._path(signature)
        return path is not None and os.path.exists(path)

    def compile(self, signature: Any) -> Any:
        with heeding_ctrl_c(at_once=True), global_compiler_lock:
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

    def _path(self, signature: Any) -> Path | None:
        return self._cache.path(signature) if isinstance(self._cache, _Cache) else None


def _without_constants(kind: Any) -> Any:
    if type(kind) in (numba.types.Tuple, numba.types.UniTuple):
        return numba.types.Tuple([_without_constants(part) for part in kind])
    constant = isinstance(kind, numba.types.IntegerLiteral | numba.types.BooleanLiteral)
    return kind.literal_type if constant else kind


@contextlib.contextmanager
def _alone(path: Path | None) -> Iterator[None]:
    """Wait for any other process that is filling this entry of the cache."""
    from filelock import FileLock

    with contextlib.ExitStack() as held:
        if path is not None:
            with contextlib.suppress(OSError, NotImplementedError):  # A time-out is an OSError.
                held.enter_context(FileLock(path.with_suffix(".lock"), timeout=LOCK_SECONDS))
        yield


@contextlib.contextmanager
def _or_uncached() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        say_uncached(error)


class _Cache(FunctionCache):  # type: ignore[misc]
    """A file for each fingerprint and signature: a line with a checksum, and then a pickle.

    Numba's own index sees only the kernel's file. It reuses the names of its files with no lock,
    and it would run machine code that is damaged.
    """

    def __init__(self, compiled: Any) -> None:
        super().__init__(compiled.py_func)
        self._compiled = compiled

    def path(self, signature: Any) -> Path | None:
        """None if the kernel cannot be stored."""
        with _or_uncached():
            if (fingerprint := loaded_digest(self._compiled)) is not None:
                function, codegen = self._compiled.py_func, self._compiled.targetctx.codegen()
                name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"
                name = name.replace("<", "").replace(">", "")  # Windows forbids these.
                use = [repr(signature), codegen.magic_tuple(), sys.implementation.cache_tag]
                version = [fingerprint, self._impl.filename_base, numba.__version__, np.__version__]
                return Path(self.cache_path, f"{name}-{digest(use)}.{digest(version)}.kernel")
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Stored code imports its modules by name, and a user's folder may have left the path.
        with (
            heeding_ctrl_c(at_once=False),
            _or_uncached(),
            contextlib.suppress(OSError, ImportError),
        ):
            _first_used.setdefault(self._compiled, loaded_digest(self._compiled))
            if (path := self.path(signature)) is None:
                return None
            checksum, _, content = path.read_bytes().partition(b"\n")
            if checksum == _checksum(content):
                context.refresh()
                stored_signature, code = pickle.loads(content)
                if stored_signature == signature:  # Two types may print alike.
                    return self._impl.rebuild(context, code)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with _or_uncached():
            # Once a notebook rebinds a constant, new code may link to a kernel with the old one.
            steady = all(loaded_digest(used) == first for used, first in _first_used.items())
            if steady and (path := self.path(signature)) and self._impl.check_cachable(result):
                content = dumps((signature, self._impl.reduce(result)))
                write_atomically(path, _checksum(content) + b"\n" + content, parents=True)
                _remove_old_versions(path)


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _remove_old_versions(path: Path) -> None:
    versions = path.parent.glob(f"{glob.escape(Path(path.stem).stem)}.*")
    with contextlib.suppress(OSError):  # Another process may be using one, or removing it too.
        for old in sorted(versions, key=os.path.getmtime)[:-FILES_KEPT]:
            old.unlink()
