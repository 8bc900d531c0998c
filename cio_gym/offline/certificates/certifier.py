"""How far a cost can be from the truth, and how much a decision can lose."""

import decimal
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from cio_gym._support.types import Array
from cio_gym.geometry.cap import angle, both_ways, unit
from cio_gym.geometry.cut_pool import CutPool
from cio_gym.geometry.decision_cuts import ShownDecision, listed_cuts
from cio_gym.geometry.domain import prepared
from cio_gym.geometry.knowledge_set import Hull, KnowledgeSet
from cio_gym.geometry.polyhedral import ON_BOUNDARY, PolyhedralCone, split_space
from cio_gym.offline.certificates.angle_bounds import Projector, box_angle, inner_cap, wide_angle
from cio_gym.offline.diagnosis.consistency import Diagnosis, consistent_cost
from cio_gym.offline.methods.incenter import incenter
from cio_gym.problems import Problem

# Listing the extreme rays takes about four times as long with each further dimension.
EXACT_DIM = 10

CUT_SHORT = (
    "The certificate stopped at its budget of work, with so many features. Its bounds hold, but "
    "may be far apart."
)

Bounds = tuple[float, float]


def worst_regret(aperture: float) -> float:
    """Lemma 1: the most that a proxy this far from a unit cost loses, at unit diameter."""
    return math.sin(aperture) if aperture < math.pi / 2 else 1.0


def printed(bound: float, *, lower: bool = False) -> str:
    """Four digits, rounded outwards so that what is printed is still a bound."""
    rounding = decimal.ROUND_FLOOR if lower else decimal.ROUND_CEILING
    return f"{float(decimal.Context(4, rounding).create_decimal(f'{bound:.12g}')):g}"


def narrow(knowledge: KnowledgeSet, decisive: Callable[[Hull], Array]) -> Hull | None:
    return knowledge._narrow(decisive)  # noqa: SLF001


class Certifier:
    """Answers questions about a knowledge set that holds more than the zero vector."""

    def __init__(self, pool: CutPool, diagnosis: Diagnosis) -> None:
        self.pool, self.diagnosis = pool, diagnosis
        self._dim = pool.prior.dim
        self._pointed = not len(split_space(pool.normals(diagnosis.working), ON_BOUNDARY)[1])
        self._raw = Projector(pool, diagnosis.working, pool.scale)
        self._balanced = Projector(pool, diagnosis.working, np.ones(self._dim))

    @property
    def cut_short(self) -> bool:
        return self._raw.cut_short

    @cached_property
    def knowledge(self) -> KnowledgeSet:
        return KnowledgeSet(self.pool.prior, _pool=self.pool, _working=self.diagnosis.working)

    @cached_property
    def circumcenter(self) -> tuple[Array, Bounds]:
        """A consistent centre, a floor on the uncertainty angle, and a cap's aperture around it."""
        pool, diagnosis = self.pool, self.diagnosis
        if not diagnosis.point.any():
            lower = math.pi if len(diagnosis.span) == self._dim else math.pi / 2
            return consistent_cost(pool, diagnosis), (lower, math.pi)
        if self._dim <= EXACT_DIM and (cap := self.knowledge.cap()) is not None:
            return cap.axis, (cap.aperture, cap.aperture)
        inside = incenter(pool)
        inside = consistent_cost(pool, diagnosis) if inside is None else inside
        if not self._pointed:
            return inside, (math.pi / 2, wide_angle(self._raw, inside))
        # The incenter can be at a right angle to a ray, and then its slice is unbounded. The sum
        # of the normals cannot be, so lean towards it.
        normals = unit(pool.normals(slice(None)) * pool.scale)
        lean = max((normals @ inside).min(), 0) / 2 * unit(normals.sum(axis=0))
        start, points = unit(inside + lean), [inside]
        first = self._upper(start, points)
        cap = inner_cap(self._raw, start, points)
        second = self._upper(cap.axis, points)
        better = second <= first and self._raw.holds(cap.axis)
        centre, upper = (cap.axis, second) if better else (start, first)
        return centre, (min(cap.aperture, upper), upper)

    def angle_bounds(self, cost: Array) -> Bounds:
        """A floor on the uncertainty angle, and a bound on the angle from `cost` to the truth."""

        def furthest(hull: Hull) -> Array:
            rays: Array = hull.rays[np.argsort(hull.rays @ cost)[: self._dim]]
            return rays

        centre, (lower, spread) = self.circumcenter
        upper = min(float(angle(cost, centre)) + spread, math.pi)
        if not self._pointed:
            upper = min(upper, wide_angle(self._raw, cost))
        elif self._dim > EXACT_DIM:
            upper = min(upper, self._upper(cost, [centre]))
        elif hull := narrow(self.knowledge, furthest):
            upper = min(upper, _angle_to_rays(cost, hull.rays))
        # On a curved set the shortest cuts are left out, so the true set may be a single ray.
        return 0.0 if self.pool.curved else lower, max(lower, upper)

    def regret(self, problem: Problem, decision: Array, cost: Array, aperture: float) -> float:
        """The most that `decision` loses at a consistent unit cost, or a bound on that.

        It is optimal for the unit `cost`, which is within `aperture` of every consistent one.
        """
        ours = ShownDecision(0, problem, np.asarray(problem.features(decision), float))
        cuts = listed_cuts(problem, decision, ours.features)
        if cuts is not None:
            cuts = cuts[unit(cuts) @ cost <= worst_regret(aperture) + ON_BOUNDARY]
            balanced = unit(cuts / self.pool.scale)
            doubts = cuts[[self._balanced.reach(-cut) > ON_BOUNDARY for cut in balanced]]
            if problem.list_options() is not None or not len(doubts):
                losses = (math.hypot(*gap) * self._raw.reach(-unit(gap)) for gap in doubts)
                return max(losses, default=0.0)
        if problem.domain is not None:
            return self._regret_in_domain(ours)
        extremes = np.abs(ours.gaps(both_ways(np.eye(self._dim)))).max(axis=0)
        bound = worst_regret(aperture) * float(np.linalg.norm(extremes))
        if self._dim > EXACT_DIM:
            return bound
        return min(bound, self._regret_by_rays(ours, self.knowledge))

    def _regret_in_domain(self, ours: ShownDecision) -> float:
        """The true cost is taken to lie in the problem's domain, where alone it has an optimum."""
        domain = PolyhedralCone(prepared(ours.problem.domain).normals)
        if self._dim <= EXACT_DIM:
            return self._regret_by_rays(ours, self._knowledge_within(domain))
        if len(domain.normals) != self._dim or not domain.pointed:
            return math.inf
        # A cost is one sum of these rays, and its regret is at most the same sum of theirs.
        losses = np.maximum(-(ours.gaps(domain.rays) * domain.rays).sum(axis=1), 0)
        return float(np.linalg.norm(np.linalg.solve(domain.rays, losses)))

    def _knowledge_within(self, domain: PolyhedralCone) -> KnowledgeSet:
        pool = self.pool
        if all(map(domain.contains, [*pool.prior.rays, *both_ways(pool.prior.lines)])):
            return self.knowledge
        narrower = CutPool(pool.prior.cut(domain.normals), pool.scale)
        narrower.cuts, narrower.owners, narrower.unlisted = pool.cuts, pool.owners, pool.unlisted
        return KnowledgeSet(narrower.prior, _pool=narrower, _working=self.diagnosis.working)

    def _regret_by_rays(self, ours: ShownDecision, knowledge: KnowledgeSet) -> float:
        """Regret is convex in the cost, so its values on the lines and rays bound it."""

        def losses(costs: Array) -> Array:
            gaps, scale = ours.gaps(costs) if len(costs) else costs, self.pool.scale
            beaten = (unit(gaps / scale) * unit(costs * scale)).sum(axis=1) < -ON_BOUNDARY
            return np.where(beaten, -(gaps * costs).sum(axis=1), 0.0)

        def worst(hull: Hull) -> Array:
            at_rays = losses(hull.rays)
            order = np.argsort(-at_rays)[: self._dim]
            rays: Array = hull.rays[order[at_rays[order] > 0]]
            return rays

        if (hull := narrow(knowledge, worst)) is None:
            return math.inf
        heights = hull.rays @ hull.cap().axis
        if (heights <= 0).any():
            return math.inf
        along_lines = losses(both_ways(hull.lines)).reshape(2, -1).max(axis=0)
        return math.hypot((losses(hull.rays) / heights).max(initial=0), *along_lines)

    def _upper(self, axis: Array, points: list[Array]) -> float:
        upper, prior = box_angle(self._raw, axis, points), self.pool.prior
        # With few demonstrations the prior is tighter than a box, and an orthant's rays are cheap.
        if len(prior.normals) == self._dim and prior.pointed:
            return min(upper, _angle_to_rays(axis, prior.rays))
        return upper


def _angle_to_rays(axis: Array, rays: Array) -> float:
    """Past a right angle, the furthest point of a cone need not be on one of its rays."""
    widest = float(angle(rays, axis).max())
    return widest if widest <= math.pi / 2 else math.pi
