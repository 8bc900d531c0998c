"""Planners whose weights depend on flags, who mind a term that has no weight, or who answer."""

import copy

import numpy as np
import pulp
from scipy.special import expit

from cio_gym import Day, Learner

FLAGS = ("weekend", "rain", "holiday")


class Seasons:
    """Each of the first flags that `matter` triples one weight, and cuts another to a third."""

    def __init__(self, world, matter):
        self.world, self.plain = world, world.truth
        self.logs = np.zeros((len(FLAGS), len(world.names)))
        for row in self.logs[:matter]:
            row[world.rng.choice(range(1, len(row)), 2, replace=False)] = np.log([3, 1 / 3])

    def day(self, planner):
        flags = 1 * (self.world.rng.random(len(FLAGS)) < 0.4)
        self.world.truth, problem = self.plain * np.exp(flags @ self.logs), self.world.day()
        decision = getattr(self.world, planner)(problem)
        return Day(problem, decision, context=dict(zip(FLAGS, flags, strict=True)))

    def excess(self, learner, days):
        """In percent, on `days` of the exact planner. A learner with no context is told none."""
        costs = []
        for day in days:
            plan = learner.recommend(
                day.problem, context=day.context if len(learner.effects) else None
            )
            truth = self.plain * np.exp([*day.context.values()] @ self.logs)
            costs.append([day.problem.features(x) @ truth for x in (plan.decision, day.decision)])
        ours, best = np.sum(costs, axis=0)
        return 100 * (ours - best) / abs(best)


def with_decoys(world, seed, count):
    """That day's problem with more terms, each a random third of what the planner decides."""
    (model, terms), rng = world.make(seed), np.random.default_rng([seed, 1])
    decided = [x for x in model.variables() if x.name.startswith("x_")]
    decoys = {
        f"decoy {n}": pulp.lpSum(x for x in decided if rng.random() < 1 / 3) for n in range(count)
    }
    return world.kind(model, terms | decoys)


def watching(world, planner, missing, count=30):
    """A learner that watches six terms, among them the `missing` one, if any. Then its history."""
    watch = [missing] * bool(missing) + [f"decoy {n}" for n in range(6 - bool(missing))]
    history = [
        (with_decoys(world, day.seed, 6 - bool(missing)), decision)
        for day, decision in world.history(planner, count)
    ]
    names = [name for name in world.names if name != missing]
    return Learner(names, known={names[0]: 1}, watch=watch, seed=0).fit(history), history


def reply(world, question, noise):
    """The planner errs by a logit, and often calls plans that are within `noise` the same."""
    lead = sum(
        w * (question[1][k] - question[0][k]) for k, w in zip(world.names, world.truth, strict=True)
    )
    if not noise:
        return "same" if abs(lead) < 1e-9 else "first" if lead > 0 else "second"
    if world.rng.random() < np.exp(-abs(lead) / noise):
        return "same"
    return "first" if world.rng.random() < expit(lead / noise) else "second"


def counting(problem):
    """A copy whose `solved` lists the terms of each plan that it has returned."""
    counted = copy.copy(problem)

    def solve(cost):
        decision = problem.solve(cost)
        counted.solved.append(problem.features(decision).tolist())
        return decision

    counted.solve, counted.solved = solve, []
    return counted
