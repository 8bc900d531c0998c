"""Whether the planner keeps away from a term that has no weight."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import norm

from cio_gym._support.types import Array
from cio_gym.estimation.evidence import Pool
from cio_gym.learning.days import Seen
from cio_gym.learning.terms import Terms

# The chance that luck makes some watched term seem avoided.
FALSE_ALARMS = 0.02


def lacking(terms: Terms, days: list[Seen], cost: Array) -> Iterator[str]:
    """A warning for each missing rule, or else for the likeliest missing term.

    One that is missing changes the amounts of other terms too, so only the clearest is named.
    """
    if not days:
        return
    pool, watched = Pool(days, cost), np.flatnonzero(terms.watched)
    theirs, more = pool.planned[:, watched], pool.best(cost)[:, watched]
    counts, chance = (more > 0).sum(axis=0), FALSE_ALARMS / len(watched)
    # If the term did not matter, either plan would be as likely as the other to have more of it.
    rules = ~theirs.any(axis=0) & (0.5**counts < chance)
    for place in np.flatnonzero(rules):
        name = terms.names[watched[place]]
        yield (
            f"The planner never incurs {name!r}, although our plans do on {counts[place]} of "
            f"{len(days)} days. The model may lack a rule that forbids it: add that constraint."
        )
    scores = more.sum(axis=0) / np.maximum(np.linalg.norm(more, axis=0), np.finfo(float).tiny)
    if not rules.any() and scores.max() > norm.isf(chance):
        name, place = terms.names[watched[scores.argmax()]], scores.argmax()
        yield (
            f"The planner avoids {name!r}, which has no weight: they incur less of it than our "
            f"plans on {counts[place]} of {len(days)} days, and more on "
            f"{(more[:, place] < 0).sum()}. Give it a weight with add_term({name!r}), or for "
            "cio learn, take it out of watch and save to a new file."
        )
