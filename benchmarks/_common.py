"""What the benchmark scripts share. Importing it gives one BLAS thread and compiled kernels."""

from concurrent.futures import ProcessPoolExecutor

import gymnasium as gym
import numpy as np
import scipy.linalg  # noqa: F401  Its BLAS must be loaded to be limited.
from threadpoolctl import threadpool_limits

import cio_gym
from cio_gym._support.jit import always_compile
from cio_gym.evaluation.playing.seeds import agent_seed

threadpool_limits(1)
always_compile()

# The shipped suites start at seed 0, and none comes near this.
TUNING_SEEDS = 1_000_000


def make(name, **arguments):
    return gym.make(f"cio/{name}-v0", **arguments)


def play(env, agent, seed, **parameters):
    """The episode that a bench would play."""
    learner = cio_gym.make_agent(agent, env.unwrapped.task, agent_seed(seed), **parameters)
    return cio_gym.run_episode(env, learner, seed)


def _curves(name, arguments, agent, parameters, seeds):
    env = make(name, **arguments)
    try:
        return np.array([play(env, agent, seed, **parameters).regret.cumsum() for seed in seeds])
    except cio_gym.UnsupportedTask:
        return None


def curves(jobs):
    """For each (env, arguments, agent, parameters, seeds): cumulative regret by seed, or None."""
    with ProcessPoolExecutor() as pool:
        return list(pool.map(_curves, *zip(*jobs, strict=True)))


def regrets(jobs):
    """The last column of each of `curves`."""
    return [None if run is None else run[:, -1] for run in curves(jobs)]
