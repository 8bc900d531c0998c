"""Steps a second of `cio_gym.make_vec`, beside `gym.make_vec` and Gymnasium's native CartPole.

    python benchmarks/vector.py [speed | short | noise | threads | views | memory]

Each figure is over whole episodes of 256 environments, resets included. A step that only resets
is not counted. `gym.make_vec` plays whole episodes too, but of 8 environments, since it takes the
same time for each however many there are; `--full` gives it all 256. Times are CPU seconds,
but for `threads`, which needs the clock on the wall and so a quiet machine.
"""

import sys
import time
import tracemalloc

import gymnasium as gym
import numpy as np
from _common import row, table

import cio_gym

ROWS = 256
SYNC_ROWS = ROWS if "--full" in sys.argv else 8
CASES = [
    ("Knapsack", {}),
    ("Knapsack", {"prices": "independent"}),
    *((name, {}) for name in ("PairwiseChoice", "Purchase", "MultipleChoice", "FeatureKnapsack")),
    *((name, {}) for name in ("OccupancyMDP", "QueueScheduling", "SequenceLabeling")),
    *((name, {}) for name in ("ShortestPath", "TopK", "KernelTopK")),
]


def episode(envs, horizon):
    """A function that plays one episode in every row, with random actions."""
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(16)]
    envs.reset(seed=0)

    def play():
        for step in range(horizon + 1):
            envs.step(actions[step % 16])

    return play


def rates(batches, horizon, repeats, clock=time.process_time):
    """The median steps a second of each batch. They take turns, and so meet the same machine."""
    plays = [episode(envs, horizon) for envs in batches]
    seconds = np.empty((repeats, len(batches)))
    for envs in batches:  # Loads the kernels.
        envs.step(envs.action_space.sample())
    for times in seconds:
        for column, play in enumerate(plays):
            start = clock()
            play()
            times[column] = clock() - start
    steps = horizon * np.array([envs.num_envs for envs in batches])
    return (steps / np.median(seconds, axis=0)).tolist()


def label(name, arguments):
    return ", ".join([name, *(f"`{key}={value!r}`" for key, value in arguments.items())])


def cartpole():
    return gym.make_vec("CartPole-v1", ROWS, "vector_entry_point")


def compare(cases, horizon, repeats):
    table(f"T = {horizon}", "`gym.make_vec`", "native", "times", "CartPole", "native / CartPole")
    for name, arguments in cases:
        env_id, chosen = f"cio/{name}-v0", arguments | {"horizon": horizon}
        batches = [
            gym.make_vec(env_id, SYNC_ROWS, "sync", **chosen),
            cio_gym.make_vec(env_id, ROWS, **chosen),
            cartpole(),
        ]
        sync, native, pole = rates(batches, horizon, repeats)
        row(label(name, arguments), sync, native, native / sync, pole, native / pole)


def speed():
    compare(CASES, 1000, repeats=3)


def short():
    compare([*CASES, ("PairwiseChoice", {"dim": 5})], 32, repeats=7)


def noise():
    kinds = [{"mistake_rate": 0.05}, {"cost_noise": 0.1}, {"drift": 0.02}, {"mixture": [3, 2]}]
    kinds += [{"switch_rate": 0.01}, {"units": [0.001, 1000]}, {"feedback": "better"}]
    cases = [(name, kind) for name in ("PairwiseChoice", "Knapsack") for kind in kinds]
    compare([*cases, ("PairwiseChoice", {"temperature": 0.1})], 1000, repeats=1)


def threads():
    table("T = 1000", "1 thread", "2 threads", "times", "2 threads / CartPole")
    for name, arguments in CASES:
        batches = [cio_gym.make_vec(f"cio/{name}-v0", ROWS, threads=n, **arguments) for n in (1, 2)]
        one, two, pole = rates([*batches, cartpole()], 1000, 3, time.perf_counter)
        row(label(name, arguments), one, two, two / one, two / pole)


def views():
    from cio_gym.wrappers import RunningSummary, ScaledObservation

    table("T = 32", "plain", "scaled", "summary, scaled")
    for name, arguments in [("PairwiseChoice", {"dim": 5}), ("Knapsack", {})]:
        plain, scaled, summed = (
            cio_gym.make_vec(f"cio/{name}-v0", ROWS, horizon=32, **arguments) for _ in range(3)
        )
        batches = [plain, ScaledObservation(scaled), ScaledObservation(RunningSummary(summed))]
        row(label(name, arguments), *rates(batches, 32, repeats=9))


def memory():
    table("Knapsack", "horizon", "peak KiB for each")
    episode(cio_gym.make_vec("cio/Knapsack-v0", 1), 2)()  # Loads the kernels.
    for count, horizon in [(64, 200), (256, 200), (1024, 200), (64, 5000)]:
        tracemalloc.start()
        episode(cio_gym.make_vec("cio/Knapsack-v0", count, horizon=horizon), horizon)()
        row(f"{count} environments", horizon, tracemalloc.get_traced_memory()[1] / 1024 / count)
        tracemalloc.stop()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, short, noise, threads, views, memory)}
    for name in [word for word in sys.argv[1:] if word != "--full"] or parts:
        parts[name]()
