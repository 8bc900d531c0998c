"""A linear or integer program from an `.mps` or `.lp` file."""

import codecs
import gzip
import re
import zlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from cio_gym._support.arguments import not_too_large, number
from cio_gym._support.types import Array
from cio_gym.problems.base import term_names
from cio_gym.problems.polytope import Polytope
from cio_gym.problems.program.linear import stated_polytope
from cio_gym.problems.program.lp_format import read_lp
from cio_gym.problems.program.mps_format import read_mps
from cio_gym.problems.program.named import NamedProgram, RowNames
from cio_gym.problems.records import PYOMO_ONE, listing, matching, name_of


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

    A decision has a value for each name in `variables`, in the file's order. An `.mps` file's
    further objectives are rows. The file may be gzipped. A line that cannot be read, such as one
    with a quadratic term or an unknown row, raises a ValueError that quotes it.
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
        kind = Path(path.name.lower().removesuffix(".gz")).suffix
        if kind not in (".mps", ".lp"):
            raise ValueError(f"{path} must end in .mps or .lp, which says how to read it")
        self._path, text = path, _text(path)
        try:
            if not re.search(r"^\s*end(ata)?\s*$", text, re.I | re.M):
                raise ValueError("it is no model, or is cut short before its END")
            self._stated = stated = read_lp(text) if kind == ".lp" else read_mps(text)
            if not stated.variables:
                raise ValueError("it has no variables")
            self._rows, self._constants = stated.coefficients(stated.rows)
            objective, constant = stated.coefficients([stated.objective])
        except ValueError as error:
            raise ValueError(f"cannot read {path}: {error}") from None
        self._objective: Array = stated.sign * np.append(objective.toarray(), constant)
        self.names = tuple(stated.variables)
        self._labels = tuple(row.label for row in stated.rows)
        self._label_set = set(self._labels)

    def term(self, term: Any) -> Any:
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
        variables, rows = self._stated.variables.values(), self._stated.rows
        bounds = np.array([(each.low, each.high) for each in variables]).T
        if (one := self._columns.get(PYOMO_ONE)) is not None:
            bounds[:, one] = 1.0
        limits = np.array([(row.floor, row.ceiling) for row in rows]).reshape(-1, 2).T
        return stated_polytope(
            self._rows,
            limits - self._constants,
            bounds,
            np.array([each.integral for each in variables]),
            slopes,
            row_name=RowNames(self._labels, self._rows, self.names),
            entry_name=self.names.__getitem__,
        )

    def _part(self, text: str) -> Any:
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
        """By the names that the model gave its rows, unless `pattern` is one in the file."""
        labels = self._labels
        if pattern not in labels:
            labels = tuple(_own_name(label, self._label_set) for label in labels)
        return self._found(pattern, labels, "constraint", self._labels) * [*map(bool, labels)]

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


def _own_name(label: str, labels: set[str]) -> str:
    """Pyomo wraps a name. It and OR-Tools write a range as two rows, of which one gets none."""
    if wrapped := re.fullmatch(r"(c_[elu]|r_[lu])_(.*)_", label):
        return "" if wrapped[1] == "r_u" else wrapped[2]
    stem, _, side = label.rpartition("_")
    if side in ("lhs", "rhs") and {f"{stem}_lhs", f"{stem}_rhs"} <= labels:
        return "" if side == "rhs" else stem
    return label


def _text(path: Path) -> str:
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    content = path.read_bytes()
    try:
        content = gzip.decompress(content) if path.suffix.lower() == ".gz" else content
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return re.sub(r"\r\n?", "\n", content.decode("utf-16" if wide else "utf-8-sig"))
    except (OSError, EOFError, zlib.error, UnicodeDecodeError) as error:
        raise ValueError(f"cannot read {path}, which must be text in UTF-8: {error}") from None
