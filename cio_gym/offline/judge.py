"""The three questions that every fit must answer. Each "no" is a sentence in its `warnings`.

1. Did it converge?
2. Does the cost explain the decisions, or only tie them?
3. Does it beat a plain rule, by more than fitting and luck account for?
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from cio_gym._support.types import Array, Mask
from cio_gym.estimation.verdict import MORE_KNOWLEDGE, NOT_CONVERGED, Contest, against
from cio_gym.geometry.decision_cuts import SAME_DECISION
from cio_gym.geometry.domain import within
from cio_gym.geometry.polyhedral import ON_BOUNDARY
from cio_gym.offline.diagnosis.check import ConsistencyCheck
from cio_gym.offline.diagnosis.consistency import listing
from cio_gym.offline.diagnosis.trial import Tried, try_cost
from cio_gym.problems import Problem


class Judge:
    """Tries costs on a sample of the `(problem, decision)` pairs that a `check` was made of."""

    def __init__(self, check: ConsistencyCheck, pairs: Sequence[tuple[Problem, Array]]) -> None:
        self._check, self._pairs = check, pairs
        self._trials: dict[bytes, Tried] = {}

    def trial(self, cost: Array) -> Tried:
        if (key := cost.tobytes()) not in self._trials:
            rows, same = [], SAME_DECISION if self._check.is_curved(cost) else ON_BOUNDARY
            for entry in self._check.observed.sample:
                problem, shown = self._pairs[entry.owner]
                predicted = np.asarray(problem.solve(within(problem.domain, cost.copy())), float)
                rows.append(try_cost(problem, shown, predicted, cost, self._check.scale, same))
            self._trials[key] = Tried(*np.transpose(rows))
        return self._trials[key]

    @cached_property
    def avoided(self) -> Mask:
        """In consistent data, the features that the expert never trades for another.

        A weight on one alone makes every decision optimal, and ties most of them.
        """
        check, avoided = self._check, np.zeros(self._check.observed.dim, bool)
        if check.consistent and len(cuts := check.pool.cuts):
            signs = 1.0 * (cuts.max(axis=0) > ON_BOUNDARY) - (cuts.min(axis=0) < -ON_BOUNDARY)
            for feature in np.flatnonzero(signs):
                alone = signs * (np.arange(len(signs)) == feature)
                if check.walls.holds(alone) and (trial := self.trial(alone)).optimal.all():
                    avoided[feature] = trial.tied > 1 / 2
        return avoided

    def warnings(self, cost: Array, names: Sequence[str], *, converged: bool) -> list[str]:
        """The first two answers, and what was assumed of the records."""
        observed = self._check.observed
        found = [NOT_CONVERGED] * (not converged) + observed.records.warnings(observed.count)
        found += self._check.warnings(names)
        if observed.sampled:
            return found  # A trajectory is no decision, so none can be compared with it.
        trial = self.trial(cost)
        if self.avoided.any():
            found.append(
                f"No decision trades off {listing(names, self.avoided)}, so the data gives such a "
                "weight only a limit on one side. It may count for far more than the fit says."
            )
        if trial.tied > 1 / 2:
            found.append(
                f"The cost leaves {trial.tied:.0%} of the decisions tied with others, so it does "
                "not say what to choose. A feature that tells them apart, or another method, may "
                "help."
            )
        return found

    def beside_a_rule(self, cost: Array, without: Callable[[set[int]], Array]) -> list[str]:
        """The third answer. `without` fits again, with the demonstrations at some places left out.

        That doubles the solves, so it is done only if the lead is plain but may come from fitting.
        """
        observed = self._check.observed
        rule, seen = self._contest(cost)
        seen = seen._replace(free=observed.dim * len(observed.sample) / observed.count)
        if seen.decisive and not seen.won:
            hidden = observed.sample[: observed.count // 2]
            _, (own, plain, _) = self._contest(without({entry.owner for entry in hidden}))
            if Contest(own[: len(hidden)], plain[: len(hidden)]).decisive:
                return []
        return against(rule, MORE_KNOWLEDGE, seen)

    def _contest(self, cost: Array) -> tuple[str, Contest]:
        observed, walls, own = self._check.observed, self._check.walls, self.trial(cost)
        if observed.menus:
            places = [int(self._pairs[entry.owner][1].argmax()) for entry in observed.sample]
            hits = 1.0 * np.equal(places, Counter(places).most_common(1)[0][0])
            return "the commonest choice", Contest(own.overlap, hits)
        plain = self.trial(walls.nearest_nonzero(np.where(walls.centre < 0, -1.0, 1.0)))
        # Features can be near though the decisions share nothing, as when one is to do nothing.
        if own.overlap.mean() < plain.overlap.mean():
            return "equal weights", Contest(own.overlap, plain.overlap)
        return "equal weights", Contest(own.nearness, plain.nearness)
