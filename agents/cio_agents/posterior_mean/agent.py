"""PosteriorMean: play the mean of the costs that the environment draws, given the cuts."""

import numpy as np

from cio_agents.cone_center import ConeCenter
from cio_agents.posterior_mean._cloud import Cloud
from cio_gym import Agent, Task, UnsupportedTask
from cio_gym.geometry import unit
from cio_gym.problems import Problem
from cio_gym.toolkit import Array, Observation, TieBreaker, rival_gaps, shows_best

# The cloud's few hundred samples stop describing the posterior's shape beyond this.
MOST_DIM = 30

DRAWS = 2**13

# Where a problem cannot list its cuts, it is solved for PROBES samples at a time. They are moved
# REACH times further from the mean, so that a round which beats none of them has no more to teach.
PROBES, REACH = 32, 2.5


class PosteriorMean(Agent):
    """Plays the posterior mean of the cost; the least expected regret, for up to 30 features.

    Its Bayesian prior is the distribution of `task.sample_costs`.

    Regret is linear in the true cost, so the best decision on average is the best one for the
    mean. What the expert shows does not depend on what the agent does, so there is nothing to gain
    by exploring. With an optimal expert, and instances that say nothing of the cost, no agent can
    therefore expect less regret. It is a reference, and far slower than the others.

    Once no cost of the distribution explains the expert, `cone-center` plays in its place.

    It samples, so it is slightly above that limit.

    Attributes:
        consistent: Whether it still plays the posterior mean.
    """

    uses = "cuts"

    def __init__(self, task: Task, seed: int | None = None) -> None:
        super().__init__(task, seed)
        if task.sample_costs is None:
            raise UnsupportedTask("posterior-mean needs a task that declares how costs are drawn")
        if task.dim > MOST_DIM:
            raise UnsupportedTask(
                f"posterior-mean needs at most {MOST_DIM} features, not {task.dim}"
            )
        self._cloud = Cloud(task.sample_costs(self.rng, DRAWS), task.prior.normals, self.rng)
        self._fallback = ConeCenter(task, seed)
        # The rounds that may hold cuts not yet found, each with the expert's features.
        self._open: list[tuple[Problem, Array]] = []
        self._break_ties = TieBreaker(task)
        self.consistent = True

    def act(self, observation: Observation) -> Array:
        cost = self._cloud.mean if self.consistent else self._fallback.act(observation)
        return self._break_ties(cost, observation)

    def update(
        self, observation: Observation, action: Array, reward: float, next_observation: Observation
    ) -> None:
        self._fallback.update(observation, action, reward, next_observation)
        self.consistent &= self._fallback.consistent
        if not self.consistent:
            return
        problem, refills = self.task.played(observation, next_observation), self._cloud.refills
        if problem.domain is not None:
            self._cut(problem.domain @ np.eye(self.task.dim))  # It may be sparse.
        expert = next_observation["expert_action"]
        if not shows_best(self.task, next_observation):
            self._cut(next_observation["feature_gap"])
        elif (listed := problem.cuts(expert)) is not None:
            self._cut(listed)
        else:
            self._cut(next_observation["feature_gap"])
            played = problem, np.asarray(problem.features(expert), float)
            if self._probe(*played):
                self._open.append(played)
        # A cloud that has shrunk may lie across a cut that was too small to find before.
        while self.consistent and self._cloud.refills > refills:
            refills = self._cloud.refills
            self._open = [past for past in self._open if self._probe(*past)]

    def _cut(self, cuts: Array) -> None:
        rows = np.asarray(cuts, float).reshape(-1, self.task.dim)
        self.consistent = self.consistent and self._cloud.cut(unit(rows[rows.any(axis=1)]))

    def _probe(self, problem: Problem, expert: Array) -> bool:
        """Cut by the decisions that plausible costs prefer, until they prefer no new one.

        Returns whether there were any.
        """
        found: set[bytes] = set()
        while self.consistent:
            mean, samples = self._cloud.mean, self._cloud.sample(PROBES)
            gaps = rival_gaps(problem, mean + REACH * (samples - mean), expert)
            gaps = gaps[gaps.any(axis=1)]
            unseen = {gap.tobytes(): gap for gap in gaps if gap.tobytes() not in found}
            found.update(unseen)
            fresh = np.array(list(unseen.values()))
            self._cut(fresh)
            # Only a cut that removes samples changes what the next probes would find.
            if not (len(fresh) and (samples @ fresh.T < 0).any()):
                break
        return bool(found)
