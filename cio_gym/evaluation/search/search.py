"""Spend a number of the agent's steps on drafts, and keep the best that a fresh agent confirms."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cio_gym._support.types import Array
from cio_gym.envs.adaptive_adversary import AdaptiveAdversaryEnv
from cio_gym.evaluation.search.drafts import Draft, Peek, look_ahead
from cio_gym.evaluation.search.moves import (
    MARGIN,
    PLAIN,
    Move,
    Scene,
    is_fair,
    mutated,
    random_move,
)
from cio_gym.evaluation.search.player import (
    AgentFailed,
    Arena,
    CannotCopy,
    Past,
    Player,
    Round,
    direction,
)
from cio_gym.geometry import PolyhedralCone

# The figures below were chosen by trials on ons, corectron and ftl, and none is critical.

# In a race, all play FIRST_HEAT rounds. The best one in CULL goes on, for CULL times as many.
RUNNERS, RUNNERS_AFTER_LOOKAHEAD, FIRST_HEAT, CULL = 54, 9, 16, 3

# The last runners stop if this many times their forecast would not beat the best episode.
OPTIMISM = 1.1

# Looking ahead lasts for a number of rounds in this range.
LOOKAHEAD_ROUNDS = 15, 240

# The share of the steps that follow from looking ahead, and of the attempts that take a new cost.
LOOKAHEAD_SHARE, RESTARTS = 0.6, 0.3

# So many winners of races are kept, to be mutated.
CHAMPIONS = 6

# No round can cost more than one, so a search ends once its regret a round is this.
ENOUGH = 0.98

# A way of peeking is tried on this many rounds before it is used.
TRIAL_ROUNDS = 24


class Episode(NamedTuple):
    """A cost, and the rounds that were played under it."""

    cost: Array
    rounds: list[Round]

    @property
    def regret(self) -> float:
        return sum(played.regret for played in self.rounds)

    @property
    def lies(self) -> int:
        return sum(past.shown != past.menu.dot(self.cost).argmin() for past in self.rounds)

    @property
    def is_fair(self) -> bool:
        return all(is_fair(past.menu, self.cost, past.guess) for past in self.rounds)


class Search:
    """Each attempt keeps the best episode's first rounds, or takes a new cost, and goes on anew.

    It may look ahead for a while. Then it races moves against each other, each used in every
    round, and drops the worst as it goes.

    Args:
        seed: Seeds both the search and the agent.
        improved: Called with each episode that is the best so far.

    Attributes:
        copies: How a copy of the agent can peek, or None if its copies do not behave as it does.
        peek: The quickest way to peek that changes nothing in the agent.
    """

    def __init__(self, arena: Arena, seed: int, improved: Callable[[Episode], object]) -> None:
        self._arena, self._seed, self._improved = arena, seed, improved
        self._rng, frame = np.random.default_rng(seed), arena.frame
        self._horizon, self._lies = len(frame.menus), frame.lies or 0
        self.best: Episode | None = None
        self._moves = [PLAIN] * self._horizon
        self._champions: list[tuple[float, Move]] = []
        self.copies = next(filter(self._is_harmless, (Peek.COPY, Peek.LATE_COPY)), None)
        self.peek = Peek.SWAP if self._is_harmless(Peek.SWAP) else self.copies or Peek.NONE

    def imitate(self, adversary: AdaptiveAdversaryEnv) -> float:
        """Offer its menus, with the margins that it lacks. Returns the regret."""
        draft = self._begin(adversary.true_cost)
        with self._tolerating():
            while len(draft) < self._horizon:
                draft.look(self.peek)
                worse, better = adversary.step(draft.scene.guess)[0]["options"]
                draft.play(PLAIN._replace(toward=worse - better), self.peek)
            draft.moves = [PLAIN] * self._horizon
            self._submit(draft)
        return draft.totals[-1]

    def run(self, steps: Callable[[], int], limit: int) -> None:
        """Until `steps`, which counts the agent's, has reached the `limit`."""
        first, looking = steps(), 0
        while (before := steps()) < limit and not self._finished:
            looks = self.copies is not None and looking < LOOKAHEAD_SHARE * (before - first)
            with self._tolerating():
                self._attempt(looks)
            looking += looks * (steps() - before)
        if self.best is None:  # Every draft left the agent a near tie. A random menu seldom does.
            cost = self._random_cost()
            only = Past(None, 1, np.array([cost, -cost]) / 2, 1)
            self._keep(Episode(cost, self._arena.replay(cost, [only] * self._horizon, self._seed)))
        self._polish()

    @property
    def _finished(self) -> bool:
        return self.best is not None and self.best.regret >= ENOUGH * self._horizon

    def _attempt(self, looks: bool) -> None:
        rng, horizon = self._rng, self._horizon
        cut = 0 if self.best is None or rng.random() < RESTARTS else self._random_cut()
        if cut and self.copies is None:
            # Each runner must then replay the rounds that are kept.
            count = max(RUNNERS * FIRST_HEAT // (FIRST_HEAT + cut), 1)
            return self._race([self._resume(cut) for _ in range(count)], [])
        if not (cut or looks):
            return self._race([self._resume(0) for _ in range(RUNNERS)], [])

        assert self.copies is not None
        draft, count, known = self._resume(cut), RUNNERS, [self._moves[cut]]
        if looks:
            least, most = LOOKAHEAD_ROUNDS
            until = min(cut + int(least * (most / least) ** rng.random()), horizon)
            look_ahead(draft, self._moves[cut], self.copies, until, horizon)
            count, known = RUNNERS_AFTER_LOOKAHEAD, [*draft.moves[-3:], self._moves[until - 1]]
        copy_player = draft.player.copier()
        runners = [draft.branch(copy_player()) for _ in range(count)]
        for runner in () if looks else runners:
            runner.lying = self._lying_rounds(runner)
        return self._race(runners, known)

    def _race(self, runners: list[Draft], known: list[Move]) -> None:
        """The runners are equally long. The first few take the `known` moves."""
        start, horizon = len(runners[0]), self._horizon
        moves = known + [self._new_move(start) for _ in runners[len(known) :]]
        field, heat = list(zip(runners, moves, strict=False)), FIRST_HEAT
        while len(field[0][0]) < horizon:
            for draft, move in field:
                draft.follow(move, self.peek, min(start + heat, horizon))
            field.sort(key=lambda runner: -runner[0].forecast(start, horizon))
            forecast = field[0][0].forecast(start, horizon)
            if len(field) <= CULL and self.best and OPTIMISM * forecast < self.best.regret:
                break
            field, heat = field[: max(len(field) // CULL, 1)], heat * CULL
        draft, move = field[0]
        if start < horizon / 2:
            self._champions.append((forecast, move))
            self._champions = sorted(self._champions, key=lambda each: -each[0])[:CHAMPIONS]
        if len(draft) == horizon:
            self._submit(draft)

    def _new_move(self, start: int) -> Move:
        rng, chance = self._rng, self._rng.random()
        if chance < 0.4 or not self._champions:
            return random_move(rng)
        if chance < 0.6:
            return mutated(self._moves[rng.integers(start - 1, self._horizon)], rng)
        return mutated(self._champions[int(len(self._champions) * rng.random() ** 2)][1], rng)

    def _submit(self, draft: Draft) -> None:
        if self.best is None or draft.totals[-1] > self.best.regret:
            rounds = self._arena.replay(draft.scene.cost, draft.rounds, self._seed)
            if not _same(rounds, draft.rounds) and self.peek is Peek.SWAP:
                self.peek = self.copies or self.peek
            if self._keep(Episode(draft.scene.cost, rounds)):
                self._moves = draft.moves

    def _keep(self, episode: Episode) -> bool:
        better = self.best is None or episode.regret > self.best.regret
        if kept := better and episode.lies <= self._lies and episode.is_fair:
            self.best = episode
            self._improved(episode)
        return kept

    def _polish(self) -> None:
        """The agent never sees the cost, so move it to where the same choices lose the most."""
        if self.best is None:
            return
        cost, rounds = self.best
        cuts = [past.menu - past.menu[past.menu.dot(cost).argmin()] for past in rounds]
        total = sum(rows[past.choice] for rows, past in zip(cuts, rounds, strict=True))
        walls = np.vstack([self._arena.task.prior.normals, *cuts])
        ideal = direction(PolyhedralCone(walls).project(np.asarray(total)))
        for share in (0.99, 0.9, 0.5):
            moved = self._inside_prior(share * ideal + (1 - share) * cost)
            if Episode(moved, rounds).is_fair:
                self._keep(Episode(moved, self._arena.replay(moved, rounds, self._seed)))
                return

    def _is_harmless(self, peek: Peek) -> bool:
        """Whether a fresh agent plays as one did that was peeked at in this way."""
        draft, until = self._resume(0), min(TRIAL_ROUNDS, self._horizon)
        try:
            while peek is Peek.SWAP and len(draft) < until:
                draft.follow(random_move(self._rng), peek, len(draft) + 1)
            if peek is not Peek.SWAP:
                look_ahead(draft, PLAIN, peek, until // 2, until)
                draft = draft.branch(draft.player.copier()())
                draft.follow(PLAIN, peek, until)
        except CannotCopy:
            return False
        except AgentFailed:
            self._arena.repeat_latest()
            return False
        return _same(self._arena.replay(draft.scene.cost, draft.rounds, self._seed), draft.rounds)

    @contextlib.contextmanager
    def _tolerating(self) -> Iterator[None]:
        """Copying or peeking may fail late. An agent's own failure is raised."""
        try:
            yield
        except CannotCopy:
            self.copies, self.peek = None, Peek.SWAP if self.peek is Peek.SWAP else Peek.NONE
        except AgentFailed as failure:
            self._arena.repeat_latest()
            self._arena.tell("passing failure", str(failure))
            self.peek = self.copies or self.peek

    def _begin(self, cost: Array) -> Draft:
        player = Player(self._arena, cost, self._seed)
        return Draft(player, Scene(cost, self._rng), self._arena.frame.options)

    def _resume(self, cut: int) -> Draft:
        """The first rounds of the best episode, or with none of them a new cost."""
        draft = self._begin(self.best.cost if self.best and cut else self._random_cost())
        kept = self.best.rounds[:cut] if self.best else []
        for past, move in zip(kept, self._moves[:cut], strict=True):
            draft.scene.look(past.guess)
            draft.add(draft.player.play(past.menu, past.shown), move)
        draft.lying = self._lying_rounds(draft)
        return draft

    def _random_cost(self) -> Array:
        return self._inside_prior(self._rng.standard_normal(self._arena.task.dim))

    def _inside_prior(self, cost: Array) -> Array:
        return direction(np.abs(cost) if self._arena.frame.prior == "pointed" else cost)

    def _random_cut(self) -> int:
        """Mostly near the start, where an agent is shaped, and sometimes near the end."""
        distance = int(self._horizon ** self._rng.random())
        return distance - 1 if self._rng.random() < 0.85 else self._horizon - distance

    def _lying_rounds(self, draft: Draft) -> set[int]:
        """Where the lies that are left go. Early ones have the longest to work."""
        left = self._horizon - len(draft)
        told = Episode(draft.scene.cost, draft.rounds).lies if self._lies else 0
        rounds: set[int] = set()
        for _ in range(min(self._lies - told, left)):
            delay = int(left ** (self._rng.random() ** 3)) - 1
            rounds.add(next(at for at in itertools.count(len(draft) + delay) if at not in rounds))
        return rounds


def _same(first: list[Round], second: list[Round]) -> bool:
    pairs = zip(first, second, strict=True)
    return all(
        one.choice == other.choice and np.allclose(one.guess, other.guess, 0, MARGIN / 100)
        for one, other in pairs
    )
