"""Route choice, on a grid or on a road network."""

import re
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Unpack

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import integer, not_too_large, one_of
from cio_gym._support.types import Array, Indices, Observation
from cio_gym.data.formats.tntp import read_network, read_trips
from cio_gym.envs.core.options import NoiseOptions
from cio_gym.envs.core.stochastic import StochasticEnv, on_sphere
from cio_gym.envs.networks import Grid, Roads
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems.words import Words


class ShortestPathEnv(StochasticEnv):
    """A driver takes the cheapest route, on links that keep changing.

    A decision has a 1 for each link used, and its features are the sum of theirs.
    `env.unwrapped.links` lists each link's two nodes. The true cost is uniform on the positive part
    of the unit sphere, and the prior knows its signs.

    By default the driver crosses a grid by steps right and down, and features are uniform from 0 to
    1.

    You can instead give a road network in the TNTP format (Transportation Networks for Research).
    Each round's trip is then drawn in proportion to its flow, and each link's traffic uniformly up
    to twice its capacity. The features are `free_flow_time`, `delay` (from congestion, by the
    file's formula), `length`, `toll` and `links` (a count). Each is divided by its mean over the
    links at capacity. One that is all zero, or a multiple of an earlier one, is left out;
    `env.unwrapped.feature_names` lists the rest.

    A road is allowed if it brings the destination nearer in free-flow time, and enters no other
    zone. So, as on the grid, there are no cycles, and any proxy is solved exactly. With
    `routes="all"` there are cycles, and a proxy that makes a link negative is moved to the nearest
    that does not. A step then takes about a millisecond more on a small city.

    | argument | default | meaning |
    |---|---|---|
    | `dim` | 10 | the number of features, on a grid |
    | `size` | 5 | the nodes along a side of the grid |
    | `horizon` | 1000 | the number of rounds |
    | `network` | None | the path of a TNTP `_net` file, instead of the grid |
    | `trips` | the `_trips` file beside it | the path of its trips file |
    | `routes` | `"efficient"` | `"all"` offers every route of the network that crosses no zone |

    | observation | shape | meaning |
    |---|---|---|
    | `features` | (links, dim) | each link's features |
    | `allowed` | (links,) | on a road network, 1 for each link on offer |
    | `origin`, `destination` | (1,) | on a road network, node numbers as in the file |
    """

    _scene = "route"
    _draws_stack = True
    _feature_arrays = ("features",)

    def __init__(
        self,
        dim: int | None = None,
        size: int | None = None,
        horizon: int = 1000,
        network: str | PathLike[str] | None = None,
        trips: str | PathLike[str] | None = None,
        routes: str = "efficient",
        **options: Unpack[NoiseOptions],
    ) -> None:
        self._map: Grid | Roads
        every_route = one_of("routes", routes, ("efficient", "all")) == "all"
        if network is None:
            if every_route:
                raise ValueError('routes="all" needs a network: a grid offers all its routes')
            if trips is not None:
                raise ValueError("trips needs a network to go with it")
            size = integer("size", 5 if size is None else size, 2)
            dim = integer("dim", 10 if dim is None else dim, 2)
            not_too_large(dim * max(2 * size * (size - 1), dim), size=size, dim=dim)
            self._map = Grid(size, dim)
        elif dim is None and size is None:
            self._files = (Path(network), Path(trips or _beside(Path(network))))
            self._map = Roads(read_network(network), read_trips(self._files[1]), every_route)
        else:
            raise ValueError("dim and size describe the grid, so they cannot go with a network")
        self.feature_names = self._map.feature_names
        self._words = Words(() if network is None else self.feature_names)
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone.orthant(len(self.feature_names)),
            sample_costs=partial(_sample_costs, len(self.feature_names)),
            diameter=self._map.diameter,
            arrays=self._map.arrays,
            decision=spaces.MultiBinary(len(self._map.links)),
            build=self._map.build,
            **options,
        )
        if self._rendered_rounds is not None and isinstance(self._map, Grid):
            self._rendered_rounds.grid = self.links

    @property
    def links(self) -> Indices:
        return self._map.links.copy()

    def draw_rounds(self, rng: np.random.Generator, count: int) -> Observation:
        return self._map.draw(rng, count)


def _sample_costs(dim: int, rng: np.random.Generator, count: int) -> Array:
    return np.abs(on_sphere(dim, rng, count))


def _beside(network: Path) -> Path:
    """The network's name with "trips" in place of "net" or "network", in any case."""
    parts = re.fullmatch(r"(.*)_net(?:work)?(.*)", network.name, re.IGNORECASE)
    if parts is None:
        raise ValueError(f"give trips too: {network.name} has no '_net' to find its trips file by")
    stem, found, rest = network.name.rpartition("_net")
    if found and (plain := network.with_name(f"{stem}_trips{rest}")).exists():
        return plain
    wanted = network.with_name(f"{parts[1]}_trips{parts[2]}")
    alike = (path for path in network.parent.glob("*") if path.name.lower() == wanted.name.lower())
    return min(alike, default=wanted)
