"""What a policy's wrappers wrap, since a policy never gets the real environment."""

import copy
import queue
import threading
import weakref
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from cio_gym._support.types import Observation
from cio_gym.task import Task

Mailbox = queue.SimpleQueue[tuple[str, Any]]


class _Abandoned(BaseException):
    """Unwinds the wrappers once their agent is gone."""


class StandIn(gym.Env[Observation, Any]):
    """Has a Task and its spaces, and knows only the observations that the agent was given.

    Wrappers expect to call an environment, and an agent is called by one. So a wrapped step runs in
    a thread, which waits here from the moment that it has an action until the agent's next turn.
    """

    # A Relay sets these. A policy with no wrappers needs none, and can then be copied.
    inbox: Mailbox
    outbox: Mailbox

    def __init__(self, task: Task) -> None:
        self.task, self.metadata = task, {"render_modes": []}
        self.observation_space: Any = copy.deepcopy(task.observation_space)
        self.action_space = copy.deepcopy(task.action_space)
        self.first: Observation = {}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        return self.first, {"match": 0.0}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """The reward is the default one, rebuilt from the gap, so it is never the regret."""
        self.outbox.put(("action", action))
        observation = _next(self.inbox)
        distance = float(np.linalg.norm(observation["feature_gap"]))
        return observation, 0.0 - distance, False, False, {"match": float(distance == 0)}


class Relay:
    """Steps the wrappers around a stand-in for one episode. Only one thread runs at a time."""

    def __init__(self, stand_in: StandIn, step: Callable[[Any], Any]) -> None:
        self._inbox = stand_in.inbox = Mailbox()
        self._outbox = stand_in.outbox = Mailbox()
        threading.Thread(target=_serve, args=(step, self._inbox, self._outbox), daemon=True).start()
        weakref.finalize(self, self._inbox.put, ("stop", None))

    def send(self, value: Any) -> tuple[str, Any]:
        """Begin a step with the policy's action, or go on with the environment's observation.

        The answer is an "action" for the environment, or an "observation" for the policy.
        """
        self._inbox.put(("go", value))
        kind, answer = self._outbox.get()
        if kind == "error":
            raise answer
        return kind, answer


def _serve(step: Callable[[Any], Any], inbox: Mailbox, outbox: Mailbox) -> None:
    while True:
        try:
            outbox.put(("observation", step(_next(inbox))))
        except _Abandoned:
            return
        except BaseException as error:
            outbox.put(("error", error))


def _next(inbox: Mailbox) -> Any:
    kind, value = inbox.get()
    if kind == "stop":
        raise _Abandoned
    return value
