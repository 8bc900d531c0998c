"""Follow an expert who is not consistent, and who may not be one person.

One bank of filters follows the expert. A second hears only the rounds that the first finds
unrelated. If those are blunders it learns nothing. If they agree with each other, someone else is
deciding: it then gets a say in proportion to how often, and takes over if that is nearly always.
"""

import math

import numpy as np
from scipy.special import expit

from cio_agents.cone_center._centroid import SAME
from cio_agents.cone_center._filters import MEANT, UNRELATED, Filters
from cio_agents.cone_center._gaussian import Gaussian
from cio_agents.cone_center._rounds import Round
from cio_gym.toolkit import Array

# Where a problem cannot list its cuts, it is solved for this many plausible costs.
PROBES = 6

# The second bank hears a round that is unrelated with at least this chance.
HEARD = 0.2

# Its log evidence over chance is kept within these, and at the first it starts afresh.
DISCREDITED, CONVINCING = -4.0, 12.0

# With this much evidence, it is as likely as not that someone else decides.
SCEPTICISM = 4.0

# It takes over once it has had this share of about the last so many rounds.
TAKEOVER, RECENT = 0.85, 20.0


class Trackers:
    """`_credit` is the second bank's log evidence, and `_share` its part in the recent rounds.

    `_runs` is the log evidence that people decide in runs, and not each round by lot.
    """

    _credit: float
    _share: float

    def __init__(self, start: Gaussian, walls: Array, scale: Array) -> None:
        self._start, self._walls, self._scale = start, walls, scale
        self._main, self._runs = Filters(start, walls), 0.0
        self._forget_other()

    @property
    def mean(self) -> Array:
        if self._credit <= 0:
            return self._main.mean
        in_runs, someone = expit([self._runs, self._credit - SCEPTICISM])
        kinds = in_runs * self._main.next_kind + (1 - in_runs) * self._main.usual_kind
        other = someone * kinds[UNRELATED] * self._other.usual_kind[MEANT]
        mean: Array = (1 - kinds[UNRELATED]) * self._main.mean + other * self._other.mean
        return mean

    def add(self, past: Round, rng: np.random.Generator) -> None:
        known = past.known(self._scale).normals
        if past.complete and not len(known):
            return
        cuts = self._cuts(past, known, rng, self._main, self._other)
        scattered = self._main.usual_kind / self._main.next_kind
        odds = self._other.odds(cuts) if self._credit > 0 else 1.0
        self._main.add(cuts, past.best, unrelated_odds=odds)
        runs = self._runs - math.log(scattered.dot(self._main.last_kind))
        self._runs = min(max(runs, DISCREDITED), -DISCREDITED)
        if self._main.mostly_opposed:
            self._main.turn_around()
        unrelated = float(self._main.last_kind[UNRELATED])
        self._share += (unrelated - self._share) / RECENT
        if unrelated > HEARD:
            heard = self._cuts(past, known, rng, self._other, self._main)
            gain = self._other.add(heard, past.best, unrelated)
            self._credit = min(self._credit + gain, CONVINCING)
        if self._credit > CONVINCING / 2 and self._share > TAKEOVER:
            self._main = self._other
            self._forget_other()
        elif self._credit < DISCREDITED:
            self._forget_other()

    def _cuts(
        self, past: Round, known: Array, rng: np.random.Generator, bank: Filters, rival: Filters
    ) -> Array:
        """The round's distinct cuts: all of them, or else those that matter to `bank`."""
        if past.complete:
            return known
        found = past.rivals(np.vstack([bank.probes(rng, PROBES), rival.mean]), self._scale)
        cuts = np.vstack([known, found.normals])
        distinct: Array = cuts[~np.tril(cuts @ cuts.T > SAME, -1).any(axis=1)]
        return distinct

    def _forget_other(self) -> None:
        self._other, self._credit, self._share = Filters(self._start, self._walls), 0.0, 0.0
