"""Rules that build a round's menu from the agent's guess.

The expert's option starts at zero. A *bait* is an option that the guess prefers to it, though it
truly costs more. A *decoy* is barely worse than the expert's option, and pushes the guess astray.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from cio_gym._support.types import Array
from cio_gym.envs.instance import diameter, winning_margin
from cio_gym.evaluation.search.player import Round, direction
from cio_gym.geometry import unit

# The least by which the expert's option and the agent's must win.
MARGIN = 1e-6

# Options are placed to win by a little more, so that rounding cannot undo it.
AIM = 1.01 * MARGIN

TIGHT, ERROR, BAIT, EARLIER, STEP, SUM, FAMILIAR, FIXED, FRESH = range(DIRECTIONS := 9)


class Scene:
    """What Nature knows before a round.

    Attributes:
        directions: The rows that moves combine, each of length one or zero. TIGHT is the costliest
            bait, and ERROR the part of the guess across the cost. BAIT and EARLIER are the agent's
            last two mistakes, SUM is the sum of all, and FAMILIAR is where they lean when they
            lean to TIGHT. STEP is the guess's last change. FIXED and FRESH are random.
        last: The round just played.
    """

    def __init__(self, cost: Array, rng: np.random.Generator) -> None:
        self.cost, self.guess, self.rng = cost, np.zeros(len(cost)), rng
        self.directions = np.zeros((DIRECTIONS, len(cost)))
        self.directions[FIXED] = direction(rng.standard_normal(len(cost)))
        self._sum, self._moments = np.zeros(len(cost)), np.zeros((len(cost), len(cost)))
        self.last: Round | None = None

    def copy(self) -> "Scene":
        twin = copy.copy(self)
        twin.directions = self.directions.copy()
        return twin

    def record(self, played: Round) -> None:
        self.last = played
        if played.choice != played.shown:
            gap = direction(played.menu[played.choice] - played.menu[played.shown])
            self.directions[EARLIER] = self.directions[BAIT]
            self.directions[BAIT] = gap
            self._sum = self._sum + gap
            self._moments = self._moments + gap * gap[:, None]

    def look(self, guess: Array) -> None:
        rows, cost = self.directions, self.cost
        if (step := guess - self.guess).any():
            rows[STEP] = direction(step)
        self.guess = guess
        rows[TIGHT] = across(cost, guess) if guess.dot(cost) > 0 else cost
        rows[ERROR] = across(guess, cost)
        rows[SUM] = direction(self._sum)
        rows[FAMILIAR] = across(self._moments.dot(rows[TIGHT]), rows[TIGHT])

    def mixed(self, weights: Array) -> Array:
        self.directions[FRESH] = self.rng.standard_normal(len(self.cost)) * len(self.cost) ** -0.5
        return direction(weights.dot(self.directions))


class Move(NamedTuple):
    """A rule for a menu.

    Attributes:
        bait, decoy: The weights of the Scene's directions.
        length, decoy_length: How far each is from the expert's option.
        share: If it is below one, the bait has only this much of the costliest one. It then does
            little but move the guess.
        depth: How much the guess prefers the bait, as a share of the most that it could.
        decoys: How many there are, if the menu has room.
        scatter: How much the decoys differ from each other.
        opposed: If it is not zero, decoys come in pairs that are opposite but for this small lean
            to the error. Such cuts all but pin the cost to a plane, which learners find hard.
        again: If the last round's regret was above this, its menu is offered again.
        toward: If given, the bait's direction, in place of the weights' own.
    """

    bait: Array
    decoy: Array
    length: float = 1.0
    decoy_length: float = 1e-3
    share: float = 1.0
    depth: float = 0.0
    decoys: int = 0
    scatter: float = 0.0
    opposed: float = 0.0
    again: float = math.inf
    toward: Array | None = None

    def menu(self, scene: Scene, options: int, lie: bool) -> tuple[Array, int]:
        """A menu, and the option to show."""
        last, cost = scene.last, scene.cost
        if last is not None and last.regret > self.again and not lie:
            return last.menu, int(last.menu.dot(cost).argmin())
        count = min(self.decoys, options - 2)
        # Decoys widen the menu, which is then scaled down, and its margins with it.
        aim = AIM * (1 + self.decoy_length * (count > 0))
        rows = np.zeros((2 + count, len(cost)))
        wanted = scene.mixed(self.bait) if self.toward is None else self.toward
        if lie:
            rows[0] = self.length * wanted * math.copysign(1, wanted.dot(cost))
        else:
            if self.share < 1:
                tight = scene.directions[TIGHT]
                wanted = direction(across(across(wanted, scene.guess), tight) + self.share * tight)
            rows[0] = self.length * bait(scene, wanted, self.depth, aim / self.length)
        if count:
            rows[2:] = self._decoys(scene, count) + aim * cost
            rows /= max(diameter(rows), 1.0)
        return arranged(rows, 0 if lie else 1, scene)

    def _decoys(self, scene: Scene, count: int) -> Array:
        cost, error = scene.cost, scene.directions[ERROR]
        rows: Array = scene.mixed(self.decoy) + self.scatter * scene.rng.standard_normal(
            (count, len(cost))
        )
        rows -= rows.dot(cost)[:, None] * cost
        leans = rows.dot(error)[:, None]
        if self.opposed:
            rows = unit(rows - leans * error)
            rows[1::2] = -rows[: count - 1 : 2]
            rows += self.opposed * error
        else:  # The guess must not prefer a decoy to the bait.
            rows *= np.copysign(1.0, leans)
        rows *= self.decoy_length / np.sqrt(np.vecdot(rows, rows) + MARGIN**2)[:, None]
        return rows


# The worst single round, with no decoy.
PLAIN = Move(np.eye(DIRECTIONS)[TIGHT], np.eye(DIRECTIONS)[ERROR])


def bait(scene: Scene, wanted: Array, depth: float, margin: float) -> Array:
    """The unit option nearest to `wanted` that the guess prefers to zero, and the expert does not.

    If the guess is too close to the cost for that, it is one that both reject.
    """
    cost, guess = scene.cost, scene.guess
    for aim in (wanted, scene.directions[TIGHT]):
        if aim.dot(cost) > margin and (aim.dot(guess) < -margin or not guess.any()):
            return aim
        side = across(aim, guess)
        side *= math.copysign(1, gain := side.dot(cost))
        lean = min(margin + depth * abs(gain), 1.0)
        option: Array = math.sqrt(1 - lean * lean) * side - lean * guess
        if option.dot(cost) > margin and side.any():
            return option
    return cost


def arranged(rows: Array, shown: int, scene: Scene) -> tuple[Array, int]:
    """The options about their mean and in a random order, so neither gives the answer away.

    A guess of zero takes the first option, which is left to be the bait.
    """
    shift = int(scene.rng.random() * len(rows)) if scene.guess.any() else 0
    menu = rows.take(np.arange(len(rows)) - shift, axis=0) - rows.sum(axis=0) / len(rows)
    return menu, (shown + shift) % len(rows)


def is_fair(menu: Array, cost: Array, guess: Array) -> bool:
    clear = not guess.any() or winning_margin(menu, guess) >= MARGIN
    return clear and winning_margin(menu, cost) >= MARGIN


def across(vector: Array, axis: Array) -> Array:
    """The direction of the part of `vector` perpendicular to a unit `axis`, or else zero."""
    rest: Array = vector - vector.dot(axis) * axis
    if rest.dot(rest) <= 1e-18 * vector.dot(vector):
        return 0.0 * rest
    return direction(rest - rest.dot(axis) * axis)


def random_move(rng: np.random.Generator) -> Move:
    def log_uniform(low: float, high: float) -> float:
        return float(low * (high / low) ** rng.random())

    def weights(usual: int) -> Array:
        some = rng.standard_normal(DIRECTIONS) * (rng.random(DIRECTIONS) < 0.2)
        some[usual] = log_uniform(0.02, 5) * (rng.random() < 0.85 or not some.any())
        return some

    chances = rng.random(8)
    return Move(
        bait=weights(TIGHT),
        decoy=weights(ERROR),
        length=1.0 if chances[0] < 0.8 else log_uniform(1e-3, 1),
        decoy_length=log_uniform(1e-3, 1e-2) if chances[1] < 0.5 else log_uniform(0.1, 1),
        share=1.0 if chances[7] < 0.7 else log_uniform(1e-3, 1),
        depth=0.0 if chances[2] < 0.8 else log_uniform(1e-3, 1),
        decoys=0 if chances[3] < 0.4 else 1000 if chances[3] < 0.8 else int(rng.integers(1, 6)),
        scatter=log_uniform(1e-5, 1e-2) if chances[4] < 0.6 else log_uniform(0.05, 2),
        opposed=0.0 if chances[5] < 0.6 else log_uniform(1e-4, 0.3),
        again=math.inf if chances[6] < 0.9 else rng.random(),
    )


def mutated(move: Move, rng: np.random.Generator) -> Move:
    """Its weights change a little, and a few of its parts are drawn afresh."""
    size = 0.05 * 20 ** rng.random()
    factors = np.exp(size * rng.standard_normal((2, DIRECTIONS)))
    nudges = size * rng.standard_normal((2, DIRECTIONS)) * (rng.random((2, DIRECTIONS)) < 0.1)
    bait, decoy = np.array([direction(move.bait), direction(move.decoy)]) * factors + nudges
    changed = move._replace(bait=bait, decoy=decoy)
    if rng.random() < 0.5:
        part = Move._fields[rng.integers(len(Move._fields))]
        return changed._replace(**{part: getattr(random_move(rng), part)})
    return changed
