"""What a noisy decision does to a Gaussian belief about the cost, by matching moments."""

import math

import numpy as np

from cio_agents.cone_center._gaussian import Gaussian, truncate
from cio_agents.cone_center._loops import add_multiple, add_outer, dot, matrix_vector
from cio_gym.toolkit import Array, kernel

# A cut this many deviations from the mean removes 0.003% of the mass, and is skipped.
IRRELEVANT_MARGIN = 4.0


def as_cuts(gaps: Array, size: float) -> Array:
    """Each gap at length one, followed by how many times shorter than `size` it was."""
    cuts = np.empty((len(gaps), gaps.shape[1] + 1))
    cuts[:, :-1], cuts[:, -1] = gaps, size
    cuts /= np.sqrt(np.vecdot(gaps, gaps))[:, None]
    return cuts


def log_probability(belief: Gaussian, cuts: Array, blur: float = 0.0) -> float:
    """That a draw from `belief`, with this `blur`, passes every one of the `cuts`."""
    return condition(belief.mean.copy(), belief.covariance.copy(), blur, 0.0, cuts, -np.inf)


@kernel
def condition(
    mean: Array, covariance: Array, blur: float, whim: float, cuts: Array, floor: float
) -> float:
    """Condition in place on the expert's decision beating every rival. Returns the log probability.

    The cuts share the blur, and the whim on the expert's own decision. So they are applied to a
    noisy cost, with that whim as its last entry, and reach the cost itself through the covariance
    between the two. It gives up once the answer is below `floor`.
    """
    dim = len(mean)
    noisy_mean, noisy = np.zeros(dim + 1), np.zeros((dim + 1, dim + 1))
    cross = np.zeros((dim, dim + 1))
    for row in range(dim):
        noisy_mean[row] = mean[row]
        for column in range(dim):
            noisy[row, column] = cross[row, column] = covariance[row, column]
        noisy[row, row] += blur**2
    noisy[dim, dim] = whim**2 / 2
    evidence = 0.0
    for row in range(len(cuts)):
        cut = cuts[row]
        toward = matrix_vector(noisy, cut)
        variance = dot(cut, toward) + (whim * cut[dim]) ** 2 / 2
        if not variance > 0:
            continue
        margin = dot(cut, noisy_mean) / math.sqrt(variance)
        if margin > IRRELEVANT_MARGIN:
            continue
        log_mass, push, kept = truncate(margin)
        evidence += log_mass
        if evidence < floor:
            return -np.inf
        shared, shrink = matrix_vector(cross, cut), (kept - 1) / variance
        add_multiple(noisy_mean, push / math.sqrt(variance), toward)
        add_multiple(mean, push / math.sqrt(variance), shared)
        add_outer(noisy, shrink, toward, toward)
        add_outer(cross, shrink, shared, toward)
        add_outer(covariance, shrink, shared, shared)
    return evidence


@kernel
def blend(mean: Array, covariance: Array, moved: Array, conditioned: Array, trust: float) -> None:
    """Match the moments of the conditioned belief with the chance `trust`, and else of this one."""
    dim = len(mean)
    add_multiple(moved, -1.0, mean)
    add_multiple(mean, trust, moved)
    for row in range(dim):
        for column in range(dim):
            covariance[row, column] += trust * (conditioned[row, column] - covariance[row, column])
    add_outer(covariance, trust * (1 - trust), moved, moved)

    # Only the cost's direction matters, so its length is held where the models assume it.
    size = dot(mean, mean)
    for index in range(dim):
        size += covariance[index, index]
    for row in range(dim):
        mean[row] *= math.sqrt(dim / size)
        for column in range(row + 1):
            covariance[row, column] = covariance[column, row] = covariance[row, column] * dim / size
