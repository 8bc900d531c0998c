"""Demonstrations, checked and reduced to what every method reads."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arguments import number
from cio_gym._support.arrays import finite_array
from cio_gym._support.progress import counted
from cio_gym._support.types import Array, Indices
from cio_gym.data import ChoiceTable
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import both_ways
from cio_gym.geometry.cut_pool import BLOCK, CutPool
from cio_gym.geometry.decision_cuts import ShownDecision, denoised, listed_cuts
from cio_gym.geometry.domain import distinct_domains
from cio_gym.offline.inputs.rounding import MeantDecision, describe_readings, read_decision
from cio_gym.offline.inputs.trajectories import Visits, read_behaviour
from cio_gym.problems import MDP, Menu, Problem, Route

Demonstration: TypeAlias = tuple[Problem, ArrayLike]

# The kinds of problem that have a likelihood.
FAMILIES: dict[str, type[Problem]] = {"menus": Menu, "routes": Route, "MDPs": MDP}

# The size of each feature only has to be right to a few orders of magnitude.
SIZING_SAMPLE = 20


@dataclass(frozen=True, eq=False)
class Observed:
    """Demonstrations, as the methods need them.

    Attributes:
        gaps, owners: The cuts that problems list, and the demonstration of each. For menus they are
            exactly each rejected option less the chosen one.
        unlisted: The demonstrations whose cuts only a solver can find.
        shown: Every demonstration, as its problem and the expert's features.
        family: A key of `FAMILIES`, if the problems all belong to it.
        visits: What each demonstration of an MDP did in each state.
        overshoots: Whether some trip passes its destination and comes back.
        inside: How many continuous decisions are near no vertex.
        groups: The person behind each demonstration, if that is known.
    """

    count: int
    gaps: Array
    owners: Indices
    unlisted: list[ShownDecision]
    _: KW_ONLY
    shown: Sequence[ShownDecision] = ()
    family: str | None = None
    visits: Sequence[Visits] = ()
    overshoots: bool = False
    inside: int = 0
    groups: Indices | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def sampled(self) -> bool:
        """Whether some demonstration is a trajectory, which implies no cut."""
        return any(visits.sampled for visits in self.visits)

    @property
    def randomised(self) -> bool:
        return any(visits.randomised for visits in self.visits)

    @property
    def dim(self) -> int:
        return int(self.gaps.shape[1])

    @cached_property
    def domains(self) -> list[Any]:
        """The matrices that a cost must meet for every problem to be solved."""
        return (
            []
            if isinstance(self.shown, _Cases)
            else distinct_domains(entry.problem for entry in self.shown)
        )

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
        if self.family == "MDPs":
            mdps = {id(visits.mdp): visits.mdp for visits in self.visits}.values()
            sizes = ((1 - mdp.discount) * np.abs(mdp._features).max(axis=0) for mdp in mdps)
        else:
            sizes = (np.abs(entry.features) for entry in self.shown)
        return _powers_of_two(reduce(np.maximum, sizes))


def observe(demonstrations: Iterable[Demonstration], tolerance: float | None = None) -> Observed:
    if tolerance is not None:
        tolerance = number("tolerance", tolerance, at_least=0, below=0.5)
    if isinstance(demonstrations, ChoiceTable) and len(demonstrations):
        return _from_table(demonstrations)
    if isinstance(demonstrations, str) or hasattr(demonstrations, "columns"):
        raise ValueError("fit takes (problem, decision) pairs; use fit_table for a table")
    gathered = _Gathered(tolerance)
    for pair in counted(demonstrations, "demonstrations"):
        gathered.add(pair)
    return gathered.observed(getattr(demonstrations, "_groups", None))


class _Gathered:
    """Reads demonstrations one by one, and keeps no decision."""

    def __init__(self, tolerance: float | None) -> None:
        self._tolerance, self._dim, self._unclear, self._overshoots = tolerance, 0, 0, False
        self._shown: list[ShownDecision] = []
        self._unlisted: list[ShownDecision] = []
        self._listed: dict[int, Array] = {}
        self._visits: list[Visits] = []
        self._moves: list[float] = []
        self._inside = 0

    def add(self, pair: object) -> None:
        index = len(self._shown)
        if not (isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[0], Problem)):
            raise ValueError(
                f"demonstration {index} must be a (Problem, decision) pair, not {pair!r:.80}"
            )
        problem, name = pair[0], f"the decision of demonstration {index}"
        if not isinstance(problem, MDP):
            self._add_decision(problem, read_decision(problem, pair[1], name, self._tolerance))
            return
        visits, reading = read_behaviour(problem, pair[1], name, self._tolerance)
        self._visits.append(visits)
        if reading is None:
            self._shown.append(self._entry(problem, visits.features()))
        else:
            self._add_decision(problem, reading)

    def observed(self, groups: Indices | None) -> Observed:
        if not (count := len(self._shown)):
            raise ValueError(
                "there are no demonstrations: give at least one (problem, decision) pair"
            )
        kinds = {type(entry.problem) for entry in self._shown}
        families = (
            name for name, base in FAMILIES.items() if all(issubclass(kind, base) for kind in kinds)
        )
        return Observed(
            count,
            np.vstack([np.empty((0, self._dim)), *self._listed.values()]),
            np.fromiter(self._listed, np.int64).repeat(list(map(len, self._listed.values()))),
            self._unlisted,
            shown=self._shown,
            family=next(families, None),
            visits=self._visits,
            overshoots=self._overshoots,
            inside=self._inside,
            groups=groups,
            notes=describe_readings(self._moves, self._unclear, count),
        )

    def _add_decision(self, problem: Problem, reading: MeantDecision) -> None:
        self._moves += [reading.moved] * bool(reading.moved)
        self._unclear += reading.unclear
        self._inside += reading.inside
        if isinstance(problem, Route) and problem._overshoots(reading.decision):
            self._overshoots = True
        shown = self._entry(problem, problem.features(reading.decision))
        source, decision = reading.source
        same = source is problem and decision is reading.decision
        entry = shown if same else self._entry(source, source.features(decision))
        if (cuts := listed_cuts(source, decision, entry.features)) is None:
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


def _powers_of_two(sizes: Array) -> Array:
    scale: Array = np.ldexp(1.0, np.frexp(np.where(sizes > 0, sizes, sizes.max()))[1])
    return scale


def _from_table(table: ChoiceTable) -> Observed:
    """The same as going through a Menu for each case, at a small part of the cost."""
    rejected = table._available.copy()
    rejected[table._chosen] = False
    owners = table._owners[rejected]
    gaps = table._options[rejected]
    for first in range(0, len(gaps), BLOCK):
        block, chosen = gaps[first:][:BLOCK], table._options[table._chosen[owners[first:][:BLOCK]]]
        block[:] = denoised(block - chosen, chosen)
    return Observed(
        len(table), gaps, owners, [], shown=_Cases(table), family="menus", groups=table._groups
    )


class _Cases(Sequence[ShownDecision]):
    """A table's menus, each made when it is asked for."""

    def __init__(self, table: ChoiceTable) -> None:
        self._table = table

    def __len__(self) -> int:
        return len(self._table)

    def __getitem__(self, index: Any) -> Any:
        menu, choice = self._table[int(index)]
        return ShownDecision(index, menu, menu.features(choice))
