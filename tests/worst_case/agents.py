"""Agents that are hard to search, each in its own way."""

import itertools
import os
import signal
import threading
from functools import partial

import numpy as np

import cio_gym
from cio_agents import RVM, OnlineLogit, Perceptron


class HastyRVM(RVM):
    """The planted fault: a mistake shrinks its metric by a half, and not by a ninth."""

    def _scale(self, delta, factor):
        super()._scale(delta, 0.5 if factor < 1 else factor)


class Locked(OnlineLogit):
    def __init__(self, task, seed=None):
        super().__init__(task, seed)
        self.lock = threading.Lock()


class LockedLate(Perceptron):
    def learn(self, gap, length):
        super().learn(gap, length)
        if self.cost @ self.cost > 30:
            self.lock = threading.Lock()


class Closure(Perceptron):
    def __init__(self, task, seed=None):
        super().__init__(task, seed)
        self.act = lambda observation: self.cost.copy()


class GlobalDice(Perceptron):
    def act(self, observation):
        return self.cost + np.random.normal(size=self.task.dim)  # noqa: NPY002


class ReadsTheMenu(Perceptron):
    def act(self, observation):
        return self.cost - observation["options"][0]


class Strict(Perceptron):
    """It raises unless it is called just as an episode would, and acts on what `update` saw."""

    expected = acted = None

    def act(self, observation):
        assert self.acted is None
        assert self.expected is None or np.array_equal(self.expected, observation["options"])
        self.acted = observation["options"]
        return super().act(observation)

    def update(self, observation, action, reward, following):
        assert np.array_equal(self.acted, observation["options"])
        self.acted, self.expected = None, following["options"]
        super().update(observation, action, reward, following)


def _last_gap(observation):
    return observation["feature_gap"] + observation["options"][1] + 0.1


def _first_scores(flat):
    return flat[:8]


policy = partial(cio_gym.FunctionPolicy, _last_gap)
direct = partial(
    cio_gym.FunctionPolicy, _first_scores, wrappers=["DirectDecisions", "ScaledObservation"]
)


class Failing(Perceptron):
    """It goes wrong once it has been led into many mistakes."""

    def __init__(self, task, seed=None, fault="raise"):
        super().__init__(task, seed)
        self.fault, self.mistakes = fault, 0

    def learn(self, gap, length):
        super().learn(gap, length)
        self.mistakes += 1
        if self.mistakes < 7:
            return
        if self.fault == "raise":
            raise KeyError("oops")
        if self.fault == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.fault == "hang":
            sum(range(10**14))  # Never gives up the interpreter lock.
        self.cost = self.cost * np.nan


class Unrepeatable(Perceptron):
    def act(self, observation):
        return np.random.default_rng().normal(size=self.task.dim)


class Tiring(Perceptron):
    steps = itertools.count()

    def act(self, observation):
        assert next(self.steps) < 500
        return super().act(observation)


class Fussy(Failing):
    def learn(self, gap, length):
        (Failing if self.task.adaptive else Perceptron).learn(self, gap, length)


class Sampling(Perceptron):
    def __init__(self, task, seed=None):
        super().__init__(task, seed)
        self.cost = task.sample_costs(self.rng, 1)[0]
