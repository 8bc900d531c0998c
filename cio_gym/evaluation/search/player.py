"""An agent that is offered one menu at a time, and that can be copied in mid-episode."""

import io
import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from types import FunctionType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from cio_gym._support.types import Array, Observation
from cio_gym.agent import Agent
from cio_gym.envs.core.base import referee_and_state
from cio_gym.envs.core.referee import State
from cio_gym.envs.instance import Instance
from cio_gym.envs.replay import ReplayEnv, Script, arrays_of
from cio_gym.evaluation.playing.errors import explain
from cio_gym.problems import Problem
from cio_gym.task import Task

Tell = Callable[[str, Any], None]


class Past(NamedTuple):
    """The `rounds` so far, as a chain that copies can share."""

    earlier: "Past | None"
    rounds: int
    menu: Array
    shown: int


class Step(NamedTuple):
    """The agent is to learn from the last round of `past`, and then to act on `menu`."""

    cost: Array
    seed: int
    horizon: int
    past: Past | None
    menu: Array


class CannotCopy(Exception):
    """The agent holds something that cannot be pickled, such as a thread."""


class AgentFailed(Exception):
    """The agent raised an error, or gave an action that no environment takes."""


class Round(NamedTuple):
    """One round as it was played. `guess` is the proxy at length one, or zero if there was none."""

    menu: Array
    shown: int
    guess: Array
    choice: int
    regret: float


class Arena:
    """The rules of `cio/Replay-v0`, for episodes whose menus are not known in advance.

    Args:
        build: Makes the agent, from a Task and a bench's seed.
        frame: An instance with the episodes' length and observations. Its menus are not used.
        tell: Hears of each call to an agent before it is made, since the call may never return.
    """

    def __init__(self, build: Callable[[Task, int], Agent], frame: Instance, tell: Tell) -> None:
        self.build, self.frame, self.tell = build, frame, tell
        env = ReplayEnv(frame)
        self.task, self.problem = env.task, env.task.problem
        self.referee = referee_and_state(env)[0]
        self.latest: Step | None = None

    def replay(self, cost: Array, rounds: Sequence[Round | Past], seed: int) -> list[Round]:
        """What a fresh agent makes of these rounds' menus."""
        player = Player(self, cost, seed)
        played = [player.play(past.menu, past.shown) for past in rounds]
        player.settle(rounds[0].menu)
        return played

    def of_length(self, rounds: int) -> "Arena":
        frame = replace(self.frame, menus=self.frame.menus[:rounds], shown=[0] * rounds)
        return Arena(self.build, frame, self.tell)

    def repeat_latest(self) -> None:
        """Bring a fresh agent to the latest step. It raises if the failure there was its own."""
        assert self.latest is not None
        cost, seed, horizon, past, menu = self.latest
        rounds = list(newest_first(past))[::-1]
        player = Player(self, cost, seed)
        for earlier in rounds:
            player.play(earlier.menu, earlier.shown)
        player.settle(menu)
        if len(rounds) < horizon:
            player.play(menu, int(menu.dot(cost).argmin()))


class Player:
    """A fresh agent. Its `update` is given the next menu, so that waits until one is offered."""

    def __init__(self, arena: Arena, cost: Array, seed: int) -> None:
        self._arena, self._cost, self._seed = arena, cost, seed
        self._past: Past | None = None
        blank = np.zeros(arena.frame.options)
        self._feedback = _feedback(blank, blank.copy(), np.zeros(len(cost)))
        self._owed: tuple[Observation, Any, float] | None = None
        arena.tell("building", None)
        self.agent = arena.build(arena.task, seed)

    @property
    def _played(self) -> int:
        return self._past.rounds if self._past else 0

    def offer(self, menu: Array) -> Array:
        """Have the agent act on this round's menu. Returns its guess."""
        self._offered, self._seen = menu, self.settle(menu)
        try:
            self._action = self.agent.act(self._seen)
            self._proxy = proxy = self._arena.referee.checked(self._action)
        except (Exception, SystemExit) as error:
            raise AgentFailed(f"in round {self._played + 1}, act gave {explain(error)}") from error
        self.guess = direction(proxy) if isinstance(proxy, np.ndarray) else 0 * self._cost
        return self.guess

    def answer(self, menu: Array, shown: int) -> Round:
        """Score the last action on `menu`, and note what the agent is to learn.

        That is the menu which it was offered, unless it was only being asked for its guess.
        """
        arena = self._arena
        arrays = arrays_of(arena.frame, menu)
        state = State(self._cost, arena.problem(arrays), noise=Script([shown]))
        try:
            decision, expert, gap, reward, regret, *_ = arena.referee.play(state, self._proxy)
        except ValueError as error:
            raise AgentFailed(f"in round {self._played + 1}, act gave {explain(error)}") from error
        seen = self._seen if menu is self._offered else self._seen | arrays
        self._owed, self._feedback = (seen, self._action, reward), _feedback(decision, expert, gap)
        self._past = Past(self._past, self._played + 1, menu, shown)
        return Round(menu, shown, self.guess, int(decision.argmax()) % len(menu), regret)

    def play(self, menu: Array, shown: int) -> Round:
        self.offer(menu)
        return self.answer(menu, shown)

    def settle(self, menu: Array) -> Observation:
        """Make the update that is owed, as if `menu` came next. Returns that observation."""
        arena = self._arena
        arena.latest = Step(self._cost, self._seed, len(arena.frame.menus), self._past, menu)
        arena.tell("step", arena.latest)
        seen = arrays_of(arena.frame, menu) | self._feedback
        if self._owed is not None:
            owed, self._owed = self._owed, None
            try:
                self.agent.update(*owed, seen)
            except (Exception, SystemExit) as error:
                raise AgentFailed(
                    f"in round {self._played}, update gave {explain(error)}"
                ) from error
        return seen

    def copier(self) -> Callable[[], "Player"]:
        """A function that makes copies of the player as it is now."""
        pickler = _SharingPickler(file := io.BytesIO())
        try:
            pickler.dump((self.agent, self._owed, self._feedback))
        except Exception as error:
            raise CannotCopy from error
        pickled, attributes = file.getvalue(), dict(vars(self))

        def copy() -> Player:
            _SHARED[:] = pickler.shared
            try:
                parts = zip(("agent", "_owed", "_feedback"), pickle.loads(pickled), strict=True)
            except Exception as error:
                raise CannotCopy from error
            twin = Player.__new__(Player)
            vars(twin).update(attributes | dict(parts))
            return twin

        return copy


def newest_first(past: Past | None) -> Iterator[Past]:
    while past is not None:
        yield past
        past = past.earlier


def direction(vector: Array) -> Array:
    """`unit` for one vector of ordinary size, several times as fast."""
    square = vector.dot(vector)
    return vector * (square**-0.5 if square else 0.0)


def _feedback(decision: Array, expert: Array, gap: Array) -> Observation:
    return {"agent_action": decision, "expert_action": expert, "feature_gap": gap}


# What the pickle that is being loaded refers to.
_SHARED: list[Any] = []

_MAY_BE_ITS_OWN_COPY: dict[type, bool] = {}


def _shared(index: int) -> Any:
    return _SHARED[index]


class _SharingPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Copies share what never changes, since a long memory would take far longer than a round."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.shared: list[Any] = []

    def reducer_override(self, part: Any) -> Any:
        kind = type(part)
        if part is not _shared and _never_changes(part):
            self.shared.append(part)
            return _shared, (len(self.shared) - 1,)
        return NotImplemented if kind is np.ndarray else super().reducer_override(part)


def _never_changes(part: Any) -> bool:
    kind = type(part)
    if kind is np.ndarray:
        return part.base is None and not part.flags.writeable
    if kind is FunctionType:
        return part.__closure__ is None
    if isinstance(part, type):
        return True
    if kind not in _MAY_BE_ITS_OWN_COPY:
        # Asking may make a real copy, or warn, so a kind that has said no is not asked again.
        with warnings.catch_warnings(action="ignore"):
            _MAY_BE_ITS_OWN_COPY[kind] = _is_its_own_copy(part)
    own_copy = _MAY_BE_ITS_OWN_COPY[kind] and _is_its_own_copy(part)
    return own_copy or kind is Task or Problem in kind.__mro__


def _is_its_own_copy(part: Any) -> bool:
    return hasattr(type(part), "__deepcopy__") and part.__deepcopy__({}) is part
