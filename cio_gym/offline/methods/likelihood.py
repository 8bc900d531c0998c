"""What the likelihoods of menus, routes and MDPs share, and how one is maximised."""

from typing import NamedTuple, Protocol

import numpy as np

from cio_gym._support.types import Array
from cio_gym.geometry.polyhedral import ON_BOUNDARY, relative_interior
from cio_gym.offline.methods.newton import MAX_STEPS, Local, minimise

# A likelihood that does not exist at this many doublings of a cost exists at no multiple of it.
MOST_DOUBLINGS = 40


class Likelihood(Protocol):
    """A model of how an expert errs. Costs are in the data's units."""

    @property
    def start(self) -> Array:
        """A cost at which the likelihood exists."""

    @property
    def null(self) -> float | None:
        """The log-likelihood of an expert who chooses at random, if there can be one."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What had to be assumed, as sentences."""

    def loss(self, cost: Array) -> Local:
        """The negative log-likelihood and its derivatives. It is infinite where there is none."""

    def scores(self, cost: Array) -> Array:
        """Each demonstration's gradient of the loss, by row."""


class Peak(NamedTuple):
    """The best cost, and the loss there, in balanced coordinates."""

    cost: Array
    loss: Local


def maximise(
    model: Likelihood,
    scale: Array,
    walls: Array,
    ridge: float,
    start: Array | None = None,
    steps: int = MAX_STEPS,
) -> Peak:
    """The `walls`, the `ridge` and the `start` are in balanced coordinates."""

    def loss(cost: Array) -> Local:
        value, gradient, hessian = model.loss(cost / scale)
        return Local(value, gradient / scale, hessian / scale / scale[:, None])

    start = model.start * scale if start is None else start
    if (walls @ start < -ON_BOUNDARY * np.linalg.norm(start)).any():
        span, _, centre = relative_interior(walls)
        starts = (centre @ span * 2.0**doubling for doubling in range(MOST_DOUBLINGS))
        start = next((cost for cost in starts if loss(cost).value < np.inf), start[:0])
        if not len(start):
            raise ValueError("found no cost in the prior at which the likelihood exists")
    best = minimise(loss, ridge, walls, start, steps)
    return Peak(best, loss(best))
