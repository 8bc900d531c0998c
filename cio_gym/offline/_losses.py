"""The methods that tolerate mistakes. Each minimises a smooth convex loss of the margins."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from cio_gym._support.types import Array, Indices
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import unit
from cio_gym.offline._evidence import SAME_CUT_DECIMALS, Evidence
from cio_gym.offline._observed import Observed, both_ways

# Newton's method has converged when a step promises less than this share of the loss.
CONVERGED = 1e-13
MAX_STEPS = 500

# Keeps the Hessian invertible along unidentified directions. It does not move the minimum.
DAMPING = 1e-12

# How far from the unit estimate the solvers are probed for rivals, coarse to fine.
PROBE_RADII = (1.0, 0.3, 0.1, 0.03)


class Local(NamedTuple):
    value: float
    gradient: Array
    hessian: Array


Loss = Callable[[Array], Local]


def logit(observed: Observed, evidence: Evidence, ridge: float) -> tuple[Array, float]:
    """The multinomial logit's cost coefficients, and their log-likelihood."""
    gaps = observed.gaps / evidence.scale
    starts = np.flatnonzero(np.diff(observed.owners, prepend=-1))
    sizes = np.diff(starts, append=len(gaps))

    def loss(cost: Array) -> Local:
        # Utilities are relative to the chosen option's, which is therefore zero.
        utilities = -(gaps @ cost)
        peaks = np.maximum(np.maximum.reduceat(utilities, starts), 0)
        odds = np.exp(utilities - peaks.repeat(sizes))
        totals = np.add.reduceat(odds, starts) + np.exp(-peaks)
        weighted = gaps * (odds / totals.repeat(sizes))[:, None]
        means = np.add.reduceat(weighted, starts)
        value = float((peaks + np.log(totals)).sum())
        return Local(value, -means.sum(axis=0), weighted.T @ gaps - means.T @ means)

    cost = np.zeros(observed.dim)
    if not len(gaps):
        return cost, 0.0
    cost = _minimise(loss, ridge, evidence.walls, cost)
    return cost / evidence.scale, -loss(cost).value


def suboptimality(observed: Observed, evidence: Evidence, ridge: float) -> Array:
    """The cost that best keeps each expert's decision a margin ahead of its rivals.

    The rivals are a problem's listed cuts, or else what its solver gives around the estimate.
    """
    scale, dim = evidence.scale, observed.dim
    cuts, owners = unit(observed.gaps / scale), observed.owners
    cost = np.zeros(dim)
    for radius in PROBE_RADII if observed.unlisted else PROBE_RADII[:1]:
        probes = (unit(cost) + radius * both_ways(np.eye(dim))) / scale
        found = [_distinct(unit(entry.gaps(probes) / scale)) for entry in observed.unlisted]
        sources = [
            np.full(len(rivals), entry.owner)
            for entry, rivals in zip(observed.unlisted, found, strict=True)
        ]
        cuts, owners = np.vstack([cuts, *found]), np.concatenate([owners, *sources])
        informative = cuts.any(axis=1)
        loss = _margin_loss(cuts[informative], owners[informative])
        cost = _minimise(loss, ridge, evidence.walls, cost)
    return cost / scale


def _distinct(cuts: Array) -> Array:
    keys = cuts.round(SAME_CUT_DECIMALS) + 0.0
    return np.array(
        list({key.tobytes(): cut for key, cut in zip(keys, cuts, strict=True)}.values())
    )


def _margin_loss(cuts: Array, owners: Indices) -> Loss:
    """Huber's hinge, averaged over each demonstration's rivals.

    It grows only linearly, so one blunder has a bounded pull. Taking the worst rival instead of
    the average would make zero the best cost once a few decisions are mistakes.
    """
    weights = 1 / np.bincount(owners)[owners]

    def loss(cost: Array) -> Local:
        shortfalls = np.maximum(1 - cuts @ cost, 0)
        slopes = np.minimum(shortfalls, 1)
        curved = (shortfalls > 0) & (shortfalls <= 1)
        hessian = (cuts[curved].T * weights[curved]) @ cuts[curved]
        value = float(weights @ (slopes * (shortfalls - slopes / 2)))
        return Local(value, -(weights * slopes) @ cuts, hessian)

    return loss


def _minimise(loss: Loss, ridge: float, walls: Array, cost: Array) -> Array:
    """Newton's method for `loss + ridge / 2 * |cost|**2` over `walls @ cost >= 0`."""

    def penalised(point: Array) -> Local:
        value, gradient, hessian = loss(point)
        curvature = ridge + DAMPING * (np.trace(hessian) or 1.0)
        return Local(
            value + ridge / 2 * float(point @ point),
            gradient + ridge * point,
            hessian + curvature * np.eye(len(point)),
        )

    here = penalised(cost)
    for _ in range(MAX_STEPS):
        # Where the Hessian is the identity, the constrained Newton step is a projection.
        root = np.linalg.cholesky(here.hessian)
        cone = PolyhedralCone(solve_triangular(root, walls.T, lower=True).T)
        target = cone.project(root.T @ cost - solve_triangular(root, here.gradient, lower=True))
        step = solve_triangular(root.T, target) - cost
        while (promise := -float(here.gradient @ step)) > CONVERGED * (1 + here.value):
            there = penalised(cost + step)
            if there.value <= here.value - promise / 4:
                break
            step = step / 2
        else:
            final: Array = cost + step
            return final
        cost, here = cost + step, there
    raise ValueError(f"the fit did not converge in {MAX_STEPS} steps: raise regularization")
