"""The yardstick of an anchored score: what one round of guessing loses on a case."""

import math

import numpy as np

from cio_gym.evaluation.bench.cases import Case
from cio_gym.evaluation.playing.environments import nature

# These define every anchored score, so they must never change. The seeds are not the case's own,
# so that a bench on other seeds has the same anchors.
SEEDS = range(2**40, 2**40 + 32)
ROUNDS = 32

# Rounding makes an anchor the same on every machine.
DIGITS = 3


def measure_anchor(case: Case) -> float:
    """The mean regret, or on a log the share of misses, of a random cost from the prior.

    Where guessing loses nothing, the anchor is one.
    """
    rng, losses, env = np.random.default_rng(0), [], None
    for seed in SEEDS:
        if env is None or case.draw:
            env = nature(case.make(seed))
        lines, rays = env.task.prior.lines, env.task.prior.rays
        env.reset(seed=seed)
        for _ in range(min(ROUNDS, env.task.horizon)):
            guess = rng.normal(size=len(lines)) @ lines + abs(rng.normal(size=len(rays))) @ rays
            info = env.step(guess)[-1]
            losses.append(1 - info["match"] if case.log else info["regret"])
    mean = math.fsum(losses) / len(losses)
    return float(f"{mean:.{DIGITS}g}") if mean > 0 else 1.0
