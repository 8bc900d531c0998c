"""How `"auto"` picks a method. `benchmarks/offline_auto.py` measures how well that predicts."""

from cio_gym.offline.diagnosis.budget import MOST_SOLVES
from cio_gym.offline.diagnosis.check import MOST_PROBED, PROBES, ConsistencyCheck
from cio_gym.offline.methods.logit import likelihood
from cio_gym.offline.result import Fit

# One step of a recursive logit takes a solve for every feature and destination, and one of
# maximum causal entropy takes a matrix of features by features.
MOST_FEATURES = {"routes": 50, "MDPs": 1000}

# With this many decisions for each feature, data that is consistent is not so by luck.
AMPLE = 10


def choose(check: ConsistencyCheck) -> tuple[str, str]:
    """A method that tolerates mistakes, and the reason for it."""
    observed = check.observed
    family, dim = observed.family, observed.dim
    if family and dim > MOST_FEATURES.get(family, dim):
        return "perturbed", f"{dim:,} features are too many for a likelihood of {family}"
    if family == "MDPs" and (observed.sampled or observed.randomised):
        shown = "are trajectories" if observed.sampled else "mix actions"
        return "logit", f"the demonstrations {shown}, which maximum causal entropy models"
    if observed.sampled:
        return "perturbed", "it alone takes trajectories together with other problems"
    if family == "routes":
        try:
            likelihood(observed)
        except ValueError as error:
            return "perturbed", f"recursive logit does not apply ({error})"
    costly = dim > MOST_PROBED or PROBES * dim * len(observed.unlisted) > MOST_SOLVES
    if family in ("menus", "routes") or (family and observed.unlisted and costly):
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
