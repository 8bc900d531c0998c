"""How far each entry of a decision may be from the exact one."""

import numpy as np

from cio_gym._support.types import Array

# Solvers print at least six digits, and meet constraints and whole numbers to within this.
SOLVER_ERROR = 1e-5

# A solver's absolute error does not shrink with a model's amounts until they are this small.
SMALL_AMOUNT = 0.01

# A number with more digits than this was never printed or typed.
MOST_DIGITS = 12

# 0.5 may be 0.50, and 100 may be 1.0e2: few people round to fewer digits or decimals than this.
FEWEST_DIGITS = 2


def allowed_errors(decision: Array, units: Array, tolerance: float | None) -> Array:
    """A tolerance is absolute up to a size of one, and relative beyond."""
    sizes = np.abs(decision)
    errors: Array = SOLVER_ERROR * np.maximum(sizes, np.minimum(units / SMALL_AMOUNT, 1))
    return errors if tolerance is None else tolerance * np.maximum(sizes, 1)


def shown_errors(decision: Array, *, doubted: bool = False) -> Array | None:
    """A unit in the last place that the entries show, or None if they show every digit.

    It is a whole unit, since people round down to stay within a limit. Short numbers are often
    exact, so they count in full only if the decision is `doubted`, and whole ones only from ten up.
    """
    digits, places = FEWEST_DIGITS, []
    for value in np.unique(np.abs(decision[decision != 0])).tolist():
        mantissa, exponent = np.format_float_scientific(value, trim="-").split("e")
        count = len(mantissa.replace(".", ""))
        if count > MOST_DIGITS:
            return None
        digits = max(digits, count)
        places.append(int(exponent) + 1 - count)
    with np.errstate(divide="ignore"):
        last_digits = np.floor(np.log10(np.abs(decision))) + 1 - digits
    if (place := min(places, default=0)) < 0:
        place = place if doubted else min(place, -FEWEST_DIGITS)
    elif not doubted or (place := min(place, last_digits.max())) < 0:
        return np.zeros(len(decision))
    errors: Array = 10.0 ** np.maximum(last_digits, place)
    return errors
