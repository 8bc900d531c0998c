"""Follow the leader: logistic regression on everything that the expert's decisions imply."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dtrtri

from cio_gym import Agent, Task
from cio_gym.geometry import PolyhedralCone, unit
from cio_gym.problems import Problem
from cio_gym.toolkit import (
    Array,
    Observation,
    TieBreaker,
    integer,
    limit_dim,
    number,
    rival_gaps,
    shows_best,
)

# Newton steps are taken while one promises to lower the loss by more than this.
WORTH_A_STEP = 0.01
MOST_STEPS = 20

# A cut is forgotten once its margin passes this, since the model then doubts it by less than 1e-9.
CERTAIN = math.log(1e9)

# How many past rounds are kept, and how many of them can be solved again in one round.
WINDOW, MOST_REVISITS = 200, 32

SAMPLES = 2000

# Cuts are summed in blocks of this many numbers, which stay in the processor's cache.
BLOCK = 2**16

# The barrier that keeps the estimate in the prior stays finite, since a prior may have no interior.
NEAR_WALL = 1e-5


class FollowTheLeader(Agent):
    """Ridge logistic regression on every comparison that the expert's decisions imply.

    Such a comparison is a cut: another decision's features minus the expert's, at length one.
    Cuts are listed by the Problem, or found by solving again for costs near the estimate. The loss
    is `sum(log(1 + exp(-cut @ cost))) + regularization / 2 * |cost|**2`, and Newton's method starts
    from the last estimate. Where the task has sample costs, they set each feature's unit, and their
    mean is the first cut. It never forgets a round, and has no worst-case guarantee.

    Args:
        regularization: The ridge penalty. A small one suits an expert who never errs.
        barrier: The weight of the logarithmic barrier that keeps the estimate in the prior.
        probes: For how many trial costs a round is solved, if its cuts are not listed.
        revisits: How many past rounds are solved again, per standard error that the estimate moves.
        spread: How far the trial costs are from the estimate, in its standard errors.
    """

    uses = "cuts"

    def __init__(
        self,
        task: Task,
        seed: int | None = None,
        *,
        regularization: float = 1e-3,
        barrier: float = 0.1,
        probes: int = 4,
        revisits: int = 8,
        spread: float = 1.0,
    ) -> None:
        super().__init__(task, seed)
        limit_dim(task, 1000)
        self._ridge = number("regularization", regularization, above=0)
        self._barrier = number("barrier", barrier, above=0)
        self._probes = integer("probes", probes, 1)
        self._revisits = integer("revisits", revisits, 0)
        self._spread = number("spread", spread, above=0)
        self._rounds: deque[tuple[Problem, Array]] = deque(maxlen=WINDOW)
        self._break_ties = TieBreaker(task)

        # The regression's weights are a cost in these sizes.
        self._sizes, leaning = np.ones(task.dim), np.zeros(task.dim)
        if task.sample_costs is not None:
            costs = task.sample_costs(self.rng, SAMPLES)
            self._sizes = np.sqrt(np.square(costs).mean(axis=0))
            self._sizes[self._sizes == 0] = self._sizes.max()
            leaning = unit(costs / self._sizes).mean(axis=0)
        self._prior = PolyhedralCone(task.prior.normals * self._sizes)
        self._walls, self._cuts = self._prior.normals, _Cuts(leaning)
        self._weights: Array = np.zeros(task.dim)
        self._refit()

    def act(self, observation: Observation) -> Array:
        return self._break_ties(self._action, observation)

    def update(
        self, observation: Observation, action: Array, reward: float, next_observation: Observation
    ) -> None:
        gap, expert = next_observation["feature_gap"], next_observation["expert_action"]
        problem = self.task.played(observation, next_observation)
        known = problem.cuts(expert) if shows_best(self.task, next_observation) else gap[None]
        if known is not None:
            self._learn(np.asarray(known, float))
            return
        self._rounds.append((problem, problem.features(expert)))
        moved, revisits = self._learn(self._rivals(*self._rounds[-1], gap)), 0
        while revisits < min(self._revisits * moved, MOST_REVISITS):
            past = self._rounds[self.rng.integers(len(self._rounds))]
            moved += self._learn(self._rivals(*past, np.zeros_like(gap)))
            revisits += 1

    def _rivals(self, problem: Problem, expert: Array, known: Array) -> Array:
        """The distinct gaps among `known` and those of some plausible costs."""
        errors = self.rng.standard_normal((self._probes, self.task.dim)) @ self._root
        costs = (self._weights + self._spread * errors) * self._sizes
        gaps = [known, *rival_gaps(problem, costs, expert)]
        return np.array(list({gap.tobytes(): gap for gap in gaps}.values()))

    def _learn(self, gaps: Array) -> float:
        """Returns about how many standard errors the estimate moved."""
        cuts = gaps * self._sizes
        lengths = np.sqrt(np.vecdot(cuts, cuts))
        real = lengths > 0
        cuts = cuts[real] / lengths[real, None]
        margins = cuts.dot(self._weights)
        self._fresh.append(cuts[margins < CERTAIN])
        self._pull += self._root.dot(_doubt(margins).dot(cuts))
        if (promise := self._pull.dot(self._pull)) <= WORTH_A_STEP:
            return 0.0
        self._cuts.replace(self._cuts.margins >= CERTAIN, np.concatenate(self._fresh))
        self._refit()
        return math.sqrt(promise)

    def _refit(self) -> None:
        """`_root.T @ _root` is the inverse Hessian, and `_pull` the whitened gradient since."""
        self._fresh: list[Array] = []
        self._pull = np.zeros(self.task.dim)
        margins = self._cuts.margins_at(self._weights)
        loss = self._loss(self._weights, margins)
        for _ in range(MOST_STEPS):
            gradient, hessian = self._derivatives(margins)
            self._root = _inverse_root(hessian)
            step = -self._root.dot(gradient).dot(self._root)
            promise, before = -gradient.dot(step), loss
            while True:
                margins = self._cuts.margins_at(self._weights + step)
                loss = self._loss(self._weights + step, margins)
                if not (loss > before + gradient.dot(step) / 4 and step.any()):
                    break
                step /= 2
            self._weights = self._weights + step
            if promise < math.sqrt(WORTH_A_STEP):
                break
        self._action = self._prior.project(self._weights) * self._sizes

    def _loss(self, weights: Array, margins: Array) -> float:
        # This is `logaddexp(0, -margins)`, which NumPy computes several times more slowly.
        misfit = (np.log1p(np.exp(-np.abs(margins))) - np.minimum(margins, 0)).sum()
        if len(self._walls):
            misfit += self._barrier * _log_barrier(self._walls.dot(weights))[0].sum()
        return float(misfit + self._ridge / 2 * weights.dot(weights))

    def _derivatives(self, margins: Array) -> tuple[Array, Array]:
        """The loss's gradient and Hessian at the estimate, whose `margins` these are."""
        pull, hessian = self._cuts.moments(_doubt(margins))
        gradient = self._ridge * self._weights - pull
        hessian.flat[:: len(hessian) + 1] += self._ridge
        if len(walls := self._walls):
            _, pushes, stiffness = self._barrier * _log_barrier(walls.dot(self._weights))
            gradient -= pushes.dot(walls)
            hessian += (walls.T * stiffness).dot(walls)
        return gradient, hessian


class _Cuts:
    """The unit cuts that are kept, as columns of a table that has room to grow.

    Attributes:
        margins: Each cut's product with the weights that `margins_at` was last given.
    """

    def __init__(self, first: Array) -> None:
        self._table, self._count = first[:, None].copy(), 1
        self.margins = np.zeros(1)

    def margins_at(self, weights: Array) -> Array:
        self.margins = weights @ self._table[:, : self._count]
        return self.margins

    def replace(self, forgotten: NDArray[np.bool_], fresh: Array) -> None:
        """Drop the cuts marked `forgotten`, and add the rows of `fresh`. Their order is lost."""
        kept = self._count - int(forgotten.sum())
        if kept < self._count:
            holes, last = forgotten[:kept].nonzero()[0], kept + (~forgotten[kept:]).nonzero()[0]
            self._table[:, holes] = self._table[:, last]
        self._count = kept + len(fresh)
        if self._count > self._table.shape[1]:
            self._table = np.hstack([self._table, np.zeros((len(self._table), self._count))])
        self._table[:, kept : self._count] = fresh.T

    def moments(self, doubts: Array) -> tuple[Array, Array]:
        """The sums of `doubt * cut` and of `doubt * (1 - doubt) * outer(cut, cut)`."""
        dim, spreads = len(self._table), np.sqrt(doubts * (1 - doubts))
        first, second, cuts = np.zeros(dim), np.zeros((dim, dim)), self._table[:, : self._count]
        width = max(BLOCK // dim, dim)
        for start in range(0, self._count, width):
            block = slice(start, start + width)
            first += cuts[:, block] @ doubts[block]
            # A matrix times its own transpose takes half the work of any other product.
            weighted = cuts[:, block] * spreads[block]
            second += weighted.dot(weighted.T)
        return first, second


def _inverse_root(hessian: Array) -> Array:
    """The inverse of its Cholesky factor."""
    factor, failed = dpotrf(hessian, lower=True)
    if failed:
        raise np.linalg.LinAlgError("ftl's Hessian is singular to rounding: raise regularization")
    root: Array = dtrtri(factor, lower=True)[0]
    return root


def _doubt(margins: Array) -> Array:
    """The model's chance that each cut would have gone the other way."""
    doubts: Array = 0.5 - np.tanh(margins / 2) / 2
    return doubts


def _log_barrier(margins: Array) -> Array:
    """`-log(margins)`, its negated slope and its curvature. Below NEAR_WALL it is a parabola."""
    knots = np.maximum(margins, NEAR_WALL)
    short = 1 - margins / knots
    return np.array([short + short**2 / 2 - np.log(knots), (1 + short) / knots, knots**-2])
