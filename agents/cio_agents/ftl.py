"""Follow the leader: logistic regression on everything that the expert's decisions imply."""

import math
from collections import deque

import numpy as np

from cio_gym import Agent, Task
from cio_gym.geometry import PolyhedralCone, unit
from cio_gym.problems import Problem
from cio_gym.toolkit import Array, Observation, integer, limit_dim, number, rival_gaps, shows_best

# Newton steps are taken while one promises to lower the loss by more than this.
WORTH_A_STEP = 0.01
MOST_STEPS = 20

# A cut that the model doubts less than this is forgotten.
CERTAIN = 1e-9

# How many past rounds are kept, and how many of them can be solved again in one round.
WINDOW, MOST_REVISITS = 200, 32

SAMPLES = 2000

# The barrier that keeps the estimate in the prior stays finite, since a prior may have no interior.
NEAR_WALL = 1e-5


class FollowTheLeader(Agent):
    """Ridge logistic regression on the unit cuts so far: the plain way to use all of them.

    A cut is another decision's features less the expert's, and says that their cost is positive.
    Cuts are listed by the Problem, or found by solving again for costs near the estimate. The loss
    is `sum(log(1 + exp(-cut @ cost))) + regularization / 2 * |cost|**2`, and Newton's method starts
    from the last estimate. Where the task has sample costs, they set each feature's unit, and their
    mean is the first cut. It never forgets a round, and has no worst-case guarantee.

    Args:
        regularization: The ridge penalty. A small one suits an expert who never errs.
        barrier: The weight of the logarithmic barrier that keeps the estimate in the prior.
        probes: How many costs a round is solved for, where its cuts are not listed.
        revisits: How many past rounds are solved again, per standard error that the estimate moves.
        spread: How far those costs are from the estimate, in its standard errors.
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

        # The regression's weights are a cost in these sizes.
        self._sizes, leaning = np.ones(task.dim), np.zeros(task.dim)
        if task.sample_costs is not None:
            costs = task.sample_costs(self.rng, SAMPLES)
            self._sizes = np.sqrt(np.square(costs).mean(axis=0))
            self._sizes[self._sizes == 0] = self._sizes.max()
            leaning = unit(costs / self._sizes).mean(axis=0)
        self._prior = PolyhedralCone(task.prior.normals * self._sizes)
        self._cuts = leaning[None]
        self._weights: Array = np.zeros(task.dim)
        self._refit()

    def act(self, observation: Observation) -> Array:
        return self._action.copy()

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
        cuts = unit(gaps[gaps.any(axis=1)] * self._sizes)
        doubts = _doubt(cuts @ self._weights)
        self._fresh.append(cuts[doubts > CERTAIN])
        self._pull += self._root @ (doubts @ cuts)
        if (promise := self._pull @ self._pull) <= WORTH_A_STEP:
            return 0.0
        kept = self._cuts[_doubt(self._cuts @ self._weights) > CERTAIN]
        self._cuts = np.vstack([kept, *self._fresh])
        self._refit()
        return math.sqrt(promise)

    def _refit(self) -> None:
        """`_root.T @ _root` is the inverse Hessian, and `_pull` the whitened gradient since."""
        self._fresh: list[Array] = []
        self._pull = np.zeros(self.task.dim)
        for _ in range(MOST_STEPS):
            doubts, walls = _doubt(self._cuts @ self._weights), self._prior.normals
            _, pushes, stiffness = self._barrier * _log_barrier(walls @ self._weights)
            gradient = self._ridge * self._weights - doubts @ self._cuts - pushes @ walls
            hessian = (self._cuts.T * (doubts * (1 - doubts))) @ self._cuts
            hessian += (walls.T * stiffness) @ walls + self._ridge * np.eye(self.task.dim)
            self._root = np.linalg.inv(np.linalg.cholesky(hessian))
            step = -self._root.T @ (self._root @ gradient)
            promise, before = -gradient @ step, self._loss(self._weights)
            while self._loss(self._weights + step) > before + gradient @ step / 4 and step.any():
                step /= 2
            self._weights = self._weights + step
            if promise < math.sqrt(WORTH_A_STEP):
                break
        self._action = self._prior.project(self._weights) * self._sizes

    def _loss(self, weights: Array) -> float:
        misfit = np.logaddexp(0, -(self._cuts @ weights)).sum()
        misfit += self._barrier * _log_barrier(self._prior.normals @ weights)[0].sum()
        return float(misfit + self._ridge / 2 * weights @ weights)


def _doubt(margins: Array) -> Array:
    """The model's chance that each cut would have gone the other way."""
    doubts: Array = 0.5 - np.tanh(margins / 2) / 2
    return doubts


def _log_barrier(margins: Array) -> Array:
    """`-log(margins)`, its negated slope and its curvature. Below NEAR_WALL it is a parabola."""
    knots = np.maximum(margins, NEAR_WALL)
    short = 1 - margins / knots
    return np.array([short + short**2 / 2 - np.log(knots), (1 + short) / knots, knots**-2])
