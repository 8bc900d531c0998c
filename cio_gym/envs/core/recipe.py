"""How an observation becomes a Problem, said once for one environment and for a batch."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any, cast

import numpy as np

from cio_gym._support.threads import Threads
from cio_gym._support.types import Array, Observation
from cio_gym.problems import Batch, Problem
from cio_gym.problems.forwarding import rescaled, rescaled_batch

BuildBatch = Callable[[Observation, Threads], Batch]


@dataclass(frozen=True)
class Derived:
    """An argument computed from an observation, whose arrays may have a leading axis of rows."""

    compute: Callable[[Observation], Array]


class Recipe:
    """Builds `kind(*arguments)` from an observation, in which a string names one of its arrays.

    So `Recipe(MDP, "transitions", "start", "features", 0.9)` builds an MDP of discount 0.9. A
    function could do as much, but `make_vec` can read a recipe. If `kind` has a `batch_form`,
    it then steps a whole batch at once.

    These have one:

    - `Recipe(Menu, "options")`, where `"available"` may follow;
    - `Recipe(Knapsack, "prices", "budget")`, where `"context"` may follow; also
      `FractionalKnapsack`;
    - `Recipe(Selection, items, count, "context")` and `Recipe(Labeling, "tokens", labels)`;
    - `Recipe(Route, links, "features", origin, destination)`, for integer links with no cycle;
    - the MDP above.
    """

    def __init__(self, kind: Callable[..., Problem], *arguments: object) -> None:
        self._kind, self._given = kind, list(arguments)
        self._varying: dict[int, Callable[[Observation], Array]] = {
            position: itemgetter(argument) if isinstance(argument, str) else argument.compute
            for position, argument in enumerate(arguments)
            if isinstance(argument, str | Derived)
        }
        # Reading every argument in one call saves a twentieth of a small environment's step.
        only_names = len(arguments) > 1 and all(isinstance(name, str) for name in arguments)
        self._read = itemgetter(*arguments) if only_names else self._arguments

    def __call__(self, observation: Observation) -> Problem:
        return self._kind(*self._read(observation))

    def _arguments(self, observation: Observation) -> list[Any]:
        arguments = self._given.copy()
        for position, read in self._varying.items():
            arguments[position] = read(observation)
        return arguments

    def _batch_builder(self) -> BuildBatch | None:
        # A subclass may solve in another way, so the class must have a batch form of its own.
        if not (self._varying and "batch_form" in getattr(self._kind, "__dict__", ())):
            return None
        marked = (... if at in self._varying else given for at, given in enumerate(self._given))
        form = cast(type[Problem], self._kind).batch_form(*marked)
        return None if form is None else partial(self._batch, form)

    def _batch(self, form: type[Batch], rows: Observation, threads: Threads) -> Batch:
        arguments = self._given.copy()
        for position, read in self._varying.items():
            arguments[position] = np.array(read(rows), float, order="C")
        return form(self._kind, arguments, list(self._varying), threads)


@dataclass(frozen=True, eq=False)
class RescaledBuild:
    """Builds the problems of an environment whose observations do not hold the features."""

    build: Callable[[Observation], Problem]
    units: Array

    def __call__(self, observation: Observation) -> Problem:
        return rescaled(self.build(observation), self.units)

    def batch(self, inner: BuildBatch, rows: Observation, threads: Threads) -> Batch:
        return rescaled_batch(inner(rows, threads), self.units, threads)


def batch_builder(build: object) -> BuildBatch | None:
    """What builds the same problems from rows of observations all at once, if anything can."""
    if isinstance(build, RescaledBuild):
        inner = batch_builder(build.build)
        return None if inner is None else partial(build.batch, inner)
    return build._batch_builder() if isinstance(build, Recipe) else None  # noqa: SLF001
