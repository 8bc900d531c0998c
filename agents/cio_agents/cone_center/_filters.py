"""A bank of Gaussian filters for the cost of an expert who is not consistent.

Each filter assumes that the cost takes a random step every round (`drift`), and that the expert
optimises a blurred copy of it (`noise`). It conditions on a round's cuts by matching moments. The
filters are weighted by how well they have predicted the rounds, so neither size has to be known.

A round is of one of three kinds: the expert meant it, did the opposite, or did something unrelated.
Each filter learns how likely each kind is to follow each other, so it can tell scattered blunders
from a run of them. Only rounds that were meant move its belief.
"""

import math

import numpy as np

from cio_agents.cone_center._gaussian import Gaussian, truncate
from cio_agents.cone_center._loops import add_multiple, add_outer
from cio_gym.toolkit import Array, kernel

# (noise, drift) of each filter, relative to the cost's length, from the negligible to the blinding.
MODELS = np.array(
    [
        *([noise, 0.0] for noise in (1e-4, 0.02, 0.06, 0.15, 0.33, 0.7, 1.5)),
        *([1e-4, drift] for drift in (0.002, 0.006, 0.018, 0.055, 0.16)),
        [0.1, 0.005],
    ]
)

MEANT, OPPOSITE, UNRELATED = range(3)

# Imagined counts of each kind of round (by column) after each kind (by row).
HABITS = np.array([[18.0, 0.1, 2.0], [0.5, 2.0, 0.1], [2.5, 0.05, 0.5]])

# Those counts remember about this many rounds.
MEMORY = 500.0

# A filter whose log evidence is this far behind the leader's restarts half as far behind, from the
# leader's belief. So each is ready if the expert changes its ways.
LAG = 20.0

# It is then only as sure as its own model would be after about this many rounds.
INHERITED = 10.0

# Added to every variance each round, so that rounding never takes one below zero.
JITTER = 1e-12

# A mean that has left the prior is put back, as if by a cut with this much noise.
WALL_BLUR = 1e-3

# A cut this many deviations from the mean changes nothing that matters.
IRRELEVANT = 4.0

# An explanation this much less likely than chance, in logarithms, is not followed further.
HOPELESS = 15.0


class Filters:
    """Beliefs about one person's balanced cost, each scaled so that its typical entry is one."""

    def __init__(self, start: Gaussian, walls: Array) -> None:
        count, self._walls = len(MODELS), walls
        self._means = np.tile(start.mean, (count, 1))
        self._covariances = np.tile(start.covariance, (count, 1, 1))
        self._scores, self._counts = np.zeros(count), np.zeros((count, 3, 3))
        self._kinds = np.tile(np.eye(3)[MEANT], (count, 1))
        self._leader, self._weights = 0, np.full(count, 1 / count)

    @property
    def mean(self) -> Array:
        mean: Array = self._weights.dot(self._means)
        return mean

    @property
    def last_kind(self) -> Array:
        """The chance that the last round was of each kind."""
        kinds: Array = self._weights.dot(self._kinds)
        return kinds

    @property
    def next_kind(self) -> Array:
        return _expected(self._kinds[self._leader], self._counts[self._leader])

    @property
    def usual_kind(self) -> Array:
        """The share of each kind of round, whatever came before it."""
        totals: Array = self._counts[self._leader].sum(axis=0) + HABITS[MEANT] / 10
        return totals / float(totals.sum())

    @property
    def mostly_opposed(self) -> bool:
        totals = self._counts[self._leader].sum(axis=0)
        allowed = self._walls.dot(self._means[self._leader]).sum() <= 0
        return bool(allowed and totals[OPPOSITE] > totals[MEANT] + 1)

    def turn_around(self) -> None:
        """Take the opposite cost to be the one that is meant."""
        swap = [OPPOSITE, MEANT, UNRELATED]
        self._means[:] = -self._means[self._leader]
        self._covariances[:] = self._covariances[self._leader]
        self._kinds[:] = self._kinds[self._leader][swap]
        self._counts[:] = self._counts[self._leader][np.ix_(swap, swap)]

    def probes(self, rng: np.random.Generator, count: int) -> Array:
        """Costs that the expert might act on by the leading filter, and two that dispute it.

        An explanation loses evidence only to a cut that it breaks, so each needs a probe.
        """
        leader, dim = self._leader, self._means.shape[1]
        mean = self._means[leader]
        spread = self._covariances[leader] + (MODELS[leader] ** 2).sum() * np.eye(dim)
        draws = rng.standard_normal((count, dim)).dot(np.linalg.cholesky(spread).T)
        dissent = self._weights * np.square(self._means - mean).sum(axis=1)
        return np.vstack([draws + mean, self._means[dissent.argmax()], -mean])

    def odds(self, cuts: Array) -> float:
        """How many times likelier than chance the leading filter finds a round's cuts."""
        belief = self._means[self._leader], self._covariances[self._leader]
        meant = float(self.next_kind[MEANT])
        return meant * _odds(*belief, MODELS[self._leader, 0], cuts) + 1 - meant

    def add(
        self, cuts: Array, best: bool, share: float = 1.0, unrelated_odds: float = 1.0
    ) -> float:
        """Take in a round's unit cuts, which are for this bank to explain with the chance `share`.

        A decision that is not meant as the `best` is an answer to the agent's, so its cut always
        goes against the mean. That is no sign of an opposite cost.

        Returns the logarithm of how much better than chance the round was predicted.
        """
        state = (self._means, self._covariances, self._kinds, self._counts)
        gains = _filter_all(*state, MODELS, self._walls, cuts, best, share, unrelated_odds)
        gain = math.log(self._weights.dot(np.exp(gains - gains.max())) + 1e-300) + gains.max()
        self._scores += gains
        self._leader = int(self._scores.argmax())
        self._scores -= self._scores[self._leader]
        for index in (self._scores < -LAG).nonzero()[0]:
            for part in state:
                part[index] = part[self._leader]
            noise, drift = MODELS[index]
            doubt = noise**2 / INHERITED + drift**2 * INHERITED
            self._covariances[index] += doubt * np.eye(len(self._covariances[index]))
            self._scores[index] = -LAG / 2
        weights = np.exp(self._scores)
        self._weights = weights / weights.sum()
        return float(gain)


@kernel
def _expected(kind: Array, counts: Array) -> Array:
    """The chance of each kind of round after one that was of each `kind` with this chance."""
    chances = np.zeros(3)
    for last in range(3):
        total = 0.0
        for following in range(3):
            total += counts[last, following] + HABITS[last, following]
        for following in range(3):
            habit = (counts[last, following] + HABITS[last, following]) / total
            chances[following] += kind[last] * habit
    return chances


@kernel
def _condition(mean: Array, covariance: Array, noise: float, cuts: Array, floor: float) -> float:
    """Condition in place on the blurred cost passing every cut. Returns the log probability.

    The cuts share one blur, so they are applied to the blurred cost, and reach the cost itself
    through the covariance between the two. It gives up once the answer is below `floor`.
    """
    blurred_mean, blurred, cross = mean.copy(), covariance.copy(), covariance.copy()
    for index in range(len(mean)):
        blurred[index, index] += noise**2
    evidence = 0.0
    for row in range(len(cuts)):
        cut = cuts[row]
        toward = np.dot(blurred, cut)
        variance = np.dot(cut, toward)
        if not variance > 0:
            continue
        margin = np.dot(cut, blurred_mean) / math.sqrt(variance)
        if margin > IRRELEVANT:
            continue
        log_mass, push, kept = truncate(margin)
        evidence += log_mass
        if evidence < floor:
            return -np.inf
        shared, shrink = np.dot(cross, cut), (kept - 1) / variance
        add_multiple(blurred_mean, push / math.sqrt(variance), toward)
        add_multiple(mean, push / math.sqrt(variance), shared)
        add_outer(blurred, shrink, toward, toward)
        add_outer(cross, shrink, shared, toward)
        add_outer(covariance, shrink, shared, shared)
    return evidence


@kernel
def _by_chance(cuts: Array) -> float:
    """The log probability that a random cost passes every cut."""
    dim = cuts.shape[1]
    return _condition(np.zeros(dim), np.zeros((dim, dim)), 1.0, cuts, -np.inf)


@kernel
def _bounded_exp(power: float) -> float:
    return math.exp(min(power, 500.0))


@kernel
def _odds(mean: Array, covariance: Array, noise: float, cuts: Array) -> float:
    chance = _by_chance(cuts)
    return _bounded_exp(
        _condition(mean.copy(), covariance.copy(), noise, cuts, chance - HOPELESS) - chance
    )


@kernel
def _classify(kind: Array, counts: Array, odds: Array, share: float) -> float:
    """Update the chance of each kind of round, given their `odds`. Returns the round's own odds."""
    expected = _expected(kind, counts)
    total = np.dot(expected, odds)
    for last in range(3):
        row = counts[last].sum() + HABITS[last].sum()
        for now in range(3):
            pair = kind[last] * (counts[last, now] + HABITS[last, now]) / row * odds[now] / total
            counts[last, now] += share * (pair - counts[last, now] / MEMORY)
    for now in range(3):
        kind[now] += share * (expected[now] * odds[now] / total - kind[now])
    return float(total)


@kernel
def _blend(mean: Array, covariance: Array, moved: Array, conditioned: Array, trust: float) -> None:
    """Match the moments of the conditioned belief with the chance `trust`, and else of this one."""
    dim = len(mean)
    add_multiple(moved, -1.0, mean)
    add_multiple(mean, trust, moved)
    for row in range(dim):
        for column in range(dim):
            covariance[row, column] += trust * (conditioned[row, column] - covariance[row, column])
    add_outer(covariance, trust * (1 - trust), moved, moved)

    # Only the cost's direction matters, so its length is held where the models assume it.
    size = np.dot(mean, mean)
    for index in range(dim):
        size += covariance[index, index]
    for row in range(dim):
        mean[row] *= math.sqrt(dim / size)
        for column in range(row + 1):
            covariance[row, column] = covariance[column, row] = covariance[row, column] * dim / size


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
    share: float,
    unrelated_odds: float,
) -> Array:
    """Every filter's round. Returns the log evidence of each, relative to chance."""
    dim = means.shape[1]
    chance = _by_chance(cuts)
    gains, odds = np.empty(len(models)), np.full(3, unrelated_odds)
    for index in range(len(models)):
        mean, covariance, noise = means[index], covariances[index], models[index, 0]
        for entry in range(dim):
            covariance[entry, entry] += models[index, 1] ** 2 + JITTER
        moved, conditioned = mean.copy(), covariance.copy()
        meant = _condition(moved, conditioned, noise, cuts, chance - HOPELESS)
        opposite, floor = -np.inf, max(meant, chance) - HOPELESS
        if best:
            opposite = _condition(-mean, covariance.copy(), noise, cuts, floor)
        odds[MEANT], odds[OPPOSITE] = _bounded_exp(meant - chance), _bounded_exp(opposite - chance)
        trust = _expected(kinds[index], counts[index])[MEANT] * odds[MEANT]
        total = _classify(kinds[index], counts[index], odds, share)
        gains[index] = share * math.log(total)
        _blend(mean, covariance, moved, conditioned, share * trust / total)
        for wall in range(len(walls)):
            if np.dot(walls[wall], mean) < 0:
                _condition(mean, covariance, WALL_BLUR, walls[wall : wall + 1], -np.inf)
        if not np.dot(mean, mean) < np.inf:
            gains[index] = -np.inf
    return gains
