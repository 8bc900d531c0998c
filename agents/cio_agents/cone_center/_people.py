"""A few people who take turns at random, each with a multinomial logit, fitted by EM."""

import math

import numpy as np

from cio_agents.cone_center._start import Start
from cio_gym.geometry import PolyhedralCone
from cio_gym.toolkit import Array

# The number of people in the mixture. Empirical.
PEOPLE = 3

# Before any round, a person's costs of two decisions differ by about this many times their noise.
# Empirical.
PRIOR_SIGNAL_TO_NOISE = 15.0

# People start this far apart, relative to a cost, so that EM can tell them apart. Empirical.
STARTING_SPREAD = 0.3

# The fit goes on whenever the rounds have grown by this factor. Empirical.
REFIT_GROWTH = 1.15

# It then takes this many steps of EM. Empirical.
EM_STEPS = 5

# A Newton step is halved until it gains, at most this many times: to a millionth of its length.
MOST_HALVINGS = 20

# A round whose gaps are longer than this many usual ones is scaled down to it. Empirical.
LONGEST_GAP = 100.0

# This is added to the prior's variance. Like the limit above, it keeps Hessians far from singular.
ADDED_VARIANCE = 1e-6

# So many rounds are kept to fit again. They are then folded into the prior, as a Gaussian.
# Empirical.
ROUNDS_KEPT = 400


class People:
    """Regret is against the people's mean cost, which a fit to the commonest person would miss.

    Each array has a row or a matrix for each person. The prior on a person's weights `w` has the
    log density `w @ _shifts - w @ _precisions @ w / 2`.

    Attributes:
        mean: The mean of their balanced costs, by their shares of the rounds.
    """

    def __init__(self, start: Start, rng: np.random.Generator) -> None:
        self.start, (self.mean, covariance) = start, start.belief
        covariance = covariance + ADDED_VARIANCE * np.eye(len(covariance))
        self._covariances = np.tile(PRIOR_SIGNAL_TO_NOISE**2 * covariance, (PEOPLE, 1, 1))
        self._precisions: Array = np.linalg.inv(self._covariances).astype(float)
        self._shifts = self._precisions @ (PRIOR_SIGNAL_TO_NOISE * self.mean)
        self._weights = self.mean + STARTING_SPREAD * rng.standard_normal((PEOPLE, len(self.mean)))
        self._turns = np.ones(PEOPLE)
        self._shares = self._turns / PEOPLE
        self._rounds: list[Array] = []
        self._seen, self._due = 0, 2.0

    def probes(self, rng: np.random.Generator) -> Array:
        """Each person's cost. Without its optimum as a rival, it would explain too much."""
        return self._weights

    def add(self, gaps: Array, best: bool, menu: bool) -> float:
        """Take in a round's gaps. Returns the log probability that it gave the expert's choice."""
        rows = gaps / (self.start.scale * self.start.size)
        rows /= max(math.sqrt(np.vecdot(rows, rows).max()) / LONGEST_GAP, 1.0)
        margins = self._cautious_margins(rows)
        logs = np.log(self._shares) - np.logaddexp.reduce(-margins, axis=1, initial=0.0)
        rows.flags.writeable = False  # So a search's copies of the agent can share it.
        self._rounds.append(rows)
        self._seen += 1
        if self._seen >= self._due or len(self._rounds) == ROUNDS_KEPT:
            self._due = self._seen * REFIT_GROWTH
            self._refit()
        return float(np.logaddexp.reduce(logs))

    def _cautious_margins(self, rows: Array) -> Array:
        """Shrunk where the weights are unsure, which stands for averaging over them (MacKay)."""
        variances = np.vecdot(rows @ self._covariances, rows)
        margins: Array = self._weights @ rows.T / np.sqrt(1 + math.pi / 8 * variances)
        return margins

    def _refit(self) -> None:
        rounds = _Logits(self._rounds)
        for _ in range(EM_STEPS):
            logs = rounds.at(self._cautious_margins(rounds.rows))[0] + np.log(self._shares)[:, None]
            whose = np.exp(logs - np.logaddexp.reduce(logs, axis=0))
            turns = self._turns + whose.sum(axis=1)
            self._shares = turns / turns.sum()
            precisions = self._newton_step(rounds, whose)

        squares = np.vecdot(self._weights, self._weights) + self._covariances.trace(0, 1, 2)
        self.mean = (self._shares * np.sqrt(len(self.mean) / squares)) @ self._weights
        if len(self._rounds) == ROUNDS_KEPT:
            self._precisions, self._shifts = precisions, _times(precisions, self._weights)
            self._turns, self._rounds = turns, []

    def _newton_step(self, rounds: "_Logits", whose: Array) -> Array:
        """Fit each person to the rounds, by the chance that each is theirs. Returns Hessians."""

        def fit(weights: Array) -> Array:
            prior = np.vecdot(weights, self._shifts - _times(self._precisions, weights) / 2)
            total: Array = np.vecdot(whose, rounds.at(weights @ rounds.rows.T)[0]) + prior
            return total

        gradients, precisions = rounds.slopes(self._weights, whose)
        gradients += self._shifts - _times(self._precisions, self._weights)
        precisions += self._precisions
        self._covariances = np.linalg.inv(precisions).astype(float)
        step = _times(self._covariances, gradients)
        if self.start.confined:
            goal, self._weights = self._weights + step, self._inside_prior(self._weights)
            step = self._inside_prior(goal) - self._weights
        before = fit(self._weights)
        for _ in range(MOST_HALVINGS):
            # A step that promises less than a thousandth of a nat may lose by rounding alone.
            worse = (fit(self._weights + step) < before) & (np.vecdot(step, gradients) > 1e-3)
            if not worse.any():
                break
            step[worse] /= 2
        self._weights = self._weights + step
        return precisions

    def _inside_prior(self, weights: Array) -> Array:
        """Each person's nearest weights in the prior, counted in their own standard errors."""
        walls, roots = self.start.prior.normals, np.linalg.cholesky(self._covariances)
        return np.array(
            [
                root @ PolyhedralCone(walls @ root).project(np.linalg.solve(root, own))
                for own, root in zip(weights, roots, strict=True)
            ]
        )


class _Logits:
    """Rounds of gaps as one table of `rows`. The expert's own choice has a margin of zero."""

    def __init__(self, rounds: list[Array]) -> None:
        self.rows = np.vstack(rounds)
        self._counts = np.array([len(gaps) for gaps in rounds])
        self._firsts = self._counts.cumsum() - self._counts

    def at(self, margins: Array) -> tuple[Array, Array]:
        """The log probability of the expert's choice in each round, and the chance of each row."""
        least = np.minimum(np.minimum.reduceat(margins, self._firsts, axis=1), 0)
        odds = np.exp(self._by_row(least) - margins)
        totals = np.add.reduceat(odds, self._firsts, axis=1) + np.exp(least)
        return least - np.log(totals), odds / self._by_row(totals)

    def slopes(self, weights: Array, whose: Array) -> tuple[Array, Array]:
        """The gradient and the negated Hessian of those log probabilities, summed by `whose`."""
        likely = self.at(weights @ self.rows.T)[1][..., None] * self.rows
        expected = np.add.reduceat(likely, self._firsts, axis=1)
        weighted = whose[..., None] * expected
        squares = (self._by_row(whose)[..., None] * likely).mT @ self.rows
        return weighted.sum(axis=1), squares - weighted.mT @ expected

    def _by_row(self, by_round: Array) -> Array:
        return by_round.repeat(self._counts, axis=1)


def _times(matrices: Array, vectors: Array) -> Array:
    products: Array = np.vecdot(matrices, vectors[:, None])
    return products
