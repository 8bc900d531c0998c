"""Play a sample of shipped runs again, in a way that holds on any processor."""

import runpy
from collections import Counter

import gymnasium as gym
import numpy as np

import cio_gym
from cio_gym.evaluation.playing.seeds import seed_agent
from tests.support import ROOT

SHIP = runpy.run_path(str(ROOT / "benchmarks/ship.py"))

# Another processor rounds differently, and a long episode can amplify that. So a replay covers the
# first rounds, to the three digits that are kept.
ROUNDS, TOLERANCE = 16, 0.01

# Each agent is replayed on this many of its cases, and each case by this many agents.
REPLAYS = 5

# The sizes of error that stand for another processor's. Each turns a tie about half the time.
ERRORS = np.geomspace(1e-15, 1e-11, 24)

# Their samples follow the signs of a basis, which each processor's BLAS is free to choose.
SAMPLERS = {"posterior-mean"}


class Shaken(gym.Wrapper):
    """Changes the last digits of each action and gap."""

    def __init__(self, env, error, rng):
        super().__init__(env)
        self.errors = lambda: error * rng.normal(size=env.unwrapped.task.dim)

    def step(self, action):
        seen, *rest = self.env.step(action + np.abs(action).max() * self.errors())
        return seen | {"feature_gap": seen["feature_gap"] * (1 + self.errors())}, *rest


def replay(case, spec, seed, rounds, error=0.0, rng=None):
    env = gym.wrappers.TimeLimit(case.make(seed), rounds)
    agent = spec.load()(env.unwrapped.task, seed=seed_agent(seed), **spec.parameters)
    if error:
        env = Shaken(env, error, rng)
        if spec.name in SAMPLERS:
            agent.rng.random(rng.integers(1, 1000))
    return cio_gym.run_episode(env, agent, seed).regret.cumsum()


def first_difference(curve, run):
    """The first stored round at which the curve is not the run's, or None."""
    for played, stored in zip(run["rounds"], run["curve"], strict=True):
        if played <= len(curve) and not close(curve[played - 1], stored, run, TOLERANCE):
            return played
    return None


def close(first, second, run, tolerance):
    return np.allclose(first, second, rtol=tolerance, atol=1e-9 * run["curve"][-1] + 1e-12)


def agrees_until_a_tie(case, spec, seed, run):
    """Whether it plays as shipped in every round before the first that rounding decides."""
    curve, rng = replay(case, spec, seed, ROUNDS), np.random.default_rng(0)
    if (rounds := first_difference(curve, run)) is None:
        return True
    shaken = (replay(case, spec, seed, rounds, error, rng) for error in ERRORS)
    return not all(close(each, curve[:rounds], run, TOLERANCE / 10) for each in shaken)


def changed(suite, results):
    """The agent and the case of each replay that differs from its shipped run."""
    pairs, played, rng = SHIP["pairs_of"](suite), Counter(), np.random.default_rng(0)
    found = set()
    for case, spec in (pairs[index] for index in rng.permutation(len(pairs))):
        seed = case.seeds[rng.integers(len(case.seeds))]
        run = results.records(case.name, spec.name)[seed]
        both = ("agent", spec.entry), ("case", case.name)
        if run["status"] == "ok" and min(played[each] for each in both) < REPLAYS:
            played.update(both)
            if not agrees_until_a_tie(case, spec, seed, run):
                found.add((spec.entry, case.name))
        # Guesses ignore all feedback, so only an adaptive Nature could amplify their rounding.
        whole = spec.name == "random" and not case.make(seed).unwrapped.task.adaptive
        if whole and first_difference(replay(case, spec, seed, run["rounds"][-1]), run):
            found.add((spec.entry, case.name))
    return sorted(found)
