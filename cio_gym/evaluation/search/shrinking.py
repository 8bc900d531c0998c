"""Cut an episode down to what a person can read."""

from collections.abc import Callable, Iterator

import numpy as np

from cio_gym._support.types import Array
from cio_gym.evaluation.search.player import AgentFailed, Arena, Round
from cio_gym.evaluation.search.search import Episode

# The share of the regret a round that a short episode must keep.
KEPT = 0.8

# Any agent loses in its first rounds, so a short episode keeps this many for each feature.
LEAST_ROUNDS = 4

Rounds = list[Round]


def shorter(arena: Arena, episode: Episode, seed: int, may_go_on: Callable[[], bool]) -> Episode:
    """Few rounds and options, which a fresh agent has played, with most of the regret a round."""
    cost, rounds = episode
    least = min(LEAST_ROUNDS * len(cost), len(rounds))
    means = np.cumsum([past.regret for past in rounds]) / np.arange(1, len(rounds) + 1)
    length = least + int((means[least - 1 :] >= KEPT * means[-1]).argmax())
    goal = KEPT * max(means[length - 1], means[-1])

    def confirmed(fewer: Rounds) -> Rounds | None:
        try:
            played = Episode(cost, arena.of_length(len(fewer)).replay(cost, fewer, seed))
        except AgentFailed:
            return None
        enough = played.regret >= goal * len(fewer) and played.is_fair
        return played.rounds if enough else None

    # An agent is told the horizon, so it may play the same first rounds in another way.
    while length < len(rounds) and not (start := confirmed(rounds[:length])):
        length *= 2
    rounds = start if length < len(rounds) and start else rounds
    return Episode(cost, _shrunk(cost, rounds, least, confirmed, may_go_on))


def shorter_failure(
    arena: Arena, cost: Array, rounds: Rounds, seed: int, may_go_on: Callable[[], bool]
) -> Rounds | None:
    """Few rounds and options on which the agent fails too. None if it needs the whole horizon."""

    def confirmed(fewer: Rounds) -> Rounds | None:
        try:
            arena.of_length(len(fewer)).replay(cost, fewer, seed)
        except AgentFailed:
            return fewer
        return None

    return confirmed(rounds) and _shrunk(cost, rounds, 1, confirmed, may_go_on)


def _shrunk(
    cost: Array,
    rounds: Rounds,
    least: int,
    confirmed: Callable[[Rounds], Rounds | None],
    may_go_on: Callable[[], bool],
) -> Rounds:
    """Drop blocks of rounds, and then the decoys of blocks of rounds, and then single options."""
    for start, end in _blocks(len(rounds)):
        if len(rounds) - (end - start) >= least and end <= len(rounds) and may_go_on():
            rounds = confirmed(rounds[:start] + rounds[end:]) or rounds
    for start, end in _blocks(len(rounds)):
        if any(_decoys(past, cost) for past in rounds[start:end]) and may_go_on():
            plain = [_without(past, _decoys(past, cost)) for past in rounds[start:end]]
            rounds = confirmed(rounds[:start] + plain + rounds[end:]) or rounds
    for index in range(len(rounds)):
        for option in _decoys(rounds[index], cost)[::-1]:
            if option in _decoys(rounds[index], cost) and may_go_on():
                fewer = [*rounds[:index], _without(rounds[index], [option]), *rounds[index + 1 :]]
                rounds = confirmed(fewer) or rounds
    return rounds


def _blocks(count: int) -> Iterator[tuple[int, int]]:
    """The whole, its halves, its quarters and so on, each from the last to the first."""
    size = count
    while size:
        yield from ((max(end - size, 0), end) for end in range(count, 0, -size))
        size //= 2


def _decoys(played: Round, cost: Array) -> list[int]:
    """The options that nobody takes, but for one if the menu would otherwise have no choice."""
    taken = {played.choice, played.shown, int(played.menu.dot(cost).argmin())}
    return [option for option in range(len(played.menu)) if option not in taken][len(taken) == 1 :]


def _without(played: Round, options: list[int]) -> Round:
    places = np.delete(np.arange(len(played.menu)), options).tolist()
    shown, choice = places.index(played.shown), places.index(played.choice)
    return played._replace(menu=played.menu[places], shown=shown, choice=choice)
