"""What a search found, in figures and in words."""

import math
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from cio_gym.envs.instance import Instance
from cio_gym.evaluation.search.order import Order
from cio_gym.evaluation.search.player import Round
from cio_gym.evaluation.search.standings import shipped_regrets
from cio_gym.geometry.ties import MARGIN as TIE_MARGIN

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Regret is still growing if the second half of the episode has the LARGE share of it. So it is with
# a SMALL share, if that is FASTER times what the second quarter has. That ratio is 1 for growth as
# the logarithm of the rounds, and 1.4 for their square root.
LARGE, SMALL, FASTER = 0.15, 0.01, 1.3


@dataclass(frozen=True, eq=False, repr=False)
class WorstCase:
    """The instance that a search found. Its regret is a lower bound on the agent's worst case.

    Attributes:
        failure: How the agent raised, hung or returned NaN on this instance, if it did.
        short: The same for a few of its rounds and options, unless the search was cut short.
        other_seeds: The regret on this instance with other seeds of the agent.
        interrupted: Whether Ctrl-C stopped the search.
    """

    _order: Order
    _instance: Instance
    _rounds: list[Round]
    _baselines: dict[str, float] = field(default_factory=dict)
    _stated: float | None = None
    _notes: list[str] = field(default_factory=list)
    _copied: bool = True
    _reads_menus: bool = True
    failure: str | None = None
    short: "WorstCase | None" = None
    other_seeds: list[float] = field(default_factory=list)
    interrupted: bool = False

    @property
    def regret(self) -> float:
        """That of a fresh agent on the instance. It is infinite if the agent failed."""
        return math.inf if self.failure else sum(played.regret for played in self._rounds)

    @property
    def baseline(self) -> float:
        """The most that a fixed adversary gets, or NaN if the search ended before they played."""
        return max(self._baselines.values(), default=math.nan)

    @property
    def bound(self) -> float | None:
        """The agent's `proved_regret_bound()`. With lies it is None, as it does not cover them."""
        return None if self._order.lies else self._stated

    @property
    def broken(self) -> bool:
        """Whether `bound` is passed, by more than a `TieBreaker` may add.

        A fixed adversary counts too, unless the agent reads the menu that it has yet to pick.
        """
        if self.failure or self.bound is None:
            return False
        most = self.regret if self._reads_menus else max(self.regret, self.baseline)
        return most > self.bound + 2 * TIE_MARGIN * len(self._rounds)

    @property
    def growing(self) -> bool:
        """Whether the regret is large late in the episode, or grows faster than a logarithm.

        Large means that the second half has over 15% of it.
        """
        quarter = self._rounds[len(self._rounds) // 4 : len(self._rounds) // 2]
        fast = self._late > FASTER * sum(played.regret for played in quarter)
        return self._late > (SMALL if fast else LARGE) * self.regret

    @property
    def _late(self) -> float:
        return sum(played.regret for played in self._rounds[len(self._rounds) // 2 :])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the instance as JSON, for `cio/Replay-v0`."""
        self._instance.save(path)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the regret and the guess's angle to the cost, and in three dimensions its path.

        It returns the figure, and with a `path` also saves it there.
        """
        from cio_gym.evaluation.search.figure import draw

        if self.failure:
            raise ValueError(f"there is no episode to draw, since the agent failed: {self.failure}")
        levels = {"best fixed adversary": self.baseline, "proved bound": self.bound}
        title = f"{self._settings}: the worst case is at least {_figure(self.regret)}"
        return draw(title, self._instance, self._rounds, levels, path)

    @property
    def _settings(self) -> str:
        order, rounds = self._order, len(self._instance.menus)
        lies = len(self._instance.lying_rounds)
        return (
            f"{order.spec.name}, with {order.dim} features, {_counted(rounds, 'round')}, a "
            f"{order.prior} prior and {_counted(order.lies, 'lie')}"
            + f" allowed ({lies} told)"
            * (lies < order.lies)
        )

    def __repr__(self) -> str:
        rows = self._figures()
        width = max(map(len, rows), default=0)
        table = [f"  {name:{width}}  {value}" for name, value in rows.items()]
        return "\n".join([self._settings, *table, *self._alarms, *self._sentences()])

    def _figures(self) -> dict[str, str]:
        if self.failure:
            return {}
        rows = {"regret found": _figure(self.regret)}
        if self._baselines:
            name = max(self._baselines, key=self._baselines.__getitem__)
            honest = ", with no lie" * bool(self._order.lies)
            rows["best fixed adversary"] = f'{_figure(self.baseline)} (strategy "{name}"{honest})'
            rows["proved bound"] = "none stated" if self._stated is None else _figure(self._stated)
        if self._stated is not None and self._order.lies:
            rows["proved bound"] = f"none for lies ({_figure(self._stated)} without them)"
        if self.other_seeds:
            ends = dict.fromkeys(_figure(end(self.other_seeds)) for end in (min, max))
            rows["same menus, other agent seeds"] = " to ".join(ends)
        return rows

    @property
    def _alarms(self) -> list[str]:
        """What the user must not miss."""
        alarms = [f"The agent FAILED on this instance: {self.failure}"] * bool(self.failure)
        alarms += ["Its proved bound is BROKEN."] * self.broken
        stopped = "The search was interrupted, and this is the best instance so far."
        return alarms + [stopped] * self.interrupted + self._notes

    def _sentences(self) -> list[str]:
        lines = []
        if not self.failure:
            trend = "is still growing" if self.growing else "has levelled off"
            lines.append(f"The regret {trend}: the second half adds {_figure(self._late)}.")
        if self.regret < self.baseline * (1 - 1e-3):
            why = "sees the action before it picks the menu" if self._reads_menus else "uses ties"
            lines.append(f"A fixed adversary gets more. Unlike an instance, it {why}.")
        if (short := self.short) is not None:
            menus = short._instance.menus  # noqa: SLF001
            widest = max(len({option.tobytes() for option in menu}) for menu in menus)
            size = f"{_counted(len(menus), 'round')} of at most {_counted(widest, 'option')}"
            lines.append(
                f"It also fails on a short version, with {size}."
                if self.failure
                else f"A short version has {size}, and a regret of {_figure(short.regret)}."
            )
        if not self._copied:
            lines.append("The agent has no faithful copies, so the search could not look ahead.")
        if self._instance.observations == "MultipleChoice":
            lines.append("The agent was given the observations of cio/MultipleChoice-v0.")
        if self._baselines and (others := shipped_regrets(self._order)):
            listed = ", ".join(f"{name} {_figure(regret)}" for name, regret in others.items())
            lines.append(f"The built-in agents at these settings: {listed}.")
        if not self.failure:
            lines.append("A regret found is a lower bound: the true worst case may be higher.")
        return lines


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 999.95 else f"{value:.4g}"


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}" if count else f"no {thing}s"
