"""What a model file states, gathered as it is read."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from cio_gym._support.types import Array

SEMI_CONTINUOUS = "the semi-continuous variable {} is not supported: model it with a binary"
QUADRATIC = "it has quadratic terms: state it as a CvxpyProblem"


@dataclass
class Variable:
    low: float = 0.0
    high: float = math.inf
    integral: bool = False


@dataclass
class Row:
    """`floor <= terms + constant <= ceiling`, with the terms' coefficients by variable."""

    label: str = ""
    terms: dict[str, float] = field(default_factory=dict)
    constant: float = 0.0
    floor: float = -math.inf
    ceiling: float = math.inf


@dataclass
class Stated:
    """The `variables` are in the file's order. `sign` times the `objective` is to be minimised."""

    variables: dict[str, Variable] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    objective: Row = field(default_factory=Row)
    sign: int = 1

    def variable(self, name: str) -> Variable:
        """It is added when it is first named."""
        if name not in self.variables:
            self.variables[name] = Variable()
        return self.variables[name]

    def coefficients(self, rows: list[Row]) -> tuple[Any, Array]:
        """A CSR matrix, and the rows' constants."""
        places = {name: place for place, name in enumerate(self.variables)}
        values = np.array([value for row in rows for value in row.terms.values()], float)
        columns = np.array([places[name] for row in rows for name in row.terms], np.int32)
        starts = np.cumsum([0, *(len(row.terms) for row in rows)], dtype=np.int32)
        constants = np.array([row.constant for row in rows], float)
        if not (np.isfinite(values).all() and np.isfinite(constants).all()):
            raise ValueError("its coefficients must be finite")
        matrix = sparse.csr_array((values, columns, starts), (len(rows), len(places)))
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return matrix, constants
