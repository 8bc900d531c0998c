"""The rule that turns paired comparisons into ranks, for a case, a track or a whole suite."""

from collections.abc import Callable
from itertools import accumulate

# Whether the first agent is worse than the second, by a paired comparison.
Loses = Callable[[str, str], bool]


def ranks(order: list[str], loses: Loses) -> dict[str, int]:
    """Going down from the best score, an agent shares the rank above unless one there beats it.

    Otherwise its rank is its place, so ranks read 1, 2, 2, 4. No agent shares a rank with one
    that beats it.
    """
    found, first = {}, 0
    for place, agent in enumerate(order):
        if any(loses(agent, other) for other in order[first:place]):
            first = place
        found[agent] = first + 1
    return found


def released_ranks(order: list[str], loses: Loses) -> dict[str, int]:
    """Release 0.1.0 counted the agents that are better, and its folders keep those ranks."""
    counts = (1 + sum(loses(agent, other) for other in order) for agent in order)
    return dict(zip(order, accumulate(counts, max), strict=True))
