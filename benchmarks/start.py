"""How long a new process takes, by the clock on the wall.

Usage: start.py [--beside CHECKOUT]
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

from _manual import row, table
from _timing import run, side_by_side

FIRST_STEP = """
env = gym.make("{}")
env.reset(seed=0)
env.step(env.action_space.sample())
"""
CARTPOLE = "import gymnasium as gym" + FIRST_STEP.format("CartPole-v1")
KNAPSACK = "import gymnasium as gym, cio_gym" + FIRST_STEP.format("cio/Knapsack-v0")

README = """
import gymnasium as gym, cio_gym
env = gym.make("cio/Knapsack-v0", dim=10, horizon=1000, prices="independent")
agent = cio_gym.make_agent("cone-center", env.unwrapped.task, seed=1)
observation, info = env.reset(seed=0)
for _ in range(1000):
    action = agent.act(observation)
    following, reward, terminated, truncated, info = env.step(action)
    agent.update(observation, action, reward, following)
    observation = following
"""

# As a long run does.
COMPILED = "from cio_gym._support.jit import always_compile; always_compile()\n"


def start(folder: str, program: str, cache: str | None = None) -> None:
    """It has bytecode, as after pip. With no `cache`, numba's is empty."""
    variables = os.environ | {
        "NUMBA_CACHE_DIR": f"{folder}/{cache}" if cache else tempfile.mkdtemp(dir=folder),
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": f"{folder}/bytecode",
    }
    subprocess.run([sys.executable, "-P", "-c", program], env=variables, check=True)


def processes() -> None:
    programs = {
        "Knapsack, one step": [KNAPSACK],
        "the README's example, nothing compiled": [README],
        "the same, compiled earlier": [README, "kept"],
    }
    with tempfile.TemporaryDirectory() as folder:
        start(folder, COMPILED + README, "kept")
        starts = (partial(start, folder, *each) for each in (*programs.values(), [CARTPOLE]))
        *times, cartpole = side_by_side(*starts, clock=time.perf_counter)
    table("a new process", "seconds", "times one step of CartPole")
    for name, seconds in zip(programs, times, strict=True):
        row(name, seconds, seconds / cartpole)


if __name__ == "__main__":
    run(processes)
