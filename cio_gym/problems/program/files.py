"""A linear or integer program from an `.mps` or `.lp` file, which HiGHS reads."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from cio_gym._support.arguments import not_too_large, number
from cio_gym._support.types import Array
from cio_gym.problems.base import term_names
from cio_gym.problems.polytope import Polytope
from cio_gym.problems.program.named import NamedProgram, RowNames
from cio_gym.problems.program.scaling import variable_units
from cio_gym.problems.records import listing, matching, name_of

SUFFIXES = (".mps", ".lp", ".mps.gz", ".lp.gz")


def read_model(
    path: str | PathLike[str],
    terms: Mapping[str, Any] | Sequence[Any],
    *,
    gap: float = 0.0,
    time_limit: float = 60.0,
) -> NamedProgram:
    """The constraints of an `.mps` or `.lp` file, as a Problem that behaves as a `PulpProblem`.

    `terms` is a dict by name, or a list. Each term is one of these:

    | term | meaning |
    |---|---|
    | `"late"`, `"over_*"` | a variable, or the sum of those that match. `"x"` also stands for every `x[...]` |
    | `{"x[1]": 2.5, "y*": 3}` | the same, each with a coefficient |
    | `"objective"` | the file's objective, with its sign turned if the file maximises |
    | `"objective:x*"` | the part of that objective which those variables make up |
    | `"row:hours*"` | the left-hand side of a constraint, or the sum of those that match |
    | a list of these | their sum |

    A decision has a value for each name in `variables`, in the file's order.
    """  # noqa: E501
    model = _ModelFile(Path(path))
    if isinstance(terms, str) or not isinstance(terms, Mapping | Sequence) or not terms:
        raise ValueError('terms must be a dict or a list, such as {"overtime": "over_*"}')
    given = list(terms.values() if isinstance(terms, Mapping) else terms)
    not_too_large(len(model.names) * len(given), variables=len(model.names), terms=len(given))
    affine = np.column_stack([model.term(term) for term in given])
    problem = NamedProgram(
        model.polytope(affine[:-1]), affine[-1], time_limit, gap, term_names(terms)
    )
    problem.variables = model.names
    return problem


class _ModelFile:
    def __init__(self, path: Path) -> None:
        self._path, self._lp = path, _loaded(path)
        lp, matrix = self._lp, self._lp.a_matrix_
        self.names: tuple[str, ...] = tuple(lp.col_names_)
        self._labels = tuple(lp.row_names_) or tuple(f"R{row}" for row in range(lp.num_row_))
        entries = np.array(matrix.value_, float), matrix.index_, matrix.start_
        self._rows = sparse.csc_array(entries, (lp.num_row_, lp.num_col_)).tocsr()
        self._objective = np.append(lp.col_cost_, lp.offset_) * int(lp.sense_)
        if not (np.isfinite(self._rows.data).all() and np.isfinite(self._objective).all()):
            raise ValueError(f"the coefficients in {path} must be finite")

    def term(self, term: Any) -> Array:
        """Its coefficient for each variable, and last its constant."""
        total = np.zeros(len(self.names) + 1)
        if isinstance(term, str):
            return self._part(term)
        if hasattr(term, "items"):
            for key, value in term.items():
                total += number(f"the coefficient of {key}", value) * self._part(name_of(key))
            return total
        if not isinstance(term, list | tuple | set):
            raise ValueError(
                "a term must be a name or a pattern, a dict from those to coefficients, or a list "
                f"of them, not {term!r:.80}"
            )
        return sum(map(self.term, term), total)

    def polytope(self, slopes: Array) -> Polytope:
        lp, rows = self._lp, self._rows
        kinds = np.array([int(kind) for kind in lp.integrality_] or [0] * len(self.names))
        if (kinds > 1).any():
            raise ValueError(
                f"{self._path} has the semi-continuous variable {self.names[kinds.argmax()]}, "
                "which is not supported: model it with a binary"
            )
        low, high, integral = np.array(lp.col_lower_), np.array(lp.col_upper_), kinds == 1
        low[integral], high[integral] = np.ceil(low[integral]), np.floor(high[integral])
        floors, ceilings = np.array(lp.row_lower_), np.array(lp.row_upper_)
        limits = np.nan_to_num(np.where(np.isfinite(floors), floors, ceilings), posinf=0)
        return Polytope(
            rows=rows,
            floors=floors,
            ceilings=ceilings,
            low=low,
            high=high,
            integral=integral,
            units=variable_units(rows, limits, low, high, integral),
            slopes=np.ascontiguousarray(slopes),
            row_name=RowNames(self._labels, rows, self.names),
            entry_name=self.names.__getitem__,
        )

    def _part(self, text: str) -> Array:
        kind, colon, pattern = text.partition(":")
        if (place := self._columns.get(text)) is not None and text != "objective":
            return np.eye(1, len(self.names) + 1, place)[0]
        if text == "objective":
            return self._objective.copy()
        if colon and kind == "objective":
            return self._objective * np.append(self._found(pattern, self.names, "variable"), 0)
        if colon and kind == "row":
            return np.append(self._row_choice(pattern) @ self._rows, 0.0)
        return np.append(self._found(text, self.names, "variable"), 0.0)

    def _row_choice(self, pattern: str) -> Array:
        """Pyomo wraps a row's name, as `c_u_name_`, and writes a range as `r_l_` and `r_u_`."""
        labels = self._labels
        if not matching(pattern, labels).any():
            wrapped = (re.fullmatch(r"(?:c_[elu]|r_l)_(.*)_", label) for label in labels)
            labels = tuple(name[1] if name else "" for name in wrapped)
        return self._found(pattern, labels, "constraint", self._labels)

    def _found(
        self, pattern: str, names: Sequence[str], kind: str, shown: Sequence[str] = ()
    ) -> Array:
        if not (found := matching(pattern, names)).any():
            raise ValueError(
                f"no {kind} in {self._path} matches {pattern!r}: it has {listing(shown or names)}"
            )
        return found.astype(float)

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}


def _loaded(path: Path) -> Any:
    import highspy

    if not path.name.lower().endswith(SUFFIXES):
        raise ValueError(f"{path} must end in .mps or .lp, which says how to read it")
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    # By default it drops a coefficient below 1e-9. This is the least that it allows.
    highs.setOptionValue("small_matrix_value", 1e-12)
    try:
        failed = highs.readModel(str(path)) == highspy.HighsStatus.kError
        lp = highs.getLp()
        named = len(set(lp.col_names_)) == lp.num_col_
    except UnicodeDecodeError:
        raise ValueError(f"{path} has names that are not in UTF-8") from None
    if failed or not lp.num_col_:
        raise ValueError(
            f"HiGHS cannot read {path} as a linear or integer program. It may be damaged, or have "
            "quadratic, indicator or SOS constraints"
        )
    if not named:
        raise ValueError(f"the variables in {path} must have names that differ")
    if highs.getModel().hessian_.dim_:
        raise ValueError(f"{path} has a quadratic objective: state it as a CvxpyProblem")
    return lp
