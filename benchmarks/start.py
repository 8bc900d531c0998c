"""How long a new process takes to start, and then a step, beside another checkout.

Usage: start.py CHECKOUT
It takes two or three minutes. Both checkouts get caches of their own, which it then removes.
"""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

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

STEPS = """
import json, time, gymnasium as gym, numpy as np, cio_gym

def seconds(env, actions):
    start = time.perf_counter()
    for action in actions:
        if any(env.step(action)[2:4]):
            env.reset()
    return time.perf_counter() - start

def prepared(name):
    env = gym.make(name)
    env.action_space.seed(0)
    env.reset(seed=0)
    return env, [env.action_space.sample() for _ in range(1000)]

ratios = {{}}
for name in {names}:
    ours, cartpole = prepared(f"cio/{{name}}-v0"), prepared("CartPole-v1")
    ratios[name] = [seconds(*ours) / seconds(*cartpole) for _ in range({repeats} + 1)][1:]
print(json.dumps(ratios))
"""
NAMES = [
    *("Knapsack", "FeatureKnapsack", "GreedyTrap", "OccupancyMDP", "Purchase", "QueueScheduling"),
    *("SequenceLabeling", "ShortestPath", "PairwiseChoice", "MultipleChoice", "TopK"),
    *("KernelTopK", "AdaptiveAdversary"),
]


def run(folder, checkout, program, cache=None):
    """In a new process, with bytecode as after pip. With no `cache`, numba's is empty."""
    variables = os.environ | {
        "NUMBA_CACHE_DIR": f"{folder}/{cache}" if cache else tempfile.mkdtemp(dir=folder),
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPATH": os.pathsep.join([str(checkout), str(checkout / "agents")]),
        "PYTHONPYCACHEPREFIX": f"{folder}/bytecode",
    }
    command = [sys.executable, "-P", "-c", program]
    return subprocess.check_output(command, env=variables, text=True)


def main(folder, other):
    ours, theirs = partial(run, folder, HERE), partial(run, folder, other)
    compiled = partial(ours, cache="ours"), partial(theirs, cache="theirs")
    everything = COMPILED + README + STEPS.format(names=NAMES, repeats=0)
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda each: each(everything), compiled))

    processes = {
        "CartPole, one step": partial(ours, CARTPOLE),
        "Knapsack, one step, empty cache": partial(ours, KNAPSACK),
        "the README's example, empty cache": partial(ours, README),
        "the README's example, compiled": partial(compiled[0], README),
        "the same in the other checkout": partial(compiled[1], README),
    }
    times = side_by_side(*processes.values(), repeats=5)
    table("process", "seconds", "times CartPole")
    for name, seconds in zip(processes, times, strict=True):
        row(name, seconds, seconds / times[0])

    steps = COMPILED + STEPS.format(names=NAMES, repeats=7)
    turns = [[json.loads(each(steps)) for each in compiled] for _ in range(3)]
    table("a step, times CartPole's", "here", "the other checkout", "ratio")
    for name in NAMES:
        here, there = np.median([[found[name] for found in turn] for turn in turns], axis=(0, 2))
        row(name, here, there, here / there)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch, Path(sys.argv[1]).resolve())
