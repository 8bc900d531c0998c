"""A bank of Gaussian filters for the cost of one person who is not always optimal.

Each filter has its own idea of the noise. The expert may optimise a blurred copy of the cost
(`blur`), or misjudge each decision apart, as in a logit (`whim`), and the cost may take a random
step every round (`drift`). The filters are weighted by how well they have predicted the rounds, so
no size has to be known. One more filter keeps starting afresh, in case the cost has just switched.

A round is of one of three kinds: the expert meant it, did the opposite, or did something unrelated.
Each filter learns how likely each kind is to follow each other, so it can tell scattered blunders
from a run of them. Only rounds that were meant move its belief.
"""

import math

import numpy as np

from cio_agents.cone_center._conditioning import as_cuts, blend, condition, log_probability
from cio_agents.cone_center._gaussian import Gaussian
from cio_agents.cone_center._start import Start
from cio_gym.toolkit import Array, kernel

# (blur, whim, drift) of each filter, relative to the cost, in steps of two to three times.
# Empirical.
NOISE_MODELS = np.array(
    [
        *([blur, 0.0, 0.0] for blur in (1e-4, 0.02, 0.06, 0.15, 0.33, 0.7, 1.5)),
        *([1e-4, whim, 0.0] for whim in (0.015, 0.05, 0.15, 0.35, 0.8, 1.8, 4.0)),
        *([1e-4, 0.0, drift] for drift in (0.002, 0.006, 0.018, 0.055, 0.16)),
        [0.1, 0.0, 0.005],
    ]
)

# The filter that starts afresh comes last.
FRESH_FILTER = len(NOISE_MODELS)

# The log odds that the cost switches in any one round: about one in 400. Empirical.
SWITCH_LOG_ODDS = -6.0

MEANT, OPPOSITE, UNRELATED = range(3)

# A Dirichlet prior: counts of each kind of round (by column) after each kind (by row). Empirical.
PRIOR_TRANSITIONS = np.array([[18.0, 0.1, 2.0], [0.5, 2.0, 0.1], [2.5, 0.05, 0.5]])

# Those counts remember about this many rounds. Empirical.
ROUNDS_COUNTED = 500.0

# An explanation whose log evidence is this far behind another's is given up. A filter then restarts
# half as far behind, from the leader's belief. So each is ready if the expert changes its ways.
# Empirical.
MOST_LOG_DEFICIT = 20.0

# It is then only as sure as its own model would be after about this many rounds. Empirical.
INHERITED_ROUNDS = 10.0

# Where a problem cannot list its cuts, it is solved for this many plausible costs. Empirical.
PROBES = 6

# Added to every variance each round, so that rounding never takes one below zero.
ADDED_VARIANCE = 1e-12

# A mean that has left the prior is put back, as if by a cut with this much noise. Empirical.
WALL_NOISE = 1e-3


class Filters:
    """Beliefs about a balanced cost, each scaled so that its typical entry is one."""

    def __init__(self, start: Start) -> None:
        self.start, count = start, FRESH_FILTER + 1
        self._walls = as_cuts(start.prior.normals, 0.0)
        self._models = np.vstack([NOISE_MODELS, NOISE_MODELS[0]])
        self._means = np.tile(start.belief.mean, (count, 1))
        self._covariances = np.tile(start.belief.covariance, (count, 1, 1))
        self._kinds, self._counts = np.tile(np.eye(3)[MEANT], (count, 1)), np.zeros((count, 3, 3))
        self._scores = np.append(np.zeros(FRESH_FILTER), SWITCH_LOG_ODDS)
        self._weights = _shares(self._scores)
        # The twin is the filter whose model the newcomer has.
        self._leader = self._twin = 0

    @property
    def mean(self) -> Array:
        mean: Array = self._weights.dot(self._means)
        return mean

    def probes(self, rng: np.random.Generator) -> Array:
        """Costs that the expert might act on by the leading filter, and two that dispute it.

        An explanation loses evidence only to a cut that it breaks, so each needs a probe.
        """
        leader, dim = self._leader, self._means.shape[1]
        mean = self._means[leader]
        spread = self._covariances[leader] + (NOISE_MODELS[leader] ** 2).sum() * np.eye(dim)
        draws = rng.standard_normal((PROBES, dim)).dot(np.linalg.cholesky(spread).T)
        dissent = self._weights * np.square(self._means - mean).sum(axis=1)
        return np.vstack([draws + mean, self._means[dissent.argmax()], -mean])

    def add(self, gaps: Array, best: bool, menu: bool) -> float:
        """Take in a round's gaps. Returns the log probability that it gave the expert's choice.

        A decision that is not meant as the `best` is an answer to the agent's, so its cut always
        goes against the mean. That is no sign of an opposite cost. An unrelated decision is any
        option of a `menu`, and elsewhere the optimum of a random cost.
        """
        cuts, neutral = as_cuts(gaps / self.start.scale, self.start.size), Gaussian.neutral
        chance = -math.log(len(cuts) + 1) if menu else log_probability(neutral(gaps.shape[1]), cuts)
        gains = _filter_all(*self._state, self._models, self._walls, cuts, best, chance)
        gain = math.log(self._weights.dot(np.exp(gains - gains.max())) + 1e-300) + gains.max()

        self._scores += gains
        self._leader = int(self._scores.argmax())
        self._scores -= self._scores[self._leader]
        self._watch_for_a_switch()
        self._restart_laggards()
        self._turn_if_mostly_opposed()
        self._weights = _shares(self._scores)
        return float(gain + chance)

    @property
    def _state(self) -> tuple[Array, Array, Array, Array]:
        return self._means, self._covariances, self._kinds, self._counts

    def _watch_for_a_switch(self) -> None:
        """The newcomer trades places with its twin when it leads, and restarts when it trails."""
        if self._leader == FRESH_FILTER:
            for part in (*self._state, self._scores):
                part[[FRESH_FILTER, self._twin]] = part[[self._twin, FRESH_FILTER]]
            self._leader = self._twin
        if self._scores[FRESH_FILTER] < SWITCH_LOG_ODDS:
            self._twin, self._scores[FRESH_FILTER] = self._leader, SWITCH_LOG_ODDS
            self._means[FRESH_FILTER], self._covariances[FRESH_FILTER] = self.start.belief
            self._kinds[FRESH_FILTER] = np.eye(3)[MEANT]
            for part in (self._counts, self._models):
                part[FRESH_FILTER] = part[self._leader]

    def _restart_laggards(self) -> None:
        for index in (self._scores < -MOST_LOG_DEFICIT).nonzero()[0]:
            for part in self._state:
                part[index] = part[self._leader]
            blur, whim, drift = NOISE_MODELS[index]
            doubt = (blur**2 + whim**2) / INHERITED_ROUNDS + drift**2 * INHERITED_ROUNDS
            self._covariances[index] += doubt * np.eye(len(self._covariances[index]))
            self._scores[index] = -MOST_LOG_DEFICIT / 2

    def _turn_if_mostly_opposed(self) -> None:
        """Take the opposite cost to be the one that is meant, if the prior allows it."""
        leader, swap = self._leader, [OPPOSITE, MEANT, UNRELATED]
        totals, walls = self._counts[leader].sum(axis=0), self.start.prior.normals
        if totals[OPPOSITE] > totals[MEANT] + 1 and walls.dot(self._means[leader]).sum() <= 0:
            self._means[:], self._covariances[:] = -self._means[leader], self._covariances[leader]
            self._kinds[:] = self._kinds[leader][swap]
            self._counts[:] = self._counts[leader][np.ix_(swap, swap)]


def _shares(scores: Array) -> Array:
    weights: Array = np.exp(scores)
    return weights / float(weights.sum())


@kernel
def _classify(kind: Array, counts: Array, odds: Array) -> float:
    """Update the chance of each `kind` of round, given their `odds`. Returns the round's odds."""
    pairs, total = np.empty((3, 3)), 0.0
    for last in range(3):
        row = 0.0
        for now in range(3):
            row += counts[last, now] + PRIOR_TRANSITIONS[last, now]
        for now in range(3):
            habit = (counts[last, now] + PRIOR_TRANSITIONS[last, now]) / row
            pairs[last, now] = kind[last] * habit * odds[now]
            total += pairs[last, now]
    for now in range(3):
        kind[now] = 0.0
        for last in range(3):
            kind[now] += pairs[last, now] / total
            counts[last, now] += pairs[last, now] / total - counts[last, now] / ROUNDS_COUNTED
    return total


@kernel
def _filter_all(
    means: Array,
    covariances: Array,
    kinds: Array,
    counts: Array,
    models: Array,
    walls: Array,
    cuts: Array,
    best: bool,
    chance: float,
) -> Array:
    """Every filter's round. Returns the log evidence of each, less that of `chance`."""
    dim = means.shape[1]
    gains, odds = np.empty(len(models)), np.ones(3)
    for index in range(len(models)):
        mean, covariance = means[index], covariances[index]
        blur, whim, drift = models[index, 0], models[index, 1], models[index, 2]
        for entry in range(dim):
            covariance[entry, entry] += drift**2 + ADDED_VARIANCE
        moved, conditioned = mean.copy(), covariance.copy()
        meant = condition(moved, conditioned, blur, whim, cuts, chance - MOST_LOG_DEFICIT)
        opposite, floor = -np.inf, max(meant, chance) - MOST_LOG_DEFICIT
        if best:
            opposite = condition(-mean, covariance.copy(), blur, whim, cuts, floor)
        # The cap only keeps the exponential finite.
        odds[MEANT] = math.exp(min(meant - chance, 500.0))
        odds[OPPOSITE] = math.exp(min(opposite - chance, 500.0))
        gains[index] = math.log(_classify(kinds[index], counts[index], odds))
        blend(mean, covariance, moved, conditioned, kinds[index, MEANT])
        for wall in range(len(walls)):
            if np.dot(walls[wall, :dim], mean) < 0:
                condition(mean, covariance, WALL_NOISE, 0.0, walls[wall : wall + 1], -np.inf)
        if not np.dot(mean, mean) < np.inf:
            gains[index] = -np.inf
    return gains
