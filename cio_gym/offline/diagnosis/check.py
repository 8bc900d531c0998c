"""What every method starts from: the costs allowed, and whether any of them explains the data."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cio_gym._support.types import Array
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cut_pool import CutPool
from cio_gym.geometry.domain import Walls, intersection
from cio_gym.geometry.polyhedral import ON_BOUNDARY
from cio_gym.offline.diagnosis.budget import MOST_SOLVES, solves
from cio_gym.offline.diagnosis.consistency import (
    Diagnosis,
    consistent_cost,
    diagnose,
    involved,
    listing,
    unidentified,
)
from cio_gym.offline.diagnosis.ties import Finding, examine
from cio_gym.offline.inputs.demonstrations import Observed

EXACT = ("circumcenter", "incenter")

# Real people conflict within a few decisions. So the solvers of a sample are asked first, then
# those of one this many times as large, and so on.
FIRST_SAMPLE = 50
SAMPLE_GROWTH = 6
CUTS_SAMPLED = 20_000

# With more features than this, a check through solvers takes far longer than a fit.
MOST_FEATURES_CHECKED = 100

# A check and a certificate take about this many solves for each demonstration and feature.
SOLVES_PER_CHECK = 8

# Some decisions of a curved problem may be at its corners, but hardly this many in a row.
CURVES_SOUGHT = 10


class ConsistencyCheck:
    """The demonstrations under a prior. Until `run_for` is called, nothing is known of them.

    Attributes:
        walls: The costs in the prior that every problem can be solved for.
        finding: What the consistency check found, if it was made.
        conflicting: Whether the check stopped early, at a sample that no plausible cost explains.
    """

    def __init__(self, observed: Observed, prior: object) -> None:
        self.observed, self._prior = observed, _checked_prior(prior, observed.dim)
        self.walls: Walls = intersection([self._prior.normals, *observed.domains])
        self.finding: Finding | None = None
        self.conflicting = False
        if not self.walls.any():
            within = " that the problems can be solved for" * bool(observed.domains)
            raise ValueError(f"of the costs{within}, the prior holds only the zero vector")

    @cached_property
    def cone(self) -> PolyhedralCone:
        """`walls` as a dense matrix."""
        return PolyhedralCone(self.walls.normals) if self.observed.domains else self._prior

    @cached_property
    def pool(self) -> CutPool:
        return self.observed.pool(self.cone)

    @property
    def diagnosis(self) -> Diagnosis | None:
        return None if self.finding is None else self.finding.diagnosis

    @property
    def scale(self) -> Array:
        """What each feature is divided by, to balance it."""
        return self.observed.rough_scale if self.diagnosis is None else self.observed.scale

    @property
    def consistent(self) -> bool:
        """Whether some cost is known to explain every demonstration."""
        return self.finding is not None and self.finding.consistent

    @property
    def unidentified(self) -> Array:
        if self.diagnosis is None:
            return np.empty((0, self.observed.dim))
        return unidentified(self.diagnosis, self.scale)

    def run_for(self, method: str) -> None:
        """Find whether some cost explains the data, if `method` needs that or can afford it."""
        observed = self.observed
        if self.diagnosis is not None or self.conflicting:
            return
        if observed.sampled:
            if method not in ("logit", "perturbed"):
                raise ValueError(
                    f"{method} needs whole decisions, and a trajectory is only a sample of one: "
                    "use method='logit' or 'perturbed', or give the expert's policy"
                )
        elif method == "perturbed":
            if observed.dim <= MOST_FEATURES_CHECKED:
                self._check(stop_early=True, optional=True)
        elif method != "logit" or observed.dim <= MOST_FEATURES_CHECKED or not observed.unlisted:
            self._check(stop_early=method == "logit", trusting=method in EXACT)

    def explains(self, cost: Array) -> bool:
        """Whether every demonstration is optimal for `cost`."""
        balanced = cost * self.pool.scale
        self.pool.generate(balanced[None])
        margins = self.pool.cuts @ balanced
        return bool(margins.min(initial=0) >= -ON_BOUNDARY * np.linalg.norm(balanced))

    def is_curved(self, cost: Array) -> bool:
        """Whether the solvers' answers move smoothly with the cost, as on a strictly convex set."""
        balanced, few = cost * self.scale, self.observed.unlisted[:CURVES_SOUGHT]
        return any(entry.is_curved(balanced, self.scale) for entry in few)

    def any_cost(self) -> Array:
        """Some unit cost that is allowed."""
        prior_alone = CutPool(self.cone, self.scale)
        return consistent_cost(prior_alone, diagnose(prior_alone))

    def describe(self) -> list[str]:
        """The notes on a check that was skipped, or that found ties."""
        if self.observed.sampled:
            return ["Trajectories are samples of a decision, so they give no certificate."]
        if self.conflicting:
            return ["No plausible cost explains a sample of the data, so the rest was not checked."]
        if self.finding is None:
            return [
                "The consistency check, the search for unidentified weights and the certificate "
                "were skipped: they would take longer than the fit."
            ]
        if not (self.finding.consistent and self.finding.tied):
            return []
        notes = [f"{self._tied} can be optimal only by a tie with another."]
        if self.observed.inside:
            notes.append(
                "A decision that is near no vertex is taken to show indifference. If it was "
                "rounded, or its solver stopped early, the certificate is false: widen tolerance."
            )
        return notes

    def warnings(self, names: Sequence[str]) -> list[str]:
        """What a reader must know of ties, whether they were believed or not."""
        found = self.finding
        if found is None or not found.tied or self.observed.inexact:
            return []
        if found.consistent:
            return [
                f"The certificate takes the expert to have been truly indifferent in {self._tied}. "
                "If those were near ties and the expert erred, it is false."
            ]
        if not found.diagnosis.prefers:
            return []  # They are the ties of a constant feature, which has a note of its own.
        if found.ignored.any():
            avoided = involved(found.diagnosis.span)
            return [
                f"No decision trades off {listing(names, avoided)}, so the size of such a weight "
                "means little. Alone it would make every decision optimal, but only by ties. Some "
                "decisions are mistakes by the other features, so there is no certificate."
            ]
        return [f"There is no certificate, since {self.why_tied(names)}. That points to mistakes."]

    def undetermined(self, names: Sequence[str], also: Sequence[str]) -> tuple[str, ...]:
        """The weights that are unidentified, that can grow without end, or that are `also` so.

        Where the only consistent costs tie the decisions, they weigh what is always avoided.
        """
        unknown, found = np.count_nonzero(self.unidentified, axis=0) > 0, self.finding
        if found is not None and found.ignored.any() and not found.consistent:
            unknown = unknown | involved(found.diagnosis.span)
        return tuple(
            name for name, lost in zip(names, unknown, strict=True) if lost or name in also
        )

    def why_tied(self, names: Sequence[str]) -> str:
        assert self.finding is not None
        ignored = self.finding.ignored
        how = f"give no weight to {listing(names, ignored)}, and so " if ignored.any() else ""
        return f"the only costs that make every decision optimal {how}merely tie {self._tied}"

    @property
    def _tied(self) -> str:
        assert self.finding is not None
        return f"{self.finding.tied:,} of {self.observed.count:,} decisions"

    def _check(self, *, stop_early: bool, optional: bool = False, trusting: bool = False) -> None:
        """Ask the solvers of growing samples, and then of every demonstration.

        Where that would take longer than a fit, a check that may `stop_early` does so at a sample
        that leaves nothing to certify, and an `optional` one stops in any case. A `trusting` one is
        for a method that takes the expert to be optimal.
        """
        if stop_early and self._listed_sample_conflicts():
            return
        pool, size = self.pool, FIRST_SAMPLE
        budget = solves(self.observed.count) if optional else MOST_SOLVES
        affordable = max(budget / (SOLVES_PER_CHECK * self.observed.dim), 2 * FIRST_SAMPLE)
        costly = stop_early and len(pool.unlisted) > affordable
        while 2 * size < len(pool.unlisted):
            sample = pool.sampled(size)
            found = diagnose(sample)
            if not found.prefers and not (costly and len(found.blind)):
                # Only the directions that the sample is blind to are left to probe.
                pool.cuts, pool.owners = sample.cuts, sample.owners
                self.finding = self._examine(pool, diagnose(pool, found.working), trusting)
                return
            size *= SAMPLE_GROWTH
            if costly and (size > affordable or 2 * size >= len(pool.unlisted)):
                self.conflicting = not self._examine(sample, found, trusting).consistent
                if self.conflicting or optional:
                    return
        self.finding = self._examine(pool, diagnose(pool), trusting)

    def _listed_sample_conflicts(self) -> bool:
        """Settle the check, if a sample of very many cuts leaves nothing, without copying them."""
        observed = self.observed
        if (stride := len(observed.gaps) // CUTS_SAMPLED) < 2:
            return False
        sample = CutPool(self.cone, observed.scale)
        sample.record(observed.gaps[::stride], observed.owners[::stride])
        found = diagnose(sample)
        if not (len(found.span) or len(found.blind)):
            self.finding = Finding(found)
        return self.finding is not None

    def _examine(self, pool: CutPool, diagnosis: Diagnosis, trusting: bool) -> Finding:
        """Ties must be the exception, unless a few are all that an optimal expert has shown."""
        observed = self.observed
        asked = observed.count - len(observed.unlisted) + len(pool.unlisted)
        most_tied = max(asked / 2, observed.dim if trusting or observed.inside else 0)
        return examine(pool, diagnosis, most_tied, np.array([x.features for x in observed.sample]))


def _checked_prior(prior: object, dim: int) -> PolyhedralCone:
    if prior is None:
        return PolyhedralCone.whole_space(dim)
    if not isinstance(prior, PolyhedralCone):
        raise ValueError(f"prior must be a PolyhedralCone or None, not {prior!r:.80}")
    if prior.dim != dim:
        raise ValueError(f"the prior has {prior.dim} dimensions, but there are {dim} features")
    return prior
