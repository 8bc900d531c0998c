"""How many solves a fit may take. A consistency check should not take far more."""

# The perturbed method solves each demonstration this often, within limits on the whole.
PASSES = 40
FEWEST_SOLVES = 4000
MOST_SOLVES = 80_000


def solves(count: int) -> int:
    """About how many solves a fit to so many demonstrations makes."""
    return min(max(PASSES * count, FEWEST_SOLVES), MOST_SOLVES)
