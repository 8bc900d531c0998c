"""Models built from a dict of terms are matched by their names, in whatever order they come."""

from cio_gym.problems import Problem
from cio_gym.problems.base import TermNames, names_of
from cio_gym.problems.forwarding import lined_up

RENAMED = "Some problems give their terms other names. Those were matched by position."


def in_order(problem: Problem, terms: tuple[str, ...] | None, whose: str) -> Problem:
    """`problem` with its terms in this order. If it has other ones, they go by position."""
    problem = lined_up(problem, terms)
    if terms is None or not isinstance(own := names_of(problem), TermNames) or own == terms:
        return problem
    if len(own) != len(terms) or any(
        a != b and a in terms for a, b in zip(own, terms, strict=True)
    ):
        raise ValueError(
            f"{whose} has the terms {', '.join(own):.300}, where {', '.join(terms):.300} were "
            "expected. Give every problem the same terms, with 0 for one that it does not have"
        )
    return problem
