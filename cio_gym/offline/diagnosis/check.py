"""What every method starts from: the costs allowed, and whether any of them explains the data."""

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
    count_tied,
    diagnose,
    unidentified,
)
from cio_gym.offline.inputs.demonstrations import Observed

# Real people conflict within a few decisions. So the solvers of a sample are asked first, then
# those of one this many times as large, and so on.
FIRST_SAMPLE, GROWTH = 50, 6
CUTS_SAMPLED = 20_000

# With more features than this, a check through solvers takes far longer than a fit.
MOST_PROBED = 100

# A check and a certificate take about this many solves for each demonstration and feature.
PROBES = 8


class ConsistencyCheck:
    """The demonstrations under a prior. Until `run_for` is called, nothing is known of them.

    Attributes:
        walls: The costs in the prior that every problem can be solved for.
        diagnosis: What the consistency check found, if it was made.
        tied: How many demonstrations of consistent data are known to be optimal only by a tie.
        conflicting: Whether the check stopped early, at a sample that no plausible cost explains.
    """

    def __init__(self, observed: Observed, prior: object) -> None:
        self.observed, self._prior = observed, _checked_prior(prior, observed.dim)
        self.walls: Walls = intersection([self._prior.normals, *observed.domains])
        self.diagnosis: Diagnosis | None = None
        self.tied, self.conflicting = 0, False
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
    def scale(self) -> Array:
        """What each feature is divided by, to balance it."""
        return self.observed.rough_scale if self.diagnosis is None else self.observed.scale

    @property
    def consistent(self) -> bool:
        """Whether some cost is known to explain every demonstration."""
        return self.diagnosis is not None and self.diagnosis.consistent

    @property
    def mostly_ties(self) -> bool:
        """A weight on an option that nobody takes explains any data, by tying all the others."""
        return 2 * self.tied > self.observed.count

    @property
    def doubtful(self) -> bool:
        """Whether the data is consistent only by mostly ties, which ignore a feature."""
        return self.mostly_ties and self.diagnosis is not None and self.diagnosis.ignores_a_feature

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
            if observed.dim <= MOST_PROBED:
                self._check(stop_early=True, optional=True)
        elif method != "logit" or observed.dim <= MOST_PROBED or not observed.unlisted:
            self._check(stop_early=method == "logit")

    def explains(self, cost: Array) -> bool:
        """Whether every demonstration is optimal for `cost`."""
        balanced = cost * self.pool.scale
        self.pool.generate(balanced[None])
        margins = self.pool.cuts @ balanced
        return bool(margins.min(initial=0) >= -ON_BOUNDARY * np.linalg.norm(balanced))

    def any_cost(self) -> Array:
        """Some unit cost that is allowed."""
        prior_alone = CutPool(self.cone, self.scale)
        return consistent_cost(prior_alone, diagnose(prior_alone))

    def describe(self, *, certified: bool) -> list[str]:
        """The notes on a check that was skipped, or that found ties."""
        if self.observed.sampled:
            return ["Trajectories are samples of a decision, so they give no certificate."]
        if self.conflicting:
            return ["No plausible cost explains a sample of the data, so the rest was not checked."]
        if self.diagnosis is None:
            return [
                "The consistency check, the search for unidentified weights and the certificate "
                "were skipped: they would take longer than the fit."
            ]
        ties = f"{self.tied:,} of {self.observed.count:,} decisions"
        notes = [f"{ties} can be optimal only by a tie with another."] if self.tied else []
        if self.tied and self.observed.inside:
            notes.append(
                "A decision that is near no vertex is taken to show indifference. If it was "
                "rounded, or its solver stopped early, the certificate is false: widen tolerance."
            )
        if self.doubtful:
            notes.append(
                "The only costs that explain them ignore a feature that varies. That is more often "
                "a sign of mistakes than of indifference, so "
                + ("the certificate may mean nothing." if certified else "nothing is certified.")
            )
        return notes

    def _check(self, *, stop_early: bool, optional: bool = False) -> None:
        """Ask the solvers of growing samples, and then of every demonstration.

        Where that would take longer than a fit, a check that may `stop_early` does so at a sample
        that leaves nothing to certify, and an `optional` one stops in any case.
        """
        if stop_early and self._listed_sample_conflicts():
            return
        pool, size = self.pool, FIRST_SAMPLE
        budget = solves(self.observed.count) if optional else MOST_SOLVES
        affordable = max(budget / (PROBES * self.observed.dim), 2 * FIRST_SAMPLE)
        costly = stop_early and len(pool.unlisted) > affordable
        while 2 * size < len(pool.unlisted):
            sample = pool.sampled(size)
            found = diagnose(sample)
            if not found.prefers and not (costly and len(found.blind)):
                # Only the directions that the sample is blind to are left to probe.
                pool.cuts, pool.owners = sample.cuts, sample.owners
                self._conclude(diagnose(pool, found.working))
                return
            size *= GROWTH
            if costly and (size > affordable or 2 * size >= len(pool.unlisted)):
                tied = 2 * count_tied(sample, found) > len(sample.unlisted)
                self.conflicting = not found.consistent or (tied and found.ignores_a_feature)
                if self.conflicting or optional:
                    return
        self._conclude(diagnose(pool))

    def _listed_sample_conflicts(self) -> bool:
        """Settle the check, if a sample of very many cuts leaves nothing, without copying them."""
        observed = self.observed
        if (stride := len(observed.gaps) // CUTS_SAMPLED) < 2:
            return False
        sample = CutPool(self.cone, observed.scale)
        sample.record(observed.gaps[::stride], observed.owners[::stride])
        found = diagnose(sample)
        if not (len(found.span) or len(found.blind)):
            self.diagnosis = found
        return self.diagnosis is not None

    def _conclude(self, diagnosis: Diagnosis) -> None:
        self.diagnosis = diagnosis
        if diagnosis.consistent:
            self.tied = count_tied(self.pool, diagnosis)


def _checked_prior(prior: object, dim: int) -> PolyhedralCone:
    if prior is None:
        return PolyhedralCone.whole_space(dim)
    if not isinstance(prior, PolyhedralCone):
        raise ValueError(f"prior must be a PolyhedralCone or None, not {prior!r:.80}")
    if prior.dim != dim:
        raise ValueError(f"the prior has {prior.dim} dimensions, but there are {dim} features")
    return prior
