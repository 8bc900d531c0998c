"""A margin loss that tolerates mistakes, for any problem."""

import numpy as np

from cio_gym._support.types import Array, Indices
from cio_gym.estimation.evidence import distinct
from cio_gym.estimation.newton import Loss, Minimum, minimise
from cio_gym.geometry.cap import both_ways, unit
from cio_gym.geometry.cut_pool import CutPool
from cio_gym.offline.inputs.demonstrations import Observed
from cio_gym.problems.likelihood import Local

# How far from the unit estimate the solvers are probed for rivals, coarse to fine.
PROBE_RADII = (1.0, 0.3, 0.1, 0.03)


def suboptimality(observed: Observed, pool: CutPool, ridge: float) -> Minimum:
    """The cost that best keeps each expert's decision a margin ahead of its rivals.

    The rivals are a problem's listed cuts, or else what its solver gives around the estimate.
    """
    scale, dim = pool.scale, observed.dim
    cuts, owners = unit(observed.gaps / scale), observed.owners
    cost = np.zeros(dim)
    for radius in PROBE_RADII if observed.unlisted else PROBE_RADII[:1]:
        probes = (unit(cost) + radius * both_ways(np.eye(dim))) / scale
        found = [distinct(unit(entry.gaps(probes) / scale)) for entry in observed.unlisted]
        sources = [
            np.full(len(rivals), entry.owner)
            for entry, rivals in zip(observed.unlisted, found, strict=True)
        ]
        cuts, owners = np.vstack([cuts, *found]), np.concatenate([owners, *sources])
        informative = cuts.any(axis=1)
        loss = _margin_loss(cuts[informative], owners[informative], observed.weights)
        cost, converged = minimise(loss, ridge, pool.walls, cost)
    return Minimum(cost / scale, converged)


def _margin_loss(cuts: Array, owners: Indices, counts: Array | None) -> Loss:
    """Huber's hinge, averaged over each demonstration's rivals.

    It grows only linearly, so one blunder has a bounded pull. Taking the worst rival instead of
    the average would make zero the best cost once a few decisions are mistakes.
    """
    weights = (1 if counts is None else counts[owners]) / np.bincount(owners)[owners]

    def loss(cost: Array) -> Local:
        shortfalls = np.maximum(1 - cuts @ cost, 0)
        slopes = np.minimum(shortfalls, 1)
        curved = (shortfalls > 0) & (shortfalls <= 1)
        hessian = (cuts[curved].T * weights[curved]) @ cuts[curved]
        value = float(weights @ (slopes * (shortfalls - slopes / 2)))
        return Local(value, -(weights * slopes) @ cuts, hessian)

    return loss
