"""What a learner tells its user: the weights with their ranges, and how each day went."""

import numpy as np
import pandas as pd

from cio_gym._support.types import Array
from cio_gym.learning import ranges
from cio_gym.learning.by_excess import OUTLYING, trust
from cio_gym.learning.days import Pool
from cio_gym.learning.estimate import nearest_fit
from cio_gym.learning.storage import Memory

# An excess below this share of what is at stake in a day makes no outlier.
TRIFLE = 0.05


def weights(memory: Memory) -> pd.DataFrame:
    terms, cost = memory.terms, memory.cost
    # With no unit, no weight can be more than their total.
    most = np.inf if terms.known.any() else np.abs(cost).sum()
    limits = np.array([terms.low, terms.high]).clip(-most, most)
    (low, high), spared = limits, np.zeros(len(cost), bool)
    if memory.days:
        pool = Pool(memory.days, cost)
        kept = trust(pool, cost) == 1
        spared = (pool.paid[kept].sum(axis=0) == 0) & pool.gaps.any(axis=0) & (terms.signs != 0)
        low, high = np.clip(_ranges(memory, pool, 1.0 * kept), *limits)
    causes = {
        "known, but never traded off, so the others may be too large": ~terms.unknown & spared,
        "known": ~terms.unknown,
        "never traded off, so only a least size is known": spared,
        "the decisions do not show it": (low == limits[0]) & (high == limits[1]),
        "limited on one side only": np.isinf(low) | np.isinf(high),
    }
    notes = np.select([*causes.values()], [*causes], "").tolist()
    columns = {"weight": cost, "low": low, "high": high, "note": notes}
    return pd.DataFrame(columns, pd.Index(terms.names, name="term"))


def _ranges(memory: Memory, pool: Pool, kept: Array) -> Array:
    """Those by distance, but for a weight that small steps hardly show, as on a whole variable."""
    nearest = nearest_fit(memory, pool) if len(kept) > 2 else None
    if nearest is None:
        return np.array(ranges.by_excess(memory.terms, pool, memory.cost, kept))
    found = np.array(ranges.by_distance(memory.terms, nearest, len(kept)))
    if (unseen := nearest.errors * pool.spreads > pool.stake(memory.cost)).any():
        return np.where(unseen, ranges.by_excess(memory.terms, pool, memory.cost, kept), found)
    return found


def days(memory: Memory) -> pd.DataFrame:
    excess, shares, outliers = np.zeros(0), np.zeros(0), np.zeros(0, bool)
    if memory.days:
        pool = Pool(memory.days, memory.cost)
        excess, outliers = pool.excess(memory.cost), _outliers(pool, memory.cost)
        totals = np.abs(pool.planned @ memory.cost - excess)
        shares = np.divide(excess, totals, out=np.where(excess > 0, np.inf, 0.0), where=totals > 0)
    notes = [" ".join(day.notes) for day in memory.days]
    columns = {"excess": excess, "share": shares, "outlier": outliers, "note": notes}
    return pd.DataFrame(columns, pd.Index([day.number for day in memory.days], int, name="day"))


def _outliers(pool: Pool, cost: Array) -> np.typing.NDArray[np.bool_]:
    excess = pool.excess(cost)
    usual = np.quantile(excess, 0.75, method="higher" if len(excess) > 4 else "linear")
    return np.asarray(excess > max(OUTLYING * usual, TRIFLE * pool.stake(cost)))
