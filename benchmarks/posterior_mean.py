"""The least regret that any agent can expect on the paper's cases, as a reference line.

It plays the posterior mean under the distribution that the environment really draws from, prices
aside. That is inside knowledge, so it is no agent and enters no suite. The mean comes from
hit-and-run sampling on every cut, and shares no code with cone-center. Knapsack at d = 25 has too
many cuts to list.
"""

import itertools
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numba
import numpy as np
from _common import make, row, table

# Samples, and the steps per dimension that part a new sample from the one that it copies.
CHAINS, STEPS = 150, 5
CASES = [("Knapsack", 10, 1000), ("FeatureKnapsack", 10, 1000), ("FeatureKnapsack", 25, 5000)]


@numba.njit(cache=True)
def hit_and_run(points, directions, cuts, floors, gaussian, rng):
    """Move each point along each of its directions, within `cuts @ point >= floors`.

    The density is flat, or that of costs -N(1, 4), which a slice step samples exactly.
    """
    for chain in range(len(points)):
        point, slack = points[chain], cuts @ points[chain] - floors
        for step in range(directions.shape[1]):
            direction = directions[chain, step]
            speeds, low, high = cuts @ direction, -np.inf, np.inf
            for index in range(len(slack)):
                if speeds[index] > 0:
                    low = max(low, -slack[index] / speeds[index])
                elif speeds[index] < 0:
                    high = min(high, -slack[index] / speeds[index])
            if gaussian:
                speed = direction @ direction
                middle = -((point + 1) @ direction) / speed
                half = np.sqrt(middle**2 + 8 * rng.standard_exponential() / speed)
                low, high = max(low, middle - half), min(high, middle + half)
            distance = low + rng.random() * (high - low) if high > low else 0.0
            point += distance * direction
            slack += distance * speeds


class Posterior:
    """Samples of the cost. A cut that removes none of them is kept while it stays near them."""

    def __init__(self, dim, gaussian, rng):
        self.rng, self.gaussian = rng, gaussian
        if gaussian:
            self.points, self.cuts = -rng.normal(1, 2, (CHAINS, dim)), np.zeros((1, dim))
            self.floors = np.array([-1.0])
        else:
            self.points = -rng.uniform(0.5, 1000.5, (CHAINS, dim))
            self.cuts, self.floors = (
                np.vstack([np.eye(dim), -np.eye(dim)]),
                np.repeat([-1000.5, 0.5], dim),
            )

    def add(self, cuts):
        # Integer utilities tie, and a cone with no interior cannot be sampled: leave it a sliver.
        floor = 0.0 if self.gaussian else -0.5
        margins = self.points @ cuts.T - floor
        near = margins.mean(axis=0) < 5 * margins.std(axis=0)
        for cut in cuts[near][np.argsort(margins[:, near].mean(axis=0))]:
            # A cut far from the samples is approached in stages, each of which keeps a third.
            while (level := min(np.quantile(self.points @ cut, 2 / 3), floor)) < floor:
                self._resample(cut, level)
            self._resample(cut, floor)
            if not ((self.cuts == cut).all(axis=1) & (self.floors == floor)).any():
                self.cuts, self.floors = np.vstack([self.cuts, cut]), np.append(self.floors, floor)

    def _resample(self, cut, floor):
        lost = self.points @ cut < floor
        if not lost.any():
            return
        margins = self.points @ self.cuts.T - self.floors
        keep = (
            (margins.mean(axis=0) < 6 * margins.std(axis=0))
            | (self.floors < -0.5)
            | (self.floors > 0)
        )
        self.cuts, self.floors = self.cuts[keep], self.floors[keep]
        dim = self.points.shape[1]
        shape = np.linalg.cholesky(np.cov(self.points.T))
        copies = self.points[self.rng.choice(np.flatnonzero(~lost), lost.sum())]
        directions = self.rng.standard_normal((len(copies), STEPS * dim, dim)) @ shape.T
        limits = np.vstack([self.cuts, cut]), np.append(self.floors, floor)
        hit_and_run(copies, directions, *limits, self.gaussian, self.rng)
        self.points[lost] = copies

    def mean(self):
        """Of the cost as the environment scales it."""
        lengths = np.linalg.norm(self.points, 2 if self.gaussian else 1, axis=1, keepdims=True)
        return (self.points / lengths).mean(axis=0)


def regret(name, dim, horizon, seed):
    env, gaussian = make(name, dim=dim, horizon=horizon), name == "FeatureKnapsack"
    posterior = Posterior(dim, gaussian, np.random.default_rng([seed, 1]))
    baskets = None if gaussian else np.array(list(itertools.product((0.0, 1.0), repeat=dim)))
    observation, info = env.reset(seed=seed)
    for _ in range(horizon):
        problem = env.unwrapped.task.problem(observation)
        observation, *_, info = env.step(posterior.mean())
        expert = observation["expert_action"]
        if gaussian:
            posterior.add(problem.cuts(expert))
        else:
            posterior.add(baskets[baskets @ problem.prices <= problem.budget] - expert)
    return info["cumulative_regret"]


if __name__ == "__main__":
    table("case", "mean regret", "standard error")
    with ProcessPoolExecutor() as pool:
        for case in CASES:
            runs = np.array(list(pool.map(partial(regret, *case), range(50))))
            row(f"{case[0]} {case[1]}", runs.mean(), runs.std(ddof=1) / np.sqrt(len(runs)))
