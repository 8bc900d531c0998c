"""A fit's weights as an analyst reads them: with intervals, and in the units of one of them."""

import math
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from cio_gym._support.arguments import one_of
from cio_gym._support.types import Array
from cio_gym.data.words import key
from cio_gym.geometry import cap

if TYPE_CHECKING:
    import pandas as pd

    from cio_gym.offline.result import Fit

ERRORS = ("robust", "plain")

# A 95% interval reaches this many standard errors each way.
Z_95 = NormalDist().inv_cdf(0.975)

UNKNOWN, AT_LIMIT, MAY_BE_ZERO = "the data cannot tell", "held at a limit", "may be 0"


def estimates(fit: "Fit", in_units_of: str | None, errors: str) -> "pd.DataFrame":
    import pandas as pd

    one_of("errors", errors, ERRORS)
    robust = errors == "robust" and fit.robust_standard_errors is not None
    spread = fit.robust_standard_errors if robust else fit.standard_errors
    covariance = fit.robust_covariance if robust else fit.covariance
    unknown = np.isin(fit.names, fit.undetermined) | fit.unidentified.any(axis=0)
    # An unknown weight may be huge, and should not set the scale of the others.
    weights = cap.unit(fit.cost * ~unknown) if fit.coefficients is None else fit.coefficients
    weights, notes = np.where(unknown, np.nan, weights), np.full(len(weights), "", object)
    if spread is not None:
        notes[np.isnan(spread)] = AT_LIMIT
    notes[unknown] = UNKNOWN

    bounds = weights + Z_95 * np.outer([-1, 1], np.nan if spread is None else spread)
    notes[(bounds[0] < 0) & (bounds[1] > 0)] = MAY_BE_ZERO
    base = None if in_units_of is None else _place_of(in_units_of, fit.names)
    if base is not None:
        weights, bounds = _ratios(weights, covariance, base)
        notes[np.isnan(weights) | np.isinf(bounds[1])] = UNKNOWN
    table = pd.DataFrame(
        {"weight": weights, "low": bounds[0], "high": bounds[1], "note": notes},
        index=pd.Index(fit.names, name="feature"),
    )
    measured = (spread if base is None else covariance) is not None
    table.attrs["errors"] = ERRORS[not robust] if measured else None
    table.attrs["in_units_of"] = None if base is None else fit.names[base]
    return table


def _place_of(name: str, names: tuple[str, ...]) -> int:
    """As with columns, case and spacing do not matter."""
    found = [index for index, other in enumerate(names) if key(other) == key(name)]
    if name not in names and len(found) != 1:
        raise ValueError(
            f"in_units_of must name a weight, not {name!r:.60}: they are {', '.join(names):.300}"
        )
    return names.index(name) if name in names else found[0]


def _ratios(weights: Array, covariance: Array | None, unit: int) -> tuple[Array, Array]:
    """Each weight over the `unit`'s, and the ends of Fieller's interval, in two rows.

    That holds each r for which `weight - r * unit` may be zero. Where the unit is well measured it
    is the delta method's interval. It grows lopsided as the unit nears zero, and then has no end.
    """
    base = float(weights[unit]) or math.nan
    ratios, bounds = weights / base, np.full((2, len(weights)), np.nan)
    if covariance is None:
        return ratios, bounds
    relative = covariance * (Z_95 / base) ** 2
    doubt, shared = relative[unit, unit], relative[unit]
    if doubt >= 1:
        bounds[:, ~np.isnan(ratios * shared)] = [[-np.inf], [np.inf]]
    else:
        # With r = ratio + x, the condition is `(1 - doubt) * x**2 - 2 * lean * x - delta <= 0`.
        lean = ratios * doubt - shared
        delta = (np.diag(relative) - 2 * ratios * shared + ratios**2 * doubt).clip(0)
        reach = np.sqrt(lean**2 + (1 - doubt) * delta)
        bounds = ratios + (lean + np.outer([-1, 1], reach)) / (1 - doubt)
    bounds[:, unit] = ratios[unit]
    return ratios, bounds
