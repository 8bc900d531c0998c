"""Many routes between two fixed nodes of one acyclic network."""

from typing import Any

import numpy as np

from cio_gym._support.jit import threaded_kernel
from cio_gym._support.types import Array, Indices, Mask
from cio_gym.problems.batch import Batch, binary_rows, summed
from cio_gym.problems.route.graph import HEAD, TAIL, shortest, useful_links


class Routes(Batch):
    domain = None

    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        links, self._features, *ends = self.arguments
        self._links, self._ends = np.array(links, np.int64, order="C"), [*map(int, ends)]
        self._order, self._nodes = useful_links(self._links, np.ones(len(links)), *self._ends)

    def solve(self, costs: Array) -> Array:
        routes = self._priced(costs, self._features)
        network = self._links, self._order, self._nodes, *self._ends
        self._run(_solve_rows, self._features[0].size / 1000, (routes,), *network)
        return routes

    def features(self, decisions: Array) -> Array:
        return summed(decisions, self._features)

    def contains(self, decisions: Array) -> Mask:
        """With no cycle to hide in, a balanced flow of one whole unit is a path."""
        surplus = np.zeros((self._nodes, len(decisions)))
        np.add.at(surplus, self._links[:, HEAD], decisions.T)
        np.subtract.at(surplus, self._links[:, TAIL], decisions.T)
        surplus[self._ends[0]] += 1
        surplus[self._ends[1]] -= 1
        feasible: Mask = binary_rows(decisions) & ~surplus.any(axis=0)
        return feasible


@threaded_kernel
def _solve_rows(
    costs: Array, links: Indices, order: Indices, nodes: int, origin: int, destination: int
) -> None:
    """Overwrite each row of links' `costs` with its route."""
    for row in range(len(costs)):
        shortest(links, order, nodes, origin, destination, costs[row])
