"""How `"auto"` picks a method. `benchmarks/offline_auto.py` measures how well that predicts."""

from cio_gym.offline.diagnosis.budget import MOST_SOLVES
from cio_gym.offline.diagnosis.check import MOST_PROBED, PROBES, ConsistencyCheck
from cio_gym.offline.methods.logit import find_start
from cio_gym.offline.result import Fit

# With this many decisions for each feature, data that is consistent is not so by luck.
AMPLE = 10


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
    costly = dim > MOST_PROBED or PROBES * dim * len(observed.unlisted) > MOST_SOLVES
    if advice or (likelihood and observed.unlisted and costly):
        method = "logit"
    elif observed.unlisted and costly:
        return "perturbed", "it takes the fewest solves with so many decisions and features"
    else:
        method = "suboptimality"
    check.run_for(method)
    return method, _reason(check)


def reconsider(check: ConsistencyCheck, fitted: Fit) -> tuple[str, str] | None:
    """The incenter, if ample data shows no mistake and yet the `fitted` cost takes some for one."""
    ample = check.observed.count >= AMPLE * check.observed.dim
    if ample and fitted.consistent and not check.mostly_ties and not check.explains(fitted.cost):
        return "incenter", f"it explains every one of many decisions, and {fitted.method} does not"
    return None


def _reason(check: ConsistencyCheck) -> str:
    if check.diagnosis is None and not check.conflicting:
        return "it takes the fewest solves with so many features"
    if not check.consistent:
        return "no cost explains every decision, so the method must tolerate mistakes"
    if check.mostly_ties:
        return "the costs that explain every decision leave most of them tied"
    return "many costs explain every decision, and it picks one that predicts well in any units"
