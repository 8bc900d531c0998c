"""Fit a table of baskets, and measure the fit beside a plain rule."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple, Unpack

import numpy as np

from cio_gym._support.progress import counted, progress
from cio_gym._support.types import Array, Indices
from cio_gym.data.choices.baskets import ROUNDING, BasketTable, basket_terms, read_baskets
from cio_gym.data.choices.layout import Layout
from cio_gym.data.choices.reader import Traits
from cio_gym.data.reading import Source, refuse_unknown
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.polyhedral import ON_BOUNDARY
from cio_gym.offline.diagnosis.consistency import InconsistentData
from cio_gym.offline.fitting import fit
from cio_gym.offline.inputs.signs import with_signs
from cio_gym.offline.result import Fit
from cio_gym.offline.tasks.study import held_out
from cio_gym.problems import Problem


class Baseline(NamedTuple):
    """A plain rule, and how it does on the held-out baskets."""

    name: str
    held_out_accuracy: float
    held_out_overlap: float


@dataclasses.dataclass(frozen=True, eq=False)
class BasketFit:
    """A fit to every basket of a table, and how well the method does.

    Attributes:
        explained: The share of baskets that are optimal for `fit.cost`, ties included.
        held_out: The number of baskets that were kept from a second fit, to test it.
        held_out_accuracy: The share of those that it predicts exactly. None if there are none.
        held_out_overlap: The goods in both the predicted and the real basket, as a share of those
            in either, on average.
    """

    fit: Fit
    table: BasketTable
    explained: float
    held_out: int = 0
    held_out_accuracy: float | None = None
    held_out_overlap: float | None = None
    baseline: Baseline | None = None


@progress("fitting")
def fit_baskets(
    table: Source,
    *,
    case: str | Sequence[str],
    choice: str,
    features: Sequence[str] | None = None,
    price: str | None = None,
    budget: str | float | None = None,
    count: str | int | None = None,
    method: str = "auto",
    prior: PolyhedralCone | None = None,
    positive: Sequence[str] | None = None,
    negative: Sequence[str] | None = None,
    regularization: float | None = None,
    holdout: float = 0.2,
    seed: int = 0,
    **traits: Unpack[Traits],
) -> BasketFit:
    """What `cio fit-baskets` does, for a path or a DataFrame with a row per good.

    The other arguments are those of `fit_table`.

    Args:
        case: The column, or columns, that tell which goods were on offer together.
        choice: The column that marks the goods that were taken.
        features: The columns to weigh. By default, each good named by `alternative` has a weight.
        price: The column of prices, if there is a budget and it is not called `price`.
        budget: A column or an amount: the most that a basket may cost.
        count: A column or a number: how many goods a basket holds. With neither this nor a budget,
            each basket had to hold as many as it does.
    """
    refuse_unknown(traits, Traits)
    if not (features or traits.get("constants")) and (good := traits.get("alternative")):
        features, traits["categorical"] = [good], traits.get("categorical") or [good]
    terms = basket_terms(price, budget, count)
    layout = Layout.of(case=case, choice=choice, features=features, basket=terms, **traits)
    baskets = read_baskets(table, layout, traits, answered=True)
    layout, pairs = baskets._goods._layout, [baskets[index] for index in range(len(baskets))]
    hidden = held_out(baskets._goods._groups, holdout, seed)
    prior = with_signs(prior, layout.names, positive, negative)

    def fitted(some: list[tuple[Problem, Array]]) -> Fit:
        return fit(
            some, method, prior, regularization=regularization, names=layout.names, seed=seed
        )

    whole = dataclasses.replace(fitted(pairs), _layout=layout)
    explained = float(np.mean([_is_optimal(*x, whole.cost) for x in counted(pairs, "baskets")]))
    train, test = np.flatnonzero(~hidden), np.flatnonzero(hidden)
    try:
        second = fitted([pairs[index] for index in train]) if len(test) else None
    except InconsistentData:
        second = None
    if second is None:
        return BasketFit(whole, baskets, explained)
    real = [pairs[index][1] for index in test]
    predicted = [second.decide(pairs[index][0]) for index in counted(test, "baskets")]
    name, ranks = _plain_order(baskets, train)
    baseline = Baseline(
        name, *_scores([_fill(baskets, index, ranks) for index in test.tolist()], real)
    )
    return BasketFit(whole, baskets, explained, len(test), *_scores(predicted, real), baseline)


def _is_optimal(problem: Problem, basket: Array, cost: Array) -> bool:
    own, best = problem.features(basket), problem.features(problem.solve(cost.copy()))
    return bool((own - best) @ cost <= ON_BOUNDARY * ((np.abs(own) + np.abs(best)) @ np.abs(cost)))


def _scores(predicted: list[Array], real: list[Array]) -> tuple[float, float]:
    """The share of exact matches, and the mean overlap. Two empty baskets match."""
    sizes = np.array(
        [(x @ y, np.maximum(x, y).sum()) for x, y in zip(predicted, real, strict=True)]
    )
    both, either = sizes.T
    return float((both == either).mean()), float(np.where(either, both / either.clip(1), 1).mean())


def _plain_order(baskets: BasketTable, train: Indices) -> tuple[str, Array]:
    """A rule that ignores the features, and each good's rank by it: the lowest is taken first."""
    goods, (taken, prices, _) = baskets._goods, baskets._purchases
    if goods._layout.budgeted and not goods._layout.named:
        return "the cheapest goods first", prices
    kinds, seen = goods._names_or_places, np.isin(goods._owners, train) & goods._available
    bought, offered = (np.bincount(kinds, which) for which in (seen & taken, seen))
    return "the commonest goods first", -(bought / offered.clip(1))[kinds]


def _fill(baskets: BasketTable, index: int, ranks: Array) -> Array:
    """Take each good in turn, if there is room for it."""
    offered, (_, prices, limits) = baskets._offered(index), baskets._purchases
    sizes = prices[offered] if baskets._goods._layout.budgeted else np.ones(len(offered))
    basket, room = np.zeros(len(offered)), limits[index] * (1 + ROUNDING)
    for good in ranks[offered].argsort(kind="stable"):
        if sizes[good] <= room:
            basket[good], room = 1.0, room - sizes[good]
    return basket
