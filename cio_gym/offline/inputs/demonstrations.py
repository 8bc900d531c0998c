"""Demonstrations, checked and reduced to what every method reads."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arguments import number
from cio_gym._support.arrays import finite_array
from cio_gym._support.progress import counted
from cio_gym._support.types import Array, Indices
from cio_gym.data.cases import Cases
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import both_ways
from cio_gym.geometry.cut_pool import CutPool
from cio_gym.geometry.decision_cuts import ShownDecision, denoised, listed_cuts
from cio_gym.geometry.domain import distinct_domains
from cio_gym.offline.inputs.menus import unlike_a_menu
from cio_gym.offline.inputs.precision import SOLVER_ERROR
from cio_gym.offline.inputs.rounding import MeantDecision, describe_readings, read_decision
from cio_gym.problems import Likelihood, Problem
from cio_gym.problems.base import Sample, options_of, shared_likelihood
from cio_gym.problems.menu.logit import MenuLogit

Demonstration: TypeAlias = tuple[Problem, ArrayLike]

# The size of each feature only has to be right to a few orders of magnitude.
SIZING_SAMPLE = 20


@dataclass(frozen=True, eq=False)
class Observed:
    """Demonstrations, as the methods need them.

    Attributes:
        gaps, owners: The cuts that problems list, and the demonstration of each.
        unlisted: The demonstrations whose cuts only a solver can find.
        shown: Every demonstration, as its problem and the expert's features.
        pairs: The same as problems and decisions, unless they came from a table of menus.
        menus: Whether the `gaps` are exactly each rejected option less the chosen one.
        sampled: Whether some demonstration is a trajectory, which implies no cut.
        inside: How many continuous decisions are near no vertex.
        groups: The person behind each demonstration, if that is known.
    """

    count: int
    gaps: Array
    owners: Indices
    unlisted: list[ShownDecision]
    _: KW_ONLY
    shown: Sequence[ShownDecision] = ()
    pairs: Sequence[tuple[Problem, Array]] = ()
    menus: bool = False
    sampled: bool = False
    inside: int = 0
    groups: Indices | None = None
    notes: tuple[str, ...] = ()

    @property
    def dim(self) -> int:
        return int(self.gaps.shape[1])

    @cached_property
    def domains(self) -> list[Any]:
        """The matrices that a cost must meet for every problem to be solved."""
        return distinct_domains(entry.problem for entry in self.shown) if self.pairs else []

    @cached_property
    def likelihood(self) -> Likelihood | None:
        """The problems' own, or else that of menus."""
        own = self.pairs and shared_likelihood((entry.problem for entry in self.shown), self.pairs)
        return own or (MenuLogit(self.gaps, self.owners, self.count) if self.menus else None)

    def as_menus(self) -> "Observed":
        """For `"logit"`, if there is no likelihood: problems may be menus without saying so."""
        listed = {}
        for index, (problem, decision) in enumerate(counted(self.pairs, "menus")):
            if (other := unlike_a_menu(problem, decision, self.dim)) is not None:
                raise ValueError(
                    "logit needs every problem to be like a Menu, or all of one kind that has "
                    f"likelihood_of, as Route and MDP do. Demonstration {index} is no menu, since "
                    f"it allows {np.array2string(other, threshold=8)}, which is not one-hot: use "
                    "method='suboptimality' or 'perturbed'"
                )
            listed[index] = _rivals(problem, decision, self.shown[index].features)
        gaps, owners = _stacked(listed, self.dim)
        return replace(self, gaps=gaps, owners=owners, unlisted=[], menus=True)

    def pool(self, prior: PolyhedralCone) -> CutPool:
        pool = CutPool(prior, self.scale)
        pool.record(self.gaps, self.owners)
        pool.unlisted = self.unlisted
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


def observe(demonstrations: Iterable[Demonstration], tolerance: float | None = None) -> Observed:
    if tolerance is not None:
        tolerance = number("tolerance", tolerance, at_least=0, below=0.5)
    cases = demonstrations if isinstance(demonstrations, Cases) else None
    if cases and (rivals := cases.rivals()):

        def shown(index: int) -> ShownDecision:
            menu, choice = cases[index]
            return ShownDecision(index, menu, menu.features(choice))

        count = len(cases)
        return Observed(
            count, *rivals, [], shown=_OnDemand(count, shown), menus=True, groups=cases.groups
        )
    if isinstance(demonstrations, str) or hasattr(demonstrations, "columns"):
        raise ValueError("fit takes (problem, decision) pairs; use fit_table for a table")
    gathered = _Gathered(tolerance)
    for pair in counted(demonstrations, "demonstrations"):
        gathered.add(pair)
    return gathered.observed(None if cases is None else cases.groups)


class _Gathered:
    """Reads demonstrations one by one. Of a decision it keeps the entries that are not zero."""

    def __init__(self, tolerance: float | None) -> None:
        self._tolerance, self._dim, self._unclear, self._inside = tolerance, 0, 0, 0
        self._menus, self._sampled = 0, False
        self._shown: list[ShownDecision] = []
        self._unlisted: list[ShownDecision] = []
        self._listed: dict[int, Array] = {}
        self._decisions: list[tuple[tuple[int, ...], Indices, Array]] = []
        self._moves: list[float] = []

    def add(self, pair: object) -> None:
        index = len(self._shown)
        if not (isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[0], Problem)):
            raise ValueError(
                f"demonstration {index} must be a (Problem, decision) pair, not {pair!r:.80}"
            )
        problem, name = pair[0], f"the decision of demonstration {index}"
        error = SOLVER_ERROR if self._tolerance is None else self._tolerance
        given = problem.read_demonstration(pair[1], name, error)
        if isinstance(given, Sample):
            self._sampled, decision = True, given.steps
            self._shown.append(self._entry(problem, given.features))
        else:
            meant = read_decision(problem, given, name, self._tolerance)
            self._add_decision(problem, meant)
            decision = meant.decision
        places = np.flatnonzero(decision != 0)
        self._decisions.append((decision.shape, places, decision.take(places)))

    def observed(self, groups: Indices | None) -> Observed:
        if not (count := len(self._shown)):
            raise ValueError(
                "there are no demonstrations: give at least one (problem, decision) pair"
            )
        gaps, owners = _stacked(self._listed, self._dim)
        self._listed.clear()
        return Observed(
            count,
            gaps,
            owners,
            self._unlisted,
            shown=self._shown,
            pairs=_OnDemand(count, self._pair),
            menus=self._menus == count,
            sampled=self._sampled,
            inside=self._inside,
            groups=groups,
            notes=describe_readings(self._moves, self._unclear, count),
        )

    def _pair(self, index: int) -> tuple[Problem, Array]:
        shape, places, values = self._decisions[index]
        decision = np.zeros(shape)
        decision.put(places, values)
        return self._shown[index].problem, decision

    def _add_decision(self, problem: Problem, meant: MeantDecision) -> None:
        self._moves += [meant.moved] * bool(meant.moved)
        self._unclear += meant.unclear
        self._inside += meant.inside
        shown = self._entry(problem, problem.features(meant.decision))
        source, decision = meant.source
        same = source is problem and decision is meant.decision
        entry = shown if same else self._entry(source, source.features(decision))
        if source.list_options() is not None:
            self._listed[entry.owner] = _rivals(source, decision, entry.features)
            self._menus += 1
        elif (cuts := listed_cuts(source, decision, entry.features)) is None:
            self._unlisted.append(entry)
        else:
            self._listed[entry.owner] = cuts
        self._shown.append(shown)

    def _entry(self, problem: Problem, given: Array) -> ShownDecision:
        index = len(self._shown)
        features = finite_array(f"the features of demonstration {index}", given, 1)
        if index and len(features) != self._dim:
            raise ValueError(
                f"demonstration {index} has {len(features)} features, "
                f"but those before it have {self._dim}"
            )
        self._dim = len(features)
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
