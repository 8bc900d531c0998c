"""How `"auto"` picks a method. `benchmarks/offline_auto.py` measures how well that predicts."""

from cio_gym._support.types import Array
from cio_gym.estimation.verdict import Contest
from cio_gym.offline.diagnosis.budget import MOST_SOLVES
from cio_gym.offline.diagnosis.check import (
    MOST_FEATURES_CHECKED,
    SOLVES_PER_CHECK,
    ConsistencyCheck,
)
from cio_gym.offline.judge import Judge
from cio_gym.offline.methods.logit import find_start

# With this many decisions for each feature, data that is consistent is not so by luck.
ENOUGH_PER_FEATURE = 10


def choose(check: ConsistencyCheck) -> tuple[str, str]:
    """A method that tolerates mistakes, and the reason for it."""
    observed = check.observed
    likelihood, dim = observed.likelihood, observed.dim
    advice = None if likelihood is None else likelihood.advise()
    if advice and (advice[1] or not advice[0]):
        return "logit" if advice[0] else "perturbed", advice[1] or "the likelihood does not suit"
    if observed.sampled:
        return "perturbed", "it alone takes trajectories together with other problems"
    if likelihood and advice:
        try:
            find_start(observed)
        except ValueError as error:
            return "perturbed", f"{likelihood.name} does not apply ({error})"
    costly = (
        dim > MOST_FEATURES_CHECKED or SOLVES_PER_CHECK * dim * len(observed.unlisted) > MOST_SOLVES
    )
    if advice or (likelihood and observed.unlisted and costly):
        method = "logit"
    elif observed.unlisted and costly:
        return "perturbed", "it takes the fewest solves with so many decisions and features"
    else:
        method = "suboptimality"
    check.run_for(method)
    return method, _reason(check)


def reconsider(
    check: ConsistencyCheck, judge: Judge, method: str, cost: Array
) -> tuple[str, str] | None:
    """Another method, and the reason for it, if the `cost` of the first shows a need for one."""
    if check.consistent:
        ample = check.observed.count >= ENOUGH_PER_FEATURE * check.observed.dim or check.pool.curved
        # A cost that rests on ties is only as sure as they are.
        if ample and not (check.finding and check.finding.tied) and not check.explains(cost):
            return "incenter", f"it explains every decision, and {method} does not"
        return None
    # A margin loss shrugs off blunders among optimal decisions. It is no model of constant noise.
    if method != "suboptimality" or check.is_curved(cost):
        return None
    if judge.trial(cost).explained.mean() >= 1 / 2:
        return None
    return "perturbed", "most decisions are a little off, as they would be for a noisy cost"


def is_worse(judge: Judge, second: Array, first: Array) -> bool:
    """Whether the `first` cost is evidently the nearer to the expert's decisions."""
    return Contest(judge.trial(first).nearness, judge.trial(second).nearness).won


def _reason(check: ConsistencyCheck) -> str:
    if check.diagnosis is None and not check.conflicting:
        return "it takes the fewest solves with so many features"
    if not check.consistent:
        return "no cost explains every decision, so the method must tolerate mistakes"
    return "many costs explain every decision, and it picks one that predicts well in any units"
