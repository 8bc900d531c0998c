"""Time `ftl` beside another checkout's, over its share of `leaderboard-v2`.

Usage: ftl.py CHECKOUT

Both play one seed of each case, in turn, on this checkout's environments. A case counts once for
each seed that the suite gives it. The times are CPU seconds, and include the environment's steps.
"""

import runpy
import sys
import time
from itertools import groupby
from pathlib import Path

import numpy as np
from _common import TUNING_SEEDS, row, table

import cio_gym
from cio_agents import FollowTheLeader
from cio_gym.evaluation.bench.suites import load_suite


def measured(agent, case):
    """The seconds and the regret of the case's first seed."""
    seed = case.seeds[0]
    env = case.make(seed)
    # One round compiles what the environment needs.
    seen, _ = env.reset(seed=seed)
    learner = agent(env.unwrapped.task, seed)
    action = learner.act(seen)
    following, reward, *_ = env.step(action)
    learner.update(seen, action, reward, following)

    start = time.process_time()
    episode = cio_gym.run_episode(env, agent(env.unwrapped.task, seed), seed)
    return time.process_time() - start, episode.regret.sum()


def summary(name, runs):
    """The last column is a geometric mean over the cases on which both have regret."""
    ours, theirs, *regrets = np.transpose(runs)
    ratios = np.divide(*np.compress(np.all(regrets, axis=0), regrets, axis=1))
    ratio = f"{np.exp(np.log(ratios).mean()):.4f}"
    row(name, ours.sum(), theirs.sum(), theirs.sum() / ours.sum(), ratio)


def main(checkout):
    other = runpy.run_path(str(Path(checkout, "agents/cio_agents/ftl.py")))["FollowTheLeader"]
    cases, everything = load_suite("leaderboard-v2", offset=TUNING_SEEDS).cases, []
    table("track", "seconds", "the other's", "times as fast", "regret over the other's")
    for track, members in groupby(cases, lambda case: case.track):
        runs = []
        for case in members:
            both = np.array([measured(agent, case) for agent in (FollowTheLeader, other)])
            runs.append([*both[:, 0] * len(case.seeds), *both[:, 1]])
        summary(track, runs)
        everything += runs
    summary("all", everything)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
