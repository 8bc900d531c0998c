"""The two ways to make one score of an agent's losses on several cases.

Each is a geometric mean, so each works in logarithms. An array of `logs` has a row per case, which
holds an estimate followed by its resamples over seeds.
"""

from typing import Any

import numpy as np

from cio_gym._support.types import Array
from cio_gym.evaluation.reporting.intervals import (
    BIAS_ALLOWANCE,
    compare,
    interval,
    margin_over_cases,
)

# A ratio to a regret of zero would be infinite, so this share of the case's median is added to all.
FLOOR = 0.01

# An anchored score counts no loss as less than this many rounds of guessing, so that one case with
# no regret cannot make up for all the others.
FEWEST_ROUNDS = 0.1


class Relative:
    """Losses over those of each case's best agent, with intervals over the seeds.

    A folder of release 0.1.0 keeps its `released` intervals, which do not allow for skew.
    """

    meaning = "relative to each case's best agent"

    def __init__(self, released: bool = False) -> None:
        self._released, self._allowance = released, 0.0 if released else BIAS_ALLOWANCE

    def logs(self, case: dict[str, Any], means: dict[str, Array]) -> dict[str, Array]:
        if not means:
            return {}
        plain = [estimates[0] for estimates in means.values()]
        floor = FLOOR * (float(np.median(plain)) or max(plain) or 1.0)
        best = min(means.values(), key=lambda estimates: float(estimates[0]))
        return {name: np.log((own + floor) / (best + floor)) for name, own in means.items()}

    def intervals(self, logs: Array, seeds: int) -> dict[str, float]:
        mean = logs.mean(axis=0)
        low, high = interval(np.exp(mean), seeds) if self._released else self._bounds(mean, seeds)
        return {"low": low, "high": high}

    def versus(self, logs: Array, others: Array, seeds: int) -> dict[str, Any]:
        """The ratio of two agents' scores, with its paired interval and what that shows."""
        differences = logs.mean(axis=0) - others.mean(axis=0)
        doubt = self._doubt(logs[:, 0] - others[:, 0])
        low, high, verdict = compare(differences, seeds, 1.0, doubt, self._allowance)
        ratio, low, high = np.exp([differences[0], low, high])
        return {"ratio": ratio, "low": low, "high": high, "verdict": verdict}

    def _bounds(self, logs: Array, seeds: int, doubt: float = 0.0) -> Array:
        return np.exp(compare(logs, seeds, 1.0, doubt, self._allowance)[:2])

    def _doubt(self, by_case: Array) -> float:
        return 0.0


class Anchored(Relative):
    """Losses over each case's anchor, with intervals over the cases as well as the seeds."""

    meaning = "in rounds of guessing"

    def logs(self, case: dict[str, Any], means: dict[str, Array]) -> dict[str, Array]:
        rounds = {name: own / case["anchor"] for name, own in means.items()}
        return {name: np.log(own.clip(FEWEST_ROUNDS)) for name, own in rounds.items()}

    def intervals(self, logs: Array, seeds: int) -> dict[str, float]:
        both = self._bounds(logs.mean(axis=0), seeds, self._doubt(logs[:, 0]))
        alone = self._bounds(logs.mean(axis=0), seeds)
        names = ("low", "high", "seed_low", "seed_high")
        return dict(zip(names, (*both, *alone), strict=True))

    def _doubt(self, by_case: Array) -> float:
        return margin_over_cases(by_case)
