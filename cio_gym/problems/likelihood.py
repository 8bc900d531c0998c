"""A model of how an expert errs, which the method `"logit"` fits."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cio_gym._support.types import Array

Inside = Callable[[Array], Array]


class Local(NamedTuple):
    value: float
    gradient: Array
    hessian: Array


class Likelihood(ABC):
    """How probable some demonstrations are, given a cost. `Problem.likelihood_of` makes one.

    A subclass needs only `loss`. Leave long work until that is called, since `"auto"` asks for
    the likelihood before it decides whether to use it.
    """

    name = "logit"
    """What a note calls it."""

    null: float | None = None
    """The log-likelihood of an expert who chooses at random, if there can be one."""

    notes: tuple[str, ...] = ()
    """What had to be assumed, as sentences."""

    sizes: Array | None = None
    """Roughly how large each feature can be, if the demonstrations do not show that."""

    @abstractmethod
    def loss(self, cost: Array) -> tuple[float, Array, Array]:
        """The negative log-likelihood, its gradient, and a positive semidefinite Hessian.

        The value is infinite at a cost where the likelihood is not defined.
        """

    def scores(self, cost: Array) -> Array | str:
        """Each demonstration's gradient, by row, or a sentence on why it has no standard errors."""
        return "This likelihood gives no scores, and so no standard errors."

    def find_start(self, inside: Inside) -> Array | None:
        """A cost at which `loss` is finite, if it is not at zero. Raises ValueError if none is.

        `inside(rows)` gives a cost that is well within `rows @ cost >= 0`.
        """
        return None

    def advise(self) -> tuple[bool, str] | None:
        """Whether `"auto"` should use it, with any reason to give. None leaves it to the data."""
        return True, ""


class Weighable(Likelihood):
    """A likelihood in which each demonstration can count more or less than once."""

    @abstractmethod
    def weighted(self, weights: Array) -> Likelihood:
        """The same, with each demonstration's loss and scores multiplied by its weight."""


class Rescaled(Likelihood):
    """The `inner` likelihood, for features that are multiplied by `units`."""

    def __init__(self, inner: Likelihood, units: Array) -> None:
        self._inner, self._units, self.name = inner, units, inner.name
        self.sizes = None if inner.sizes is None else inner.sizes * units

    @property
    def null(self) -> float | None:  # type: ignore[override]
        return self._inner.null

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        return self._inner.notes

    def loss(self, cost: Array) -> Local:
        units = self._units
        value, gradient, hessian = self._inner.loss(cost * units)
        return Local(value, gradient * units, hessian * units * units[:, None])

    def scores(self, cost: Array) -> Array | str:
        scores = self._inner.scores(cost * self._units)
        return scores if isinstance(scores, str) else scores * self._units

    def find_start(self, inside: Inside) -> Array | None:
        start = self._inner.find_start(inside)
        return None if start is None else start / self._units

    def advise(self) -> tuple[bool, str] | None:
        return self._inner.advise()


def semidefinite(matrix: Array, variances: Array) -> tuple[Array, float]:
    """`matrix` with no negative curvature, and its least one in units of the `variances`."""
    sizes = np.sqrt(np.where(variances > np.finfo(float).tiny, variances, 1.0))
    scaled = matrix / np.outer(sizes, sizes)
    # Beside a variance that all but underflowed, rounding error would pass for vast curvature.
    limits = np.sqrt(np.abs(np.outer(np.diag(scaled), np.diag(scaled))))
    values, vectors = np.linalg.eigh(scaled.clip(-limits, limits))
    root = vectors * np.sqrt(values.clip(0)) * sizes[:, None]
    return root @ root.T, float(np.linalg.eigvalsh(scaled)[0])
