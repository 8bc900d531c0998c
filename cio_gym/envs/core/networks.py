"""The two sources of ShortestPath's rounds: a grid, and a road network."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from cio_gym._support.types import Array, Indices, Observation
from cio_gym.data._roads import Network, Trips
from cio_gym.envs.core.base import ROUNDING, box
from cio_gym.envs.core.recipe import Recipe
from cio_gym.geometry.cap import unit
from cio_gym.problems import Route

# A link's volume is drawn from zero up to this multiple of its capacity.
HEAVIEST_TRAFFIC = 2.0


class Grid:
    """A square of nodes numbered by row, with links rightward and downward."""

    def __init__(self, size: int, dim: int) -> None:
        nodes = np.arange(size * size).reshape(size, size)
        right, down = nodes[:, :-1].ravel(), nodes[:-1].ravel()
        self.links = np.column_stack([np.r_[right, down], np.r_[right + 1, down + size]])
        self.size = size
        self.feature_names = tuple(f"feature {index}" for index in range(dim))
        self.diameter = 2 * (size - 1) * math.sqrt(dim)
        self.arrays = {"features": box(0, 1, len(self.links), dim)}
        self.build = Recipe(Route, self.links, "features", 0, size * size - 1)

    def draw(self, rng: np.random.Generator, count: int) -> Observation:
        return {"features": rng.random((count, len(self.links), len(self.feature_names)))}


class Roads:
    """Trips across a road network. Nodes keep the numbers that they have in its file."""

    def __init__(self, network: Network, trips: Trips) -> None:
        self.links, self._network = network.links, network
        self._choose_features()
        self._choose_trips(trips)
        ceiling = self._features(np.full(len(self.links), HEAVIEST_TRAFFIC))
        self.diameter = float(np.linalg.norm(ceiling.sum(axis=0)))
        self.arrays = {
            "features": box(0, ceiling.max() * (1 + ROUNDING), *ceiling.shape),
            "allowed": box(0, 1, len(self.links)),
            "origin": box(0, network.nodes, 1),
            "destination": box(0, network.nodes, 1),
        }
        self.build = _RouteBuilder(self.links)

    def draw(self, rng: np.random.Generator, count: int) -> Observation:
        pairs = self._pairs[np.searchsorted(self._cumulative_share, rng.random(count), "right")]
        loads = rng.uniform(0, HEAVIEST_TRAFFIC, (count, len(self.links)))
        return {
            "features": np.array([self._features(load) for load in loads]),
            "allowed": np.array([self._allowed[end] for end in pairs[:, 1]], dtype=float),
            "origin": pairs[:, :1].astype(float),
            "destination": pairs[:, 1:].astype(float),
        }

    def _columns(self, load: Array) -> dict[str, Array]:
        network = self._network
        return {
            "free_flow_time": network.free_flow_time,
            "delay": network.free_flow_time * network.b * load**network.power,
            "length": network.length,
            "toll": network.toll,
            "links": np.ones(len(self.links)),
        }

    def _choose_features(self) -> None:
        """Keep the columns whose weights can be told apart, each in units of its mean."""
        self._scales: dict[str, float] = {}
        kept = np.empty((0, len(self.links)))
        for name, column in self._columns(np.ones(len(self.links))).items():
            repeats = np.isclose(kept, unit(column), rtol=1e-9, atol=0).all(axis=1).any()
            if column.any() and (name == "delay" or not repeats):
                self._scales[name] = float(column.mean())
                kept = kept if name == "delay" else np.vstack([kept, unit(column)])
        self.feature_names = tuple(self._scales)
        if len(self._scales) < 2:
            raise ValueError("the network's links differ in too little to have a cost to learn")

    def _features(self, load: Array) -> Array:
        columns = self._columns(load)
        return np.column_stack([columns[name] / scale for name, scale in self._scales.items()])

    def _choose_trips(self, trips: Trips) -> None:
        wanted = (trips.flow > 0) & (trips.pairs[:, 0] != trips.pairs[:, 1])
        pairs, flow = trips.pairs[wanted], trips.flow[wanted]
        if pairs.max(initial=0) > self._network.nodes:
            raise ValueError(f"the trips use node {pairs.max()}, which the network does not have")
        self._allowed = {end: _approaching(self._network, end) for end in np.unique(pairs[:, 1])}
        starts = {end: set(self.links[links, 0].tolist()) for end, links in self._allowed.items()}
        routed = np.array([start in starts[end] for start, end in pairs.tolist()], dtype=bool)
        if not routed.any():
            raise ValueError("no trip with a positive flow has a route through the network")
        if not routed.all():
            start, end = pairs[~routed][0]
            message = (
                f"{(~routed).sum()} trips have no route and are left out: {start} to {end}, ..."
            )
            warnings.warn(message, stacklevel=2)
        self._pairs, total = pairs[routed], flow[routed].cumsum()
        self._cumulative_share = total / total[-1]


def _approaching(network: Network, destination: int) -> NDArray[np.bool_]:
    """Dial's efficient links: those that bring the destination nearer in free-flow time.

    None enters a zone other than the destination. A link of zero time counts as taking a moment,
    so that the fastest routes stay allowed and no cycle is.
    """
    tails, heads = network.links.T
    usable = (heads >= network.first_through_node) | (heads == destination)
    moment = 1e-9 * (network.free_flow_time.max() or 1.0)
    times = np.maximum(network.free_flow_time, moment)
    # A sparse matrix adds up parallel links, so keep only the fastest of each.
    by_time = np.flatnonzero(usable)[np.argsort(times[usable])]
    kept = by_time[np.unique(network.links[by_time], axis=0, return_index=True)[1]]
    shape = (network.nodes + 1, network.nodes + 1)
    ends = (heads[kept].astype(np.int32), tails[kept].astype(np.int32))
    to_go = dijkstra(sparse.csr_array((times[kept], ends), shape), indices=destination)
    allowed: NDArray[np.bool_] = usable & (to_go[heads] + moment / 2 < to_go[tails])
    return allowed


@dataclass(frozen=True, eq=False)
class _RouteBuilder:
    links: Indices

    def __call__(self, observation: Observation) -> Route:
        ends = int(observation["origin"][0]), int(observation["destination"][0])
        return Route(self.links, observation["features"], *ends, observation["allowed"])
