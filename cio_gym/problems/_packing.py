"""The compiled 0/1 knapsack solver.

It is a dynamic program over an expanding core (after Pisinger, "A minimal algorithm for the 0-1
knapsack problem", 1997). It starts from the greedy packing and reconsiders one item at a time,
outward from the first that did not fit. Nothing in it needs integers.
"""

import numpy as np

from cio_gym._jit import kernel
from cio_gym._types import Array, Indices
from cio_gym.problems._enumeration import FEW, try_every_basket
from cio_gym.problems._greedy import ITEM, Records, fill, flip, open_items, unsigned
from cio_gym.problems.base import TIE

# A packing, by how it differs from the greedy one. Bit `step % WORD` of `flips` says whether it
# flipped that step's item. Every WORD steps the bits move to an archive, and the bits above WORD
# hold their row there.
STATE = np.dtype([("room", "f8"), ("gain", "f8"), ("flips", "i8")])
STATE_BYTES = STATE.itemsize
WORD = 32

# How many items on each side of the split the opening guess tries.
NEARBY = 16

EPSILON = float(np.finfo(np.float64).eps)

# Stands for the weight and ratio of an item when none is left. Infinity would give NaNs.
OUT_OF_REACH = 1e150

# The best ratio and the least weight among the items still to be added, then to be removed.
Outlook = tuple[float, float, float, float]


@kernel
def rounding_allowance(weights: Array, capacity: float) -> float:
    """By how much a sum of `weights` may pass `capacity` and still fit, as 0.1 + 0.2 fits 0.3."""
    scale = abs(capacity)
    integral = True
    for index in range(len(weights)):
        integral &= weights[index] == np.floor(weights[index])
        scale -= min(weights[index], 0.0)
    return 0.0 if integral and scale < 2.0**52 else 2 * len(weights) * EPSILON * scale


@kernel
def _mark_lightest(items: Records, count: int, split: int) -> None:
    lightest = np.inf
    for position in range(split):
        lightest = items[position]["lightest"] = min(lightest, items[position]["weight"])
    lightest = np.inf
    for position in range(count - 1, split - 1, -1):
        lightest = items[position]["lightest"] = min(lightest, items[position]["weight"])


@kernel
def _guess(items: Records, count: int, split: int, room: float) -> float:
    """The best gain from adding a nearby item, perhaps after swapping the split item in."""
    best = 0.0
    for out in range(max(split - NEARBY, 0), split + 1):
        spare = room + items[out]["weight"] - items[split]["weight"]
        gain = items[split]["value"] - items[out]["value"]
        best = max(best, gain * (spare >= 0))
        for extra in range(split + 1, min(split + NEARBY, count)):
            item = items[unsigned(extra)]
            best = max(best, (gain + item["value"]) * (item["weight"] <= spare))
    return best


@kernel
def _outlook(items: Records, count: int, left: int, right: int) -> Outlook:
    adding, removing = (0.0, OUT_OF_REACH), (OUT_OF_REACH, OUT_OF_REACH)
    if right < count:
        adding = (items[right]["ratio"], items[right]["lightest"])
    if left >= 0:
        removing = (items[left]["ratio"], items[left]["lightest"])
    return (*adding, *removing)


@kernel
def _potential(room: float, outlook: Outlook) -> float:
    """An upper bound on what further flips gain: they add, remove, or do both."""
    gain_rate, least_added, loss_rate, least_removed = outlook
    if room >= least_added:
        return room * gain_rate
    exchanging = room * gain_rate - max(least_removed, least_added - room) * (loss_rate - gain_rate)
    return max(exchanging, -max(least_removed, -room) * loss_rate)


@kernel
def _merge(
    states: Records,
    source: int,
    size: int,
    target: int,
    change: tuple[float, float, int],
    outlook: Outlook,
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
        alive = (gain > dominant + tie) & (gain + _potential(room, outlook) > best + tie)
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
def _replay(decision: Array, trail: Indices, archive: Records, step: int, flips: int) -> None:
    """Apply the flips of a state that was made at `step`, a word at a time from the last."""
    for first in range(step - step % WORD, -1, -WORD):
        for offset in range(min(WORD, step + 1 - first)):
            flip(decision, trail[first + offset], float(flips >> offset & 1))
        if first:
            flips = archive[flips >> WORD]["flips"]


@kernel
def _search(costs: Array, weights: Array, capacity: float, allowance: float, limit: int) -> bool:
    items = np.empty(len(costs), ITEM)
    count, packed_weight = open_items(costs, weights, items)
    capacity += allowance - packed_weight
    split, value, room = fill(costs, items, count, capacity)
    if split == count:
        return True
    _mark_lightest(items, count, split)

    rate = items[split]["ratio"]
    tie = TIE * (value + room * rate)
    # The search must find the guess again, so it starts from just below it.
    guess = _guess(items, count, split, room - allowance)
    best, winner = max(guess - (count + 2) * tie, 0.0), (-1, 0)
    half = 256  # The two halves of `states` take turns as source and target.
    states, trail = np.empty(2 * half, STATE), np.empty(count, np.int64)
    archive = states[:0]
    states[0]["room"], states[0]["gain"], states[0]["flips"] = room, 0.0, 0
    source, size, step, left, right = 0, 1, 0, split - 1, split

    while size and (left >= 0 or right < count):
        adding = right < count and (left < 0 or right - split <= split - 1 - left)
        item, sign = items[right if adding else left], 1.0 if adding else -1.0
        right += adding
        left -= not adding
        # Flipping an item lowers the fractional optimum by at least its distance from the rate.
        if room * rate - abs(item["value"] - rate * item["weight"]) <= best + tie:
            continue

        archiving = step > 0 and step % WORD == 0
        if archiving or 2 * size >= half:
            grown = half if 2 * size < half else 3 * size
            if (2 * (half + grown + len(archive)) + size) * STATE_BYTES > limit:
                return False
            states, source, half = _moved(states, source, size, 2 * grown), 0, grown
            if archiving:
                archive = _archived(archive, states, size)

        trail[step] = item["index"]
        change = (sign * item["weight"], sign * item["value"], 1 << step % WORD)
        outlook = _outlook(items, count, left, right)
        size, best, flips = _merge(states, source, size, half - source, change, outlook, best, tie)
        if flips:
            winner = (step, flips)
        source, step = half - source, step + 1

    _replay(costs, trail, archive, *winner)
    return True


@kernel
def pack(costs: Array, weights: Array, capacity: float, memory_limit: int) -> bool:
    """Overwrite `costs` with the cheapest x in {0, 1}^n that has `weights @ x <= capacity`.

    Returns False if the search would need more than `memory_limit` bytes.
    """
    allowance = rounding_allowance(weights, capacity)
    if len(costs) > FEW:
        return _search(costs, weights, capacity, allowance, memory_limit)
    try_every_basket(costs, weights, capacity + allowance)
    return True
