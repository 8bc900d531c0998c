"""How long a step takes, and a new process, beside another checkout.

Usage: start.py CHECKOUT
It takes two or three minutes. Both checkouts get caches of their own, which it then removes.
"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path
from subprocess import PIPE, Popen

import numpy as np
from _common import row, side_by_side, table

HERE = Path(__file__).resolve().parents[1]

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

# As a long run does. An older checkout always compiles, and has no such function.
COMPILED = "from cio_gym._support import jit; getattr(jit, 'always_compile', int)()\n"

# For each id that it reads, it prints the seconds of 300 steps.
STEPS = """
import functools, sys, time, gymnasium as gym, cio_gym

@functools.cache
def prepared(name):
    env = gym.make(name)
    env.action_space.seed(0)
    env.reset(seed=0)
    return env, [env.action_space.sample() for _ in range(300)]

for line in sys.stdin:
    env, actions = prepared(line.strip())
    start = time.thread_time()
    for action in actions:
        if any(env.step(action)[2:4]):
            env.reset()
    print(time.thread_time() - start, flush=True)
"""
NAMES = [
    *("Knapsack", "FeatureKnapsack", "GreedyTrap", "OccupancyMDP", "Purchase", "QueueScheduling"),
    *("SequenceLabeling", "ShortestPath", "PairwiseChoice", "MultipleChoice", "TopK"),
    *("KernelTopK", "AdaptiveAdversary"),
]


def start(folder, checkout, program, cache=None):
    """A new process, with bytecode as after pip. With no `cache`, numba's is empty."""
    variables = os.environ | {
        "NUMBA_CACHE_DIR": f"{folder}/{cache}" if cache else tempfile.mkdtemp(dir=folder),
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPATH": os.pathsep.join([str(checkout), str(checkout / "agents")]),
        "PYTHONPYCACHEPREFIX": f"{folder}/bytecode",
    }
    command = [sys.executable, "-P", "-c", program]
    return Popen(command, env=variables, stdin=PIPE, stdout=PIPE, text=True, bufsize=1)


def finish(process):
    process.communicate()
    if process.returncode:
        sys.exit("a timed process failed")


def run(starter, program):
    finish(starter(program))


def step_seconds(steppers, name):
    """Those of each process, which all work at once."""
    for process in steppers:
        print(name, file=process.stdin)
    return [float(process.stdout.readline()) for process in steppers]


def main(folder, other):
    cold = partial(start, folder, HERE)
    warm = partial(cold, cache="ours"), partial(start, folder, other, cache="theirs")
    for process in [each(COMPILED + README) for each in warm]:
        finish(process)

    steppers = [each(COMPILED + STEPS) for each in warm]
    table("a step, times CartPole's", "here", "the other checkout", "ratio")
    for name in NAMES:
        ids = f"cio/{name}-v0", "CartPole-v1"
        step_seconds(steppers, ids[0])  # It compiles.
        turns = [[step_seconds([one], each) for each in ids for one in steppers] for _ in range(60)]
        here, there, *cartpoles = np.squeeze(turns).T
        row(name, *np.median([here, there] / np.mean(cartpoles, 0), 1), np.median(here / there))
    for process in steppers:
        finish(process)

    processes = {
        "CartPole, one step": partial(run, cold, CARTPOLE),
        "Knapsack, one step, empty cache": partial(run, cold, KNAPSACK),
        "the README's example, empty cache": partial(run, cold, README),
        "the README's example, compiled": partial(run, warm[0], README),
        "the same in the other checkout": partial(run, warm[1], README),
    }
    times = side_by_side(*processes.values(), repeats=5)
    table("process", "seconds", "times CartPole")
    for name, seconds in zip(processes, times, strict=True):
        row(name, seconds, seconds / times[0])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch, Path(sys.argv[1]).resolve())
