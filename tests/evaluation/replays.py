"""Play a sample of shipped runs again, in a way that holds on any processor."""

import runpy
from collections import defaultdict

import gymnasium as gym
import numpy as np

import cio_gym
from cio_gym.evaluation.playing.seeds import seed_agent
from tests.support import ROOT

SHIP = runpy.run_path(str(ROOT / "benchmarks/ship.py"))

# Another processor rounds differently, and a long episode can amplify that. So a replay covers the
# first rounds, to the three digits that are kept. Even there rounding can break a tie the other
# way, so an agent or a case counts as changed only if most of its replays differ.
ROUNDS, TOLERANCE = 16, 0.01

# Each agent is replayed on this many of its cases, and each case by this many agents.
REPLAYS = 5


def replay_agrees(case, spec, seed, run, rounds):
    places = np.array(run["rounds"]) <= rounds
    env = gym.wrappers.TimeLimit(case.make(seed), rounds)
    agent = spec.load()(env.unwrapped.task, seed=seed_agent(seed), **spec.parameters)
    curve = cio_gym.run_episode(env, agent, seed).regret.cumsum()
    stored, today = np.array(run["curve"])[places], curve[np.array(run["rounds"])[places] - 1]
    return np.allclose(today, stored, rtol=TOLERANCE, atol=1e-9 * run["curve"][-1] + 1e-12)


def changed(suite, results):
    """The agents and cases most of whose replays differ from their shipped runs."""
    pairs, verdicts, rng = SHIP["pairs_of"](suite), defaultdict(list), np.random.default_rng(0)
    for case, spec in (pairs[index] for index in rng.permutation(len(pairs))):
        seed = case.seeds[rng.integers(len(case.seeds))]
        run = results.records(case.name, spec.name)[seed]
        both = verdicts[f"agent {spec.entry}"], verdicts[f"case {case.name}"]
        if run["status"] == "ok" and min(map(len, both)) < REPLAYS:
            agrees = replay_agrees(case, spec, seed, run, ROUNDS)
            for found in both:
                found.append(agrees)
        # Guesses ignore all feedback, so only an adaptive Nature could amplify their rounding.
        if spec.name == "random" and not case.make(seed).unwrapped.task.adaptive:
            whole = replay_agrees(case, spec, seed, run, run["rounds"][-1])
            verdicts[f"case {case.name}, played to its end"].append(whole)
    return [what for what, found in verdicts.items() if 2 * sum(found) < len(found)]
