"""Intervals over seeds, and over cases.

On a log scale, an anchored score's interval is the root sum of squares of two margins: Student's t
over the cases, and Student's t times the bootstrap's standard error over the seeds. That is
somewhat too wide, since it counts some of the seeds' noise twice. Training seeds add a third
margin. The cases were chosen, so no interval says anything of other kinds of problem.
"""

import math
import zlib
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, stdtrit

from cio_gym._support.types import Array

CONFIDENCE = 0.95
RESAMPLES = 2000

# A difference this small, relative to the regrets, is rounding error even if every seed shows it.
NEGLIGIBLE = 1e-9

# The logarithm of a mean of few skewed regrets is too low on average, and that does not average
# out over cases. Resamples show only part of the bias, since they lack the seeds that were never
# drawn. So an interval is extended by this many times what they show (`benchmarks/intervals.py`).
BIAS_ALLOWANCE = 2.0

# A tail is heavy if the worst seed makes this share of the variance, and is this many medians.
# With fewer seeds than this, any sample may look so.
TAIL_SHARE, TAIL_MEDIANS, TAIL_SEEDS = 0.5, 3, 5


@lru_cache(maxsize=8)
def _weights(seeds: int) -> Array:
    """Row 0 takes the plain mean over seeds, and each other row the mean of a resample.

    Every agent and case gets the same resamples, which keeps comparisons paired.
    """
    counts = np.random.default_rng(0).multinomial(seeds, np.full(seeds, 1 / seeds), RESAMPLES)
    weights: Array = np.vstack([np.ones(seeds), counts]) / seeds
    return weights


@lru_cache(maxsize=64)
def _stretch(seeds: int) -> float:
    """How many bootstrap deviations make an interval: Student's t, and the bias of few seeds."""
    return float(stdtrit(seeds - 1, (1 + CONFIDENCE) / 2)) * math.sqrt(seeds / (seeds - 1))


def resampled_means(values: Array) -> Array:
    return _weights(len(values)) @ values


def training_factors(entry: str, trainings: Array, seeds: int) -> Array:
    """What to multiply resampled means by, so that their intervals cover the training seeds too.

    `trainings` is each training seed's mean loss. On a log scale, the factors add Student's t
    margin over those. An entry has the same draws on every case, since one policy may play them
    all, and other draws than any other entry.
    """
    count, mean = len(trainings), trainings.mean()
    draws = np.random.default_rng(zlib.crc32(entry.encode())).standard_normal((RESAMPLES, count))
    errors = (draws - draws.mean(axis=0)) @ (trainings - mean) / (count * mean)
    factors: Array = np.exp(np.append(0, errors * _stretch(count) / _stretch(seeds)))
    return factors


def interval(estimates: Array, seeds: int) -> tuple[float, float]:
    """Hesterberg's expanded percentile interval, from an estimate followed by its resamples."""
    if seeds < 2:
        return math.nan, math.nan
    tail = float(ndtr(-_stretch(seeds)))
    low, high = np.quantile(estimates[1:], [tail, 1 - tail])
    return float(low), float(high)


def compare(
    differences: Array, seeds: int, scale: float, doubt: float = 0.0, allowance: float = 0.0
) -> tuple[float, float, str]:
    """The interval of a paired difference, and "better" or "worse" if it excludes zero.

    For a difference of means this is the paired t interval. `doubt` is a further margin, from a
    source that is independent of the seeds. `allowance` times the resamples' bias extends one side.
    """
    if seeds < 2:
        return math.nan, math.nan, "tie"
    margin = math.hypot(_stretch(seeds) * float(differences[1:].std()), doubt)
    shortfall = allowance * float(differences[0] - differences[1:].mean())
    low = float(differences[0] - margin + min(shortfall, 0))
    high = float(differences[0] + margin + max(shortfall, 0))
    noise = NEGLIGIBLE * scale
    return low, high, "better" if high < -noise else "worse" if low > noise else "tie"


def margin_over_cases(values: Array) -> float:
    """Half the t interval of their mean, were the cases a sample of more like them."""
    if (count := len(values)) < 2:
        return 0.0
    return _stretch(count) * float(values.std()) / math.sqrt(count)


def heavy_tail(losses: Array) -> bool:
    """Whether the mean hangs on one seed, so that seeds not drawn may move it past its interval."""
    squares, worst = (losses - losses.mean()) ** 2, losses.argmax()
    far = losses[worst] > TAIL_MEDIANS * np.median(losses)
    return bool(len(losses) >= TAIL_SEEDS and far and squares[worst] > TAIL_SHARE * squares.sum())
