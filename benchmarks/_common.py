"""What the benchmark scripts share. Importing it gives one BLAS thread and compiled kernels."""

import time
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


def side_by_side(*functions, repeats=9):
    """The median seconds of each function, taking turns so that all meet the same machine."""
    times = np.empty((repeats + 1, len(functions)))
    for row in times:
        for column, function in enumerate(functions):
            start = time.perf_counter()
            function()
            row[column] = time.perf_counter() - start
    return np.median(times[1:], axis=0)


def table(*headings):
    print()
    row(*headings)
    print("|---" * len(headings) + "|")


def row(*cells):
    def shown(cell):
        if not isinstance(cell, float):
            return "" if cell is None else str(cell)
        return f"{cell:,.0f}" if abs(cell) >= 99.95 else f"{cell:#.3g}"

    print("|", " | ".join(map(shown, cells)), "|", flush=True)
