"""What the two 0/1 searches share: the order in which the core expands, and its bounds.

Both start from the greedy packing and reconsider one item at a time, outward from the split: the
first item that did not fit. The items up to `left` can still be removed, and those from `right` on
can still be added.
"""

import numpy as np

from cio_gym._support.jit import kernel
from cio_gym.problems.knapsack.greedy import Records, unsigned

# A packing, by how it differs from the greedy one: its spare capacity, the value that it has
# gained, and a bit for each step's item that it flipped.
STATE = np.dtype([("room", "f8"), ("gain", "f8"), ("flips", "i8")])

# How many items on each side of the split the opening guess tries.
NEARBY = 12

# Stands for the weight and ratio of an item when none is left. Infinity would give NaNs.
OUT_OF_REACH = 1e150

# The best ratio and the least weight among the items still to be added, then to be removed.
Outlook = tuple[float, float, float, float]


@kernel(python_first=True)
def mark_lightest(items: Records, count: int, split: int) -> None:
    lightest = np.inf
    for position in range(split):
        lightest = items[position]["lightest"] = min(lightest, items[position]["weight"])
    lightest = np.inf
    for position in range(count - 1, split - 1, -1):
        lightest = items[position]["lightest"] = min(lightest, items[position]["weight"])


@kernel(python_first=True)
def guess(items: Records, count: int, split: int, room: float) -> float:
    """The best gain from adding a nearby item, perhaps after swapping the split item in."""
    best = 0.0
    for out in range(max(split - NEARBY, 0), split + 1):
        spare = room + items[out]["weight"] - items[split]["weight"]
        extra = 0.0
        for position in range(split + 1, min(split + NEARBY, count)):
            item = items[unsigned(position)]
            extra = max(extra, item["value"] * (item["weight"] <= spare))
        best = max(best, (items[split]["value"] - items[out]["value"] + extra) * (spare >= 0))
    return best


@kernel(python_first=True)
def expand(
    items: Records, count: int, split: int, left: int, right: int, slack: float
) -> tuple[int, int, int]:
    """The next item worth flipping, or -1 if none is, and the new `left` and `right`.

    A flip lowers the fractional optimum by at least the item's distance from the split's ratio, so
    that distance must be under `slack`.
    """
    rate = items[split]["ratio"]
    while left >= 0 or right < count:
        adding = right < count and (left < 0 or right - split <= split - 1 - left)
        position = right if adding else left
        right += adding
        left -= not adding
        if abs(items[position]["value"] - rate * items[position]["weight"]) < slack:
            return position, left, right
    return -1, left, right


@kernel(python_first=True)
def outlook(items: Records, count: int, left: int, right: int) -> Outlook:
    adding, removing = (0.0, OUT_OF_REACH), (OUT_OF_REACH, OUT_OF_REACH)
    if right < count:
        adding = (items[right]["ratio"], items[right]["lightest"])
    if left >= 0:
        removing = (items[left]["ratio"], items[left]["lightest"])
    return (*adding, *removing)


@kernel(python_first=True)
def potential(room: float, ahead: Outlook) -> float:
    """An upper bound on what further flips gain: they add, remove, or do both."""
    gain_rate, least_added, loss_rate, least_removed = ahead
    removed = max(least_removed, least_added - room) * (room < least_added)
    exchanging = room * gain_rate - removed * (loss_rate - gain_rate)
    return max(exchanging, min(-least_removed, room) * loss_rate)
