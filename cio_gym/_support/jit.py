"""The decorator for compiled kernels. It imports numba only once a kernel needs it."""

import os
import sys
from collections.abc import Callable
from functools import cached_property, partial, update_wrapper
from pathlib import Path
from types import MethodType
from typing import Any, TypeVar, cast, overload

from cio_gym._support import interpreter

Function = TypeVar("Function", bound=Callable[..., Any])

# A process runs so many loop steps as Python before it compiles. That takes a few seconds, which is
# less than compiling would. Loading from the cache is quick, so it looks there much sooner.
STEPS_BEFORE_COMPILING = 8_000_000
STEPS_BEFORE_LOADING = 30_000

# One call that needs more steps than this is given up, and compiled.
STEPS_IN_ONE_CALL = 300_000


@overload
def kernel(function: Function, *, python_first: bool = False) -> Function: ...
@overload
def kernel(*, python_first: bool = False) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, *, python_first: bool = False) -> Any:
    """Compile `function` with numba on its first call, and cache it on disk.

    It is compiled again when it changes, or any kernel or constant that it uses, from any file.
    One that uses an `@overload` or a `@jitclass` is compiled anew by each process.

    With `@kernel(python_first=True)` it runs as plain Python until the process has done enough
    work to repay compiling, so that a short run need not wait. Both ways give the same bits if
    the function keeps to these rules:

    - It computes on single numbers, in loops over `range`, which is how its work is counted. It
      may index and slice arrays, and make them with `np.empty`, `np.zeros`, `np.full` and `copy`.
    - It uses no `**`, `@`, `np.dot`, `sum`, `np.exp` or the like: each way rounds them differently.
      It may use `abs`, `min`, `max`, and `sqrt`, `exp`, `log` and `erfc` from `math`, which both
      ways take from the C library.
    - A variable keeps one type, so a sum starts at `0.0`. Integers stay within 64 bits. It never
      adds one boolean to another.
    - It changes nothing but the arrays that it is given.

    A call is undone and then compiled if it raises, runs long, or reaches a plain `@kernel`. So
    dividing by zero is safe, and a branch for large inputs may call a plain kernel that uses BLAS.
    Arguments other than float64, int64 and bool, or arrays and tuples of them, are compiled too.

    The cache misses an edit to an overloaded operator, or to code given to `@lower_builtin`.
    """
    if function is None:
        return partial(kernel, python_first=python_first)
    return Kernel(function, python_first, forceinline=True)


def inner_kernel(function: Function) -> Function:
    """A kernel for an innermost loop. It makes no array, so it need not count references to any."""
    return cast(Function, Kernel(function, forceinline=True, _nrt=False))


def threaded_kernel(function: Function) -> Function:
    """A kernel that lets other threads run meanwhile."""
    return cast(Function, Kernel(function, nogil=True))


def in_python(stand_in: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give a kernel a quicker body for when other kernels call it as Python."""

    def attach(function: Function) -> Function:
        cast(Kernel, function).as_python = stand_in
        return function

    return attach


def specialised(function: Function, *examples: object) -> Function:
    """A kernel's entry point for arguments of exactly these types, which it does not check."""
    return cast(Function, _Specialised(cast(Kernel, function), examples))


def always_compile() -> None:
    """Run no kernel as Python from now on, in a process whose work is to be timed."""
    interpreter.WORK.steps = STEPS_BEFORE_COMPILING


def _compiler() -> Any:
    from cio_gym._support.background import heeding_ctrl_c

    with heeding_ctrl_c(at_once=False):
        from cio_gym._support import compiler

    return compiler


def _may_be_stored(function: Any) -> bool:
    """False if numba's usual folders hold nothing by its name, which saves importing numba."""
    source = Path(function.__code__.co_filename)
    pattern = f"{source.stem}.{function.__name__}-*.kernel"
    if "numba" in sys.modules or not os.access(source.parent, os.W_OK):
        return True
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return any(Path(chosen).glob(f"*/{pattern}"))
    return any(source.with_name("__pycache__").glob(pattern))


class Kernel(interpreter.Interpretable):
    """Stands for numba's dispatcher, which it makes when that is first needed."""

    # Each instance has its own `__call__`, so a compiled one is called with no Python in between.
    __slots__ = ("__call__",)
    __call__: Callable[..., Any]

    def __init__(self, function: Any, python_first: bool = False, **options: bool) -> None:
        update_wrapper(self, function)
        self.py_func, self.python_first, self._options = function, python_first, options
        self._looked_in_cache = False
        self.__call__ = self._call_cold

    @cached_property
    def dispatcher(self) -> Any:
        return _compiler().dispatcher_for(self.py_func, self._options)

    def _call_cold(self, *arguments: Any, **keywords: Any) -> Any:
        if not keywords and (steps := self._steps_allowed(arguments)) > 0:
            result = self.interpret(arguments, steps)
            if result is not interpreter.GAVE_UP:
                return result
        self.__call__ = compiled = self._entry_point()
        return compiled(*arguments, **keywords)

    def _steps_allowed(self, arguments: tuple[Any, ...]) -> int:
        done = interpreter.WORK.steps
        if not self.python_first or done >= STEPS_BEFORE_COMPILING:
            return 0
        if done >= STEPS_BEFORE_LOADING and not self._looked_in_cache:
            self._looked_in_cache = True
            if _may_be_stored(self.py_func) and _compiler().is_ready(self.dispatcher, arguments):
                return 0
        return STEPS_IN_ONE_CALL

    def _entry_point(self) -> Any:
        return self.dispatcher

    def __getattr__(self, name: str) -> Any:
        """Numba's own attributes, among them the type by which one kernel calls another."""
        if name.startswith("__") or name == "dispatcher":
            raise AttributeError(name)
        return getattr(self.dispatcher, name)

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return self if instance is None else MethodType(self, instance)

    def __reduce__(self) -> Any:
        return self.dispatcher.__reduce__()

    def __repr__(self) -> str:
        return f"<kernel {self.py_func.__qualname__}>"


class _Specialised(Kernel):
    def __init__(self, general: Kernel, examples: tuple[object, ...]) -> None:
        super().__init__(general.py_func, general.python_first)
        self._general, self._examples = general, examples

    @cached_property
    def dispatcher(self) -> Any:
        return self._general.dispatcher

    def _entry_point(self) -> Any:
        return _compiler().entry_point(self.dispatcher, self._examples)
