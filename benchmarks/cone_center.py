"""Measure cone-center: `python benchmarks/cone_center.py [limit] [units] [rivals] [time CHECKOUT]`.

`time` compares it with the cone-center in another checkout of this project.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from _common import regrets, row, table

from cio_gym.problems import Menu

# No suite uses these seeds, and the agent was not developed on them.
FIRST_SEED = 3_000_000

CASES = {
    "Knapsack": {"prices": "independent"},
    **{name: {} for name in ("FeatureKnapsack", "OccupancyMDP", "Purchase", "QueueScheduling")},
    **{name: {} for name in ("SequenceLabeling", "ShortestPath", "PairwiseChoice", "TopK")},
}

# Run by each checkout in a process of its own, so it uses only what every release has.
TIMER = """
import json, sys, time
import gymnasium as gym, cio_agents, cio_gym
for line in sys.stdin:
    name, arguments, seed = json.loads(line)
    env = gym.make(f"cio/{name}-v0", horizon=1000, **arguments)
    seen, clock = env.reset(seed=seed)[0], time.thread_time
    spent = -clock()
    agent = cio_agents.ConeCenter(env.unwrapped.task, seed + 1)
    for _ in range(1000):
        action = agent.act(seen)
        spent += clock()
        following, reward, *_ = env.step(action)
        spent -= clock()
        agent.update(seen, action, reward, following)
        seen = following
    print(spent + clock(), flush=True)
"""


def ratio(ours, theirs):
    """Of the means of paired runs, with its standard error."""
    value = ours.mean() / theirs.mean()
    error = (ours - value * theirs).std(ddof=1) / np.sqrt(len(ours)) / theirs.mean()
    return f"{value:.2f} ± {error:.2f}"


def limit():
    seeds = range(FIRST_SEED, FIRST_SEED + 50)
    table("d = 10", "`cone-center`", "`posterior-mean`", "ratio")
    for name in ("Knapsack", "FeatureKnapsack"):
        agents = ("cone-center", "posterior-mean")
        ours, best = regrets([(name, CASES[name], agent, {}, seeds) for agent in agents])
        row(name, ours.mean(), best.mean(), ratio(ours, best))


def units():
    seeds = range(FIRST_SEED, FIRST_SEED + 20)
    table("environment", "optimal expert", "`mistake_rate=0.05`")
    for name, arguments in {**CASES, "MultipleChoice": {}}.items():
        variants = [
            {**arguments, "horizon": 300, **noise, **scales}
            for noise in ({}, {"mistake_rate": 0.05})
            for scales in ({"units": [1e-3, 1e4]}, {})
        ]
        runs = regrets([(name, variant, "cone-center", {}, seeds) for variant in variants])
        row(name, ratio(*runs[:2]), ratio(*runs[2:]))


def modes(rng):
    """A constant for each of four options, with minutes and a fare in their own units."""
    return Menu(np.c_[np.eye(4), rng.lognormal(size=(4, 2)) * [30, 5]])


def recurring(rng):
    return Menu(np.random.default_rng(int(rng.integers(5))).normal(size=(4, 8)))


def flags(rng):
    return Menu(1.0 * (rng.random((5, 10)) < 0.2))


def rivals():
    seeds, agents = range(FIRST_SEED, FIRST_SEED + 16), ("cone-center", "ftl", "online-logit")
    menus = {
        "four modes, with minutes and a fare": ("Custom", {"make_problem": modes}),
        "half the features wake at round 256": ("MultipleChoice", {"quiet_rounds": 256}),
        "five menus that recur": ("Custom", {"make_problem": recurring}),
        "features that are mostly zero": ("Custom", {"make_problem": flags}),
    }

    def to_best(name, arguments, seeds):
        ours, *others = regrets([(name, arguments, agent, {}, seeds) for agent in agents])
        return ratio(ours, min((each for each in others if each is not None), key=np.mean))

    table("menu", "optimal expert", "`temperature=0.3`", "`mistake_rate=0.1`")
    for label, (name, arguments) in menus.items():
        experts = ({}, {"temperature": 0.3}, {"mistake_rate": 0.1})
        row(label, *(to_best(name, {"horizon": 500, **arguments, **e}, seeds) for e in experts))
    table("roster", "to `ftl`")
    row("`misjudgment=0.7`", to_best("Roster", {"horizon": 30, "misjudgment": 0.7}, seeds))


def timer(checkout):
    paths = os.pathsep.join(str(checkout.resolve() / part) for part in (".", "agents"))
    variables = {**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-P", "-c", TIMER], env=variables, **pipes)


def time(other):
    table("environment", "µs per round", "the other checkout", "ratio")
    with timer(Path(__file__).parents[1]) as ours, timer(Path(other)) as theirs:
        for name, arguments in CASES.items():
            seconds = np.empty((16, 2))
            for seed, column in np.ndindex(seconds.shape):
                process = (ours, theirs)[column]
                print(json.dumps([name, arguments, seed]), file=process.stdin, flush=True)
                seconds[seed, column] = float(process.stdout.readline())
            mine, its = np.median(seconds[1:], axis=0) * 1e3
            row(name, mine, its, f"{mine / its:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (limit, units, rivals)}
    words = iter(sys.argv[1:] or parts)
    for word in words:
        time(next(words)) if word == "time" else parts[word]()
