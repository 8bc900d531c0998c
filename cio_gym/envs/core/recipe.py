"""How an observation becomes a Problem, said once for one environment and for a batch."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from cio_gym._support.types import Array, Observation
from cio_gym.problems import Problem


@dataclass(frozen=True)
class Derived:
    """An argument computed from an observation, whose arrays may have a leading axis of rows."""

    compute: Callable[[Observation], Array]


class Recipe:
    """Builds `kind(*arguments)` from an observation, in which a string names one of its arrays.

    So `Recipe(MDP, "transitions", "start", "features", 0.9)` builds an MDP of discount 0.9. A
    function could do as much, but `make_vec` can read a recipe, and so step a whole batch at once.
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
