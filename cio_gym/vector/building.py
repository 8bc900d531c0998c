"""From an environment's way to build one Problem, the way to build a batch of them."""

from collections.abc import Callable
from functools import partial

from cio_gym._support.threads import Threads
from cio_gym._support.types import Array, Indices, Observation
from cio_gym.envs.core.recipe import Recipe
from cio_gym.envs.core.units import RescaledBuild
from cio_gym.problems import MDP, FractionalKnapsack, Knapsack, Labeling, Menu, Route, Selection
from cio_gym.vector import batches, kernels
from cio_gym.vector.batches import Batch, Mask, Menus, Routes

BuildBatch = Callable[[Threads, Observation], Batch]

BATCHES: dict[object, type[Batch]] = {
    Menu: Menus,
    Knapsack: batches.Knapsacks,
    FractionalKnapsack: batches.FractionalKnapsacks,
    Selection: batches.Selections,
    Labeling: batches.Labelings,
    Route: Routes,
    MDP: batches.MDPs,
}


def batch_builder(build: object) -> BuildBatch | None:
    """What builds the same problems from rows of observations, if anything can."""
    if isinstance(build, RescaledBuild):
        inner = batch_builder(build.build)
        return None if inner is None else partial(_rescaled, inner, build.units)
    if not isinstance(build, Recipe) or (kind := BATCHES.get(build._kind)) is None:
        return None
    form = tuple(position in build._varying for position in range(len(build._given)))
    if form not in kind.FORMS or (
        kind is Routes and not Routes.numbered_and_acyclic(*build._given)
    ):
        return None
    return partial(_following, kind, build)


def _following(kind: type[Batch], recipe: Recipe, cores: Threads, arrays: Observation) -> Batch:
    return kind(cores, *recipe._arguments(arrays))


def _rescaled(build: BuildBatch, units: Array, cores: Threads, arrays: Observation) -> Batch:
    batch = build(cores, arrays)
    if isinstance(batch, Menus):
        return Menus(cores, batch.options * units, batch.available)
    return _Rescaled(batch, units)


class _Rescaled(Batch):
    """A batch whose features are multiplied by `units`."""

    def __init__(self, batch: Batch, units: Array) -> None:
        self._batch, self._units = batch, units

    def __getitem__(self, rows: Indices) -> "_Rescaled":
        return _Rescaled(self._batch[rows], self._units)

    def solve(self, costs: Array) -> Array:
        costs = costs.copy()
        kernels.rescale_rows(costs)
        return self._batch.solve(costs * self._units)

    def features(self, decisions: Array) -> Array:
        return self._batch.features(decisions) * self._units

    def contains(self, decisions: Array) -> Mask:
        return self._batch.contains(decisions)
