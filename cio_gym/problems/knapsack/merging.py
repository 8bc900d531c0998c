"""The full 0/1 search: a dynamic program that prunes by dominance as well as by bounds."""

import numpy as np

from cio_gym._support.jit import kernel
from cio_gym._support.types import Array
from cio_gym.problems.knapsack.core import STATE, Outlook, expand, outlook, potential
from cio_gym.problems.knapsack.greedy import Records, flip, unsigned

# A state's `flips` holds this many steps. Then its bits move to an archive, and the bits above
# hold their row there.
WORD = 32
STATE_BYTES = STATE.itemsize


@kernel
def _merge(
    states: Records,
    source: int,
    size: int,
    target: int,
    change: tuple[float, float, int],
    ahead: Outlook,
    best: float,
    tie: float,
) -> tuple[int, float, int]:
    """Merge the list at `source` with a flipped copy of itself, into `target`.

    Invariant: along a list room never rises and gain does, so no roomier state is as good. A state
    that cannot beat `best` is dropped. Returns the new size, the best gain, and that packing's
    `flips`, which are zero unless the best improved.
    """
    weight, value, bit = change
    best_flips = 0
    states[source + size]["room"] = -np.inf
    kept, end, dominant, last_room = source, target, -np.inf, np.inf
    for cursors in range(2 * source, 2 * (source + size)):
        # Which list comes next is too irregular to predict, so the choice is not a branch.
        plain, flipped = states[unsigned(kept)], states[unsigned(cursors - kept)]
        plain_room, flipped_room = plain["room"], flipped["room"] - weight
        plain_gain, flipped_gain = plain["gain"], flipped["gain"] + value
        is_plain = plain_room >= flipped_room
        room, gain = max(plain_room, flipped_room), plain_gain if is_plain else flipped_gain
        plain_flips, flipped_flips = plain["flips"], flipped["flips"] | bit
        flips = plain_flips if is_plain else flipped_flips
        kept += is_plain

        if room >= 0 and gain > best + tie:
            best, best_flips = gain, flips
        alive = (gain > dominant + tie) & (gain + potential(room, ahead) > best + tie)
        if room == last_room and alive and end > target:
            end -= states[unsigned(end - 1)]["room"] == room
        slot = states[unsigned(end)]
        slot["room"], slot["gain"], slot["flips"] = room, gain, flips
        end += alive
        dominant, last_room = max(dominant, gain), room
    return end - target, best, best_flips


@kernel
def _moved(states: Records, start: int, size: int, rows: int) -> Records:
    """A new buffer of so many `rows` that begins with the list at `start`."""
    result = np.empty(rows, STATE)
    for index in range(size):
        result[index] = states[start + index]
    return result


@kernel
def _archived(archive: Records, states: Records, size: int) -> Records:
    """The archive with the first `size` states appended, which then point to their copies."""
    longer = _moved(archive, 0, len(archive), len(archive) + size)
    for index in range(size):
        longer[len(archive) + index] = states[index]
        states[index]["flips"] = (len(archive) + index) << WORD
    return longer


@kernel
def _replay(decision: Array, items: Records, archive: Records, step: int, flips: int) -> None:
    """Apply the flips of a state that was made at `step`, a word at a time from the last."""
    for first in range(step - step % WORD, -1, -WORD):
        for offset in range(min(WORD, step + 1 - first)):
            flip(decision, items[first + offset]["trail"], float(flips >> offset & 1))
        if first:
            flips = archive[flips >> WORD]["flips"]


@kernel
def search(
    decision: Array,
    items: Records,
    count: int,
    split: int,
    room: float,
    best: float,
    tie: float,
    memory_limit: int,
) -> bool:
    """Flip `decision` into the best packing that gains more than `best`, if there is one.

    Returns False if that would need more than `memory_limit` bytes. Another thread can stop
    the search by filling `decision` with NaN.
    """
    half = 256  # The two halves of `states` take turns as source and target.
    states = np.empty(2 * half, STATE)
    archive = states[:0]
    states[0]["room"], states[0]["gain"], states[0]["flips"] = room, 0.0, 0
    source, size, step, left, right, winner = 0, 1, 0, split - 1, split, (-1, 0)
    while size and not np.isnan(decision[0]):
        slack = room * items[split]["ratio"] - best - tie
        position, left, right = expand(items, count, split, left, right, slack)
        if position < 0:
            break
        archiving = step > 0 and step % WORD == 0
        if archiving or 2 * size >= half:
            grown = half if 2 * size < half else 3 * size
            if (2 * (half + grown + len(archive)) + size) * STATE_BYTES > memory_limit:
                return False
            states, source, half = _moved(states, source, size, 2 * grown), 0, grown
            if archiving:
                archive = _archived(archive, states, size)

        item, sign = items[position], 1.0 if position >= split else -1.0
        items[step]["trail"] = item["index"]
        change = (sign * item["weight"], sign * item["value"], 1 << step % WORD)
        ahead = outlook(items, count, left, right)
        size, best, flips = _merge(states, source, size, half - source, change, ahead, best, tie)
        winner = (step, flips) if flips else winner
        source, step = half - source, step + 1
    _replay(decision, items, archive, *winner)
    return True
