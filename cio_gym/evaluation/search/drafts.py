"""Write an episode round by round, against a live agent."""

import copy
import math
from collections import deque
from collections.abc import Callable
from enum import Enum, auto

from cio_gym._support.types import Array
from cio_gym.evaluation.search.moves import PLAIN, Move, Scene, is_fair, mutated, random_move
from cio_gym.evaluation.search.player import Player, Round, direction

# Looking ahead tries a round's last winner, an earlier one, a random move and this many mutations.
MUTATIONS = 3
REMEMBERED_WINNERS = 10

# The price of error starts between 1 and the first of these, and never falls below the second.
MOST_PRICE, LEAST_PRICE = 100.0, 0.1

# It changes by at most this share in a round.
MOST_PRICE_STEP = 0.2


class Peek(Enum):
    """How Nature learns the guess that the agent is about to make, the quickest way first."""

    SWAP = auto()  # It acts on the last menu, and is then told that the menu was another.
    COPY = auto()  # It learns as if the last menu came again, and a copy acts on that.
    LATE_COPY = auto()  # A copy does both, for an agent whose update reads the next menu.
    NONE = auto()  # Nature goes by the last guess.


class Draft:
    """An episode so far. Peeking may have changed the agent, so only a replay shows its worth.

    Attributes:
        rounds, moves: Each round as it was played, and the move that made its menu.
        totals: The regret after each number of rounds.
        lying: The rounds to come in which the expert is to lie.
    """

    def __init__(self, player: Player, scene: Scene, options: int) -> None:
        self.player, self.scene, self._options = player, scene, options
        self.rounds: list[Round] = []
        self.moves: list[Move] = []
        self.totals = [0.0]
        self.lying: set[int] = set()

    def __len__(self) -> int:
        return len(self.rounds)

    def branch(self, player: Player) -> "Draft":
        """The same so far, to be continued with a copy of its player."""
        twin = copy.copy(self)
        twin.player, twin.scene = player, self.scene.copy()
        twin.rounds, twin.moves, twin.totals = self.rounds[:], self.moves[:], self.totals[:]
        return twin

    def add(self, played: Round, move: Move) -> None:
        self.rounds.append(played)
        self.moves.append(move)
        self.totals.append(self.totals[-1] + played.regret)
        self.scene.record(played)

    def forecast(self, start: int, horizon: int) -> float:
        """Its regret at the horizon, if that grows by the same power of the rounds from `start`."""
        own = len(self) - start
        quarter, half, now = (self.totals[start + own // part] for part in (4, 2, 1))
        # Each doubling of the rounds adds `ratio` times what the last one did.
        ratio = min((now - half) / (half - quarter), 2.0) if half > quarter else 2.0
        doublings = math.log2((horizon - start) / own)
        more = doublings if ratio == 1 else ratio * (ratio**doublings - 1) / (ratio - 1)
        return now + (now - half) * more

    def look(self, peek: Peek) -> None:
        """Find the guess for the next round."""
        if peek is Peek.NONE:
            self.scene.look(_implied(self.rounds[-1]) if self.rounds else self.scene.guess)
        else:
            asked = self.player if peek is Peek.SWAP else self.copier(peek)()
            self.scene.look(asked.offer(self._placeholder()))

    def play(self, move: Move, peek: Peek) -> None:
        """The round that was looked at."""
        menu, shown = self.menu(move)
        play = self.player.answer if peek is Peek.SWAP else self.player.play
        self.add(play(menu, shown), move)

    def follow(self, move: Move, peek: Peek, until: int) -> None:
        while len(self) < until:
            self.look(peek)
            self.play(move, peek)

    def copier(self, peek: Peek) -> Callable[[], Player]:
        if peek is Peek.COPY:
            self.player.settle(self._placeholder())
        return self.player.copier()

    def menu(self, move: Move) -> tuple[Array, int]:
        """The move's menu and the option to show, or the plain move's if that would be unfair."""
        scene = self.scene
        menu, shown = move.menu(scene, self._options, len(self) in self.lying)
        fair = is_fair(menu, scene.cost, scene.guess)
        return (menu, shown) if fair else PLAIN.menu(scene, self._options, False)

    def _placeholder(self) -> Array:
        return self.rounds[-1].menu if self.rounds else self.menu(random_move(self.scene.rng))[0]


def look_ahead(draft: Draft, first: Move, peek: Peek, until: int, horizon: int) -> None:
    """In each round, try several moves on copies of the agent, and play the best.

    A move is worth its regret, plus a price times the error that it leaves in the guess. At a high
    price the search puts off scoring. So the price falls after a round whose regret was under the
    share `greed` of that error, and otherwise rises. No one setting suits all agents, so each call
    draws its own.
    """
    scene, rng = draft.scene, draft.scene.rng
    winners = deque([first], REMEMBERED_WINNERS)
    greed, price = rng.random(), MOST_PRICE ** rng.random()
    step = 1 + MOST_PRICE_STEP * rng.random() ** 2
    draft.look(peek)
    while len(draft) < until:
        price = min(max(price, LEAST_PRICE), horizon - len(draft) - 1)
        earlier, *others = (winners[at] for at in rng.integers(len(winners), size=1 + MUTATIONS))
        moves = [winners[-1], earlier, random_move(rng), *(mutated(move, rng) for move in others)]
        copy_player, trials = draft.copier(peek), []
        for move in moves:
            menu, shown = draft.menu(move)
            played = (twin := copy_player()).play(menu, shown)
            guess = twin.offer(menu)
            error = _error(guess if guess.any() else _implied(played), scene.cost)
            rank = is_fair(menu, scene.cost, played.guess), played.regret + price * error
            trials.append((rank, move, menu, shown, guess))
        _, move, menu, shown, guess = max(trials, key=lambda trial: trial[0])
        draft.add(played := draft.player.play(menu, shown), move)
        if move is not winners[-1]:
            winners.append(move)
        scored = played.regret >= greed * min(_error(scene.guess, scene.cost), 1)
        price *= step if scored else 1 / step
        scene.look(guess)


def _error(guess: Array, cost: Array) -> float:
    """The sine of their angle, which is the most that a round can cost. It goes on to 2 at pi."""
    cosine = float(guess.dot(cost))
    rest = cost - cosine * guess
    return math.sqrt(rest.dot(rest)) if cosine > 0 else 1 - cosine


def _implied(played: Round) -> Array:
    """Its guess, or if it named an option and no cost, a cost that would pick that option."""
    if played.guess.any():
        return played.guess
    return direction(played.menu.mean(axis=0) - played.menu[played.choice])
