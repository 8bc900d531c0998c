"""One episode in words. It knows only what an agent may: the Task and the observations."""

import contextlib
import copy
import math

import numpy as np
from gymnasium import spaces

from cio_gym._support.types import Array, Observation
from cio_gym.agent import UnsupportedTask
from cio_gym.envs.core.referee import decision_space
from cio_gym.problems import Problem
from cio_gym.problems.base import names_of
from cio_gym.problems.words import Offer, finely
from cio_gym.task import Task
from cio_gym.wrappers.text.replies import read_reply

# A round with more features than this in all would fill most models' context.
MOST_NUMBERS = 20_000

# A share is written to this many decimals, and rounded down so that it stays within a budget.
DECIMALS = 6

OTHER_KIND = "only menus, knapsacks, selections and routes can be put into words"

PARTS = ', and for part of one, its share rounded down, as in "0.25 of 3"'


class Narrator:
    """Call `opening`, and then `read` and `following` for each round."""

    def __init__(self, task: Task) -> None:
        if task.adaptive:
            raise UnsupportedTask("an adaptive Nature has no problem to show before it is played")
        if isinstance(decision_space(task), spaces.MultiDiscrete):
            raise UnsupportedTask(OTHER_KIND)
        self._task, self._words = task, task._words  # noqa: SLF001
        self._size = spaces.flatdim(decision_space(task))
        # Any problem shows the kind. If a random observation holds none, `opening` refuses instead.
        space, sample = copy.deepcopy(task.observation_space), None
        space.seed(0)
        with contextlib.suppress(Exception):
            sample = task.problem(space.sample())
        if sample is not None:
            self._offer_of(sample)

    def opening(self, observation: Observation) -> str:
        self._round = 0
        first, offer = self._next_round(observation), self._offer
        rules = [
            f"Try to decide as an expert would. In each of {self._task.horizon} rounds you decide "
            "first, and then see what the expert did.",
            self._words.setting,
            offer.hidden
            or "The expert gives each feature a hidden weight, and seeks the best weighted sum"
            + f" over the {offer.noun}s chosen" * (offer.form != "one")
            + ".",
            "The weights may depend on the context." * (not self._task.linear),
            *self._known_signs(),
        ]
        self._said = " ".join(filter(None, rules)) + "\n\n" + first
        return self._said

    def read(self, reply: object) -> Array:
        """The feasible decision that a reply names, or else a vector that no problem contains."""
        if not isinstance(reply, str):
            raise ValueError(f"a reply must be text, not {reply!r:.80}")
        taken = read_reply(reply, self._offer, self._said, self._words.labels)
        decision, self._own = np.zeros(self._size), "Your reply named no feasible decision."
        if taken is not None and all(1 <= number <= self._size for number, _ in taken):
            for number, share in taken:
                decision[number - 1] += share
            if self._problem.contains(decision.copy()):
                self._own = f"You chose {self._named(decision)}."
                return decision
        return np.full(self._size, -1.0)

    def following(self, observation: Observation) -> str:
        verb = "The expert chose" if self._task.feedback == "best" else "The expert changed that to"
        self._said = f"{self._own} {verb} {self._named(observation['expert_action'])}.\n\n"
        ended = self._round == self._task.horizon
        self._said += "That was the last round." if ended else self._next_round(observation)
        return self._said

    def _offer_of(self, problem: Problem) -> Offer:
        if (offer := problem.describe_in_words()) is None:
            raise UnsupportedTask(OTHER_KIND)
        return offer._replace(noun=self._words.noun or offer.noun)

    def _next_round(self, observation: Observation) -> str:
        self._round += 1
        self._problem = problem = self._task.problem(copy.deepcopy(observation))
        self._offer = offer = self._offer_of(problem)
        names = self._words.names or names_of(problem)
        self._names = [*map(_one_line, names or (f"x{n + 1}" for n in range(self._task.dim)))]
        columns = [offer.facts] * bool(offer.facts) + ([] if offer.hidden else self._columns())
        lines = [
            f"Round {self._round} of {self._task.horizon}. {offer.rule.format(noun=offer.noun)}"
        ]
        for row, place in enumerate(offer.entries):
            label = f" ({_one_line(self._words.labels[place])})" if self._words.labels else ""
            cells = ", ".join(column[row] for column in columns)
            lines += [f"{offer.noun.capitalize()} {place + 1}{label}: {cells}"] * bool(cells)
        answer = f"the number of one {offer.noun}"
        if offer.form != "one":
            answer = f"the numbers of your {offer.noun}s with commas between them"
            answer += ", or the word none" * bool(problem.contains(np.zeros(self._size)))
            answer += PARTS * (offer.form == "shares")
        return "\n".join([*lines, f'End your reply with "Answer:" and {answer}.'])

    def _columns(self) -> list[list[str]]:
        entries, dim = self._offer.entries, self._task.dim
        if len(entries) * dim > MOST_NUMBERS:
            raise UnsupportedTask(
                f"a round of {len(entries)} {self._offer.noun}s with {dim} features each is too "
                f"long to put into words: the most is {MOST_NUMBERS:,} numbers"
            )
        rows = np.array([self._problem.features(np.eye(1, self._size, at)[0]) for at in entries])
        texts = [*map(finely, rows.reshape(-1, dim).T)] if len(rows) else [[]] * dim
        if writers := self._words.writers:
            texts = [[*map(write, column)] for write, column in zip(writers, rows.T, strict=True)]
        return [
            [f"{name} = {text}" for text in column]
            for name, column in zip(self._names, texts, strict=True)
        ]

    def _known_signs(self) -> list[str]:
        """What the prior tells every other agent, where it concerns single features."""
        normals = self._task.prior.normals
        walls = normals[np.count_nonzero(normals, axis=1) == 1]
        if self._offer.hidden:
            return ["No value is below zero."] * bool((walls < 0).any(axis=0).all())
        return [
            f"The expert never prefers {way} of: {', '.join(np.array(self._names)[signed])}."
            for way, signed in (
                ("more", (walls > 0).any(axis=0)),
                ("less", (walls < 0).any(axis=0)),
            )
            if signed.any()
        ]

    def _named(self, decision: Array) -> str:
        """As a reply would name it."""
        parts = []
        for place in np.flatnonzero(decision > 10.0**-DECIMALS):
            whole, part = divmod(math.floor(round(decision[place] * 10**DECIMALS, 3)), 10**DECIMALS)
            parts += [f"{place + 1}"] * whole
            parts += [f"0.{part:0{DECIMALS}}".rstrip("0") + f" of {place + 1}"] * bool(part)
        noun = self._offer.noun + "s" * (len(parts) > 1)
        return f"{noun} {', '.join(parts)}" if parts else "none"


def _one_line(text: str) -> str:
    return " ".join(str(text).split())
