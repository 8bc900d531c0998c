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


class Search(NamedTuple):
    """A `model` with each feature divided by its `scale`, and `walls` in those coordinates."""

    model: Likelihood
    scale: Array
    walls: Array

    def maximise(self, ridge: float, start: Array | None = None, steps: int = MAX_STEPS) -> Peak:
        start = self._start() if start is None else start
        best = minimise(self._loss, ridge, self.walls, start, steps)
        return Peak(best, self._loss(best))

    def _loss(self, cost: Array) -> Local:
        value, gradient, hessian = self.model.loss(cost / self.scale)
        return Local(value, gradient / self.scale, hessian / self.scale / self.scale[:, None])

    def _start(self) -> Array:
        """The model's own start, or one well inside the walls if that is outside."""
        start = self.model.start * self.scale
        if (self.walls @ start >= -ON_BOUNDARY * np.linalg.norm(start)).all():
            return start
        span, _, centre = relative_interior(self.walls)
        for doubling in range(MOST_DOUBLINGS):
            start = centre @ span * 2.0**doubling
            if self._loss(start).value < np.inf:
                return start
        raise ValueError(
            "found no cost in the prior at which the likelihood exists: use method='perturbed'"
        )
