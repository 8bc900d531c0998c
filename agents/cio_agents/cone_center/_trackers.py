"""A bank of Gaussian filters for an expert who is not consistent.

Each filter assumes that the cost takes a random step every round (`drift`), that the expert
optimises a blurred copy of it (`noise`), and that some rounds are blunders which say nothing. It
conditions on a round's cuts by matching moments. The filters are weighted by how well they have
predicted the rounds, so none of the three sizes has to be known.
"""

import math

import numpy as np

from cio_agents.cone_center._gaussian import add_multiple, add_outer, truncate
from cio_gym.toolkit import Array, kernel

# (noise, drift) of each filter, relative to the cost's length. Neighbours differ about fourfold.
MODELS = np.array(
    [
        *([noise, 0.0] for noise in (0.025, 1e-4, 0.025, 0.1, 0.4, 1.5)),
        *([1e-4, drift] for drift in (0.002, 0.01, 0.05)),
        [0.1, 0.005],
    ]
)

# A filter whose log evidence is this far behind the leader's restarts half as far behind, from the
# leader's belief. So each is ready if the expert changes its ways. The challenger restarts from the
# prior instead, and takes the lead if the cost jumps.
LAG = 20.0
CHALLENGER = 0

# Added to every variance each round, so that rounding never takes one below zero.
JITTER = 1e-12

# The share of blunders is a running mean that starts from one in ten, worth twenty rounds. It
# remembers about the last thousand.
PRIOR_BLUNDERS, PRIOR_ROUNDS, MEMORY = 2.0, 20.0, 1000.0

# A cut this many deviations from the mean changes nothing that matters.
IRRELEVANT = 4.0


class Trackers:
    """Beliefs about the cost, each scaled so that its typical entry is one."""

    def __init__(self, mean: Array, covariance: Array) -> None:
        self._prior = mean, covariance
        self._means = np.tile(mean, (len(MODELS), 1))
        self._covariances = np.tile(covariance, (len(MODELS), 1, 1))
        self._rates = np.full(len(MODELS), PRIOR_BLUNDERS / PRIOR_ROUNDS)
        self._scores, self._rounds = np.zeros(len(MODELS)), PRIOR_ROUNDS

    @property
    def mean(self) -> Array:
        mean: Array = np.exp(self._scores).dot(self._means)
        return mean

    def probes(self, rng: np.random.Generator, count: int) -> Array:
        """Costs that the expert might act on by the leading filter, and one that disputes it.

        A filter loses evidence only to a cut that it breaks. If no probe spoke for it, one that
        had turned to the opposite cost would meet few cuts but those of blunders, and would lead.
        """
        leader = self._scores.argmax()
        dim = self._means.shape[1]
        spread = self._covariances[leader] + (MODELS[leader] ** 2).sum() * np.eye(dim)
        draws = rng.standard_normal((count, dim)).dot(np.linalg.cholesky(spread).T)
        dissent = np.exp(self._scores) * np.square(self._means - self._means[leader]).sum(axis=1)
        return np.vstack([draws + self._means[leader], self._means[dissent.argmax()]])

    def add(self, cuts: Array) -> None:
        """Take in one round's unit cuts. Afterwards the leader's score is zero."""
        self._rounds = min(self._rounds + 1, MEMORY)
        state = (self._means, self._covariances, self._scores, self._rates)
        _filter_all(*state, self._rounds, MODELS, cuts)
        leader = self._scores.argmax()
        self._scores -= self._scores[leader]
        for index in (self._scores < -LAG).nonzero()[0]:
            led = self._means[leader], self._covariances[leader]
            self._means[index], self._covariances[index] = (
                self._prior if index == CHALLENGER else led
            )
            self._scores[index], self._rates[index] = -LAG / 2, self._rates[leader]


@kernel
def _condition(mean: Array, covariance: Array, noise: float, cuts: Array) -> float:
    """Condition in place on the blurred cost passing every cut. Returns the log probability.

    The cuts share one blur, so they are applied to the blurred cost, and reach the cost itself
    through the covariance between the two.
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
        shared, shrink = np.dot(cross, cut), (kept - 1) / variance
        add_multiple(blurred_mean, push / math.sqrt(variance), toward)
        add_multiple(mean, push / math.sqrt(variance), shared)
        add_outer(blurred, shrink, toward, toward)
        add_outer(cross, shrink, shared, toward)
        add_outer(covariance, shrink, shared, shared)
    return evidence


@kernel
def _filter(
    mean: Array, covariance: Array, model: Array, cuts: Array, rate: float, by_chance: float
) -> tuple[float, float]:
    """One filter's round. Returns its log evidence, and the chance that it was a blunder."""
    noise, drift = model
    dim = len(mean)
    for index in range(dim):
        covariance[index, index] += drift**2 + JITTER
    shift, conditioned = mean.copy(), covariance.copy()
    meant = math.log(1 - rate) + _condition(shift, conditioned, noise, cuts)
    evidence = np.logaddexp(meant, math.log(rate) + by_chance)
    trust = math.exp(meant - evidence)

    add_multiple(shift, -1.0, mean)
    add_multiple(mean, trust, shift)
    for row in range(dim):
        for column in range(dim):
            covariance[row, column] += trust * (conditioned[row, column] - covariance[row, column])
    add_outer(covariance, trust * (1 - trust), shift, shift)

    # Only the cost's direction matters, so its length is held where the models assume it.
    size = np.dot(mean, mean)
    for index in range(dim):
        size += covariance[index, index]
    for row in range(dim):
        mean[row] *= math.sqrt(dim / size)
        for column in range(row + 1):
            covariance[row, column] = covariance[column, row] = covariance[row, column] * dim / size
    return (evidence, 1 - trust) if 0 < size < np.inf else (-np.inf, 0.0)


@kernel
def _filter_all(
    means: Array,
    covariances: Array,
    scores: Array,
    rates: Array,
    rounds: float,
    models: Array,
    cuts: Array,
) -> None:
    dim = means.shape[1]
    by_chance = _condition(np.zeros(dim), np.zeros((dim, dim)), 1.0, cuts)
    for index in range(len(models)):
        rate = min(max(rates[index], 1 / rounds), 0.5)
        evidence, blunder = _filter(
            means[index], covariances[index], models[index], cuts, rate, by_chance
        )
        scores[index] += evidence
        rates[index] += (blunder - rates[index]) / rounds
