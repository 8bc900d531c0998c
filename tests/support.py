"""Helpers that several test folders share."""

import signal
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import binom

import cio_gym

ROOT = Path(__file__).parents[1]
CIO = [sys.executable, "-c", "from cio_gym.cli import main; main()"]


def heed_ctrl_c():
    """For `preexec_fn`: a background job starts with the signal ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def slow_for(values, *slow):
    """The values of a parameter, with some marked as slow."""
    return [pytest.param(v, marks=pytest.mark.slow) if v in slow else v for v in values]


def make(name, **arguments):
    return gym.make(f"cio/{name}-v0", **arguments)


def play(env, agent, seed=0, **parameters):
    """The episode of a new agent, and that agent."""
    learner = cio_gym.make_agent(agent, env.unwrapped.task, seed + 1, **parameters)
    return cio_gym.run_episode(env, learner, seed), learner


def mean_regret(env, agent, seeds=1, **parameters):
    return np.mean([play(env, agent, seed, **parameters)[0].regret.sum() for seed in range(seeds)])


def rounds(env, agent, seed=0, **reset):
    """Yield each round's next observation and info, after the agent has learnt from it."""
    observation, _ = env.reset(seed=seed, **reset)
    for _ in range(env.unwrapped.task.horizon):
        action = agent.act(observation)
        following, reward, _, _, info = env.step(action)
        agent.update(observation, action, reward, following)
        observation = following
        yield following, info


def assert_covers(covered, claimed=0.95, level=0.01):
    """Intervals that cover as often as claimed would do worse with a chance below `level`."""
    hits, count = int(np.sum(covered)), np.size(covered)
    assert binom.cdf(hits, count, claimed) >= level, f"only {hits} of {count} cover the truth"


def cio(*words, cwd=None):
    """Run the command in a process of its own."""
    return subprocess.run(
        [*CIO, *map(str, words)], cwd=cwd, capture_output=True, encoding="utf-8", timeout=240
    )


def plain_loop(env, policy, seed, recurrent=False):
    """An episode's regret, as a user would measure it with no help from the package."""
    (seen, info), memory, truncated = env.reset(seed=seed), None, False
    while not truncated:
        action, memory = policy(seen, memory) if recurrent else (policy(seen), None)
        seen, _, _, truncated, info = env.step(action)
    return info["cumulative_regret"]
