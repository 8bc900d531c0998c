"""What an environment remembers in order to render, in bounded memory."""

import numpy as np

from cio_gym._support.types import Array, Indices, Observation
from cio_gym.geometry import EllipsoidalCone, PolyhedralCone
from cio_gym.geometry.cap import unit
from cio_gym.problems import Problem

# When the history reaches this length, every other entry is forgotten.
HISTORY = 512

# A three-dimensional cone is drawn on the plane that touches the sphere at the view's centre. The
# view is a square of this half-width: the tangent of about 65 degrees.
VIEW = 2.1


class History:
    """The last decisions and a thinned history, and in three dimensions the knowledge cone.

    Attributes:
        totals: Rows of (round, cumulative regret, cumulative matches), ending with the latest.
        scene: Which of `scenes.SCENES` draws a round, or None to go by what its problem offers.
        problem, arrays: The round just played, as a Problem and as it was observed.
        grid: The links of a square grid, each as its two nodes.
        frame: In three dimensions, the view's centre and its two axes, by column.
        prior, knowledge: The corners of those cones in the view, in order.
    """

    def __init__(self, name: str, horizon: int, feedback: str, scene: str | None) -> None:
        self.name, self.horizon, self._shows_best = name, horizon, feedback == "best"
        self.scene = scene
        self.grid: Indices | None = None

    def begin(self, prior: PolyhedralCone, cost: Array | None) -> None:
        self.cost, self.round = cost, 0
        self.agent = self.expert = np.zeros(0)
        self.totals = [(0, 0.0, 0.0)]
        self.proxies: list[Array] = []
        self._stride = 1
        self.frame: Array | None = None
        if prior.dim == 3 and cost is not None:
            centre = prior.cap.axis if prior.pointed else unit(cost)
            self.frame = EllipsoidalCone.revolution(centre, 0.0).basis
            square = VIEW * np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
            self.prior = self.knowledge = _clipped(square, prior.normals @ self.frame)

    def offer(self, arrays: Observation) -> None:
        """Note the round to be played next."""
        self._offered = {name: array.copy() for name, array in arrays.items()}

    def add(
        self,
        problem: Problem,
        proxy: Array | None,
        decisions: tuple[Array, Array],
        gap: Array,
        cost: Array,
        info: dict[str, float],
    ) -> None:
        self.agent, self.expert = (decision.copy() for decision in decisions)
        self.problem, self.arrays = problem, self._offered
        self.cost = None if self.cost is None else cost
        matches = self.totals[-1][2] + info["match"]
        if self.round % self._stride:
            del self.totals[-1], self.proxies[-1:]
        self.round += 1
        self.totals.append((self.round, info.get("cumulative_regret", np.nan), matches))
        if self.frame is not None:
            cuts = problem.cuts(self.expert) if self._shows_best else None
            self.knowledge = _clipped(
                self.knowledge, (gap[None] if cuts is None else cuts) @ self.frame
            )
            self.proxies += [] if proxy is None else [proxy]
        if len(self.totals) > HISTORY and self.round % self._stride == 0:
            self.totals, self.proxies = self.totals[::2], self.proxies[1::2]
            self._stride *= 2

    def in_view(self, costs: Array) -> Array:
        """Where rows of costs fall in the view. One outside it is moved in to its edge."""
        assert self.frame is not None
        local = unit(costs) @ self.frame
        depth = np.maximum(local[:, :1], np.abs(local[:, 1:]).max(axis=1, keepdims=True) / VIEW)
        points: Array = local[:, 1:] / np.where(depth > 0, depth, 1)
        return points

    def headline(self) -> str:
        _, regret, matches = self.totals[-1]
        score = f"{matches:.0f} matched" if self.cost is None else f"regret {regret:.4g}"
        return f"{self.name}, round {self.round} of {self.horizon}: {score}"

    def text(self) -> str:
        """The `ansi` rendering. Long decisions list only the entries that either side used."""
        if not self.round:
            return f"{self.headline()}\n"
        used = np.flatnonzero((self.agent != 0) | (self.expert != 0) | (len(self.agent) <= 12))
        rows = {"entry": used, "agent": self.agent[used], "expert": self.expert[used]}
        lines = [f"{name:<7}" + "".join(f"{x:>8.3g}" for x in row) for name, row in rows.items()]
        return "\n".join([self.headline(), *lines, ""])


def _clipped(polygon: Array, cuts: Array) -> Array:
    """The part of a convex polygon where `cuts @ (1, x, y) >= 0` (Sutherland and Hodgman)."""
    for cut in cuts:
        margins = cut[0] + polygon @ cut[1:]
        if (margins >= 0).all():
            continue
        corners = []
        for index, margin in enumerate(margins):
            before = margins[index - 1]
            if before * margin < 0:
                start = polygon[index - 1]
                corners.append(start + (polygon[index] - start) * before / (before - margin))
            if margin >= 0:
                corners.append(polygon[index])
        polygon = np.reshape(corners, (-1, 2))
    return polygon
