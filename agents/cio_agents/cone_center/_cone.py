"""The knowledge set of an optimal expert, in one choice of units."""

from collections.abc import Sequence

import numpy as np

from cio_agents.cone_center._centroid import RESOLUTION, Centroid
from cio_agents.cone_center._conditioning import as_cuts, log_probability
from cio_agents.cone_center._gaussian import Gaussian
from cio_agents.cone_center._rounds import Round
from cio_gym.geometry import PolyhedralCone
from cio_gym.toolkit import Array

# Where a problem cannot list its cuts, it is solved for this many plausible costs at a time.
# Empirical.
PROBES = 4

# They are drawn this many times wider than the belief, to find the cuts at its edge. Empirical.
PROBE_WIDENING = 2.0

# Probes of past rounds per deviation that the mean moved. Empirical.
REVISITS_PER_DEVIATION = 8

# A limit on those probes in one round, which bounds its time. Empirical.
MOST_REVISITS = 32


class Cone:
    """The costs that explain every round, weighed by a Gaussian on `cost * scale`."""

    def __init__(
        self, prior: PolyhedralCone, scale: Array, log_prior: float, hint: Gaussian | None
    ) -> None:
        self.scale, self.prior = scale, PolyhedralCone(prior.normals / scale)
        self.centroid = Centroid(hint or Gaussian.neutral(prior.dim), self.prior.normals.copy())
        self._offset = log_prior - self.centroid.log_mass

    @property
    def score(self) -> float:
        """The log odds of these units, times the chance that they gave the expert's decisions."""
        return self.centroid.log_mass + self._offset

    def log_probability(self, gaps: Array) -> float:
        """That an optimal expert would prefer its decision to the rivals with these gaps."""
        return log_probability(self.centroid.belief, as_cuts(gaps / self.scale, 0.0), RESOLUTION)

    def narrow(
        self, played: Round, rounds: Sequence[Round], rng: np.random.Generator, settled: bool
    ) -> float:
        """Take in one of the `rounds`. Returns how many deviations the centroid moved.

        Once it has `settled`, little regret is at stake, and two probes do for a match.
        """
        moved = 0.0
        if self.centroid.affected_by(played.rows, self.scale):
            moved = self.centroid.add(played.known(self.scale))
        if not played.complete:
            moved += self._probe(played, rng, settled)
            revisits = 0
            while revisits < min(REVISITS_PER_DEVIATION * moved, MOST_REVISITS):
                moved += self._probe(rounds[int(rng.random() * len(rounds))], rng, settled)
                revisits += 1
        return moved

    def _probe(self, past: Round, rng: np.random.Generator, settled: bool) -> float:
        if past.complete:
            return 0.0
        pairs = 1 if settled and not past.missed else PROBES // 2
        costs = self.centroid.around(PROBE_WIDENING * rng.standard_normal((pairs, len(self.scale))))
        return self.centroid.add(past.rivals(costs, self.scale))
