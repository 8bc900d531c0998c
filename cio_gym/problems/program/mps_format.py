"""The MPS format, free or fixed. A word's place says whether it is a name, so none is reserved."""

import contextlib
import math
import re
import warnings
from collections.abc import Callable

from cio_gym.problems.program.stated import QUADRATIC, SEMI_CONTINUOUS, Row, Stated

# The columns of a line's fields in the fixed format, whose names may hold spaces.
FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))

MARKERS = ("INTORG", "INTEND")
QUADRATIC_SECTIONS = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION")


def read_mps(text: str) -> Stated:
    try:
        return _Reader().read(text, str.split)
    except ValueError:
        with contextlib.suppress(ValueError):
            return _Reader().read(text, _fixed_fields)
        raise


class _Reader:
    def __init__(self) -> None:
        self._model, self._section = Stated(), "NAME"
        self._rows: dict[str, Row] = {}
        self._kinds: dict[str, str] = {}
        self._sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self._objective = self._column = ""
        self._sense: int | None = None
        self._marked = False
        self._bounded: set[str] = set()
        self._first: dict[tuple[str, str], float] = {}
        self._repeated: list[str] = []
        self._strays: list[str] = []

    def read(self, text: str, split: Callable[[str], list[str]]) -> Stated:
        for number, line in enumerate(text.split("\n"), 1):
            line = line.partition(" $ ")[0]
            if line.startswith("*") or not line.strip():
                continue
            try:
                if self._starts_section(line):
                    self._section, *words = line.split()
                    self._section = self._section.upper()
                else:
                    words = split(line)
                if self._section == "ENDATA":
                    break
                if words:
                    self._take(words)
            except ValueError as error:
                raise ValueError(f"{error} (line {number}: {line.strip():.80})") from None
        return self._finished(text)

    def _starts_section(self, line: str) -> bool:
        """Every line of data has several words, but for the name or the sense of the objective."""
        first, *rest = line.upper().split()
        if not rest:
            awaited = {"OBJSENSE": self._sense is None, "OBJNAME": not self._objective}
            return first == "ROWS" or not awaited.get(self._section)
        titled = first in ("OBJSENSE", "OBJNAME", *QUADRATIC_SECTIONS) and len(rest) == 1
        return titled or (first == "NAME" and not self._rows)

    def _take(self, words: list[str]) -> None:
        match self._section, words:
            case "NAME", _:
                pass
            case "OBJSENSE", [sense] if sense.upper().startswith(("MIN", "MAX")):
                self._sense = -1 if sense.upper().startswith("MAX") else 1
            case "OBJNAME", [name]:
                self._objective = name
            case "ROWS" | "LAZYCONS", [kind, name] if kind.upper() in ("N", "L", "G", "E"):
                if name in self._rows:
                    raise ValueError(f"two rows are called {name}")
                self._rows[name], self._kinds[name] = Row(name), kind.upper()
            case "COLUMNS", [_, "'MARKER'" | "MARKER", marker] if marker.strip("'") in MARKERS:
                self._marked = "INTORG" in marker
            case "COLUMNS", [name, *pairs] if len(pairs) % 2 == 0:
                self._add_column(name, pairs)
            case "RHS" | "RANGES", _:
                for row, value in self._by_row(words[len(words) % 2 :]):
                    self._sides[self._section][row] = self._once(self._section, row, value)
            case "BOUNDS", [kind, *rest] if 1 <= len(rest) <= 3:
                self._add_bound(kind.upper(), rest)
            case section, _ if section in QUADRATIC_SECTIONS:
                raise ValueError(QUADRATIC)
            case section, _:
                raise ValueError(f"this line under {section} is no part of a linear program")

    def _once(self, kind: str, name: str, value: float) -> float:
        """A file may have several sets of limits or bounds, of which solvers take the first."""
        if (first := self._first.setdefault((kind, name), value)) != value:
            self._repeated.append(f"{name} under {kind}")
        return first

    def _by_row(self, words: list[str]) -> list[tuple[str, float]]:
        for row in words[::2]:
            if row not in self._rows:
                raise ValueError(f"{row} is not listed under ROWS")
        return list(zip(words[::2], map(_number, words[1::2]), strict=True))

    def _add_column(self, name: str, pairs: list[str]) -> None:
        if name != self._column and name in self._model.variables:
            raise ValueError(f"two variables are called {name}")
        self._column = name
        self._model.variable(name).integral = self._marked
        for row, value in self._by_row(pairs):
            if name in self._rows[row].terms:
                raise ValueError(f"{name} has two coefficients in {row}")
            self._rows[row].terms[name] = value

    def _add_bound(self, kind: str, words: list[str]) -> None:
        """The words are the name of a set of bounds, if any, then the variable, then any value."""
        known, value = self._model.variables, math.nan
        if kind not in ("FR", "MI", "PL", "BV") and len(words) > 1:
            name, value = words[-2], self._once(kind, words[-2], _number(words[-1]))
        elif len(words) == 2 and words[0] in known and words[1] not in known:
            name = words[0] if re.fullmatch(r"[\d.eE+-]+", words[1]) else words[1]
        else:
            name = words[min(1, len(words) - 1)]
        if kind in ("SC", "SI"):
            raise ValueError(SEMI_CONTINUOUS.format(name))
        if name not in known:
            self._strays.append(name)
        variable = self._model.variable(name)
        bounds = {
            "LO": (value, variable.high),
            "LI": (value, variable.high),
            "UP": (variable.low, value),
            "UI": (variable.low, value),
            "FX": (value, value),
            "FR": (-math.inf, math.inf),
            "MI": (-math.inf, variable.high),
            "PL": (variable.low, math.inf),
            "BV": (0.0, 1.0),
        }
        variable.low, variable.high = bounds.get(kind, (math.nan, math.nan))
        if math.isnan(variable.low) or math.isnan(variable.high):
            raise ValueError(f"the bound of {name} is of no known kind, or has no value")
        variable.integral |= kind in ("LI", "UI", "BV")
        self._bounded.add(name)

    def _finished(self, text: str) -> Stated:
        model, free = self._model, [name for name, kind in self._kinds.items() if kind == "N"]
        for name, row in self._rows.items():
            kind, side = self._kinds[name], self._sides["RHS"].get(name, 0.0)
            if kind == "N":
                row.constant = -side
                continue
            width = self._sides["RANGES"].get(name, 0.0 if kind == "E" else math.inf)
            width = {"L": -abs(width), "G": abs(width), "E": width}[kind]
            row.floor, row.ceiling = sorted([side, width if math.isinf(width) else side + width])
        if self._objective and self._objective not in free:
            raise ValueError(f"the objective {self._objective} is not listed under ROWS")
        model.rows = list(self._rows.values())
        if free:
            model.objective = self._rows[self._objective or free[0]]
            model.rows.remove(model.objective)
        for name, variable in model.variables.items():
            if variable.integral and name not in self._bounded:  # The format's own default.
                variable.high = 1.0
        model.sign = self._sense or _sign_in_comment(text)
        if self._repeated:
            twice = ", ".join(self._repeated)
            warnings.warn(
                f"the model has two values for {twice:.200}: the first counts", stacklevel=1
            )
        if self._strays:
            warnings.warn(
                f"the model bounds {', '.join(self._strays):.200}, which COLUMNS does not list: "
                "if that is a misspelling, the variable meant lacks its bound",
                stacklevel=1,
            )
        return model


def _sign_in_comment(text: str) -> int:
    """PuLP states the sense only in a comment, and PuLP 4 has by then negated a gain.

    Their exponents tell them apart: PuLP 3 writes `e+00` and `e-01`, and PuLP 4 `e0` and `e-1`.
    """
    if not text.startswith("*SENSE:Max"):
        return 1
    return 1 if re.search(r"\s-?\d\.\d{12}e(\d+|-\d)$", text, re.M) else -1


def _fixed_fields(line: str) -> list[str]:
    words = [word for start, end in FIELDS if (word := line[start:end].strip())]
    if "".join(words).replace(" ", "") != "".join(line.split()):
        raise ValueError("it is not in the fixed format")
    return words


def _number(word: str) -> float:
    with contextlib.suppress(ValueError):
        if not math.isnan(value := float(word.lower().replace("d", "e"))):  # Fortran writes 1D3.
            return value
    raise ValueError(f"{word} should be a number")
