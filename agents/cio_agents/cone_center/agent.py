"""ConeCenter: play the centroid of everything that the expert's decisions imply."""

import math
from collections import deque

import numpy as np

from cio_agents.cone_center._centroid import RESOLUTION, SAME, Centroid
from cio_agents.cone_center._guard import Guard
from cio_agents.cone_center._rounds import Cuts, Round
from cio_agents.cone_center._trackers import Trackers
from cio_agents.rvm import RVM
from cio_gym import Agent, Task
from cio_gym.toolkit import Array, Observation, limit_dim

# A cut takes time in the square of the dimension, and there are several for each dimension.
MAX_DIM = 1000

# How many past rounds are kept, to solve again and to replay if the expert proves inconsistent.
WINDOW = 200

# Where a problem cannot list its cuts, it is solved for PROBES plausible costs at a time. They are
# drawn REACH times wider than the belief, to find the cuts at its edge.
PROBES = 4
REACH = 2.0

# Probes of past rounds per deviation that the mean moved, and their limit in one round.
REVISITS, MOST_REVISITS = 8, 32

# Audits come after this many mistakes, and then ever more rarely. A difference of so many
# deviations between two counts is clear.
FIRST_AUDIT, AUDIT_GROWTH = 8.0, 1.4
CLEARLY = 3

# A random lean breaks exact ties, which an adversary could otherwise count on. It is just large
# enough for a solver to see.
LEAN = 1e-11


class ConeCenter(Agent):
    """Plays the centroid of the knowledge set, and tolerates experts who leave it empty.

    An expert's decision rules out every cost under which another decision would have been better.
    The agent keeps the cuts that bind, listed by the Problem or found by solving recent rounds
    again. Once they contradict each other, it replays those rounds into filters that allow for
    blunders, noise and drift. Its memory and its time per round do not grow with the horizon.

    With an optimal expert, a unit cost and gaps no longer than `K`, its regret is at most
    `(26 sqrt(d) + 1) K`: it plays only while a certified bound on its own regret is within
    `13 sqrt(d) K`, and leaves the other rounds to RVM, whose bound is the same.

    Attributes:
        consistent: False once it has found that no cost explains the expert, except by ties.
        handed_over: Whether RVM plays the next round.
    """

    def __init__(self, task: Task, seed: int | None = None) -> None:
        super().__init__(task, seed)
        limit_dim(task, MAX_DIM)
        self._lean = LEAN * self.rng.standard_normal(task.dim)
        self._centroid = Centroid(task.dim)
        self._centroid.add(Cuts(task.prior.normals.copy()))
        self._prior = self._centroid.mean.copy(), self._centroid.root @ self._centroid.root.T
        self._trackers: Trackers | None = None
        self._rounds: deque[Round] = deque(maxlen=WINDOW)
        self._guard, self._fallback = Guard(task.dim), RVM(task)
        self._mistakes, self._next_audit = 0, FIRST_AUDIT
        self.handed_over = False

    @property
    def consistent(self) -> bool:
        return self._trackers is None

    def act(self, observation: Observation) -> Array:
        if self.handed_over:
            return self._fallback.act(observation)
        if self._trackers is None:
            mean = self._centroid.mean
            return mean + self._lean * min(mean.dot(mean), 1.0)
        return self.task.prior.project(self._trackers.mean)

    def update(
        self, observation: Observation, action: Array, reward: float, next_observation: Observation
    ) -> None:
        gap = next_observation["feature_gap"]
        problem = self.task.played(observation, next_observation)
        played = Round(problem, next_observation["expert_action"], gap)
        self._rounds.append(played)

        length = math.sqrt(gap.dot(gap))
        if self._trackers is not None:
            self._track(self._trackers, played)
        elif self._narrow(played) and self._centroid.collapsed():
            self._trackers = self._replay()
        elif length and not self.task.adaptive:  # An adaptive Nature makes ties on purpose.
            self._mistakes += 1
            if self._mistakes >= self._next_audit:
                self._next_audit *= AUDIT_GROWTH
                self._audit()

        if length:
            (self._fallback.learn if self.handed_over else self._guard.charge)(gap, length)
            self.handed_over = self._guard.over_budget(self._cuts)

    def _narrow(self, played: Round) -> float:
        """Cut the knowledge set. Returns how far its centroid moved."""
        moved = self._centroid.add(played.known) if len(played.known.normals) else 0.0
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
        offsets = REACH * self.rng.standard_normal((PROBES // 2, self.task.dim))
        offsets = offsets.dot(self._centroid.root.T)
        cuts = past.rivals(self._centroid.mean + np.concatenate([offsets, -offsets]))
        return self._centroid.add(cuts) if len(cuts.normals) else 0.0

    def _audit(self) -> None:
        """Switch to the filters if they reproduce the recent rounds clearly better.

        Noise need not empty the cone. It can leave just the costs that tie nearly every decision,
        which contradict nothing and predict nothing.
        """
        ours = self._misses(self._centroid.mean)
        if ours > CLEARLY**2:
            trackers = self._replay()
            theirs = self._misses(trackers.mean)
            if ours - theirs > CLEARLY * math.sqrt(ours + theirs):
                self._trackers = trackers

    def _misses(self, cost: Array) -> int:
        """A round that `cost` gets right by less than the resolution is left to chance."""
        costs = self.rng.normal(cost, RESOLUTION, (len(self._rounds), 1, len(cost)))
        return sum(
            len(past.rivals(one).normals) for past, one in zip(self._rounds, costs, strict=True)
        )

    def _replay(self) -> Trackers:
        trackers = Trackers(*self._prior)
        for past in self._rounds:
            self._track(trackers, past)
        return trackers

    def _track(self, trackers: Trackers, past: Round) -> None:
        cuts = past.known.normals
        if not past.complete:
            found = past.rivals(trackers.probes(self.rng, 2 * PROBES)).normals
            cuts = np.vstack([cuts, found])
            cuts = cuts[~np.tril(cuts @ cuts.T > SAME, -1).any(axis=1)]
        trackers.add(cuts)

    def _cuts(self) -> Array:
        recent = [past.known for past in list(self._rounds)[-2 * self.task.dim :]]
        sources: list[Cuts | Centroid] = [Cuts(self.task.prior.normals), self._centroid, *recent]
        return np.vstack([source.with_slacks() for source in sources])
