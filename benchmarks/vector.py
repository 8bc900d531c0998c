"""Steps a second of `cio_gym.make_vec`, beside `gym.make_vec` and Gymnasium's native CartPole.

Usage: vector.py [speed | short | noise | threads | views | memory] [--beside CHECKOUT]

Each figure is over whole episodes of 256 environments, resets included. A step that only resets
is not counted. Times are CPU seconds, but for `threads`, which needs the clock on the wall and so
a quiet machine.
"""

import time
import tracemalloc
from functools import partial

import _common  # noqa: F401
import gymnasium as gym
import numpy as np
from _manual import row, table
from _timing import run, side_by_side

import cio_gym

ROWS = 256
TURN = 33  # Batches take turns of so many steps: a short episode and its reset.
CASES = [
    ("Knapsack", {}),
    ("Knapsack", {"prices": "independent"}),
    *((name, {}) for name in ("PairwiseChoice", "Purchase", "MultipleChoice", "FeatureKnapsack")),
    *((name, {}) for name in ("OccupancyMDP", "QueueScheduling", "SequenceLabeling")),
    *((name, {}) for name in ("ShortestPath", "TopK", "KernelTopK")),
]


def stepper(envs):
    """A function that takes so many steps, with random actions."""
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(16)]
    envs.reset(seed=0)

    def take(steps):
        for step in range(steps):
            envs.step(actions[step % 16])

    return take


def rates(batches, horizon, episodes, clock=time.process_time):
    """The steps a second of each batch."""
    steppers, turns = [stepper(envs) for envs in batches], -(-episodes * (horizon + 1) // TURN)
    for take in steppers:  # Loads the kernels.
        take(1)
    functions = (partial(take, TURN) for take in steppers)
    seconds = side_by_side(*functions, repeats=turns, warm_up=False, clock=clock, average=np.mean)
    return (TURN * ROWS * horizon / (horizon + 1) / seconds).tolist()


def label(name, arguments):
    return ", ".join([name, *(f"`{key}={value!r}`" for key, value in arguments.items())])


def cartpole():
    return gym.make_vec("CartPole-v1", ROWS, "vector_entry_point")


def compare(cases, horizon, episodes):
    table("environment", "thousand steps a second", "times `gym.make_vec`", "share of CartPole's")
    for name, arguments in cases:
        env_id, chosen = f"cio/{name}-v0", arguments | {"horizon": horizon}
        batches = [
            gym.make_vec(env_id, ROWS, "sync", **chosen),
            cio_gym.make_vec(env_id, ROWS, **chosen),
            cartpole(),
        ]
        sync, native, pole = rates(batches, horizon, episodes)
        row(label(name, arguments), native / 1000, native / sync, f"{native / pole:.0%}")


def speed():
    compare(CASES, 1000, episodes=1)


def short():
    compare([*CASES, ("PairwiseChoice", {"dim": 5})], 32, episodes=3)


def noise():
    kinds = [{"mistake_rate": 0.05}, {"cost_noise": 0.1}, {"drift": 0.02}, {"mixture": [3, 2]}]
    kinds += [{"switch_rate": 0.01}, {"units": [0.001, 1000]}, {"feedback": "better"}]
    cases = [(name, kind) for name in ("PairwiseChoice", "Knapsack") for kind in kinds]
    compare([*cases, ("PairwiseChoice", {"temperature": 0.1})], 255, episodes=1)


def threads():
    table("T = 1000", "1 thread", "2 threads", "times", "2 threads / CartPole")
    for name, arguments in CASES:
        batches = [cio_gym.make_vec(f"cio/{name}-v0", ROWS, threads=n, **arguments) for n in (1, 2)]
        one, two, pole = rates([*batches, cartpole()], 1000, 1, time.perf_counter)
        row(label(name, arguments), one, two, two / one, two / pole)


def views():
    from cio_gym.wrappers import RunningSummary, ScaledObservation

    table("T = 32", "plain", "scaled", "summary, scaled")
    for name, arguments in [("PairwiseChoice", {"dim": 5}), ("Knapsack", {})]:
        plain, scaled, summed = (
            cio_gym.make_vec(f"cio/{name}-v0", ROWS, horizon=32, **arguments) for _ in range(3)
        )
        batches = [plain, ScaledObservation(scaled), ScaledObservation(RunningSummary(summed))]
        row(label(name, arguments), *rates(batches, 32, episodes=9))


def memory():
    table("Knapsack", "horizon", "peak KiB for each")
    stepper(cio_gym.make_vec("cio/Knapsack-v0", 1))(2)  # Loads the kernels.
    for count, horizon in [(64, 200), (256, 200), (1024, 200), (64, 5000)]:
        tracemalloc.start()
        stepper(cio_gym.make_vec("cio/Knapsack-v0", count, horizon=horizon))(horizon + 1)
        row(f"{count} environments", horizon, tracemalloc.get_traced_memory()[1] / 1024 / count)
        tracemalloc.stop()


if __name__ == "__main__":
    run(speed, short, noise, threads, views, memory)
