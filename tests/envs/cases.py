"""A small instance of every registered id, with each variant that has code of its own."""

import gymnasium as gym
import numpy as np
import pandas as pd

import cio_gym  # noqa: F401
from cio_gym.problems import Knapsack
from tests.support import ROOT, make

HORIZON = 140  # Past the first block of rounds.


def make_problem(rng):
    return Knapsack(rng.uniform(1, 2, 6), 4, rng.normal(size=(6, 3)))


def choice_table():
    rows = np.arange(3 * HORIZON)
    features = np.random.default_rng(0).normal(size=(len(rows), 3))
    return pd.DataFrame(features, columns=list("abc")).assign(id=rows // 3, pick=rows % 3 // 2)


def baskets():
    problems = [make_problem(np.random.default_rng(seed)) for seed in range(HORIZON)]
    return [(problem, problem.solve([1, -2, 3])) for problem in problems]


REQUIRED = {
    "Roster": {"staff": 3, "days": 3},
    "Custom": {"make_problem": "tests.envs.cases:make_problem"},
    "ChoiceLog": {"table": choice_table(), "case": "id", "choice": "pick", "features": list("abc")},
    "DecisionLog": {"demonstrations": "tests.envs.cases:baskets"},
    "Replay": {"path": str(ROOT / "tests/envs/instance.json")},
}
FICKLE = {"mixture": [3, 2], "burst_length": 2, "burst_start": 1, "burst_rate": 0.1}
FICKLE |= {"switch_at": 2, "switch_rate": 0.05}
NAMES = [spec.name for spec in gym.registry.values() if spec.namespace == "cio"]
VARIANTS = {name: (name, {}) for name in NAMES} | {
    "independent": ("Knapsack", {"prices": "independent", "dim": 12}),
    "normalized": ("Knapsack", {"prices": "normalized"}),
    "whole": ("FeatureKnapsack", {"divisible": False}),
    "noisy": ("ShortestPath", {"mistake_rate": 0.2, "cost_noise": 0.1, "drift": 0.05}),
    "tight": ("AdaptiveAdversary", {"strategy": "tight", "prior": "free"}),
    "hypercube": ("AdaptiveAdversary", {"strategy": "hypercube", "dim": 5}),
    "stalling": ("AdaptiveAdversary", {"strategy": "stalling", "dim": 3}),
    "widest": ("AdaptiveAdversary", {"strategy": "widest", "feedback": "better"}),
    "veiled": ("AdaptiveAdversary", {"strategy": "veiled", "dim": 4}),
    "fickle": ("MultipleChoice", FICKLE | {"temperature": 0.5, "units": [1e-2, 10]}),
    "trips": ("MultipleChoice", {"features": "trips", "options": 3, "dim": 5, "recurring": 7}),
    "sparse": ("MultipleChoice", {"features": "sparse", "quiet_rounds": 4}),
    "rescaled": ("Knapsack", FICKLE | {"units": [1e-2, 10]}),
}
FIXED = ("GreedyTrap", "AdaptiveAdversary", "ChoiceLog", "DecisionLog", "Replay")
STOCHASTIC = [name for name in NAMES if name not in FIXED]
LINEAR = [name for name in STOCHASTIC if name != "KernelTopK"]


def arguments(variant, **changes):
    name, own = VARIANTS[variant]
    return name, {"horizon": HORIZON} | REQUIRED.get(name, {}) | own | changes


def small(variant, **changes):
    name, chosen = arguments(variant, **changes)
    return make(name, **chosen)


def actions(env, count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, *env.action_space.shape))


def rollout(env, proxies, seed=0):
    return [env.reset(seed=seed), *map(env.step, proxies)]
