"""What every trained policy shares: its wrappers, its memory's lifetime and its generator."""

import contextlib
import copy
from abc import abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from cio_gym._support.arguments import one_of
from cio_gym._support.types import Observation
from cio_gym.agent import USES, Agent
from cio_gym.envs.core.decisions import Decision
from cio_gym.evaluation.agents.policies.stand_in import Relay, StandIn
from cio_gym.evaluation.agents.policies.wrapping import Wrappers, is_vec_env, layers, wrapped
from cio_gym.task import Task


class Policy(Agent):
    """Shows `_decide` each observation through the wrappers, and passes its action back.

    It learns nothing, and so needs no `update`: each observation completes the step before it.
    After the horizon a new episode begins, with no memory.
    """

    _runs_on_torch = False

    def __init__(self, task: Task, seed: int | None, wrappers: Wrappers, uses: str | None) -> None:
        super().__init__(task, seed)
        if uses is not None:
            self.uses = one_of("uses", uses, USES)
        self._turn = _TorchTurns(self.rng).turn if self._runs_on_torch else contextlib.nullcontext
        self._stand_in = StandIn(task)
        self._stand_in.np_random = self.rng
        self._env = wrapped(self._stand_in, wrappers)
        self._relay: Relay | None = None
        self._memory: Any = None
        self._round = 0

    @abstractmethod
    def _decide(self, seen: Any) -> Any:
        """The action for a wrapped observation. It may keep anything in `_memory`."""

    def act(self, observation: Observation) -> Any:
        first = self._round % self.task.horizon == 0
        self._round += 1
        if first:
            self._memory = None
        with self._turn():
            if self._env is self._stand_in:
                action = self._decide(observation)
            else:
                action = self._through_wrappers(copy.deepcopy(observation), first)
        return action if isinstance(action, Decision) else np.asarray(action, dtype=np.float64)

    def _through_wrappers(self, observation: Observation, first: bool) -> Any:
        if first or self._relay is None:
            self._stand_in.first = observation
            self._relay = Relay(self._stand_in, partial(_step, self._env))
            kind, value = "observation", _reset(self._env)
        else:
            kind, value = self._relay.send(observation)
        while kind != "action":
            kind, value = self._relay.send(self._decide(value))
        return value

    def _mask(self) -> Any:
        """What the outermost wrapper with `action_masks` allows now, if there is one."""
        offering = (layer for layer in layers(self._env) if not is_vec_env(layer))
        masks = (layer.action_masks() for layer in offering if hasattr(layer, "action_masks"))
        return next(masks, None)


class _TorchTurns:
    """Torch draws from one global generator, so the agent's stream is swapped in and out."""

    def __init__(self, rng: np.random.Generator) -> None:
        import torch

        self._generator = torch.Generator().manual_seed(int(rng.integers(2**31))).get_state()

    @contextlib.contextmanager
    def turn(self) -> Iterator[None]:
        import torch

        with torch.random.fork_rng(devices=[]), torch.no_grad():
            torch.set_rng_state(self._generator)
            yield
            self._generator = torch.get_rng_state()


def _reset(env: Any) -> Any:
    return _only_row(env.reset()) if is_vec_env(env) else env.reset()[0]


def _step(env: Any, action: Any) -> Any:
    if is_vec_env(env):
        return _only_row(env.step(np.asarray(action)[None])[0])
    return env.step(action)[0]


def _only_row(batch: Any) -> Any:
    return {key: rows[0] for key, rows in batch.items()} if isinstance(batch, dict) else batch[0]
