"""What the agent believes before the first round.

It works on balanced costs: each entry of a cost times that feature's `scale`, chosen so that no
entry is expected to matter more than another.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from cio_agents.cone_center._cone import Cone
from cio_agents.cone_center._gaussian import Gaussian
from cio_agents.cone_center._rounds import Round
from cio_gym import Task
from cio_gym.geometry import PolyhedralCone, unit
from cio_gym.toolkit import Array

# The costs that are drawn for a hint. Their mean then has an error of about 2% of their spread.
SAMPLES = 2000

# Sizes whose logarithms have less variance than this need no balancing. Empirical.
BALANCED_LOG_VARIANCE = 0.05

# This share of the hint is replaced by knowing nothing, so a cost that the hint never draws is
# surprising, and not impossible. Empirical.
HINT_DISCOUNT = 0.1

# The models of noise give up this much more, since the hint may have made the expert seem to err.
# Empirical.
NOISY_HINT_DISCOUNT = 0.3


class Hint(NamedTuple):
    """What `task.sample_costs` suggests. `belief` is None if it adds nothing to the prior."""

    scale: Array
    belief: Gaussian | None


def read_hint(task: Task, rng: np.random.Generator) -> Hint:
    if task.sample_costs is None:
        return Hint(np.ones(task.dim), None)
    costs = task.sample_costs(rng, SAMPLES)
    squares = np.einsum("ij,ij->j", costs, costs)
    sizes = np.log(np.where(squares > 0, squares, squares.max())) / 2
    sizes -= sizes.mean()
    scale = np.exp(-sizes) if sizes.var() > BALANCED_LOG_VARIANCE else np.ones(task.dim)
    # A sample shows only a direction, so it is given the length of a Gaussian's draw.
    costs = unit(costs * scale) * np.sqrt(rng.chisquare(task.dim, (SAMPLES, 1)))
    mean = costs.mean(axis=0)
    belief = Gaussian(mean, costs.T @ costs / SAMPLES - np.outer(mean, mean))
    plain = Cone(task.prior, scale, 0.0, None).centroid.belief
    informative = any(_beyond_noise(ours - its) for ours, its in zip(belief, plain, strict=True))
    return Hint(scale, belief.doubted(HINT_DISCOUNT) if informative else None)


class Start(NamedTuple):
    """Where a model of noise begins, in one choice of units. `size` is a balanced gap's length.

    It is `confined` to the prior if the solver may find no rival to refute a cost outside it.
    """

    scale: Array
    log_prior: float
    prior: PolyhedralCone
    belief: Gaussian
    size: float
    confined: bool = False


def start_for_noise(
    prior: PolyhedralCone,
    scale: Array,
    log_prior: float,
    hint: Gaussian | None,
    rounds: Collection[Round],
) -> Start:
    cone = Cone(prior, scale, log_prior, hint and hint.doubted(NOISY_HINT_DISCOUNT))
    gaps = np.vstack([past.gaps for past in rounds]) / scale
    size = math.sqrt(np.vecdot(gaps, gaps).mean()) if len(gaps) else 1.0
    confined = any(past.confined for past in rounds)
    return Start(scale, log_prior, cone.prior, cone.centroid.belief, size, confined)


def _beyond_noise(errors: Array) -> bool:
    """Whether they are clearly too large for errors in means of the samples."""
    return bool(np.square(errors).mean() * SAMPLES > 1.5 + 10 / math.sqrt(errors.size))
