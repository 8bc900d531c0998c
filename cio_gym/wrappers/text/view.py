"""The wrapper that shows an environment as text."""

import string
from typing import Any, SupportsFloat

import gymnasium as gym
from gymnasium import spaces
from gymnasium.vector import VectorEnv

from cio_gym.envs.core.decisions import Decision
from cio_gym.wrappers.direct_decisions import Rules
from cio_gym.wrappers.text.narrator import Narrator
from cio_gym.wrappers.views import PassesOn, shows_rounds, task_of


class AnyText(spaces.Text):
    """It samples short ASCII texts, but holds every string."""

    def __init__(self, max_length: int) -> None:
        super().__init__(max_length, min_length=0, charset=string.printable)

    def contains(self, x: Any) -> bool:
        return isinstance(x, str)


class TextView(PassesOn, gym.Wrapper[str, str, Any, Any], gym.utils.RecordConstructorArgs):
    """Observations and actions are plain text, for a language model.

    It covers menus, knapsacks, selections and routes. Each text says what the expert did last, and
    what is on offer now, numbered from 1. The first also gives the rules.

    A reply may reason first, use Markdown, or echo the menu. One that names no feasible decision,
    or no clear one, is never repaired or guessed. It uses up its round and is fined, and
    `info["unreadable"]` is 1.0. The fine is `infeasible_penalty`, as under `DirectDecisions`. By
    default it is `task.diameter` times the cost's length, which bounds any decision's regret.

    Its last `Answer:` counts. A basket is a list such as `1, 3`, and part of a good is `0.25 of 4`.
    A route is its links' numbers, or a path such as `A -> B -> E`. The reader is a set of English
    patterns, and fines some free prose that a person would understand.

    Features have six digits, or more where two are close. The text gives the signs that the prior
    fixes, and not the rest of it. Where the problems give the cost away, so does the text.
    """

    def __init__(self, env: Any, infeasible_penalty: float | None = None) -> None:
        if isinstance(env, VectorEnv):
            raise ValueError("TextView wraps a single environment: wrap each before you batch them")
        gym.utils.RecordConstructorArgs.__init__(self, infeasible_penalty=infeasible_penalty)
        gym.Wrapper.__init__(self, env)
        self._narrator = Narrator(task := task_of(env, "TextView"))
        rules = Rules(env, infeasible_penalty, "TextView")
        if not shows_rounds(env, task):
            raise ValueError("TextView must go inside observation wrappers")
        # The environment raises a fine that lacks its seal to the most that could be lost.
        self._fine = rules.penalty or 0.0
        self._seal = None if rules.penalty is None else rules.seals[0]
        self.observation_space, self.action_space = AnyText(2**16), AnyText(2**8)
        self._begun = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[str, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        text, self._begun = self._narrator.opening(observation), True
        return text, info | {"unreadable": 0.0}

    def step(self, action: str) -> tuple[str, SupportsFloat, bool, bool, dict[str, Any]]:
        if not self._begun:
            raise gym.error.ResetNeeded("the episode has not begun: call reset() before step()")
        decision = Decision(self._narrator.read(action), self._fine, self._seal, worded=True)
        observation, reward, terminated, truncated, info = self.env.step(decision)
        info["unreadable"] = info.pop("infeasible", 0.0)
        return self._narrator.following(observation), reward, terminated, truncated, info
