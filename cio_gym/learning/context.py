"""How flags and numbers, such as a weekend or the rain, multiply the weights.

A day's weights are `w * exp((context - origin) @ logs)`. Each context has a row of `logs`, which is
zero unless the days are likelier with it than without, by Laplace's approximation to the evidence.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import norm, rankdata

from cio_gym._support.arguments import number
from cio_gym._support.types import Array, Mask
from cio_gym.estimation.evidence import Pool
from cio_gym.estimation.newton import newton
from cio_gym.estimation.planner import Planner
from cio_gym.learning.by_likelihood import ENOUGH
from cio_gym.learning.terms import WIDTH, Terms
from cio_gym.problems.likelihood import Local

# From a context's least value to its greatest, a weight's logarithm moves by about this much.
EFFECT = WIDTH / 3

# A context must make the days likelier by this many nats.
EVIDENT = 2.0


# The chance that luck makes the errors in some term seem to follow some context.
FALSE_ALARMS = 0.01


class Effects(NamedTuple):
    """The `least` and `most` that each context has been, and what a unit of it does to each weight.

    `logs` and their standard `errors` are by context and term. `free` is what `logs` would be if
    every context were taken to matter.
    """

    least: Array
    most: Array
    logs: Array
    free: Array
    errors: Array

    @classmethod
    def none(cls, contexts: int, terms: int) -> "Effects":
        zeros = np.zeros((contexts, terms))
        return cls(np.zeros(contexts), np.zeros(contexts), zeros, zeros, zeros)

    @property
    def origin(self) -> Array:
        """The context that the plain weights are for: as near to zero as any day has been."""
        return np.zeros(len(self.least)).clip(self.least, self.most)

    def factors(self, context: Array) -> Array:
        """Beyond the values that were seen, they stay as they are at the nearest."""
        factors: Array = np.exp((context.clip(self.least, self.most) - self.origin) @ self.logs)
        return factors


def read_context(names: tuple[str, ...], given: Any) -> Array:
    given = {} if given is None else given
    if not (isinstance(given, Mapping) or hasattr(given, "to_dict")):
        raise ValueError(f"context must be a dict by name, not {given!r:.80}")
    values = dict(given.items())
    if unknown := [name for name in values if name not in names]:
        raise ValueError(
            f"the context has {unknown[0]!r}, but the learner was made with context={list(names)}"
        )
    if missing := [name for name in names if name not in values]:
        raise ValueError(f"the context has no value for {missing[0]!r}: it needs {list(names)}")
    for name, value in values.items():
        if isinstance(value, str):
            raise ValueError(
                f"the context {name!r} must be a flag or a number, not {value!r:.40}: for a "
                "category such as a depot, give a flag of 0 or 1 for each of its values but one"
            )
        values[name] = number(
            f"the context {name!r}", int(value) if isinstance(value, bool | np.bool_) else value
        )
    return np.array([values[name] for name in names], float)


def fit_effects(terms: Terms, pool: Pool, contexts: Array, scaled: Array) -> Effects:
    """`pool` has the days as they were observed, and `scaled` suits their mean context."""
    least, most = contexts.min(axis=0), contexts.max(axis=0)
    spans = np.where(most > least, most - least, 1.0)
    centred = (contexts - contexts.mean(axis=0)) / spans
    model = _Joint(terms, pool, centred, scaled)
    used = most > least
    best = free = min(
        (model.fit(used, model.fit(used, None, trusting).logs) for trusting in (True, False)),
        key=lambda fit: fit.value,
    )
    for context in np.argsort(np.abs(free.logs[1:]).sum(axis=1)):
        if used[context]:
            fewer = used & (np.arange(len(used)) != context)
            without = model.fit(fewer, best.logs)
            if without.value < best.value + EVIDENT:
                best, used = without, fewer

    # Only ratios of weights matter, so effects are relative to that on the unit, or to their mean.
    unit = terms.known != 0 if terms.known.any() else terms.unknown
    relative = (np.eye(len(unit)) - unit / unit.sum()) * terms.unknown[:, None]
    blocks = np.einsum("kikj->kij", free.covariance.reshape(2 * free.logs.shape))[1:]
    errors = np.sqrt(np.einsum("ia,kab,ib->ki", relative, blocks, relative).clip(0))
    # One near tie can make the peak sharp, so a few unusual days are not trusted to settle much.
    squares = centred**2 + np.finfo(float).tiny
    scarcity = terms.unknown.sum() * squares.max(axis=0) / squares.sum(axis=0)
    errors = np.hypot(errors, WIDTH * np.outer(scarcity.clip(max=1), terms.unknown))
    tables = best.logs[1:] @ relative.T, free.logs[1:] @ relative.T, errors
    return Effects(least, most, *(table / spans[:, None] for table in tables))


def unfollowed(errors: Array, contexts: Array) -> Iterator[tuple[int, int]]:
    """Each context with which the plans' `errors` still vary, and the term that shows it best."""
    ranks, signs = (x - x.mean(axis=0) for x in (rankdata(contexts, axis=0), np.sign(errors)))
    sizes = np.sqrt((ranks**2).T @ signs**2)
    scores = np.abs(ranks.T @ signs) / np.where(sizes, sizes, 1)
    for context in np.flatnonzero(scores.max(axis=1) > norm.isf(FALSE_ALARMS / 2 / scores.size)):
        yield int(context), int(scores[context].argmax())


class _Fit(NamedTuple):
    """The logarithms of the factors, their covariance, and the negative log-evidence."""

    logs: Array
    covariance: Array
    value: float


class _Joint:
    """The posterior of a factor on each weight, in the first row, and of each context's effect."""

    def __init__(self, terms: Terms, pool: Pool, contexts: Array, scaled: Array) -> None:
        self._planner = Planner(pool, terms.signs, ~terms.watched)
        self._point = scaled * pool.spreads
        self._design = np.column_stack([np.ones(len(contexts)), contexts])

    def fit(self, used: Mask, start: Array | None, trusting: bool = False) -> _Fit:
        rows, size = np.r_[True, used], len(self._point)
        design = self._design[:, rows]
        # The planner's noise is a factor on all the weights together.
        precision = np.eye(rows.sum() * size) / EFFECT**2
        precision[:size, :size] = np.linalg.inv(np.eye(size) + 1) / WIDTH**2

        def loss(logs: Array) -> Local:
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                points = self._point * np.exp(design @ logs.reshape(-1, size))
                value, gradient, hessian = self._planner.loss_by_day(points, design, trusting)
            # An effect has a long-tailed prior, as a weight has, so that a large one is believed.
            lengths = np.hypot(1, logs[size:] / EFFECT)
            local = precision / np.r_[np.ones(size), lengths]
            prior = float(logs[:size] @ (local @ logs)[:size] / 2 + (lengths - 1).sum())
            return Local(value + prior, gradient + local @ logs, hessian + local)

        logs = np.zeros((len(rows), size))
        first = (logs if start is None else start)[rows].ravel()
        found = newton(loss, 0.0, np.empty((0, len(first))), first, enough=ENOUGH).cost
        value, _, hessian = loss(found)
        logs[rows], entries = found.reshape(-1, size), rows.repeat(size)
        covariance = np.eye(logs.size) * EFFECT**2
        covariance[np.ix_(entries, entries)] = np.linalg.inv(hessian)
        occam = np.linalg.slogdet(hessian)[1] - np.linalg.slogdet(precision)[1]
        return _Fit(logs, covariance, value + occam / 2)
