"""The interface of a forward problem.

It also exports what `numerics` and `inheritance` define, since released programs import it here.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arrays import finite_array, finite_vector
from cio_gym._support.types import Array
from cio_gym.problems.inheritance import shared_likelihood as shared_likelihood
from cio_gym.problems.likelihood import Likelihood
from cio_gym.problems.numerics import FEASIBILITY as FEASIBILITY
from cio_gym.problems.numerics import ORDINARY as ORDINARY
from cio_gym.problems.numerics import ROUNDING as ROUNDING
from cio_gym.problems.numerics import TIE as TIE
from cio_gym.problems.numerics import as_decision as as_decision
from cio_gym.problems.numerics import is_binary as is_binary
from cio_gym.problems.numerics import is_ordinary as is_ordinary
from cio_gym.problems.numerics import rescale as rescale
from cio_gym.problems.numerics import row_costs as row_costs
from cio_gym.problems.numerics import write_row_costs as write_row_costs
from cio_gym.problems.polytope import Polytope
from cio_gym.problems.words import Offer

if TYPE_CHECKING:
    from cio_gym.problems.batch import Batch

# Cuts that would take more numbers than this are not listed, and are found through `solve`.
MOST_LISTED = 20_000_000

# What the variables that a record leaves out are. See `Problem.read_record`.
Unlisted = str | Collection[Any] | None


class AmbiguousRecord(ValueError):
    """A record leaves variables out, and does not show whether they are zero or unknown."""


class Problem(ABC):
    """An optimization problem: minimise `features(decision) @ cost` over the feasible decisions.

    A problem is immutable. Unless `exact` is False, its solver is exact and deterministic, and
    gives the same answer for `cost` and any positive multiple of it. A decision is a vector.

    A subclass needs `dim`, `solve`, `features` and `contains`. The other methods are optional
    capabilities, which environments, wrappers and fits ask for.
    """

    dim: int
    """The length of a cost and of a feature vector."""

    names: tuple[str, ...] | None = None
    """The name of each feature, or term of the objective, if they have names.

    Keep them in one order. Fits and environments reorder only a model built from a dict of terms.
    """

    exact: bool = True
    """False if `solve` may miss the optimum, as a heuristic or a solver with a gap does."""

    @property
    def domain(self) -> Array | None:
        """A matrix with `domain @ cost >= 0` for the costs that `solve` accepts; None if all.

        Fits, checks, agents and environments call `solve` only with such costs.
        """
        return None

    @abstractmethod
    def solve(self, cost: ArrayLike) -> Array:
        """An optimal decision for `cost`."""

    @abstractmethod
    def features(self, decision: ArrayLike) -> Array:
        """The feature vector of `decision`."""

    @abstractmethod
    def contains(self, decision: ArrayLike) -> bool:
        """Whether `decision` is feasible."""

    def cuts(self, decision: ArrayLike) -> Array | None:
        """A matrix with `cuts @ cost >= 0` exactly when the feasible `decision` is optimal.

        Each row, or cut, compares it with another decision, and may have any norm, even zero.
        Return None if there are too many to list, and callers will find them through `solve`.
        """
        return None

    def list_options(self) -> tuple[Array, Array] | None:
        """If a decision picks one option: the options' features, and a 1 for each available one."""
        return None

    def as_polytope(self) -> Polytope | None:
        """The feasible set as linear constraints, which a fit uses to repair rounded decisions."""
        return None

    def draw_decision(self, rng: np.random.Generator) -> Array | None:
        """A random feasible decision, for an expert's mistake. By default it is any listed option.

        If it returns None, a mistake is the optimum for a random cost.
        """
        listed = self.list_options()
        return None if listed is None else any_option(np.asarray(listed[1], float), rng)

    def decision_for(self, choices: Array) -> Array:
        """The decision for a discrete action of `DirectDecisions`, given as Gymnasium flattens it.

        By default they are the same. A `Discrete` action is always an option of a menu.
        """
        return choices

    def allowed_choices(self) -> Array | None:
        """A 1 for each entry of a flattened `MultiDiscrete` action that may be chosen.

        It is None unless those choices are feasible in every combination.
        """
        return None

    def describe_in_words(self) -> Offer | None:
        """What `wrappers.TextView` shows, or None if it cannot. By default, any listed options."""
        if (listed := self.list_options()) is None:
            return None
        return Offer("option", "Choose one {noun}.", np.flatnonzero(listed[1]), "one")

    @classmethod
    def batch_form(cls, *arguments: Any) -> "type[Batch] | None":
        """The `Batch` that solves many of these at once, for a class built with `arguments`.

        Each argument that changes by round is given as `...`. A subclass does not inherit the
        answer, since it may solve in another way.
        """
        return None

    def read_demonstration(self, given: Any, name: str, tolerance: float) -> Any:
        """Convert `given`, as it was passed to a fit, to a decision vector. By default it is one.

        `name` identifies it in an error message, and `tolerance` is how far its numbers may be off.
        If it returns None, or a vector that is not feasible, `given` goes to `read_record`.
        """
        return given

    def label_decision(self, decision: Array) -> dict[Any, Any]:
        """A decision's values by variable name, or by position if its entries have no names."""
        return dict(enumerate(decision.tolist()))

    def read_record(
        self, record: Any, unlisted: Unlisted = None
    ) -> "tuple[Array | Problem, tuple[str, ...]]":
        """Read a decision as a planner wrote it down. Returns it, and notes on what was assumed.

        A complete record gives a vector, even if it breaks a constraint. A partial one gives a
        Problem with the same terms, whose `solve(cost)` completes it. By default a record is a
        vector.

        A model with named variables also takes them by name. `unlisted` then says what to do with
        the missing ones: `"zero"` sets them to zero, and `"free"` solves for them. A list of names
        or patterns, such as `"ot_*"`, solves for those and sets the rest to zero. With None it is
        inferred from the record, or ValueError is raised.
        """
        if isinstance(record, Mapping):
            raise ValueError(
                f"a {type(self).__name__} has no named variables, so its record must be a vector"
            )
        decision = finite_array("the record", record, 1)
        try:
            terms = self.features(decision.copy())
        except (ValueError, IndexError) as error:
            raise ValueError(f"the record is not a decision of this problem: {error}") from error
        finite_vector("the record's terms", terms, getattr(self, "dim", len(terms)))
        if self.contains(decision.copy()):
            return decision, ()
        return decision, ("The record is not a feasible decision, and was taken as it is.",)

    @classmethod
    def likelihood_of(cls, demonstrations: Sequence[tuple[Any, Array]]) -> Likelihood | None:
        """The model that `"logit"` fits to `(problem, decision)` pairs of this kind.

        If it returns None and every problem is a menu, the multinomial logit is used.
        """
        return None


class ExactDecision(NamedTuple):
    """From `read_demonstration`: a `decision` that is not to be read as a rounded one.

    `sure` is the same without what may be rounding, and `moved` the most that an entry changed.
    """

    decision: Array
    sure: Array
    moved: float = 0.0


class Sample(NamedTuple):
    """From `read_demonstration`: `steps` drawn from a decision, and a guess at its `features`."""

    steps: Array
    features: Array


class TermNames(tuple[str, ...]):
    """Names that are surely those of the terms, since a model was built from a dict of them."""


def names_of(problem: Problem) -> tuple[str, ...] | None:
    """The terms' names. A subclass may have `names` that mean something else, such as its goods."""
    names: Any = getattr(problem, "names", None)
    if isinstance(names, TermNames):
        return names
    if isinstance(names, str) or not isinstance(names, Collection) or isinstance(names, Set):
        return None
    if not all(isinstance(name, str) for name in names):
        return None
    distinct = len(set(names)) == len(names) == getattr(problem, "dim", None)
    return tuple(map(str, names)) if distinct else None


def term_names(terms: object) -> tuple[str, ...] | None:
    """The names of a model's terms, if they come as a dict whose keys are text."""
    named = isinstance(terms, Mapping) and all(isinstance(name, str) for name in terms)
    return TermNames(map(str, cast(Iterable[str], terms))) if named else None


def is_exact(problem: Problem) -> bool:
    """True unless `exact` is False itself: a subclass may use that name for something else."""
    exact: object = getattr(problem, "exact", True)
    return exact is not False and exact is not np.False_


def any_option(available: Array, rng: np.random.Generator) -> Array:
    """One of the `available` options, one-hot. It works along the last axis."""
    ranks = available.cumsum(axis=-1)
    chosen = np.asarray(rng.integers(ranks[..., -1].astype(np.int64)))
    decision: Array = available * (ranks == chosen[..., None] + 1)
    return decision


def options_of(problem: Problem, count: int) -> tuple[Array, Array]:
    """`list_options` of a problem whose decisions are known to be one-hot, listed or not."""
    if (listed := problem.list_options()) is not None:
        return np.asarray(listed[0], float), np.asarray(listed[1], float)
    return tried_options(problem, count)


def tried_options(problem: Problem, count: int) -> tuple[Array, Array]:
    """The same, found through `contains` and `features`."""
    choices = np.eye(count)
    available = np.array([problem.contains(choice) for choice in choices], float)
    rows = np.array([problem.features(choice) for choice in choices[available > 0]], float)
    options = np.zeros((count, rows.shape[-1]))
    options[available > 0] = rows
    return options, available
