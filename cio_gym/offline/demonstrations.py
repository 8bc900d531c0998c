"""Demonstrations, checked and reduced to what every method reads."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arguments import number
from cio_gym._support.arrays import finite_array
from cio_gym._support.types import Array, Indices
from cio_gym.data import ChoiceTable
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import both_ways
from cio_gym.geometry.cut_pool import CutPool
from cio_gym.geometry.decision_cuts import Unlisted, denoised, listed_cuts
from cio_gym.offline.rounding import Reading, describe_readings, read_decision
from cio_gym.problems import Menu, Problem

Demonstration: TypeAlias = tuple[Problem, ArrayLike]

# The size of each feature only has to be right to a few orders of magnitude.
SIZING_SAMPLE = 20


@dataclass(frozen=True, eq=False)
class Observed:
    """`gaps` stacks the cuts that problems list, and `owners` gives each one's demonstration.

    If `menus` is set, the gaps are exactly each rejected option less the chosen one.
    """

    count: int
    gaps: Array
    owners: Indices
    unlisted: list[Unlisted]
    menus: bool
    notes: tuple[str, ...] = ()

    @property
    def dim(self) -> int:
        return int(self.gaps.shape[1])

    def pool(self, prior: PolyhedralCone) -> CutPool:
        pool = CutPool(prior, self.scale())
        pool.record(self.gaps, self.owners)
        pool.unlisted = self.unlisted
        return pool

    def scale(self) -> Array:
        """A power of two for each feature, near the most that it differs between decisions."""
        sizes = np.abs(self.gaps).max(axis=0, initial=0)
        for entry in self.unlisted[:: len(self.unlisted) // SIZING_SAMPLE + 1]:
            sizes = np.maximum(sizes, np.abs(entry.gaps(both_ways(np.eye(self.dim)))).max(axis=0))
        scale: Array = np.ldexp(1.0, np.frexp(np.where(sizes > 0, sizes, sizes.max()))[1])
        return scale


def observe(demonstrations: Iterable[Demonstration], tolerance: float | None = None) -> Observed:
    if tolerance is not None:
        tolerance = number("tolerance", tolerance, at_least=0, below=0.5)
    if isinstance(demonstrations, ChoiceTable) and len(demonstrations):
        return _from_table(demonstrations)
    if isinstance(demonstrations, str) or hasattr(demonstrations, "columns"):
        raise ValueError("fit takes (problem, decision) pairs; use fit_table for a table")
    blocks: list[Array] = []
    unlisted: list[Unlisted] = []
    moves: list[float] = []
    menus, unclear = True, 0
    for index, pair in enumerate(demonstrations):
        problem, reading = _checked(index, pair, tolerance)
        moves += [reading.moved] * bool(reading.moved)
        unclear += reading.unclear
        source, decision = reading.source
        features = finite_array(
            f"the features of demonstration {index}", source.features(decision), 1
        )
        if blocks and len(features) != blocks[0].shape[1]:
            raise ValueError(
                f"demonstration {index} has {len(features)} features, "
                f"but those before it have {blocks[0].shape[1]}"
            )
        cuts = listed_cuts(source, decision, features)
        if cuts is None:
            unlisted.append(Unlisted(index, source, features))
        blocks.append(np.empty((0, len(features))) if cuts is None else cuts)
        menus &= isinstance(problem, Menu)
    if not blocks:
        raise ValueError("there are no demonstrations: give at least one (problem, decision) pair")
    owners = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    notes = describe_readings(moves, unclear, len(blocks))
    return Observed(len(blocks), np.vstack(blocks), owners, unlisted, menus, notes)


def _checked(index: int, pair: object, tolerance: float | None) -> tuple[Problem, Reading]:
    if not (isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[0], Problem)):
        raise ValueError(
            f"demonstration {index} must be a (Problem, decision) pair, not {pair!r:.80}"
        )
    name = f"the decision of demonstration {index}"
    return pair[0], read_decision(pair[0], pair[1], name, tolerance)


def _from_table(table: ChoiceTable) -> Observed:
    """The same as going through a Menu for each case, at a small part of the cost."""
    rejected = table._available.copy()
    rejected[table._chosen] = False
    owners = table._owners[rejected]
    chosen = table._options[table._chosen[owners]]
    return Observed(
        len(table), denoised(table._options[rejected] - chosen, chosen), owners, [], True
    )
