"""The two sources of ShortestPath's rounds: a grid, and a road network."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from cio_gym._support.types import Array, Indices, Observation
from cio_gym.data.formats.tntp import Demand, TntpNetwork
from cio_gym.envs.core.base import box
from cio_gym.envs.core.recipe import Recipe
from cio_gym.geometry.cap import unit
from cio_gym.problems import Route
from cio_gym.problems.base import ROUNDING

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

    def __init__(self, network: TntpNetwork, trips: Demand, every_route: bool) -> None:
        self.links, self._network = network.links, network
        self._through = self.links[:, 1] >= network.first_through_node
        # Arrays are indexed by a node's rank, since its own number may be in the billions.
        self._nodes, ranks = np.unique(self.links, return_inverse=True)
        self._ranked = ranks.reshape(-1, 2).astype(np.int64)
        self._every_route = every_route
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
        self.build = _RouteBuilder(self._nodes, self._ranked)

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

    def _choose_trips(self, trips: Demand) -> None:
        wanted = (trips.flow > 0) & (trips.pairs[:, 0] != trips.pairs[:, 1])
        pairs, flow = trips.pairs[wanted], trips.flow[wanted]
        if pairs.max(initial=0) > self._network.nodes:
            raise ValueError(f"the trips use node {pairs.max()}, which the network does not have")
        self._allowed = {end: self._on_offer(end) for end in np.unique(pairs[:, 1])}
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

    def _on_offer(self, destination: int) -> NDArray[np.bool_]:
        """The links that lead to `destination` and enter no other zone.

        Unless every route is offered, they are Dial's efficient links: those that bring the
        destination nearer in free-flow time. A link of zero time counts as taking a moment, so
        that the fastest routes stay allowed and no cycle is.
        """
        if destination not in self._nodes:
            return np.zeros(len(self.links), bool)
        tails, heads = self._ranked.T
        end = np.searchsorted(self._nodes, destination)
        usable = self._through | (heads == end)
        moment = 1e-9 * (self._network.free_flow_time.max() or 1.0)
        times = np.maximum(self._network.free_flow_time, moment)
        # A sparse matrix adds up parallel links, so keep only the fastest of each.
        by_time, count = np.flatnonzero(usable)[np.argsort(times[usable])], len(self._nodes)
        kept = by_time[np.unique((tails * count + heads)[by_time], return_index=True)[1]]
        ends = (heads[kept].astype(np.int32), tails[kept].astype(np.int32))
        to_go = dijkstra(sparse.csr_array((times[kept], ends), (count, count)), indices=end)
        limit = np.inf if self._every_route else to_go[tails]
        allowed: NDArray[np.bool_] = usable & (to_go[heads] + moment / 2 < limit)
        return allowed


@dataclass(frozen=True, eq=False)
class _RouteBuilder:
    """`links` names each node by its rank among the `nodes` of the file."""

    nodes: Indices
    links: Indices

    def __call__(self, observation: Observation) -> Route:
        ends = [int(observation[end][0]) for end in ("origin", "destination")]
        origin, destination = self.nodes.searchsorted(ends).tolist()
        features, allowed = observation["features"], observation["allowed"]
        return Route(self.links, features, origin, destination, allowed)
