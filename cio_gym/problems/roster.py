"""Who works which shift: an integer program whose terms a planner trades off."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cio_gym._support.arrays import finite_vector, frozen, vector
from cio_gym._support.types import Array
from cio_gym.problems.base import Problem
from cio_gym.problems.batch import Batch
from cio_gym.problems.numerics import as_decision, is_binary
from cio_gym.problems.polytope import Polytope
from cio_gym.problems.program.linear import LinearProgram

# A day's shifts are early, late and night. A person's fourth choice is the day off.
SHIFTS, NIGHT = 3, 2

TERMS = (
    *("wages", "understaffed", "overstaffed", "overtime"),
    *("denied_requests", "night_then_day", "junior_nights", "weekend"),
)

# These count what passes a limit, so they are convex in the shifts, and must not be rewarded.
EXCESSES = np.isin(TERMS, ("understaffed", "overstaffed", "overtime", "night_then_day"))
DOMAIN = frozen(np.eye(len(TERMS))[EXCESSES])


class Roster(Problem):
    """A decision has a 1 for each person's choice on each day. `cio/Roster-v0` gives the rest.

    `solve` takes a negative weight on one of the EXCESSES as zero.
    """

    dim, names = len(TERMS), TERMS

    def __init__(
        self,
        wages: Array,
        need: Array,
        asked_off: Array,
        contract: Array,
        junior: Array,
        family: Array,
    ) -> None:
        self._wages, self._need = np.array(wages, float), np.array(need, float)
        self._asked_off, self._contract = np.array(asked_off, float), np.array(contract, float)
        self._junior, self._family = np.array(junior, float), np.array(family, float)
        self._staff, self._days = len(contract), len(need)

    @property
    def domain(self) -> Array:
        return DOMAIN

    def solve(self, cost: ArrayLike) -> Array:
        cost = finite_vector("cost", cost, self.dim)
        cost[EXCESSES] = cost[EXCESSES].clip(0)
        works = self._program.solve(cost)[: self._wages.size].reshape(-1, SHIFTS)
        return np.column_stack([works, 1 - works.sum(axis=1)]).ravel()

    def features(self, decision: ArrayLike) -> Array:
        choices = vector("decision", decision, self._staff * self._days * (SHIFTS + 1))
        works = choices.reshape(self._staff, self._days, -1)[..., :SHIFTS]
        surplus = works.sum(axis=0) - self._need
        rushed = works[:, :-1, NIGHT] + works[:, 1:, :NIGHT].sum(axis=2) - 1
        excesses = -surplus, surplus, works.sum(axis=(1, 2)) - self._contract, rushed
        terms: Array = (works.reshape(-1, 1) * self._by_shift).sum(axis=0)
        terms[EXCESSES] = [np.maximum(excess, 0).sum() for excess in excesses]
        return terms

    def contains(self, decision: ArrayLike) -> bool:
        choices = as_decision(decision, self._staff * self._days * (SHIFTS + 1))
        if choices is None or not is_binary(choices):
            return False
        choices = choices.reshape(self._staff, self._days, -1)
        enough = choices[..., :SHIFTS].sum(axis=(1, 2)) >= self._contract - 1
        return bool((choices.sum(axis=2) == 1).all() and enough.all())

    def misjudged(self, errors: Array) -> "Roster":
        """The week as it looks to someone who is off by `errors` on what each shift costs."""
        wages = self._wages + errors.reshape(self._wages.shape)
        return Roster(
            wages, self._need, self._asked_off, self._contract, self._junior, self._family
        )

    @classmethod
    def batch_form(cls, *arguments: Any) -> type[Batch]:
        return Batch

    @cached_property
    def _by_shift(self) -> Array:
        """What each shift that is worked adds to the terms that are linear in the shifts."""
        terms = np.zeros((self._staff, self._days, SHIFTS, self.dim))
        terms[..., TERMS.index("wages")] = self._wages.reshape(terms.shape[:3])
        terms[..., TERMS.index("denied_requests")] = self._asked_off.reshape(terms.shape[:3])
        terms[:, :, NIGHT, TERMS.index("junior_nights")] = self._junior[:, None]
        weekend = np.arange(self._days) % 7 < 2
        terms[..., TERMS.index("weekend")] = np.outer(self._family, weekend)[..., None]
        return terms.reshape(-1, self.dim)

    @cached_property
    def _program(self) -> LinearProgram:
        """The variables are the shifts, and then a slack for each excess."""
        rows, slack_terms = _structure(self._staff, self._days)
        need, size = self._need.ravel(), rows.shape[1]
        limited = rows.shape[0] - len(need) - self._staff
        is_shift = np.arange(size) < self._wages.size
        polytope = Polytope(
            rows=rows.copy(),
            floors=np.concatenate([need, self._contract - 1, np.full(limited, -np.inf)]),
            ceilings=np.concatenate([need, self._contract, np.ones(limited)]),
            low=np.zeros(size),
            high=np.where(is_shift, 1.0, max(self._staff, self._days, need.max())),
            integral=is_shift,
            units=np.ones(size),
            slopes=np.vstack([self._by_shift, slack_terms]),
        )
        return LinearProgram(polytope, np.zeros(self.dim), well_scaled=True)


@lru_cache(maxsize=8)
def _structure(staff: int, days: int) -> tuple[Any, Array]:
    """The constraints' coefficients, and the term that each slack adds to."""
    people, slots, nights = sparse.eye_array(staff), days * SHIFTS, days - 1
    present = sparse.kron(np.ones((1, staff)), sparse.eye_array(slots))
    worked = sparse.kron(people, np.ones((1, slots)))
    daily = sparse.kron(sparse.eye_array(staff * days), np.ones((1, SHIFTS)))
    turn = np.kron(np.eye(nights, days), [0, 0, 1]) + np.kron(np.eye(nights, days, 1), [1, 1, 0])
    rows = sparse.block_array(
        [
            [present, sparse.eye_array(slots), -sparse.eye_array(slots), None, None],
            [worked, None, None, -people, None],
            [daily, None, None, None, None],
            [sparse.kron(people, turn), None, None, None, -sparse.eye_array(staff * nights)],
        ],
        format="csr",
    )
    rows.eliminate_zeros()
    return rows, DOMAIN.repeat([slots, slots, staff, staff * nights], axis=0)
