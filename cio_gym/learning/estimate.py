"""From the remembered days to the weights."""

import numpy as np
from scipy.stats import rankdata

from cio_gym._support.types import Array
from cio_gym.estimation.evidence import Pool
from cio_gym.learning.by_distance import Nearest, fit_by_distance
from cio_gym.learning.by_likelihood import Likeliest, Posterior
from cio_gym.learning.days import Memory, Seen
from cio_gym.learning.terms import Terms, floors

# Finite differences miss the jumps of an integer solution. So the fit by distance is dropped if the
# planner's excess under it is this many times that of the other fit, and more than this share of
# what one term adds to a day's cost.
WORSE, NEGLIGIBLE = 3.0, 0.01

# A partial record is also completed with each weight in turn this many times as large.
AVOIDED = 1e4

# A change of planner is looked for every day, so it must show by this many standard errors.
UNMISTAKABLE = 3.0


def refit(memory: Memory, fresh: int) -> None:
    """Set the weights, now that the last `fresh` days are new."""
    terms, days = memory.terms, memory.evidence
    if not days:
        return
    found = likeliest(terms, days, memory.scaled, fresh, memory.rng)
    if (first := _change(days, found, memory.rng)) is not None:
        memory.since, days = days[first].number, days[first:]
        found = likeliest(terms, days, None, len(days), memory.rng)
    memory.cost = weights_of(days, found)
    memory.scaled, memory.converged = found.scaled, found.converged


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

    Pettitt's test (1979) finds the day from which the weights explain the decisions least. The
    planner has changed if half of the later days predict the other half better than the earlier do.
    """
    count, scaled, terms, pool = (
        len(days),
        found.scaled,
        found.posterior.terms,
        found.posterior.pool,
    )
    excess = pool.excess(scaled) / (pool.means(np.abs(pool.gaps @ scaled)[:, None])[:, 0] + 1)
    ranks, before = rankdata(excess) - (count + 1) / 2, np.arange(1, count)
    if not ranks.any():
        return None
    rises = -ranks.cumsum()[:-1] / np.sqrt(ranks.var() * before * (count - before) / (count - 1))
    first = int(np.abs(rises).argmax()) + 1
    if abs(rises[first - 1]) < UNMISTAKABLE or min(first, count - first) < UNMISTAKABLE**2:
        return None
    old, scores = likeliest(terms, days[:first], None, first, rng).scaled, []
    halves = days[first::2], days[first + 1 :: 2]
    for seen, unseen in (halves, halves[::-1]):
        new, tested = likeliest(terms, seen, None, len(seen), rng).scaled, Pool(unseen, old)
        scores.append([-np.abs(tested.best(w) / pool.spreads).sum(axis=1) for w in (new, old)])
    own, plain = np.hstack(scores)
    lead = np.sign(own - plain)
    return first if lead.sum() > UNMISTAKABLE * np.linalg.norm(lead) else None


def nearest_fit(days: list[Seen], posterior: Posterior, scaled: Array) -> Nearest | None:
    """The fit by distance, if most days have a tangent and the rivals do not speak against it."""
    if 2 * sum(day.tangent is not None for day in days) < len(days):
        return None
    kept, pool = posterior.kept(scaled), posterior.pool
    tangents = [day.tangent for day, keep in zip(days, kept, strict=True) if keep and day.tangent]
    if not tangents:
        return None
    nearest = fit_by_distance(posterior.terms, tangents, pool.spreads)
    ours, theirs = (
        pool.excess(cost)[kept].mean() / (floors(cost, pool.spreads) * pool.spreads)[0]
        for cost in (nearest.cost, scaled)
    )
    return None if ours > WORSE * theirs + NEGLIGIBLE else nearest
