"""ConeCenter: play the centroid of everything that the expert's decisions imply."""

import math
from collections import deque

import numpy as np

from cio_agents.cone_center._centroid import RESOLUTION, Centroid
from cio_agents.cone_center._gaussian import Gaussian
from cio_agents.cone_center._guard import Guard
from cio_agents.cone_center._loops import dot
from cio_agents.cone_center._rounds import Round, with_slacks
from cio_agents.cone_center._start import read_hint
from cio_agents.cone_center._trackers import Trackers
from cio_agents.cone_center._units import Units
from cio_agents.rvm import RVM
from cio_gym import Agent, Task
from cio_gym.geometry import PolyhedralCone
from cio_gym.toolkit import Array, Observation, kernel, limit_dim, shows_best

# A cut takes time in the square of the dimension, and there are several for each dimension.
MAX_DIM = 1000

# How many past rounds are kept, to solve again and to replay if the expert proves inconsistent.
WINDOW = 200

# Where a problem cannot list its cuts, it is solved for PROBES plausible costs at a time. They are
# drawn REACH times wider than the belief, to find the cuts at its edge.
PROBES = 4
REACH = 2.0

# After this many rounds per feature little regret is at stake, and two probes do for a match.
SETTLING = 20

# Probes of past rounds per deviation that the mean moved, and their limit in one round.
REVISITS, MOST_REVISITS = 8, 32

# With an optimal expert, round t is a mistake with a chance of at most about this times dim / t.
USUAL_MISTAKES = 1.0

# Audits of more mistakes than that start at this many, and grow rarer. A difference of so many
# deviations between two counts is clear.
FIRST_AUDIT, AUDIT_GROWTH = 8.0, 1.3
CLEARLY = 3.0

# How much of the hint the filters give up, since it may be what made the expert seem to err.
FILTERS_DOUBT = 0.3

# A random lean breaks exact ties, which an adversary could otherwise count on. It is just large
# enough for a solver to see.
LEAN = 1e-11


class ConeCenter(Agent):
    """Plays the centroid of the knowledge set, and tolerates experts who leave it empty.

    An expert's decision rules out every cost under which another decision would have been better.
    The agent keeps the cuts that bind, listed by the Problem or found by solving recent rounds
    again. It weighs costs as `task.sample_costs` suggests until the cuts disagree, in units that it
    measures itself. Once the cuts contradict each other, it replays those rounds into filters that
    allow for blunders, noise, drift and a second decision maker. Its memory and its time per round
    do not grow with the horizon.

    With an optimal expert, a unit cost and gaps no longer than `K`, its regret is at most
    `(26 sqrt(d) + 1) K`: it plays only while a certified bound on its own regret is within
    `13 sqrt(d) K`, and leaves the other rounds to RVM, whose bound is the same.

    Attributes:
        consistent: False once it has found that no cost explains the expert, except by ties.
        handed_over: Whether RVM plays the next round.
    """

    uses = "cuts"

    def __init__(self, task: Task, seed: int | None = None) -> None:
        super().__init__(task, seed)
        limit_dim(task, MAX_DIM)
        self._lean = LEAN * self.rng.standard_normal(task.dim)
        scale, self._hint = read_hint(task, self.rng)
        self._units, self._played = Units(scale, task.sample_costs is not None), 0
        self._rounds: deque[Round] = deque(maxlen=WINDOW)
        self._trusts_hint = self._hint is not None
        self._start_over()
        self._guard, self._fallback = Guard(task.dim), RVM(task)
        self._mistakes, self._next_audit = 0, FIRST_AUDIT
        self.handed_over = False

    @property
    def consistent(self) -> bool:
        return self._trackers is None

    def act(self, observation: Observation) -> Array:
        # An adaptive Nature's problems show the agent's own actions, and not the features' units.
        due = self._played >= self._units.due and not self.task.adaptive
        if due and self._units.measure(self.task.problem(observation)):
            self._start_over()
        if self.handed_over:
            return self._fallback.act(observation)
        if self._trackers is None:
            return _leaning(self._centroid.mean, self._lean, self._scale)
        return self._prior.project(self._trackers.mean) / self._scale

    def update(
        self, observation: Observation, action: Array, reward: float, next_observation: Observation
    ) -> None:
        gap = next_observation["feature_gap"]
        problem = self.task.played(observation, next_observation)
        best = shows_best(self.task, next_observation)
        played = Round(problem, next_observation["expert_action"], gap, best)
        self._rounds.append(played)
        self._played += 1

        length = math.sqrt(gap.dot(gap))
        if self._trackers is not None:
            self._trackers.add(played, self.rng)
        elif self._narrow(played):
            self._check_belief()
        if length and self._trackers is None and not self.task.adaptive:
            self._audit()  # An adaptive Nature makes ties on purpose, so it needs none.

        if length:
            (self._fallback.learn if self.handed_over else self._guard.charge)(gap, length)
            self.handed_over = self._guard.over_budget(self._cuts)

    def _start_over(self) -> None:
        """Rebuild the belief from the rounds that are kept."""
        self._scale = self._units.scale
        self._prior = PolyhedralCone(self.task.prior.normals / self._scale)
        self._centroid = self._before_any_round(self._hint if self._trusts_hint else None)
        self._trackers: Trackers | None = None
        for past in self._rounds:
            self._narrow(past)
        if self._rounds:
            self._check_belief()

    def _before_any_round(self, start: Gaussian | None) -> Centroid:
        return Centroid(start or Gaussian.neutral(self.task.dim), self._prior.normals.copy())

    def _check_belief(self) -> None:
        """If the cuts are at odds with the belief, give up first the hint, and then consistency."""
        if self._trusts_hint and (self._centroid.surprised() or self._centroid.collapsed()):
            self._trusts_hint = False
            self._start_over()
        elif self._centroid.collapsed():
            self._trackers, _ = self._replay()

    def _narrow(self, played: Round) -> float:
        """Cut the knowledge set. Returns how far its centroid moved."""
        moved = 0.0
        if self._centroid.affected_by(played.rows, self._scale):
            moved = self._centroid.add(played.known(self._scale))
        if not played.complete:
            moved += self._probe(played)
            revisits = 0
            while revisits < min(REVISITS * moved, MOST_REVISITS):
                moved += self._probe(self._rounds[int(self.rng.random() * len(self._rounds))])
                revisits += 1
        return moved

    def _probe(self, past: Round) -> float:
        if past.complete:
            return 0.0
        settled = self._played > SETTLING * self.task.dim and not past.missed
        draws = self.rng.standard_normal((1 if settled else PROBES // 2, self.task.dim))
        return self._centroid.add(past.rivals(self._centroid.around(REACH * draws), self._scale))

    def _audit(self) -> None:
        """After a mistake, switch to the filters if they would have made clearly fewer of late.

        Noise need not empty the cone. It can leave just the costs that tie nearly every decision,
        which contradict nothing and predict nothing.
        """
        self._mistakes += 1
        if self._mistakes < self._next_audit:
            return
        recent = min(self._played // 2, WINDOW // 2)
        latest = list(self._rounds)[len(self._rounds) - recent :]
        usual = USUAL_MISTAKES * self.task.dim * math.log(self._played / (self._played - recent))
        if sum(past.missed for past in latest) < usual + CLEARLY * math.sqrt(usual):
            return
        self._next_audit = self._mistakes * AUDIT_GROWTH
        # A round that the centroid gets right by less than the resolution is left to chance.
        costs = self.rng.normal(self._centroid.mean, RESOLUTION, (recent, self.task.dim))
        by_chance = [
            past.refutes(cost, self._scale) for past, cost in zip(latest, costs, strict=True)
        ]
        trackers, theirs = self._replay(recent)
        for ours in ([past.missed for past in latest], by_chance):
            saved = np.subtract(ours, theirs, dtype=int)
            if saved.sum() > CLEARLY * math.sqrt(saved.dot(saved)):
                self._trackers = trackers

    def _replay(self, scored: int = 0) -> tuple[Trackers, list[bool]]:
        """Filters that have seen the rounds kept, and which of the last `scored` they missed."""
        start = self._before_any_round(self._hint and self._hint.doubted(FILTERS_DOUBT)).belief
        trackers, missed = Trackers(start, self._prior.normals.copy(), self._scale), []
        for age, past in enumerate(self._rounds, -len(self._rounds)):
            if age >= -scored:
                missed.append(past.refutes(self._prior.project(trackers.mean), self._scale))
            trackers.add(past, self.rng)
        return trackers, missed

    def _cuts(self) -> Array:
        recent = [past.known(self._scale) for past in list(self._rounds)[-2 * self.task.dim :]]
        sources: list[tuple[Array, Array | float]] = [
            (self._prior.normals, 0.0),
            (self._centroid.cuts, self._centroid.rounding),
            *recent,
        ]
        return np.vstack([with_slacks(*source, self._scale) for source in sources])


@kernel(python_first=True)
def _leaning(mean: Array, lean: Array, scale: Array) -> Array:
    """The balanced `mean` with its lean, in the features' own units."""
    proxy, size = np.empty(len(mean)), min(dot(mean, mean), 1.0)
    for index in range(len(mean)):
        proxy[index] = (mean[index] + size * lean[index]) / scale[index]
    return proxy
