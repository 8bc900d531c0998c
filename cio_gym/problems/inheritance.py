"""When a subclass of a built-in problem may use the likelihood that it inherits."""

import inspect
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cio_gym._support.types import Array
from cio_gym.problems.likelihood import Likelihood
from cio_gym.problems.numerics import FEASIBILITY

if TYPE_CHECKING:
    from cio_gym.problems.base import Problem


def _outgrown(kind: "type[Problem]") -> Any:
    """The built-in class whose likelihood it has, if it has another `contains` or `features`."""
    owner: Any = next(base for base in kind.__mro__ if "likelihood_of" in vars(base))
    differs = (kind.contains, kind.features) != (owner.contains, owner.features)
    return owner if differs and owner.__module__.startswith("cio_gym.") else None


def _departs(problem: "Problem", owner: Any, rng: np.random.Generator) -> bool:
    """Whether it refuses a decision of its base class `owner`, or gives it other features."""
    draws = rng.normal(size=(2, problem.dim))
    for cost in (*draws, *np.abs(draws)):
        try:
            decision = owner.solve(problem, cost)
        except ValueError:  # The cost is outside the domain.
            continue
        if not problem.contains(decision.copy()):
            return True
        own, inherited = problem.features(decision.copy()), owner.features(problem, decision)
        if np.shape(own) != inherited.shape or not np.allclose(own, inherited, FEASIBILITY, 0):
            return True
    return False


def shared_likelihood(
    problems: Iterable["Problem"], demonstrations: Sequence[tuple[Any, Array]]
) -> Likelihood | None:
    """That of the `demonstrations`, if all their `problems` have the same `likelihood_of`.

    A built-in likelihood reads its own class's data, so a subclass that departs from that has none.
    """
    problems = list(problems)
    owners = {kind: _outgrown(kind) for kind in set(map(type, problems))}
    if len({inspect.getattr_static(kind, "likelihood_of") for kind in owners}) != 1:
        return None
    likelihood: Likelihood | None = demonstrations[0][0].likelihood_of(demonstrations)
    if likelihood is None or not any(owners.values()):
        return likelihood
    rng = np.random.default_rng(0)
    if any(_departs(each, owners[type(each)], rng) for each in problems if owners[type(each)]):
        return None
    for kind in filter(owners.get, owners):
        warnings.warn(
            f"{kind.__name__} has a contains or features of its own, which the likelihood "
            "that it inherits may ignore: for a logit that follows them, define likelihood_of",
            stacklevel=2,
        )
    return likelihood
