"""Run a kernel as plain Python, count its work, and undo a call that should be compiled instead."""

from collections.abc import Callable
from functools import cached_property
from types import CodeType, FunctionType
from typing import Any

import numpy as np

# What `interpret` returns for a call that it has undone.
GAVE_UP = object()

# A call itself takes about as long as so many steps of a loop.
STEPS_PER_CALL = 20

# Other types, such as float32, are promoted by one rule in NumPy and by another in numba.
_DTYPES = {np.dtype(np.float64), np.dtype(np.int64), np.dtype(np.bool_)}
_NUMBERS = {float, int, bool, np.float64, np.int64, np.bool_}


class _Work:
    """The loop steps that this process has run as Python, and the count at which a call gives up.

    Threads share it with no lock. A miscount only moves the moment of compiling.
    """

    steps = limit = 0


WORK = _Work()


class _NeedsCompiling(Exception):
    pass


class Interpretable:
    """The half of a kernel that needs no numba."""

    py_func: Any
    python_first: bool

    def interpret(self, arguments: tuple[Any, ...], steps: int) -> Any:
        """What the compiled function would return, or GAVE_UP with the arguments as they were."""
        saved: list[tuple[Any, Any]] = []
        WORK.steps += STEPS_PER_CALL
        WORK.limit = WORK.steps + steps
        try:
            _save(arguments, saved, steps)
            with np.errstate(all="ignore"):
                return _as_numba_returns(self.as_python(*arguments))
        except BaseException as error:
            for array, before in saved:
                array[...] = before
            if not isinstance(error, Exception):
                raise
            return GAVE_UP

    @cached_property
    def as_python(self) -> Callable[..., Any]:
        """A copy of the function that counts its loops, and calls such copies of other kernels."""
        if not self.python_first:
            return _give_up
        function = self.py_func
        scope: dict[str, Any] = {"range": _counted_range}
        # It is stored before its scope is filled, since a kernel may call itself.
        copy = vars(self)["as_python"] = FunctionType(
            function.__code__, scope, None, function.__defaults__, function.__closure__
        )
        for name in function.__globals__.keys() & names_in(function.__code__):
            scope[name] = _for_python(function.__globals__[name])
        return copy


def names_in(code: CodeType) -> tuple[str, ...]:
    """The global names and the attributes that some code uses, in its inner functions too."""
    inner = (part for part in code.co_consts if isinstance(part, CodeType))
    return sum(map(names_in, inner), code.co_names)


def _for_python(value: Any) -> Any:
    if value is np.uint64:  # It marks an index as not negative, which only slows Python down.
        return int
    return value.as_python if isinstance(value, Interpretable) else value


def _counted_range(*ends: int) -> range:
    steps = range(*ends)
    WORK.steps += len(steps) + 1
    if WORK.steps > WORK.limit:
        WORK.steps -= len(steps)
        raise _NeedsCompiling
    return steps


def _give_up(*_: Any) -> None:
    raise _NeedsCompiling


def _save(values: tuple[Any, ...], saved: list[tuple[Any, Any]], most: int) -> None:
    """List each array that a call could change, with a copy of it."""
    for value in values:
        if type(value) is np.ndarray and value.dtype in _DTYPES and value.size <= most:
            if value.flags.writeable:
                saved.append((value, value.copy()))
        elif isinstance(value, tuple):
            _save(value, saved, most)
        elif type(value) not in _NUMBERS:
            raise _NeedsCompiling


def _as_numba_returns(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_as_numba_returns, value))
    return value.item() if isinstance(value, np.generic) else value
