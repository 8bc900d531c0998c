"""Arguments that a case draws anew for each seed, such as the size of its noise."""

import hashlib
from typing import Any

from cio_gym._support.arguments import number

# By argument, the least and the greatest value.
Ranges = dict[str, list[float]]

# A drawn value is short enough to type into `cio run --set`.
DIGITS = 3


def checked_ranges(table: dict[str, Any], fixed: dict[str, Any]) -> Ranges:
    for name, ends in table.items():
        if name == "horizon":
            raise ValueError("horizon cannot be drawn, since seeds are averaged round by round")
        if name in fixed:
            raise ValueError(f"{name} is in both args and draw: keep one")
        if not (isinstance(ends, list) and len(ends) == 2):
            raise ValueError(f"draw.{name} must be a range, such as [0.01, 0.3], not {ends!r}")
        low = number(f"the start of draw.{name}", ends[0], above=0)
        number(f"the end of draw.{name}", ends[1], at_least=low)
    return table


def drawn(ranges: Ranges, seed: int) -> dict[str, float]:
    """A log-uniform value from each range, and a whole one if both ends are integers.

    They come from a hash, so no generator of the environment or of an agent says what they are.

    A value that is not whole has three digits. `horizon` cannot be drawn. To replay a run, give
    `cio run --set` the values in the column `drawn` of `runs.csv`.
    """
    values = {}
    for name, (low, high) in ranges.items():
        bits = hashlib.sha256(f"draw {name} {seed}".encode()).digest()[:6]
        share = int.from_bytes(bits) / 2**48
        if isinstance(low, int) and isinstance(high, int):
            value: float = int(low * ((high + 1) / low) ** share)
        else:
            value = float(f"{low * (high / low) ** share:.{DIGITS}g}")
        values[name] = min(max(value, low), high)
    return values
