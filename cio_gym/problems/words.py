"""What `wrappers.TextView` needs to put a problem into words."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cio_gym._support.types import Array, Indices

# A number is written to this many digits, or to more if its neighbour in a column is that near.
DIGITS = 6


class Offer(NamedTuple):
    """A round as a list, from which a decision takes some entries and adds up their features.

    Attributes:
        noun: What an entry is called.
        rule: What may be taken, as a sentence. `{noun}` stands for the noun.
        entries: The places in a decision that are on offer.
        form: A decision takes "one" entry, "some", or "shares" of some.
        facts: What else is to be said of each entry, such as its price.
        hidden: If the entries show no features, a sentence on what gives them their value.
        ends: For a route, the two nodes of each entry.
    """

    noun: str
    rule: str
    entries: Indices
    form: str = "some"
    facts: Sequence[str] = ()
    hidden: str = ""
    ends: Sequence[tuple[str, str]] = ()


class Words(NamedTuple):
    """What an environment knows of its problems' words, beyond what they do.

    Attributes:
        names: That of each feature.
        writers: For each feature, a function that writes its value in a person's units.
        noun: What an option is called.
        labels: The name of each option, if it is the same in every round.
        setting: Sentences that come before the first round.
    """

    names: Sequence[str] = ()
    writers: Sequence[Callable[[float], str]] = ()
    noun: str = ""
    labels: Sequence[str] = ()
    setting: str = ""


def keeps_rules(problem: Any, owner: Any) -> bool:
    """Whether `owner`'s words hold for it. A subclass may have other rules."""
    methods = "contains", "features", "decision_for"
    return all(getattr(type(problem), name) is getattr(owner, name) for name in methods)


def exactly(value: float) -> str:
    """For a constraint, which a decision may meet or miss by any amount."""
    return repr(float(value) + 0.0).removesuffix(".0")


def finely(column: Array) -> list[str]:
    """Values that differ read differently, and their difference is right to about three digits."""
    sizes, gaps = np.abs(column), np.abs(column[:, None] - column)
    nearest = np.where(gaps > 1e-12 * sizes[:, None], gaps, np.inf).min(axis=1)
    digits = np.maximum(DIGITS, np.ceil(np.log10(np.maximum(sizes / nearest, 1))) + 3)
    return [exactly(float(f"{x:.{int(n)}g}")) for x, n in zip(column, digits, strict=True)]
