"""From the remembered days to the weights."""

import numpy as np
from scipy.stats import rankdata

from cio_gym._support.types import Array, Indices
from cio_gym.estimation.evidence import Pool
from cio_gym.learning.by_distance import Nearest, fit_by_distance
from cio_gym.learning.by_likelihood import Likeliest, Posterior
from cio_gym.learning.context import fit_effects
from cio_gym.learning.days import Memory, Seen
from cio_gym.learning.terms import Terms, floors

# Finite differences miss the jumps of an integer solution. So the fit by distance is dropped if the
# planner's excess under it is this many times that of the other fit, and not negligible.
WORSE, NEGLIGIBLE = 3.0, 0.01

# A partial record is also completed with each weight in turn this many times as large.
AVOIDED = 1e4

# A change of planner is looked for every day, so it must show by this many standard errors.
UNMISTAKABLE = 3.0

# Luck gives a lead of this many standard errors in one history of 30.
BEYOND_LUCK = 1.8


def refit(memory: Memory, fresh: int) -> None:
    """Set the weights, now that the last `fresh` days or answers are new."""
    if not memory.observed:
        return
    found = _fit(memory, memory.scaled, fresh)
    days, by_days = [day for day in memory.evidence if not day.asked], found
    if days and len(days) < len(memory.observed):  # Questions get harder, which is no change.
        by_days = likeliest(memory.terms, days, found.scaled, 0, memory.rng)
    if (first := _change(days, by_days, memory.rng)) is not None:
        memory.since = days[first].number
        found = _fit(memory, None, len(memory.observed))
    memory.cost = weights_of(memory.evidence, found)
    if 2 * len(days) < len(memory.observed):  # Answers leave so much open that the peak is erratic.
        draws = found.posterior.draws(found.scaled, memory.rng)
        totals = np.abs(draws) @ found.posterior.spreads
        memory.cost = memory.terms.in_units((draws / totals[:, None]).mean(axis=0))
    memory.scaled, memory.converged = found.scaled, found.converged


def _fit(memory: Memory, scaled: Array | None, fresh: int) -> Likeliest:
    """It first sets the effects of the context."""
    terms, days = memory.terms, memory.observed
    if memory.context:
        plain = likeliest(terms, days, None, len(days), memory.rng)
        contexts = np.array([day.context for day in days])
        memory.effects = fit_effects(terms, plain.posterior.pool, contexts, plain.scaled)
        scaled, fresh = None, len(days)
    return likeliest(terms, memory.evidence, scaled, fresh, memory.rng)


def weights_of(days: list[Seen], found: Likeliest) -> Array:
    nearest = nearest_fit(days, found.posterior, found.scaled)
    return found.posterior.weights(found.scaled) if nearest is None else nearest.cost


def likeliest(
    terms: Terms, days: list[Seen], scaled: Array | None, fresh: int, rng: np.random.Generator
) -> Likeliest:
    """The best of the peaks near `scaled`, and of others if a fresh day speaks against that."""
    pool = Pool(days, terms.guess(np.ones(len(terms.names))) if scaled is None else scaled)
    if scaled is None:
        scaled = terms.guess(pool.spreads)
        scaled = scaled / (floors(scaled, pool.spreads) * pool.spreads)
    posterior = Posterior(terms, pool)
    found = [posterior.fit(scaled)]
    if pool.excess(found[0].scaled)[len(days) - fresh :].any():
        found += map(posterior.fit, posterior.other_starts(found[0].scaled))
    if any(len(day.planned) > 1 for day in days):
        # Weights choose the completions that confirm them, however wrong both are. So each time,
        # one term is tried as if the planner had avoided it as far as the records allow.
        avoided = np.arange(len(scaled)) == rng.integers(len(scaled))
        other = Pool(days, scaled * np.where(avoided, AVOIDED, 1.0))
        found.append(Posterior(terms, other).fit(scaled))
    best = min(found, key=lambda each: each.value)
    return best._replace(scaled=best.scaled if best.scaled.any() else scaled)


def _change(days: list[Seen], found: Likeliest, rng: np.random.Generator) -> int | None:
    """The first of the `days` that are another planner's, if there is one.

    Pettitt's test (1979) finds the day at which the planner's excess, or their use of some term
    beside the best plan's, shifts most. The planner has changed there if, on the shorter side, half
    of the days predict the other half far better than the longer side does.
    """
    count, posterior, pool = len(days), found.posterior, found.posterior.pool
    if count < 2 * UNMISTAKABLE**2:
        return None
    series = np.column_stack(
        [np.sign(pool.best(found.scaled)), rankdata(pool.excess(found.scaled))]
    )
    before = np.arange(1, count)[:, None]
    variances = series.var(axis=0) * before * (count - before) / (count - 1)
    shifts = (series - series.mean(axis=0)).cumsum(axis=0)[:-1] ** 2 / np.where(
        variances, variances, 1
    )
    shifts = shifts.max(axis=1) * (np.minimum(before, count - before)[:, 0] >= UNMISTAKABLE**2)
    if shifts.max() < UNMISTAKABLE**2:
        return None

    def surprises(fitted: Indices, tested: Indices) -> Array:
        """Every day's. Weights take the scale that suits `tested`, as to err more is no change."""
        scaled = likeliest(
            posterior.terms, [days[at] for at in fitted], None, len(fitted), rng
        ).scaled
        points = np.outer(2.0 ** np.arange(-6, 3), scaled * pool.spreads)
        table = posterior.planner.mixed(posterior.planner.surprises(points))[0]
        return table[:, table[tested].sum(axis=0).argmin()]

    shorter, longer = sorted(np.split(np.arange(count), [shifts.argmax() + 1]), key=len)
    halves, theirs = (shorter[::2], shorter[1::2]), surprises(longer, shorter)
    leads = np.hstack(
        [(theirs - surprises(one, other))[other] for one, other in (halves, halves[::-1])]
    )
    if leads.sum() < max(UNMISTAKABLE**2, BEYOND_LUCK * np.linalg.norm(leads)):
        return None
    earlier, later = sorted((shorter, longer), key=min)
    own = surprises(later, later)
    if (surprises(earlier, later) - own)[later].sum() < UNMISTAKABLE**2:
        return None  # The later days are only noisier.
    return int((surprises(earlier, earlier) - own).cumsum()[:-1].argmin()) + 1


def nearest_fit(days: list[Seen], posterior: Posterior, scaled: Array) -> Nearest | None:
    """The fit by distance, if most days have a tangent and the rivals do not speak against it."""
    if 2 * sum(day.tangent is not None for day in days) < len(days):
        return None
    kept, pool = posterior.kept(scaled), posterior.pool
    tangents = [day.tangent for day, keep in zip(days, kept, strict=True) if keep and day.tangent]
    if not tangents:
        return None
    nearest = fit_by_distance(posterior.terms, tangents, pool.spreads)

    def waste(cost: Array) -> float:
        """The mean of each day's excess, as a share of its rivals' distance in cost."""
        sizes = pool.means(np.abs(pool.gaps @ cost)[:, None])[:, 0]
        return float((pool.excess(cost) / np.where(sizes, sizes, 1))[kept].mean())

    return None if waste(nearest.cost) > WORSE * waste(scaled) + NEGLIGIBLE else nearest
