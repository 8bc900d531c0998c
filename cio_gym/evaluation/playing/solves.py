"""Count an agent's calls to `solve`, on the kinds of problem that its Task builds.

The method is replaced on the problems' classes, for one run in a worker's process. So a problem
keeps its type, and a copy or a pickle of it is counted too.
"""

import dataclasses
import inspect
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

from cio_gym._support.types import Observation
from cio_gym.problems import Problem
from cio_gym.task import Task


class _Tally:
    """`calls` so far, and for each class that counts them, the `solve` that it defined, if any."""

    def __init__(self) -> None:
        self.calls = 0
        self.replaced: dict[type, Any] = {}
        self.active = False
        self.solving: set[int] = set()


TALLY = _Tally()


@contextmanager
def counting_solves(task: Task) -> Iterator[Task]:
    """A Task whose problems add their solves to `TALLY.calls`, from zero."""
    TALLY.calls, TALLY.active = 0, True
    try:
        yield dataclasses.replace(task, problem=CountedBuild(task.problem))
    finally:
        TALLY.active = False
        while TALLY.replaced:
            kind: Any
            kind, own = TALLY.replaced.popitem()
            if own is None:
                del kind.solve
            else:
                kind.solve = own


@dataclasses.dataclass(frozen=True, eq=False)
class CountedBuild:
    build: Callable[[Observation], Problem]

    def __call__(self, observation: Observation) -> Problem:
        problem = self.build(observation)
        if type(problem) not in TALLY.replaced and TALLY.active:
            _count(type(problem))
        return problem


def _count(kind: Any) -> None:
    method = inspect.getattr_static(kind, "solve")
    solving, thread_id = TALLY.solving, threading.get_ident

    @wraps(kind.solve)
    def solve(problem: Problem, *arguments: Any, **named: Any) -> Any:
        bound = method.__get__(problem, kind) if hasattr(method, "__get__") else method
        # A problem that passes the call on to another is still one solve.
        if (thread := thread_id()) in solving:
            return bound(*arguments, **named)
        TALLY.calls += 1
        solving.add(thread)
        try:
            return bound(*arguments, **named)
        finally:
            solving.discard(thread)

    TALLY.replaced[kind], kind.solve = vars(kind).get("solve"), solve
