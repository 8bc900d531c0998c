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
    terms, cost, days = memory.terms, memory.cost, memory.days
    low, high, spared = terms.low, terms.high, np.zeros(len(cost), bool)
    if days:
        pool = Pool(days, cost)
        kept = trust(pool, cost) == 1
        spared = (pool.incurred(terms.signs)[kept].sum(axis=0) == 0) & pool.gaps.any(axis=0)
        nearest = nearest_fit(memory, pool)
        if nearest is not None and len(days) > 2:
            low, high = ranges.by_distance(terms, nearest, len(days))
        else:
            low, high = ranges.by_excess(terms, pool, cost, 1.0 * kept)
    notes = []
    for term, sign in enumerate(terms.signs):
        shown = [low[term] > terms.low[term], high[term] < terms.high[term]]
        least, most = shown[::-1] if sign < 0 else shown
        if not terms.unknown[term]:
            notes.append("known")
        elif sign and spared[term]:
            notes.append("never traded off, so only a least size is known")
        elif not (least or most):
            notes.append("the decisions do not show it")
        else:
            notes.append(
                "" if np.isfinite([low[term], high[term]]).all() else "limited on one side only"
            )
    columns = {"weight": cost, "low": low, "high": high, "note": notes}
    return pd.DataFrame(columns, pd.Index(terms.names, name="term"))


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
