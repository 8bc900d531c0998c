"""Read baskets: a row per good, of which several are taken, within a budget or to a count."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from cio_gym._support.types import Array, Indices, Mask
from cio_gym.data.cases import Table
from cio_gym.data.cells.values import Cells
from cio_gym.data.choices.answers import reject_unavailable
from cio_gym.data.choices.layout import Layout
from cio_gym.data.choices.menus import read_cases
from cio_gym.data.choices.options import OptionRows
from cio_gym.data.choices.table import Offers
from cio_gym.data.numbers import Spelled, is_currency
from cio_gym.data.reading import Reading, Source
from cio_gym.problems import Knapsack, Problem
from cio_gym.problems.subset import Subset

# A sum of prices may pass its budget by this share, which is rounding. Knapsack allows less, so
# such a budget is raised to the sum.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Baskets(Offers):
    """Each good has one of the `prices`, and each basket a budget or a count among the `limits`."""

    prices: Array
    limits: Array

    def __getitem__(self, case: Any) -> Any:
        offered, limit = self.offered(case), self.limits[case]
        features, basket = self.options[offered], self.taken[offered].astype(float)
        if self.layout.budgeted:
            return Knapsack(self.prices[offered], limit, features), basket
        return Subset(features, int(limit)), basket

    def offered(self, case: int) -> Indices:
        return np.flatnonzero(self.available[self.span(case)]) + int(self.starts[case])

    def describe(self, case: int) -> str:
        return f"basket {self.labels[case]}"

    def take(self, cases: Indices) -> Self:
        prices = self.prices[self.entries(cases)]
        return replace(super().take(cases), prices=prices, limits=self.limits[cases])


@dataclass(frozen=True, eq=False, repr=False)
class BasketTable(Table[Problem, Baskets]):
    """A `ChoiceTable` of baskets. A decision has an entry for each good that was available."""

    cases: tuple[str, ...]
    notes: tuple[str, ...]
    _held: Baskets

    def __repr__(self) -> str:
        return f"<BasketTable of {len(self):,} baskets>"


def basket_terms(price: str | None, budget: object, count: object) -> dict[str, str]:
    """What limits a basket, for `Layout.basket`."""
    if budget is not None and count is not None:
        raise ValueError("give a budget or a count, not both")
    if budget is not None:
        return {"price": price or "price", "budget": str(budget)}
    if price is not None:
        raise ValueError("price needs a budget: a column or an amount. Or make price a feature")
    return {} if count is None else {"count": str(count)}


def read_baskets(source: Source, layout: Layout, reading: Reading, *, answered: bool) -> Baskets:
    """Unless the baskets are `answered`, nothing is taken."""
    baskets = read_cases(Baskets, _purchases, "baskets", source, layout, reading, answered=answered)
    if layout.basket or not answered:
        return baskets
    sizes = np.unique(baskets.limits).astype(int)
    terms = {"count": str(sizes[0])} if len(sizes) == 1 else {}
    size = f"{sizes[0]} in each" if terms else f"{sizes[0]} to {sizes[-1]}"
    notes = (*baskets.notes, f"With no budget, the count of goods was taken as fixed: {size}.")
    return replace(baskets, notes=notes, layout=replace(baskets.layout, basket=terms))


def _purchases(
    cells: Cells, layout: Layout, options: OptionRows, available: Mask, answered: bool
) -> dict[str, Any]:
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
        return {"taken": taken, "prices": np.zeros(len(taken)), "limits": counts}
    price, budget = cells.find([terms["price"]]), cells.search([terms["budget"]])
    prices = cells.numbers(price, options.rows_of(available))[options.sources]
    budgets = _per_basket(cells, options, terms["budget"])
    cells.compare_units([price] if budget is None else [price, budget])
    spent = np.bincount(options.owners, prices * taken).astype(float)
    over = spent > budgets + ROUNDING * np.abs(budgets)
    reject(over, "a total over the budget", "costs {}, over its budget of {}", spent, budgets)
    return {"taken": taken, "prices": prices, "limits": np.maximum(budgets, spent)}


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
