"""ConeCenter: play the centroid of everything that the expert's decisions imply."""

import math
from collections import deque

import numpy as np

from cio_agents.cone_center._centroid import RESOLUTION
from cio_agents.cone_center._cone import Cone
from cio_agents.cone_center._filters import MOST_LOG_DEFICIT
from cio_agents.cone_center._guard import BUDGET_FACTOR, Guard
from cio_agents.cone_center._loops import dot
from cio_agents.cone_center._noisy import NoisyModels
from cio_agents.cone_center._rounds import Round
from cio_agents.cone_center._start import read_hint, start_for_noise
from cio_agents.cone_center._units import Units
from cio_agents.rvm import BOUND_FACTOR, RVM
from cio_gym import Agent, Task
from cio_gym.geometry import unit
from cio_gym.toolkit import Array, Observation, kernel, limit_dim, shows_best

# A cut takes time in the square of the dimension, and there are several for each dimension.
MAX_DIM = 1000

# How many past rounds are kept, to solve again and to replay into a new model. Empirical.
ROUNDS_KEPT = 200

# After this many rounds per feature, an optimal expert has left little regret at stake. Empirical.
SETTLING_ROUNDS_PER_FEATURE = 20

# The log odds that the expert is optimal fade by this factor a round, so only a clear lead counts.
# A solver that breaks true ties by a fixed rule gives the models of noise a small one. Empirical.
LOG_ODDS_DECAY = 0.99

# A round that leaves the cone flat counts as a sign of noise if it moves the centroid by more than
# this share of its length, and otherwise as a true tie. True ties, as between whole-number
# utilities, are mostly found once the centroid is already close to them. Empirical.
NOISY_TIE_MOVE = 0.05

# A random vector of this size, added to the action, breaks exact ties, which an adversary could
# otherwise count on. It is just large enough for a solver to see.
RANDOM_TIE_BREAK = 1e-11

# The centroid stops at its RESOLUTION, and an adversary's gaps would then all point one way. They
# cost nothing, but would use up the guard's budget. A shift of this size toward their sum makes
# them cancel. Empirical.
GAP_SUM_TIE_BREAK = 10 * RESOLUTION


class ConeCenter(Agent):
    """Plays the centroid of the costs that explain the expert, and copes when none does.

    An expert's decision rules out every cost under which another decision would have been better.
    The agent keeps the cuts that bind, which the Problem lists or it finds by solving recent rounds
    again. It weighs costs as `task.sample_costs` suggests, until the cuts disagree. Once the cuts
    leave no room, it also fits models of blunders, noise, drift, switches and several people, and
    weighs each by how well it has predicted the rounds. It chooses the features' units in the same
    way. Its memory and its time per round do not grow with the horizon.

    It plays only while a certified bound on its own regret is small, and leaves the other rounds
    to RVM. Take a unit cost, and gaps no longer than one. Whatever the expert does, its own rounds
    then cost at most `3 sqrt(d) + 1`, plus four times the expert's own regret. With an optimal
    expert RVM's cost at most `13 sqrt(d)`, so its regret is at most `16 sqrt(d) + 1`.

    Like RVM's, these bounds also hold under `feedback="better"`, for the regret against the
    decisions shown.

    Attributes:
        handed_over: Whether RVM plays the next round.

    Examples:
        >>> import gymnasium as gym, cio_gym
        >>> env = gym.make("cio/MultipleChoice-v0", horizon=200, mistake_rate=0.1)
        >>> agent = ConeCenter(env.unwrapped.task, seed=0)
        >>> episode = cio_gym.run_episode(env, agent, seed=0)
        >>> agent.consistent
        False
    """

    uses = "cuts"

    def __init__(self, task: Task, seed: int | None = None) -> None:
        super().__init__(task, seed)
        limit_dim(task, MAX_DIM)
        self._lean = self._random_lean = RANDOM_TIE_BREAK * self.rng.standard_normal(task.dim)
        scale, self._hint = read_hint(task, self.rng)
        self._units, self._played = Units(scale, task.sample_costs is not None), 0
        self._rounds: deque[Round] = deque(maxlen=ROUNDS_KEPT)
        self._trusts_hint = self._hint is not None
        self._start_over()
        self._guard, self._fallback = Guard(task.prior, ROUNDS_KEPT), RVM(task)
        self.handed_over = False

    @property
    def consistent(self) -> bool:
        """False once no cost explains the expert, or only ties do and noise predicts far better."""
        return self._consistent

    def proved_regret_bound(self) -> float:
        return (BUDGET_FACTOR + BOUND_FACTOR) * math.sqrt(self.task.dim) + 1

    def act(self, observation: Observation) -> Array:
        # An adaptive Nature's problems show the agent's own actions, and not the features' units.
        if self._played >= self._units.due and not self.task.adaptive:
            self._measure_units(observation)
        if self.handed_over:
            return self._fallback.act(observation)
        cone = self._cones[0]
        if self._noisy is None:
            return _leaning(cone.centroid.mean, self._lean, cone.scale)
        mean, scale = self._noisy.mean, self._noisy.scale
        if self._consistent:
            exact = unit(cone.centroid.mean / cone.scale * scale)
            mean = unit(mean) + math.exp(self._log_odds) * exact
        return mean / scale

    def update(
        self, observation: Observation, action: Array, reward: float, next_observation: Observation
    ) -> None:
        gap = next_observation["feature_gap"]
        problem = self.task.played(observation, next_observation)
        best = shows_best(self.task, next_observation)
        played = Round(problem, next_observation["expert_action"], gap, best)
        self._rounds.append(played)
        self._played += 1
        self._units.watch(played.rows)

        if self._noisy is not None:
            self._weigh_against_noise(played, self._noisy.add(played))
        leader = self._cones[0].centroid
        before = leader.mean.copy()
        if self._consistent and self._narrow(played):
            self._check_belief(
                math.dist(before, leader.mean) > NOISY_TIE_MOVE * math.hypot(*before)
            )

        self._guard.record(played)
        if length := math.sqrt(gap.dot(gap)):
            (self._fallback.learn if self.handed_over else self._guard.charge)(gap, length)
            self.handed_over = self._guard.over_budget()
            self._lean = self._random_lean + GAP_SUM_TIE_BREAK * self._guard.spent(
                self._cones[0].scale
            )

    def _measure_units(self, observation: Observation) -> None:
        if self._played > ROUNDS_KEPT and self._units.lost_to(
            (self._noisy or self._cones[0]).scale
        ):
            self._units.due = math.inf  # Starting over would now forget rounds, for nothing.
        elif self._units.measure(self.task.problem(observation), self._played):
            self._start_over()

    def _start_over(self) -> None:
        """Rebuild the belief from the rounds that are kept, in each choice of units."""
        hint = self._hint if self._trusts_hint else None
        self._cones = [Cone(self.task.prior, *choice, hint) for choice in self._units.choices]
        self._noisy: NoisyModels | None = None
        self._consistent, self._log_odds = True, 0.0
        for past in self._rounds:
            if self._narrow(past) and self._cones[0].centroid.collapsed():
                break
        if self._rounds:
            self._check_belief(jolted=True)

    def _narrow(self, played: Round) -> float:
        settled, moved = self._played > SETTLING_ROUNDS_PER_FEATURE * self.task.dim, 0.0
        for cone in self._cones:
            moved += cone.narrow(played, self._rounds, self.rng, settled)
        if moved and len(self._cones) > 1:
            self._cones.sort(key=lambda cone: -cone.score)
            if settled or self._cones[0].score > self._cones[1].score + MOST_LOG_DEFICIT:
                del self._cones[1:]
        return moved

    def _check_belief(self, jolted: bool) -> None:
        """If the cuts are at odds with the belief, doubt first the hint, and then the expert."""
        centroid = self._cones[0].centroid
        # Noise need not empty the cone: it can leave just the costs that tie the decisions. That
        # shows as a mistake. An adaptive Nature makes ties on purpose.
        suspect = jolted and self._rounds[-1].missed and not (self._noisy or self.task.adaptive)
        tied = suspect and not centroid.has_interior()
        self._consistent = not centroid.collapsed()
        if self._trusts_hint and (centroid.surprised() or not self._consistent):
            self._trusts_hint = False
            self._start_over()
        elif self._noisy is None and (tied or not self._consistent):
            prior, hint, rounds = self.task.prior, self._hint, self._rounds
            starts = [start_for_noise(prior, *each, hint, rounds) for each in self._units.choices]
            self._noisy, self._log_odds = NoisyModels(starts, rounds, self.rng), 0.0

    def _weigh_against_noise(self, played: Round, by_noise: float) -> None:
        """Update the odds that the expert is optimal. A side that falls far behind is dropped."""
        if self._consistent:
            self._log_odds *= LOG_ODDS_DECAY
            self._log_odds += self._cones[0].log_probability(played.gaps) - by_noise
            self._consistent = self._log_odds > -MOST_LOG_DEFICIT
            if self._log_odds > MOST_LOG_DEFICIT:
                self._noisy = None


@kernel(python_first=True)
def _leaning(mean: Array, lean: Array, scale: Array) -> Array:
    """The balanced `mean` with its lean, in the features' own units."""
    proxy, size = np.empty(len(mean)), min(dot(mean, mean), 1.0)
    for index in range(len(mean)):
        proxy[index] = (mean[index] + size * lean[index]) / scale[index]
    return proxy
