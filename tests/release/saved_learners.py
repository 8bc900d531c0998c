"""Learners of every kind of model, and what each says once loaded.

Run this file at a release, in an empty folder, to save them and their answers.
"""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pulp

import cio_gym
from cio_gym.problems import Menu, PulpProblem

TERMS, TRUTH = ["wages", "short", "over"], np.array([1.0, 4.0, 0.5, 2.0, 1.5])


def menu(rng):
    return Menu(rng.lognormal(size=(12, 3)))


def ward(rng):
    model = pulp.LpProblem("ward")
    works = [model.add_variable(f"works_{day}", 0, 6, "Integer") for day in range(3)]
    short, over = (
        [model.add_variable(f"{name}_{day}", 0, 9) for day in range(3)] for name in TERMS[1:]
    )
    for day, need in enumerate(rng.integers(2, 9, 3)):
        model += works[day] + short[day] + over[day] >= int(need)
    rates = rng.uniform(1, 3, 3), rng.uniform(0.2, 1, 3), rng.uniform(2, 7, 3)
    amounts = map(pulp.lpDot, (rate.tolist() for rate in rates), (works, short, over))
    return PulpProblem(model, dict(zip(TERMS, amounts, strict=True)))


def portfolio(rng):
    env = gym.make("cio/Portfolio-v0")
    return env.unwrapped.task.problem(env.reset(seed=int(rng.integers(1000)))[0])


KINDS = {"menu": menu, "ward": ward, "portfolio": portfolio}


def history(kind, seed, days):
    """The planner misjudges the weights a little."""
    rng = np.random.default_rng(seed)
    problems = [KINDS[kind](rng) for _ in range(days)]
    truth = TRUTH[: problems[0].dim]
    return [(day, day.solve(truth * rng.lognormal(0, 0.1, len(truth)))) for day in problems]


def answers(learner, kind):
    ((day, _),) = history(kind, 1, 1)
    return {
        "cost": learner.cost.tolist(),
        "days": learner.days.index.tolist(),
        "notes": learner.days["note"].tolist(),
        "plan": learner.recommend(day).decision.tolist(),
    }


if __name__ == "__main__":
    for kind in KINDS:
        days = history(kind, 0, 12)
        terms = days[0][0].names or TERMS
        if kind == "ward":  # One record breaks a constraint, and so has a note.
            days[3] = days[3][0], 0 * days[3][1]
        start = [1] * len(terms)
        learner = cio_gym.Learner(terms, known={terms[0]: 1}, start=start, solves=8, seed=0)
        learner.fit(days).save(f"{kind}.json")
        said = answers(cio_gym.Learner.load(f"{kind}.json"), kind)
        Path(f"{kind}-answers.json").write_text(json.dumps(said) + "\n")
