"""Run a search in a process that can be stopped, and gather what it finds."""

import contextlib
import sys
import time
from typing import Any

import numpy as np

from cio_gym._support.arguments import number
from cio_gym._support.progress import progress, show_count
from cio_gym._support.types import Array
from cio_gym.envs.instance import Instance
from cio_gym.evaluation.agents.entries import with_parameters
from cio_gym.evaluation.agents.specs import AgentSpec
from cio_gym.evaluation.bench.backends import Worker
from cio_gym.evaluation.search.moves import MARGIN
from cio_gym.evaluation.search.order import Order
from cio_gym.evaluation.search.result import WorstCase
from cio_gym.evaluation.search.search import Episode

# The bar moves after so many steps.
STEPS_PER_TICK = 100

ADVICE = "Draw only from self.rng, and keep no state in the class or the module."
NOT_AGAIN = f"In a new process it did not fail, so the agent is not repeatable. {ADVICE}"

# An instance on which the agent failed, and the seed that it had, as in a bench.
Suspect = tuple[Instance, int]


def worst_case(
    agent: Any,
    *,
    dim: int = 5,
    horizon: int = 1000,
    prior: str = "free",
    lies: int = 0,
    options: int = 8,
    effort: float = 1,
    seed: int = 0,
    timeout: float = 30,
) -> WorstCase:
    """Search for the menus on which an agent has the most regret, as `cio worst-case` does.

    What it finds is a lower bound on the agent's worst case. The instance is fair: the cost has
    length one and lies in the prior, no two options are more than one apart, and each choice wins
    by 1e-6 or more. If the agent raises, hangs or returns NaN, the instance shows that.
    After Ctrl-C it returns the best so far.

    The result prints as a summary. It has `regret`, the fixed adversaries' best as `baseline`, the
    agent's proved `bound`, `broken`, `failure`, a `short` version of itself, `plot()` and
    `save(path)`.

    `other_seeds` has the regret on the same instance with five other seeds of the agent. If it is
    far lower, the instance only exploits one seed. `short` keeps 80% of the regret a round, and at
    least four rounds for each feature, since any agent loses at first. The agent's seed also goes
    to the global generators of Python, NumPy and PyTorch, as under `cio run` with the same
    `--seed`.

    Args:
        agent: As for `bench`: a name, `"file.py:Class"`, a class or a factory, or one of those in a
            pair with a dict of parameters.
        dim: The number of features.
        horizon: The number of rounds.
        prior: "free" for any cost, or "pointed" for costs with no negative entry.
        lies: The most rounds in which the expert may show an option that is not the best.
        options: The most options in a menu.
        effort: Multiplies the number of steps that the agent plays, which is 100 for each
            round, and at least 40,000.
        seed: Seeds the search, and gives the agent the seed that a bench would.
        timeout: The seconds after which one step of the agent counts as a hang.
    """
    spec = AgentSpec.create(*with_parameters(agent))
    found = supervise(Order(spec, dim, horizon, prior, lies, options, effort, seed), timeout)
    for sentence in found._alarms:  # noqa: SLF001
        print(f"warning: {sentence}", file=sys.stderr)
    return found


def supervise(order: Order, timeout: float) -> WorstCase:
    timeout, news = number("timeout", timeout, above=0), _News(order)
    try:
        with progress("searching", at_once=True):
            _work(order, None, news, timeout)
            if news.suspect is not None and not news.hung:
                _work(order, news.suspect, again := _News(order), timeout)
                news.notes += [NOT_AGAIN] * (again.suspect is None)
    except KeyboardInterrupt:
        news.take("interrupted", None)
    return news.result()


def _work(order: Order, suspect: Suspect | None, news: "_News", timeout: float) -> None:
    with contextlib.closing(Worker("", "cio_gym.evaluation.search.worker")) as worker:
        worker.send((order, suspect))
        _listen(worker, news, timeout)


def _listen(worker: Worker, news: "_News", timeout: float) -> None:
    """The clock stands still while the worker starts, and while it compiles."""
    running, waited, last = False, 0.0, time.monotonic()
    while (message := worker.receive())[0] != "done":
        kind, value = message
        # A second at most, so that a computer which was asleep does not count as a hang.
        waited = waited + min(time.monotonic() - last, 1.0) if kind == "wait" and running else 0.0
        running, last = kind == "go" or (running and kind != "stop"), time.monotonic()
        if kind == "dead":
            return news.take("stopped", f"its process died {value}")
        if waited > timeout:
            news.hung = True
            return news.take("stopped", f"it hung, for the timeout of {timeout:g} s")
        news.take(kind, value)


class _News:
    """What the worker has said: the latest value of each kind, and the episode that it is in."""

    def __init__(self, order: Order) -> None:
        self._order, self._steps, self._best = order, 0, 0.0
        self._said: dict[str, Any] = {}
        self._script: list[tuple[bytes, int]] = []
        self._doing, self._failure = "building", ""
        self.suspect: Suspect | None = None
        self.notes, self.hung = list[str](), False

    def take(self, kind: str, value: Any) -> None:
        self._said[kind] = value
        if kind in ("building", "step", "elsewhere"):
            self._doing, self._steps = kind, self._steps + (kind != "building")
        if kind == "step":
            *_, kept, rounds, _ = value
            self._script[kept:] = rounds
        elif kind == "error":
            raise value
        elif kind == "best":
            self._best = value.regret
        elif kind in ("failed", "stopped") and self.suspect is None:
            self._fail(value, kind == "stopped")
        if kind == "best" or self._steps % STEPS_PER_TICK == 1:
            best = f", regret {self._best:.4g} so far" if "best" in self._said else ""
            show_count(f"steps{best}", min(self._steps, self._order.steps), self._order.steps)

    def _fail(self, how: str, stopped: bool) -> None:
        """An agent that was `stopped` could not say in which round."""
        name = self._order.spec.name
        if self._doing == "building":
            raise ValueError(f"cannot search {name}: while it was being built, {how}")
        if self._doing == "elsewhere":
            return self.notes.append(
                f'It failed against the fixed adversary "{self._said["elsewhere"]}", whose menus '
                f"have ties and come after the action, and so are no fair instance: {how}"
            )
        cost, seed, horizon, *_, offered = self._said["step"]
        cost, menu = np.frombuffer(cost).copy(), self._menu(offered)
        script = [(self._menu(rows), shown) for rows, shown in self._script]
        when = f"in or just before round {min(len(script) + 1, horizon)}, " * stopped
        # An agent is told the horizon, so the rounds that it never reaches are filled in.
        script += [(menu, int(menu.dot(cost).argmin()))] * (horizon - len(script))
        self._failure = when + how
        self.suspect = self._order.instance(self._observations, cost, script, seed), seed

    @property
    def _observations(self) -> str:
        return str(self._said["observations"])

    def _menu(self, rows: bytes) -> Array:
        return np.frombuffer(rows).reshape(-1, self._order.dim).copy()

    def _instance(self, episode: Episode, seed: int) -> Instance:
        script = [(played.menu, played.shown) for played in episode.rounds]
        return self._order.instance(self._observations, episode.cost, script, seed)

    def result(self) -> WorstCase:
        order, said = self._order, self._said
        known = {"_baselines": said.get("baselines", {}), "_stated": said.get("bound")}
        known["_notes"] = self.notes
        if self.suspect is not None:
            short = None
            if "short failure" in said:
                fewer = self._instance(*said["short failure"])
                short = WorstCase(order, fewer, [], failure=f"within {len(fewer.menus):,} rounds")
            return WorstCase(
                order, self.suspect[0], [], failure=self._failure, short=short, **known
            )
        if "best" not in said:
            raise KeyboardInterrupt

        def found(episode: Episode, **more: Any) -> WorstCase:
            return WorstCase(order, self._instance(episode, order.seed), episode.rounds, **more)

        if abs(said.get("again", self._best) - self._best) > MARGIN:
            self.notes.append(
                f"The same seed then gave a regret of {said['again']:.4g}, so the agent is not "
                f"repeatable. {ADVICE}"
            )
        if "passing failure" in said:
            self.notes.append(
                "It failed during the search, but not when that was replayed: "
                f"{said['passing failure']}"
            )
        return found(
            said["best"],
            short=found(said["short"]) if "short" in said else None,
            other_seeds=said.get("others", []),
            interrupted="interrupted" in said,
            _reads_menus=said.get("reads menus", True),
            _copied=said.get("copied", True),
            **known,
        )
