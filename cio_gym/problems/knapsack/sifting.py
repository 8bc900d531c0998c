"""The quick 0/1 search: it prunes by bounds alone, and gives up if its list grows long.

Keeping no order costs it a few more states than `merging`, at a third of the time for each.
"""

from cio_gym._support.jit import kernel
from cio_gym._support.types import Array
from cio_gym.problems.knapsack.core import STATE, Outlook, expand, outlook, potential
from cio_gym.problems.knapsack.greedy import Records, flip, records, unsigned

MOST_STATES = 1024
MOST_STEPS = 62


@kernel(python_first=True)
def _branch(
    states: Records,
    size: int,
    change: tuple[float, float, int],
    ahead: Outlook,
    best: float,
    tie: float,
) -> tuple[int, float, int]:
    """Add a flipped copy of each state, then keep those that may still beat `best`.

    Returns the new size, the best gain, and that packing's `flips`: zero unless it improved.
    """
    weight, value, bit = change
    best_flips = 0
    for index in range(size):
        state, twin = states[unsigned(index)], states[unsigned(size + index)]
        room, gain, flips = state["room"] - weight, state["gain"] + value, state["flips"] | bit
        twin["room"], twin["gain"], twin["flips"] = room, gain, flips
        if min(room, gain - best - tie) >= 0:
            best, best_flips = gain, flips
    end, floor = 0, best + tie
    for index in range(2 * size):
        # Who survives is too irregular to predict, so every state is copied and there is no branch.
        state, slot = states[unsigned(index)], states[unsigned(end)]
        room, gain = state["room"], state["gain"]
        slot["room"], slot["gain"], slot["flips"] = room, gain, state["flips"]
        end += gain + potential(room, ahead) > floor
    return end, best, best_flips


@kernel(python_first=True)
def sift(
    decision: Array, items: Records, count: int, split: int, room: float, best: float, tie: float
) -> tuple[bool, float]:
    """Flip `decision` into the best packing that gains more than `best`, if there is one.

    Returns whether it finished, and the best gain seen. If it gave up, `decision` is unchanged.
    """
    states = records(2 * MOST_STATES, STATE)
    states[0]["room"], states[0]["gain"], states[0]["flips"] = room, 0.0, 0
    size, steps, left, right, winner = 1, 0, split - 1, split, 0
    while size:
        slack = room * items[split]["ratio"] - best - tie
        position, left, right = expand(items, count, split, left, right, slack)
        if position < 0:
            break
        if size > MOST_STATES or steps == MOST_STEPS:
            return False, best
        item, sign = items[position], 1.0 if position >= split else -1.0
        items[steps]["trail"] = item["index"]
        change = (sign * item["weight"], sign * item["value"], 1 << steps)
        size, best, flips = _branch(
            states, size, change, outlook(items, count, left, right), best, tie
        )
        winner = flips or winner
        steps += 1
    for step in range(steps):
        flip(decision, items[step]["trail"], float(winner >> step & 1))
    return True, best
