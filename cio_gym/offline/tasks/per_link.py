"""A cost for every link, which keeps to what its features say unless the trips say otherwise."""

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from cio_gym._support.types import Array
from cio_gym.data.routes.trips import TripCases
from cio_gym.estimation.newton import Minimum
from cio_gym.estimation.verdict import NOT_CONVERGED
from cio_gym.geometry.cap import unit
from cio_gym.offline.fitting import fit
from cio_gym.offline.result import Fit, layout_of
from cio_gym.problems.route.network import parts_of
from cio_gym.problems.route.walk_sums import Walks, moments

# The ridge penalty says that a link's cost is within about one unit of log-odds of its features'.
RIDGE = 1.0

# The search stops when a step gains less than this share of the loss, or after so many.
LEAST_GAIN = 1e-7
MAX_STEPS = 300

# For the perturbed method a link keeps this share of the mean cost, so that its weight can move.
LEAST_SHARE = 0.01


def fit_per_link(trips: TripCases, plain: Fit, ridge: float | None, seed: int) -> Fit:
    """A fit to `trips.by_link()`, from a `plain` fit to their features by the same method."""
    unit_name, names = "turn" if trips.turns else "link", trips.by_link().names
    coefficients = log_likelihood = None
    converged = NOT_CONVERGED not in plain.warnings
    if plain.coefficients is None:
        costs = trips.network.features @ plain.cost
        costs = np.maximum(costs, LEAST_SHARE * np.abs(costs).mean())
        scaled = trips.with_features(sparse.diags_array(costs))
        costs *= fit(scaled, "perturbed", seed=seed).cost
        how = "starts from"
    else:
        ridge = RIDGE if ridge is None else ridge
        centre = trips.network.features @ plain.coefficients
        (costs, settled), log_likelihood = _logit(trips, centre, ridge)
        converged &= settled
        coefficients, how = costs, f"has a ridge penalty of {ridge:g} on its distance from"
    note = (
        f"Each {unit_name} has its own cost, which {how} what its features give. Such a fit has no "
        "standard errors and no certificate."
    )
    return Fit(
        method=plain.method,
        cost=unit(costs),
        names=names,
        unidentified=np.empty((0, len(names))),
        notes=(note,),
        warnings=() if converged else (NOT_CONVERGED,),
        coefficients=coefficients,
        log_likelihood=log_likelihood,
        null_log_likelihood=plain.null_log_likelihood,
        _layout=layout_of(plain),
    )


def _logit(trips: TripCases, centre: Array, ridge: float) -> tuple[Minimum, float]:
    """The recursive logit's link costs, by L-BFGS from `centre`, and their log-likelihood."""
    graph, (origins, destinations) = parts_of(trips.network).graph, trips.ends.T
    tails, heads = graph.links.T.copy()
    columns = np.unique(destinations, return_inverse=True)[1]
    no_features = np.empty((len(centre), 0))
    nodes, weights = len(graph.names), trips.counts / trips.counts.mean()
    walks = Walks(nodes, tails, heads, no_features, origins, destinations, columns, weights)
    taken = [trips.links(trip) for trip in range(len(trips))]
    uses = np.bincount(np.concatenate(taken), weights.repeat(list(map(len, taken))), len(centre))
    stop = not any((tails[links] == heads[links[-1]]).any() for links in taken)
    # The curvature along a link is about its number of uses, so this makes it about one.
    stretch = 1 / np.sqrt(uses + 1 + ridge)

    def loss(point: Array, ceiling: float) -> tuple[float, Array]:
        costs = point * stretch
        if (found := moments(walks, costs, stop)) is None:
            return ceiling, np.zeros(len(costs))
        value = uses @ costs + weights @ found.log_sums + ridge / 2 * ((costs - centre) ** 2).sum()
        return float(value), (uses - found.uses + ridge * (costs - centre)) * stretch

    start = (np.maximum(centre, 0) if graph.cyclic else centre) / stretch
    result = minimize(
        loss,
        start,
        # The line search cannot back off from infinity, but does from any value above the first.
        args=(2 * loss(start, np.inf)[0] + 1,),
        method="L-BFGS-B",
        jac=True,
        bounds=[(0 if graph.cyclic else None, None)] * len(start),
        options={"ftol": LEAST_GAIN, "maxiter": MAX_STEPS},
    )
    costs = result.x * stretch
    penalty = ridge / 2 * ((costs - centre) ** 2).sum()
    return Minimum(costs, bool(result.success)), float((penalty - result.fun) * trips.counts.mean())
