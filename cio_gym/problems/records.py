"""A planner's record, read against a model's named variables. NaN stands for no value."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from cio_gym._support.arrays import vector
from cio_gym._support.types import Array, Mask
from cio_gym.problems.base import AmbiguousRecord, Unlisted

# Solvers leave a value this far from a bound or a whole number, relative to its size.
SOLVER_ERROR = 1e-6

# A whole variable that is this near a whole number was meant as one.
NEARLY_WHOLE = 0.01

# Beyond this many decimals, a record's rounding is within SOLVER_ERROR.
MOST_DECIMALS = 6

# It takes this many values without a zero among them to show that zeros were left out.
TELLING = 8

# PuLP adds a variable of this name when it solves a model with no objective.
PULP_DUMMY = "__dummy"

# Pyomo writes an objective's constant as a multiple of this variable, which no solution lists.
PYOMO_ONE = "ONE_VAR_CONSTANT"

FILLERS = PULP_DUMMY, PYOMO_ONE


@dataclass(frozen=True, eq=False)
class Variables:
    """The entries of a model's decision.

    Attributes:
        units: Their typical sizes.
        idle: Which are in no constraint and no term, and so get no value from a solver.
    """

    names: tuple[str, ...]
    low: Array
    high: Array
    integral: Mask
    units: Array
    idle: Mask

    def read(
        self, record: Any, unlisted: Unlisted, feasible: Callable[[Array], bool]
    ) -> tuple[Array, list[str]]:
        """A value for each variable, or NaN where it is free, and notes on what was done."""
        notes: list[str] = []
        if (pairs := named_values(record)) is None:
            values = vector("a record that gives no names", record, len(self.names))
        else:
            values = self._placed(pairs, notes)
        if np.isinf(values).any():
            raise ValueError(f"the record gives {self.some(np.isinf(values))} an infinite value")
        values = self._tidied(values, notes)
        blank, settled = np.isnan(values), (self.low == self.high) | self.idle
        values = np.where(blank & settled, np.zeros(1).clip(self.low, self.high), values)
        absent = blank & ~settled
        free = absent & self._free(values, ~blank, unlisted, feasible, notes)
        if free.any() and (free | settled).all():
            raise ValueError("the record gives no variable a value")
        if free.any():
            rest = "" if (free == absent).all() else ", with the rest taken as zero"
            notes.append(f"The record is completed by solving for {self._kinds(free)}{rest}.")
        elif absent.any():
            notes.append("The variables that the record leaves out were taken as zero.")
        return np.where(absent & ~free, 0.0, values), notes

    def whole(self, record: Any) -> Array:
        """The decision in a record that must leave nothing out."""
        values, _ = self.read(record, "free", bool)
        if (missing := np.isnan(values)).any():
            raise ValueError(f"the decision has no value for {self.some(missing)}")
        return values

    def some(self, chosen: Mask) -> str:
        return listing([self.names[at] for at in np.flatnonzero(chosen)])

    def rounding(self, values: Array) -> Array:
        """How far each value may be from the one meant, going by the decimals that are shown.

        Whole numbers cannot show that they were rounded, and nor can a record of nothing else.
        """
        amounts = values[~self.integral & ~np.isnan(values)]
        places = (n for n in range(MOST_DECIMALS + 1) if (amounts == amounts.round(n)).all())
        shown = 0.5 * 10.0**-decimals if (decimals := next(places, 0)) else 0.0
        return np.where(self.integral | np.isnan(values), 0.0, shown + self._errors(values))

    def _errors(self, values: Array) -> Array:
        errors: Array = SOLVER_ERROR * np.fmax(np.abs(values), np.minimum(self.units, 1))
        return errors

    def _placed(self, pairs: Iterable[tuple[str, Any]], notes: list[str]) -> Array:
        values, unknown = np.full(len(self.names), np.nan), {}
        seen: dict[int, str] = {}
        for name, value in pairs:
            if (place := self._place(name)) is None:
                unknown[name] = value
            elif place in seen:
                raise ValueError(
                    f"the record gives {self.names[place]} twice, as {seen[place]!r} and {name!r}"
                )
            else:
                seen[place], values[place] = name, _number(name, value)
        strangers = [name for name in unknown if name not in FILLERS]
        if strangers and (not seen or sum(map(_is_amount, unknown.values())) > len(seen)):
            raise ValueError(
                f"most of the record's names are not the model's: it has {listing(strangers)}, "
                f"and the model {listing(self.names)}"
            )
        if strangers:
            notes.append(f"Ignored {listing(strangers)}: the model has no such variable.")
        return values

    def _place(self, name: str) -> int | None:
        """Libraries spell `x[1,2]` as `x(1_2)` or `x_1,2_` when they write a file."""
        for spelling, places in zip(SPELLINGS, self._places, strict=True):
            if len(found := places.get(spelling(name), [])) == 1:
                return found[0]
        return None

    @cached_property
    def _places(self) -> list[dict[str, list[int]]]:
        tables: list[dict[str, list[int]]] = [defaultdict(list) for _ in SPELLINGS]
        for place, name in enumerate(self.names):
            for spelling, table in zip(SPELLINGS, tables, strict=True):
                table[spelling(name)].append(place)
        return tables

    def _tidied(self, values: Array, notes: list[str]) -> Array:
        """Without the errors of a solver. A real breach of a bound stays, as a fact of the plan."""
        errors, whole = self._errors(values), values.round()
        near = self.integral & (np.abs(values - whole) <= NEARLY_WHOLE)
        if (moved := near & (np.abs(values - whole) > errors)).any():
            notes.append(f"Rounded {self.some(moved)} to a whole number.")
        values = np.where(near, whole, values)
        for bound in (self.low, self.high):
            values = np.where(~self.integral & (np.abs(values - bound) <= errors), bound, values)
        return values + 0.0

    def _free(
        self,
        values: Array,
        listed: Mask,
        unlisted: Unlisted,
        feasible: Callable[[Array], bool],
        notes: list[str],
    ) -> Mask | bool:
        if unlisted is None:
            return bool(np.isnan(values).any()) and self._seems_partial(values, listed, feasible)
        if isinstance(unlisted, str) and unlisted in ("zero", "free"):
            return unlisted == "free"
        if isinstance(unlisted, str) or not isinstance(unlisted, Collection):
            raise ValueError(
                'unlisted must be "zero", "free", or a list of the names or patterns that are '
                f'free, such as ["over_*"], not {unlisted!r:.80}'
            )
        found = {name: matching(name, self.names) for name in map(name_of, unlisted)}
        if idle := [name for name, matched in found.items() if not matched.any()]:
            fault = f"no variable matches {listing(idle)} in unlisted"
            if len(idle) == len(found):
                raise ValueError(f"{fault}: the model has {listing(self.names)}")
            notes.append(f"N{fault[1:]}.")
        free: Mask = np.any(list(found.values()), axis=0)
        return free

    def _seems_partial(
        self, values: Array, listed: Mask, feasible: Callable[[Array], bool]
    ) -> bool:
        """Zeros, or whole arrays, suggest a partial record. Gaps in a family suggest lost zeros.

        Unless the signs agree, with whether zeros in the gaps are feasible, the user must say.
        """
        absent = np.isnan(values)
        has_zero = bool((values[listed] == 0).any())
        skips = np.isin(self._families[absent], self._families[listed]).any()
        if has_zero and not skips:
            return True
        fits = feasible(np.nan_to_num(values))
        has_array = not skips and listed.sum() > len(set(self._families[listed]))
        if (has_zero or has_array) and not fits:
            return True
        if fits and skips and not has_zero and listed.sum() >= TELLING:
            return False
        lacking = absent & ~np.isin(self._families, self._families[listed])
        example = sorted(set(map(_pattern, self._families[lacking].tolist())))[:6] or ["slack*"]
        raise AmbiguousRecord(
            f"the record leaves out {self.some(absent)}, which may be zero or unknown. Pass "
            'unlisted="zero" if it lists every nonzero variable, unlisted="free" if the rest must '
            f"be solved for, or the ones to solve for if the others are zero, as in "
            f"unlisted={example}" + ("" if fits else ". With all at zero it is not feasible")
        )

    @cached_property
    def _families(self) -> Any:
        return np.array([_family(name) for name in self.names])

    def _kinds(self, chosen: Mask) -> str:
        counts = Counter(self._families[chosen].tolist())
        first = dict(zip(self._families[chosen], np.flatnonzero(chosen), strict=True))
        return listing([_pattern(f) if n > 1 else self.names[first[f]] for f, n in counts.items()])


def _plain(name: str) -> str:
    return re.sub(r"[^\w*?]", "_", name)


SPELLINGS: tuple[Callable[[str], str], ...] = (
    str,
    _plain,
    lambda name: "_".join(re.findall(r"[^\W_]+", name)),
)


def _family(name: str) -> str:
    """What `x[1,2]`, `x_anna_monday` or `x7` has in common with its like."""
    found = re.match(r"[^\[(]+[\[(]|[^\W\d_]+_?", name)
    return found[0] if found else name


def _pattern(family: str) -> str:
    return family + {"[": "*]", "(": "*)"}.get(family[-1:], "*")


def matching(pattern: str, names: Sequence[str]) -> Mask:
    """The names that `pattern` stands for: itself, with `*` and `?` as wildcards, or its entries.

    So `"x"` stands for `x[0]` or `x_0`, if no variable is called `x`.
    """
    shape = re.escape(_plain(pattern)).replace(r"\*", ".*").replace(r"\?", ".")
    for spelling, form in (
        (str, re.escape(pattern)),
        (_plain, shape),
        (str, re.escape(pattern) + r"[\[(].*"),
        (_plain, shape + "_.*"),
    ):
        matches = re.compile(form).fullmatch
        found = np.array([matches(spelling(name)) is not None for name in names], bool)
        if found.any():
            break
    return found


def name_of(key: Any) -> str:
    """The name of any library's variable. The key `("x", 1, 2)` stands for `x[1,2]`."""
    if isinstance(key, tuple) and len(key) > 1:
        return f"{key[0]}[{','.join(map(str, key[1:]))}]"
    name = getattr(key, "name", key)
    return str(name() if callable(name) else name)


def named_values(record: Any) -> list[tuple[str, Any]] | None:
    """What a dict, a pandas Series or a solved model holds. None for a plain vector."""
    if hasattr(record, "columns") and hasattr(record, "index"):
        raise ValueError("a record is one decision: give a row of the table, or a column")
    if isinstance(record, Mapping) or hasattr(record, "to_numpy"):
        if hasattr(record, "index") and list(record.index) == list(range(len(record))):
            return None
        return [pair for key, value in record.items() for pair in _entries(name_of(key), value)]
    if hasattr(record, "component_data_objects"):
        from pyomo.environ import Var

        pairs = [(v.name, v.value) for v in record.component_data_objects(Var)]
    elif hasattr(record, "variables"):
        refuse_failed_solve(record)
        pairs = [pair for v in record.variables() for pair in _entries(name_of(v), _solution(v))]
    else:
        return None
    if all(value is None for _, value in pairs):
        raise ValueError("the model has no values: solve it first")
    return [pair for pair in pairs if pair[1] is not None]


def refuse_failed_solve(model: Any) -> None:
    """PuLP gives its variables values even if the solver found no decision."""
    if not hasattr(model, "solverModel"):
        return
    if hasattr(model, "status"):  # PuLP 3. Its statuses of failure are negative.
        failed = model.status < 0
    elif hasattr(model.solverModel, "getModelStatus"):  # PuLP 4 keeps none, but HiGHS does.
        failed = re.search("Infeasible|Unbounded", model.solverModel.getModelStatus().name)
    else:
        sizes = (abs(variable.varValue or 0) for variable in model.variables())
        failed = model.solver and not model.valid(NEARLY_WHOLE * max(1, *sizes))
    if failed:
        raise ValueError("the model has no decision: it was solved as infeasible or unbounded")


def _solution(variable: Any) -> Any:
    """The value of a variable of OR-Tools, PuLP or CVXPY."""
    if hasattr(variable, "solution_value"):
        return variable.solution_value()
    return variable.value() if callable(variable.value) else variable.value


def _entries(name: str, value: Any) -> list[tuple[str, Any]]:
    """An array, or a dict by index, gives the entries `name[index]`."""
    if isinstance(value, Mapping):
        keys = (key if isinstance(key, tuple) else (key,) for key in value)
        return [(name_of((name, *key)), x) for key, x in zip(keys, value.values(), strict=True)]
    if isinstance(value, str | float | int) or not np.ndim(value):
        return [(name, value)]
    return [(name_of((name, *index)), x) for index, x in np.ndenumerate(np.asarray(value))]


def _number(name: str, value: Any) -> float:
    if value is None or str(value).strip() in ("", "<NA>"):
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError):
        raise ValueError(f"the record's {name} must be a number, not {value!r:.40}") from None


def _is_amount(value: Any) -> bool:
    return isinstance(value, Real) and abs(float(value)) > 0


def listing(names: Sequence[str], most: int = 5) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(f"{name:.60}" for name in names[:most]) + more
