"""Demonstrations, checked and reduced to what every method reads."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arrays import finite_array
from cio_gym._support.progress import counted
from cio_gym._support.types import Array, Indices
from cio_gym.data.cases import Cases
from cio_gym.estimation.logit import MenuLogit
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import both_ways
from cio_gym.geometry.cut_pool import CutPool
from cio_gym.geometry.decision_cuts import ShownDecision, denoised, listed_cuts
from cio_gym.geometry.domain import distinct_domains
from cio_gym.offline.inputs.menus import unlike_a_menu
from cio_gym.offline.inputs.precision import SOLVER_ERROR
from cio_gym.offline.inputs.records import Records
from cio_gym.offline.inputs.rounding import describe_readings
from cio_gym.offline.inputs.terms import RENAMED, in_order
from cio_gym.problems import Likelihood, Problem
from cio_gym.problems.base import (
    Sample,
    TermNames,
    is_exact,
    names_of,
    options_of,
    shared_likelihood,
)
from cio_gym.problems.forwarding import lined_up
from cio_gym.problems.likelihood import Weighable

Demonstration: TypeAlias = tuple[Problem, ArrayLike]

# The size of each feature only has to be right to a few orders of magnitude.
SIZING_SAMPLE = 20

# A fitted cost is tried on at most this many demonstrations, which shows any gross fault.
MOST_TRIED = 200


class Improvement(tuple[Problem, Array]):
    """A demonstration by an expert who only improved on another decision, and so is not optimal."""

    __slots__ = ()


@dataclass(frozen=True, eq=False)
class Observed:
    """Demonstrations, as the methods need them.

    Attributes:
        gaps, owners: The cuts that problems list, and the demonstration of each.
        shown: Every demonstration, as its problem and the expert's features.
        pairs: The same as problems and decisions, unless they came from a table of menus.
        unlisted: The demonstrations whose cuts only a solver can find.
        menus: Whether the `gaps` are exactly each rejected option less the chosen one.
        sampled: Whether some demonstration is a trajectory, which implies no cut.
        inside: How many continuous decisions are near no vertex.
        groups: The person behind each demonstration, if that is known.
        weights: How much each counts, if they differ, as a multiple of `mean_weight`. So no ridge
            or tolerance hangs on the units in which a survey gave them.
        terms: The features' names, if the problems have them.
        inexact: Why the decisions, or the solvers' answers, are known not to be optimal.
    """

    gaps: Array
    owners: Indices
    shown: Sequence[ShownDecision] = ()
    unlisted: Sequence[ShownDecision] = ()
    pairs: Sequence[tuple[Problem, Array]] = ()
    menus: bool = False
    sampled: bool = False
    inside: int = 0
    groups: Indices | None = None
    weights: Array | None = None
    mean_weight: float = 1.0
    notes: tuple[str, ...] = ()
    terms: tuple[str, ...] | None = None
    inexact: str | None = None
    records: Records = field(default_factory=Records)

    @property
    def count(self) -> int:
        return len(self.shown)

    @property
    def dim(self) -> int:
        return int(self.gaps.shape[1])

    @cached_property
    def sample(self) -> list[ShownDecision]:
        """Some demonstrations at random, since a log's order often has a period."""
        order = np.random.default_rng(0).choice(
            self.count, min(self.count, MOST_TRIED), replace=False
        )
        return [self.shown[index] for index in order.tolist()]

    @cached_property
    def domains(self) -> list[Any]:
        """The matrices that a cost must meet for every problem to be solved."""
        return distinct_domains(entry.problem for entry in self.shown) if self.pairs else []

    @cached_property
    def likelihood(self) -> Likelihood | None:
        """The problems' own, or else that of menus."""
        own = self.pairs and shared_likelihood((entry.problem for entry in self.shown), self.pairs)
        found = own or (MenuLogit(self.gaps, self.owners, self.count) if self.menus else None)
        if found is None or self.weights is None:
            return found
        if not isinstance(found, Weighable):
            raise ValueError(f"the {found.name} of these problems cannot take weights")
        return found.weighted(self.weights)

    def weighted(self, weights: Array | None) -> "Observed":
        if weights is None:
            return self
        return replace(self, weights=weights / weights.mean(), mean_weight=float(weights.mean()))

    def completed(self, cost: Array) -> "Observed | None":
        """With each partial record completed for `cost`. None if that changes no features."""
        pairs = list(self.pairs)
        for index in self.records.completions:
            pairs[index] = pairs[index][0], self.records.completed(index, cost)
        again = _one_by_one(pairs, self.records, self.groups)
        both = zip(self.shown, again.shown, strict=True)
        if all(np.allclose(old.features, new.features, SOLVER_ERROR, 0) for old, new in both):
            return None
        return again

    def as_menus(self) -> "Observed":
        """For `"logit"`, if there is no likelihood: problems may be menus without saying so."""
        listed = {}
        for index, (problem, decision) in enumerate(counted(self.pairs, "menus")):
            if (other := unlike_a_menu(problem, decision, self.dim)) is not None:
                raise ValueError(
                    "logit needs every problem to be like a Menu, or all of one kind that has "
                    "likelihood_of, as Route and MDP do unless a subclass changes their features "
                    f"or contains. Demonstration {index} is no menu, since it allows "
                    f"{np.array2string(other, threshold=8)}, which is not one-hot: use "
                    "method='suboptimality' or 'perturbed'"
                )
            listed[index] = _rivals(problem, decision, self.shown[index].features)
        gaps, owners = _stacked(listed, self.dim)
        return replace(self, gaps=gaps, owners=owners, unlisted=(), menus=True)

    def pool(self, prior: PolyhedralCone) -> CutPool:
        pool = CutPool(prior, self.scale)
        pool.record(self.gaps, self.owners)
        pool.unlisted = list(self.unlisted)
        return pool

    @cached_property
    def scale(self) -> Array:
        """A power of two for each feature, near the most that it differs between decisions."""
        sizes = np.maximum(self.gaps.max(axis=0, initial=0), -self.gaps.min(axis=0, initial=0))
        for entry in self.unlisted[:: len(self.unlisted) // SIZING_SAMPLE + 1]:
            sizes = np.maximum(sizes, np.abs(entry.gaps(both_ways(np.eye(self.dim)))).max(axis=0))
        return _powers_of_two(sizes)

    @cached_property
    def rough_scale(self) -> Array:
        """Like `scale`, but from the sizes of the features, so that it takes no solve."""
        if self.likelihood is not None and self.likelihood.sizes is not None:
            return _powers_of_two(self.likelihood.sizes)
        return _powers_of_two(reduce(np.maximum, (np.abs(entry.features) for entry in self.shown)))


def observe(
    demonstrations: Iterable[Demonstration], records: Records | None = None, order: Any = None
) -> Observed:
    """Named terms are put in the first problem's order, or in `order` if it has just those."""
    records = records or Records()
    if isinstance(demonstrations, str) or hasattr(demonstrations, "columns"):
        raise ValueError("fit takes (problem, decision) pairs; use fit_table for a table")
    if not (isinstance(cases := demonstrations, Cases) and len(cases)):
        return _one_by_one(demonstrations, records, None, order)
    if (rivals := cases.rivals()) is None:
        return _one_by_one(cases, records, cases.groups).weighted(cases.weights)

    def shown(index: int) -> ShownDecision:
        menu, choice = cases[index]
        return ShownDecision(index, menu, menu.features(choice))

    menus = Observed(*rivals, _OnDemand(len(cases), shown), menus=True, groups=cases.groups)
    return menus.weighted(cases.weights)


def _one_by_one(
    pairs: Iterable[Any], records: Records, groups: Indices | None, order: Any = None
) -> Observed:
    """Of a decision it keeps only the entries that are not zero, since a route's are very many."""
    shown: list[ShownDecision] = []
    unlisted, listed, packed, doubts, menus = [], {}, [], [], 0
    terms, inexact, renamed = None, None, False
    for index, pair in enumerate(counted(pairs, "demonstrations")):
        problem = _problem_of(index, pair)
        terms = terms or names_of(lined_up(problem, order))
        problem = in_order(problem, terms, f"demonstration {index}")
        renamed |= names_of(problem) not in (None, terms)
        if isinstance(pair, Improvement):
            inexact = inexact or "the expert only improved on another decision"
        elif not is_exact(problem):
            inexact = inexact or "a solver may miss the optimum"
        meant = records.read(index, problem, pair[1])
        decision = meant.steps if isinstance(meant, Sample) else meant.decision
        places = np.flatnonzero(decision != 0)
        packed.append((decision.shape, places, decision.take(places)))
        if isinstance(meant, Sample):
            shown.append(_entry(index, problem, meant.features, shown))
            continue
        doubts.append((meant.moved, meant.unclear, meant.inside))
        shown.append(entry := _entry(index, problem, problem.features(decision), shown))
        if meant.source is None:
            unlisted.append(entry)  # A problem lists cuts only for a feasible decision.
            continue
        source, trusted = meant.source
        if source is not problem or trusted is not decision:
            entry = _entry(index, source, source.features(trusted), shown)
        if source.list_options() is not None:
            listed[index], menus = _rivals(source, trusted, entry.features), menus + 1
        elif (cuts := listed_cuts(source, trusted, entry.features)) is None:
            unlisted.append(entry)
        else:
            listed[index] = cuts
    if not (count := len(shown)):
        raise ValueError("there are no demonstrations: give at least one (problem, decision) pair")

    def unpacked(index: int) -> tuple[Problem, Array]:
        shape, places, values = packed[index]
        decision = np.zeros(shape)
        decision.put(places, values)
        return shown[index].problem, decision

    moves, unclear, inside = np.reshape(doubts, (-1, 3)).T
    notes = describe_readings(moves[moves > 0].tolist(), int(unclear.sum()), count)
    return Observed(
        *_stacked(listed, len(shown[0].features)),
        shown,
        unlisted,
        pairs=_OnDemand(count, unpacked),
        menus=menus == count,
        sampled=len(doubts) < count,
        inside=int(inside.sum()),
        groups=groups,
        notes=(*notes, RENAMED) if renamed else notes,
        # A class's own `names` that change by round are not those of its features.
        terms=None if renamed and not isinstance(terms, TermNames) else terms,
        inexact="some records are no feasible decisions" if records.assumed else inexact,
        records=records,
    )


def _problem_of(index: int, pair: Any) -> Problem:
    if not (isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[0], Problem)):
        raise ValueError(
            f"demonstration {index} must be a (Problem, decision) pair, not {pair!r:.80}"
        )
    return pair[0]


def _entry(index: int, problem: Problem, row: Array, before: list[ShownDecision]) -> ShownDecision:
    features = finite_array(f"the features of demonstration {index}", row, 1)
    if before and len(features) != (dim := len(before[0].features)):
        raise ValueError(
            f"demonstration {index} has {len(features)} features, but those before it have {dim}"
        )
    return ShownDecision(index, problem, features)


def _rivals(menu: Problem, choice: Array, features: Array) -> Array:
    options, available = options_of(menu, len(choice))
    return denoised(options[available > choice] - features, features)


def _stacked(listed: dict[int, Array], dim: int) -> tuple[Array, Indices]:
    owners = np.fromiter(listed, np.int64).repeat(list(map(len, listed.values())))
    return np.vstack([np.empty((0, dim)), *listed.values()]), owners


def _powers_of_two(sizes: Array) -> Array:
    scale: Array = np.ldexp(1.0, np.frexp(np.where(sizes > 0, sizes, sizes.max()))[1])
    return scale


class _OnDemand(Sequence[Any]):
    """Items that would take too much memory together. Each is made when it is asked for."""

    def __init__(self, count: int, make: Callable[[int], Any]) -> None:
        self._places, self._make = range(count), make

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: Any) -> Any:
        found = self._places[index]
        return list(map(self._make, found)) if isinstance(found, range) else self._make(found)
