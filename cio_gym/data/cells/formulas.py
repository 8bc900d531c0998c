"""Formulas over a table's columns, for `where` and `derive`.

A saved fit holds some, so they are never run as Python: only what is listed here is evaluated.
NaN stands for no value, and a condition on it is neither true nor false.
"""

import ast
import functools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn

import numpy as np

from cio_gym._support.types import Array
from cio_gym.data.cells.values import Cells
from cio_gym.data.words import code, key

# Far more than anyone types, and short enough for Python's stack.
MOST_CHARACTERS = 1000

ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
FUNCTIONS: dict[str, np.ufunc] = {
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
}
# As pandas and R write them. In Python itself, & would bind more tightly than ==.
SYNONYMS = {"&": " and ", "|": " or ", "~": " not ", "^": "**"}


class Formula:
    """An expression in Python's syntax. A column whose name is not a word goes in backticks."""

    def __init__(self, text: str) -> None:
        self.text, self._quoted = text, dict[str, str]()
        if len(text) > MOST_CHARACTERS:
            self._refuse(f"it is longer than {MOST_CHARACTERS:,} characters")
        source = re.sub(r"""'[^']*'|"[^"]*"|`[^`]*`|&&?|\|\|?|[~^]""", self._translated, text)
        try:
            self._tree = ast.parse(source.strip(), mode="eval").body
        except (SyntaxError, ValueError):
            self._refuse("write it like  age >= 18 and `travel mode` == 'car'")
        nodes = list(ast.walk(self._tree))
        called = [node.func for node in nodes if isinstance(node, ast.Call)]
        names = [node for node in nodes if isinstance(node, ast.Name) and node not in called]
        self.columns = {self._name(node) for node in names}

    def values(self, cells: Cells) -> Array:
        try:
            with np.errstate(all="ignore"):
                return np.full(len(cells.rows), self._value(self._tree, cells), float)
        except (RecursionError, OverflowError):
            self._refuse("it is too large")

    def _translated(self, match: re.Match[str]) -> str:
        if not match[0].startswith("`"):
            return SYNONYMS.get(match[0][0], match[0])
        self._quoted[word := f"_quoted_{len(self._quoted)}"] = match[0][1:-1]
        return f" {word} "

    def _name(self, node: ast.Name) -> str:
        return self._quoted.get(node.id, node.id)

    def _refuse(self, advice: str) -> NoReturn:
        raise ValueError(f"cannot read the formula {self.text!r:.200}: {advice}") from None

    def _value(self, node: ast.expr, cells: Cells) -> Any:
        value = functools.partial(self._value, cells=cells)
        match node:
            case ast.Constant(int() | float() as number):
                return float(number)
            case ast.Name():
                return cells.values(cells.find([self._name(node)]))
            case ast.BinOp(left, sign, right) if type(sign) in ARITHMETIC:
                return ARITHMETIC[type(sign)](value(left), value(right))
            case ast.UnaryOp(ast.Not(), operand):
                return _not(value(operand))
            case ast.UnaryOp(sign, operand) if type(sign) in ARITHMETIC:
                return ARITHMETIC[type(sign)](value(operand))
            case ast.BoolOp(joiner, operands):
                return (_all if isinstance(joiner, ast.And) else _any)(map(value, operands))
            case ast.Compare(left, signs, rights):
                steps = zip([left, *rights], signs, rights, strict=False)
                return _all(self._compared(*step, cells) for step in steps)
            case ast.IfExp(test, then, otherwise):
                truth = value(test)
                return _unless_nan(np.where(truth, value(then), value(otherwise)), truth)
            case ast.Call(ast.Name(name), operands, []) if name in FUNCTIONS:
                if len(operands) == FUNCTIONS[name].nin:
                    return FUNCTIONS[name](*map(value, operands))
        self._refuse(
            f"{ast.unparse(node)!r:.60} is not arithmetic, a comparison, and, or, not, in, if, "
            f"or one of {', '.join(FUNCTIONS)}"
        )

    def _compared(self, left: ast.expr, sign: ast.cmpop, right: ast.expr, cells: Cells) -> Any:
        if isinstance(sign, ast.In | ast.NotIn):
            members = getattr(right, "elts", [right])
            found = _any(self._compared(left, ast.Eq(), member, cells) for member in members)
            return found if isinstance(sign, ast.In) else _not(found)
        if type(sign) not in COMPARISONS:
            self._refuse("compare with ==, !=, <, <=, >, >= or in")
        compare, sides = COMPARISONS[type(sign)], (left, right)
        if any(self._is_text(side, cells) for side in sides):
            if not isinstance(sign, ast.Eq | ast.NotEq):
                self._refuse("text can be compared only with ==, != or in")
            return compare(*(self._labels(side, cells) for side in sides)) * 1.0
        operands = [self._value(side, cells) for side in sides]
        return _unless_nan(compare(*operands), *operands)

    def _is_text(self, node: ast.expr, cells: Cells) -> bool:
        if isinstance(node, ast.Name):
            return cells.is_text(cells.find([self._name(node)]))
        return isinstance(node, ast.Constant) and isinstance(node.value, str)

    def _labels(self, node: ast.expr, cells: Cells) -> Any:
        if isinstance(node, ast.Name):
            codes, labels = cells.distinct(cells.find([self._name(node)]))
            return np.array([code(label) for label in labels], object)[codes]
        if not isinstance(node, ast.Constant):
            self._refuse("text can be compared only with a column or with text in quotes")
        return np.array(code(str(node.value)), object)


def definition(text: str) -> tuple[str, Formula]:
    """The two sides of `name = formula`."""
    if not (match := re.fullmatch(r"\s*`?([^=`]+?)`?\s*=(?!=)(.*)", text, re.S)):
        raise ValueError(f"derive must look like 'hours = minutes / 60', not {text!r:.80}")
    return match[1], Formula(match[2].strip())


def needed_for(columns: Iterable[str], definitions: Sequence[str]) -> tuple[str, ...]:
    """Those of the `definitions` on which the `columns` depend."""
    keys, needed = set(map(key, columns)), []
    for text in reversed(definitions):
        name, formula = definition(text)
        if key(name) in keys:
            keys |= set(map(key, formula.columns))
            needed.append(text)
    return tuple(reversed(needed))


def _unless_nan(result: Any, *operands: Any) -> Any:
    return np.where(functools.reduce(np.logical_or, map(np.isnan, operands)), np.nan, result)


def _not(truth: Any) -> Any:
    return _unless_nan(truth == 0, truth)


def _all(truths: Iterable[Any]) -> Any:
    def both(first: Any, second: Any) -> Any:
        return np.where((first == 0) | (second == 0), 0.0, _unless_nan(1.0, first, second))

    return functools.reduce(both, truths, 1.0)


def _any(truths: Iterable[Any]) -> Any:
    return _not(_all(map(_not, truths)))
