"""Models of an expert who is not optimal, each weighted by how well it has predicted the rounds."""

from collections.abc import Sequence

import numpy as np

from cio_agents.cone_center._filters import MOST_LOG_DEFICIT, Filters
from cio_agents.cone_center._people import People
from cio_agents.cone_center._rounds import Round
from cio_agents.cone_center._start import Start
from cio_gym.toolkit import Array

# A model is dropped once it is MOST_LOG_DEFICIT behind, and this much more for each feature. One
# with more weights to learn falls about that far behind before it can show that it is right.
# Empirical.
DEFICIT_PER_FEATURE = 3.0

# This share of the starting mean, which is inside the prior, breaks ties on the prior's boundary.
START_SHARE = 1e-6


class NoisyModels:
    """One person's filters and a mixture of people, for each choice of units."""

    def __init__(
        self, starts: Sequence[Start], rounds: Sequence[Round], rng: np.random.Generator
    ) -> None:
        self._rng = rng
        self._models = [model for start in starts for model in (Filters(start), People(start, rng))]
        self._scores = np.array([model.start.log_prior for model in self._models])
        for past in rounds:
            self.add(past)

    @property
    def scale(self) -> Array:
        return self._models[0].start.scale

    @property
    def mean(self) -> Array:
        """The weighted mean of the models in the leader's units, as a balanced cost."""
        start = self._models[0].start
        weights = np.exp(self._scores) * [model.start is start for model in self._models]
        mean = weights.dot([model.mean for model in self._models])
        return start.prior.project(mean) + START_SHARE * start.belief.mean

    def add(self, past: Round) -> float:
        """Take in a round. Returns the log probability that the models gave it."""
        gaps = past.compared(self._probes)
        if past.confined:
            gaps = self._without_detours(gaps)
        if not len(gaps):
            return 0.0
        scores = self._scores + [model.add(gaps, past.best, past.menu) for model in self._models]
        gain = np.logaddexp.reduce(scores) - np.logaddexp.reduce(self._scores)

        # The leader comes first. The filters in its units always stay, since they follow changes.
        order, floor = (
            np.argsort(-scores),
            -MOST_LOG_DEFICIT - DEFICIT_PER_FEATURE * len(self.scale),
        )
        scores -= scores.max()
        start = self._models[order[0]].start
        stays = [isinstance(model, Filters) and model.start is start for model in self._models]
        kept = [index for index in order if stays[index] or scores[index] > floor]
        self._models = [self._models[index] for index in kept]
        self._scores = np.maximum(scores[kept], floor)
        return float(gain)

    def _without_detours(self, gaps: Array) -> Array:
        """Leave out each rival that beats the expert's decision under every cost in the prior.

        It would count only for costs that the solver does not take, which no rival can refute.
        """
        start = self._models[0].start
        possible = np.array([start.prior.project(gap).any() for gap in gaps / start.scale], bool)
        return gaps[possible]  # type: ignore[no-any-return]

    def _probes(self) -> Array:
        """Costs in the features' own units, for which the two best models want a round solved."""
        return np.vstack([each.probes(self._rng) / each.start.scale for each in self._models[:2]])
