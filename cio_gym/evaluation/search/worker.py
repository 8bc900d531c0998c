"""The program of a search's process. Its parent hears of each step before the agent takes it.

So the parent knows the instance on which an agent hangs or crashes, and has the best one at Ctrl-C.
"""

import contextlib
import sys
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numba.core import event

from cio_gym._support.arguments import number
from cio_gym._support.progress import silence
from cio_gym.agent import Agent, UnsupportedTask
from cio_gym.envs.adaptive_adversary import STRATEGIES, AdaptiveAdversaryEnv
from cio_gym.envs.instance import OBSERVATIONS, Instance
from cio_gym.evaluation.agents.policies.policy import Policy
from cio_gym.evaluation.bench.worker import Channel, connect
from cio_gym.evaluation.playing.episode import run_episode
from cio_gym.evaluation.playing.errors import explain
from cio_gym.evaluation.playing.seeds import seed_agent, seed_loading
from cio_gym.evaluation.search.drafts import Peek
from cio_gym.evaluation.search.order import Order
from cio_gym.evaluation.search.player import (
    AgentFailed,
    Arena,
    Past,
    Player,
    Round,
    Step,
    newest_first,
)
from cio_gym.evaluation.search.search import Episode, Search
from cio_gym.evaluation.search.shrinking import shorter, shorter_failure
from cio_gym.task import Task

# The instance is replayed with so many other seeds of the agent.
OTHER_SEEDS = 5

# The share of the steps that is kept for those replays, and how many more shrinking may take.
REPLAYS, SHRINKING_STEPS = 0.05, 10_000


class Refused(Exception):
    """The agent cannot be searched. The text says why."""


class _Teller:
    """Sends the parent each step, as the rounds in which its episode differs from the last one."""

    def __init__(self, channel: Channel) -> None:
        self.steps, self._channel = 0, channel
        self._sent: list[Past] = []

    def __call__(self, kind: str, value: Any = None) -> None:
        self.steps += kind in ("step", "elsewhere")
        self._channel.send(kind, self._news(value) if kind == "step" else value)

    def _news(self, step: Step) -> tuple[Any, ...]:
        fresh: list[Past] = []
        for past in newest_first(step.past):
            if past.rounds <= len(self._sent) and self._sent[past.rounds - 1] is past:
                break
            fresh.insert(0, past)
        kept = (step.past.rounds if step.past else 0) - len(fresh)
        self._sent[kept:] = fresh
        # Bytes are several times as quick to pickle as arrays.
        rounds = [(past.menu.tobytes(), past.shown) for past in fresh]
        return step.cost.tobytes(), step.seed, step.horizon, kept, rounds, step.menu.tobytes()


class _Job:
    def __init__(self, order: Order, tell: _Teller) -> None:
        self._order, self._tell = order, tell
        seed_loading()
        if (factory := order.spec.load()) is None:
            raise Refused("its files changed, or another process cannot see them")
        self._factory = factory
        tell("go")

    def run(self) -> None:
        arena = self._arena()
        try:
            self._search(arena)
        except AgentFailed as failure:
            self._tell("failed", str(failure))
            self._shrink_failure(arena)

    def confirm(self, instance: Instance, seed: int) -> None:
        """Play an instance on which the agent failed in another process."""
        self._tell("observations", instance.observations)
        rounds = [Past(None, 0, *each) for each in zip(instance.menus, instance.shown, strict=True)]
        try:
            Arena(self._build, instance, self._tell).replay(instance.cost, rounds, seed)
        except AgentFailed as failure:
            self._tell("failed", str(failure))

    def _search(self, arena: Arena) -> None:
        order, tell = self._order, self._tell
        search = Search(arena, order.seed, lambda episode: tell("best", episode))
        tell("reads menus", search.peek is not Peek.SWAP)
        adversaries = {name: self._adversary(name) for name in STRATEGIES}
        baselines = {name: search.imitate(adversary) for name, adversary in adversaries.items()}
        tell("baselines", baselines)

        # An agent that needs the observations of MultipleChoice cannot meet the adversaries.
        adversaries = adversaries if arena.frame.observations == "Replay" else {}
        kept = len(adversaries) * (order.horizon + 1)
        search.run(lambda: tell.steps, int((1 - REPLAYS) * order.steps) - kept)
        tell("copied", search.copies is not None)
        if search.best is None:
            raise Refused("its guess left a near tie on every menu, so no instance was fair")

        cost, rounds = search.best
        seeds = range(order.seed + 1, order.seed + 1 + OTHER_SEEDS)
        tell("others", [Episode(cost, arena.replay(cost, rounds, at)).regret for at in seeds])
        tell("again", Episode(cost, arena.replay(cost, rounds, order.seed)).regret)
        tell("short", shorter(arena, search.best, order.seed, self._shrinking_allowance()))
        self._meet(adversaries, baselines)

    def _shrink_failure(self, arena: Arena) -> None:
        assert arena.latest is not None
        cost, seed, horizon, past, menu = arena.latest
        script = [(each.menu, each.shown) for each in newest_first(past)][::-1]
        script.append((menu, int(menu.dot(cost).argmin())))
        rounds = [Round(menu, at, 0 * cost, at, np.nan) for menu, at in script[:horizon]]
        if fewer := shorter_failure(arena, cost, rounds, seed, self._shrinking_allowance()):
            self._tell("short failure", (Episode(cost, fewer), seed))

    def _shrinking_allowance(self) -> Callable[[], bool]:
        limit = self._tell.steps + SHRINKING_STEPS * self._order.effort
        return lambda: self._tell.steps < limit

    def _build(self, task: Task, seed: int) -> Agent:
        try:
            return self._factory(task, seed=seed_agent(seed), **self._order.spec.parameters)
        except UnsupportedTask:
            raise
        except (Exception, SystemExit) as error:
            raise Refused(f"its constructor failed: {explain(error)}") from error

    def _arena(self) -> Arena:
        """One with the observations of MultipleChoice if the agent needs them, as a policy does."""
        order, playable = self._order, list[Arena]()
        for observations in OBSERVATIONS:
            self._tell("observations", observations)
            arena = Arena(self._build, order.frame(observations), self._tell)
            try:
                player = Player(arena, cost := arena.frame.cost, order.seed)
            except (Refused, UnsupportedTask):
                if playable or observations == "Replay":
                    continue
                raise
            if observations == "Replay" and isinstance(player.agent, Policy):
                continue
            playable.append(arena)
            self._tell("bound", _stated_bound(player.agent))
            with contextlib.suppress(AgentFailed):
                player.play(menu := np.array([cost, -cost]) / 2, 1)
                player.settle(menu)
                return arena
        # It fails either way, and the search will report that.
        self._tell("observations", playable[0].frame.observations)
        return playable[0]

    def _adversary(self, strategy: str) -> AdaptiveAdversaryEnv:
        order = self._order
        adversary = AdaptiveAdversaryEnv(order.dim, order.horizon, order.prior, strategy)
        adversary.reset(seed=order.seed)
        return adversary

    def _meet(self, adversaries: dict[str, AdaptiveAdversaryEnv], known: dict[str, float]) -> None:
        """Replace what each one's imitation got by what it gets in its own environment."""
        tell, seed = self._tell, self._order.seed
        for name, adversary in adversaries.items():
            tell("elsewhere", name)
            try:
                agent = self._build(adversary.task, seed)
                step = partial(tell, "elsewhere", name)
                regret = run_episode(adversary, agent, seed, on_round=step).regret.sum()
            except UnsupportedTask:
                return
            except (Exception, SystemExit) as error:
                return tell("failed", explain(error))
            tell("baselines", known := known | {name: float(regret)})


def _stated_bound(agent: Agent) -> float | None:
    try:
        bound = getattr(agent, "proved_regret_bound", lambda: None)()
        return None if bound in (None, np.inf) else number("the bound", bound, at_least=0)
    except Exception as error:
        raise Refused(f"its proved_regret_bound failed: {explain(error)}") from error


def main() -> None:
    channel, orders = connect()
    (order, suspect), tell = orders.get(), _Teller(channel)
    try:
        with event.install_listener("numba:compiler_lock", channel):
            job = _Job(order, tell)
            job.run() if suspect is None else job.confirm(*suspect)
    except (Refused, UnsupportedTask) as reason:
        kind = UnsupportedTask if isinstance(reason, UnsupportedTask) else ValueError
        settings = f"dim={order.dim}, options={order.options} and prior={order.prior}"
        tell("error", kind(f"cannot search {order.spec.name} with {settings}: {reason}"))
    except KeyboardInterrupt:
        tell("interrupted")
    except Exception:
        tell("error", RuntimeError(f"the search itself failed:\n{traceback.format_exc()}"))
    sys.stdout.flush()
    tell("done")


if __name__ == "__main__":
    with silence():
        main()
