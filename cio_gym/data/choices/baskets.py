"""Read baskets: a row per good, of which several are taken, within a budget or to a count."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from cio_gym._support.types import Array
from cio_gym.data.cells.values import Cells
from cio_gym.data.choices.answers import reject_unavailable
from cio_gym.data.choices.layout import Layout
from cio_gym.data.choices.menus import read_cases
from cio_gym.data.choices.options import OptionRows
from cio_gym.data.choices.table import ChoiceTable
from cio_gym.data.formats.grid import Mask
from cio_gym.data.numbers import Spelled, is_currency
from cio_gym.data.reading import Reading, Source
from cio_gym.problems import Knapsack, Problem
from cio_gym.problems.subset import Subset

# A sum of prices may pass its budget by this share, which is rounding. Knapsack allows less, so
# such a budget is raised to the sum.
ROUNDING = 1e-12


class _Purchases(NamedTuple):
    """For each good, whether it was taken and its price. For each basket, its budget or count."""

    taken: Mask
    prices: Array
    limits: Array


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class BasketTable:
    """The baskets of a table. A decision has an entry for each good that was available."""

    _goods: ChoiceTable
    _purchases: _Purchases

    @property
    def cases(self) -> tuple[str, ...]:
        """The label of each basket."""
        return self._goods.cases

    @property
    def notes(self) -> tuple[str, ...]:
        """Whatever had to be assumed about the file, as sentences."""
        return self._goods.notes

    def __len__(self) -> int:
        return len(self.cases)

    def __repr__(self) -> str:
        return f"<BasketTable of {len(self):,} baskets>"

    def __getitem__(self, index: int) -> tuple[Problem, Array]:
        """The problem, and the basket that was taken."""
        offered, (taken, prices, limits) = self._offered(index), self._purchases
        features, limit = self._goods._options[offered], limits[index]
        if self._goods._layout.budgeted:
            return Knapsack(prices[offered], limit, features), taken[offered].astype(float)
        return Subset(features, int(limit)), taken[offered].astype(float)

    def _offered(self, index: int) -> np.typing.NDArray[np.intp]:
        span = self._goods._span(index)
        return np.flatnonzero(self._goods._available[span]) + int(span.start)


def basket_terms(price: str | None, budget: object, count: object) -> dict[str, str]:
    """What limits a basket, for `Layout.basket`."""
    if budget is not None and count is not None:
        raise ValueError("give a budget or a count, not both")
    if budget is not None:
        return {"price": price or "price", "budget": str(budget)}
    if price is not None:
        raise ValueError("price needs a budget: a column or an amount. Or make price a feature")
    return {} if count is None else {"count": str(count)}


def read_baskets(
    source: Source, layout: Layout, reading: Reading, *, answered: bool
) -> BasketTable:
    """Unless the baskets are `answered`, nothing is taken."""
    answers = functools.partial(_purchases, layout=layout, answered=answered)
    goods, purchases = read_cases(source, layout, reading, answers, "baskets", answered=answered)
    if not layout.basket and answered:
        sizes = np.unique(purchases.limits).astype(int)
        terms = {"count": str(sizes[0])} if len(sizes) == 1 else {}
        size = f"{sizes[0]} in each" if terms else f"{sizes[0]} to {sizes[-1]}"
        goods = dataclasses.replace(
            goods,
            notes=(*goods.notes, f"With no budget, the count of goods was taken as fixed: {size}."),
            _layout=dataclasses.replace(goods._layout, basket=terms),
        )
    return BasketTable(goods, purchases)


def _purchases(
    cells: Cells, options: OptionRows, available: Mask, *, layout: Layout, answered: bool
) -> _Purchases:
    terms, taken = layout.basket or {}, np.zeros_like(available)
    if not (answered or terms):
        raise ValueError("the fitted baskets differ in size: to predict, fit with a count column")
    if answered:
        column = cells.find([layout.choice])
        taken = cells.flags(column)[options.sources]
        reject_unavailable(cells, options, column, taken & ~available)
        if taken.any() and (taken >= available).all():
            raise ValueError(
                f"{cells.header[column]!r} marks every good as taken, so nothing shows what was "
                "preferred: the table needs a row for each good that was left, too"
            )
    else:
        column = cells.find(layout.case[:1])

    def reject(cases: Mask, reason: str, problem: str, *amounts: Array) -> None:
        first = int(cases.argmax())
        problem = problem.format(*(f"{amount[first]:.15g}" for amount in amounts))
        rows = cases[options.row_owners]
        cells.reject(rows, column, reason, f"basket {options.cases[first]} {problem}")

    if not layout.budgeted:
        sizes, offered = (options.count(which).astype(float) for which in (taken, available))
        counts = _per_basket(cells, options, terms["count"]) if terms else sizes
        impossible = (counts % 1 > 0) | (counts < 0) | (counts > offered)
        reject(impossible, "an impossible count", "cannot have {} of {} goods", counts, offered)
        if answered:
            reject(sizes != counts, "another count", "has {} goods, not {}", sizes, counts)
        return _Purchases(taken, np.zeros(len(taken)), counts)
    price, budget = cells.find([terms["price"]]), cells.search([terms["budget"]])
    prices = cells.numbers(price, options.rows_of(available))[options.sources]
    budgets = _per_basket(cells, options, terms["budget"])
    cells.compare_units([price] if budget is None else [price, budget])
    spent = np.bincount(options.owners, prices * taken).astype(float)
    over = spent > budgets + ROUNDING * np.abs(budgets)
    reject(over, "a total over the budget", "costs {}, over its budget of {}", spent, budgets)
    return _Purchases(taken, prices, np.maximum(budgets, spent))


def _per_basket(cells: Cells, options: OptionRows, name: str) -> Array:
    """One amount for all, or a column in which each basket has one, on any of its rows."""
    if cells.search([name]) is None and (amount := _amount(name)) is not None:
        return np.full(len(options.cases), amount)
    column = cells.find([name])
    blank = cells.blank(column)
    lacking = (options.count(~blank[options.sources]) == 0)[options.row_owners]
    values = cells.numbers(column, ~blank | lacking)
    amounts, other = options.per_case(np.where(blank, np.nan, values))
    problem = f"basket {options.case_at(other)} has a second value; it must have one"
    cells.reject(other, column, f"more than one {name!r}", problem)
    return np.nan_to_num(amounts)


def _amount(text: str) -> float | None:
    """It may be written as in a cell, such as $20 or 3,50, unless it could be 1,234 or 1.234."""
    spelled = Spelled(np.array([text], object))
    amount = float(spelled.values(spelled.mark or ".")[0])
    plain = not spelled.unit or is_currency(spelled.unit)
    return amount if plain and np.isfinite(amount) and spelled.doubtful(",") is None else None
