"""How far each entry of a decision may be from the exact one."""

import numpy as np

from cio_gym._support.types import Array

# Solvers print at least six digits, and meet constraints and whole numbers to within this.
SOLVER_ERROR = 1e-5

# A solver's absolute error does not shrink with a model's amounts until they are this small.
SMALL_AMOUNT = 0.01

# A number with more digits than this was never printed or typed.
MOST_DIGITS = 12

# 0.5 may be 0.50, and 100 may be 1.0e2: nobody rounds to fewer digits or decimals than this.
FEWEST_DIGITS = 2


def allowed_errors(decision: Array, units: Array, tolerance: float | None) -> Array:
    """A tolerance is absolute up to a size of one, and relative beyond."""
    sizes = np.abs(decision)
    errors: Array = SOLVER_ERROR * np.maximum(sizes, np.minimum(units / SMALL_AMOUNT, 1))
    return errors if tolerance is None else tolerance * np.maximum(sizes, 1)


def shown_errors(decision: Array) -> Array | None:
    """Half a unit in the last place that the entries show, or None if they show every digit.

    Whole numbers alone show nothing of the kind, so they are taken as they are.
    """
    digits = decimals = 0
    for value in np.unique(np.abs(decision[decision != 0])).tolist():
        mantissa, exponent = np.format_float_scientific(value, trim="-").split("e")
        count = len(mantissa.replace(".", ""))
        if count > MOST_DIGITS:
            return None
        digits, decimals = max(digits, count), max(decimals, count - 1 - int(exponent))
    if not decimals:
        return np.zeros(len(decision))
    with np.errstate(divide="ignore"):
        last_digits = np.floor(np.log10(np.abs(decision))) + 1 - max(digits, FEWEST_DIGITS)
    errors: Array = 10.0 ** np.maximum(last_digits, -max(decimals, FEWEST_DIGITS)) / 2
    return errors
