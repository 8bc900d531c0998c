"""Fit a table of baskets, and measure the fit beside a plain rule."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple, Unpack

import numpy as np

from cio_gym._support.progress import counted, progress
from cio_gym._support.types import Array
from cio_gym.data.choices.baskets import ROUNDING, Baskets, BasketTable, basket_terms, read_baskets
from cio_gym.data.choices.layout import Layout
from cio_gym.data.choices.reader import Traits
from cio_gym.data.reading import Source, refuse_unknown
from cio_gym.estimation.verdict import MORE_KNOWLEDGE
from cio_gym.geometry import PolyhedralCone
from cio_gym.offline.diagnosis.trial import try_cost
from cio_gym.offline.result import Fit, ScoredFit
from cio_gym.offline.tasks.study import Scores, Study, Trial, mean, sizes_of

CHEAPEST, COMMONEST = "the cheapest goods first", "the commonest goods first"

NO_CONSTANT = (
    "No feature gives a value to buying as such, so the other weights may be wrong. Add a "
    'constant: --derive "one = 1", with one among the --features.'
)


class Baseline(NamedTuple):
    """A plain rule, and how it does on the held-out baskets."""

    name: str
    held_out_accuracy: float
    held_out_overlap: float


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class BasketFit(ScoredFit):
    """A fit to every basket of a table, and how well the method does.

    Attributes:
        explained: The share of baskets whose features `fit.cost` gives, with ties broken at random.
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
    """Fit weights to decisions that take several goods at once, as `cio fit-baskets` does.

    The table is a path or a DataFrame, with a row per good on offer. The other arguments are those
    of `fit_table`.

    Args:
        case: The column, or columns, that tell which goods were on offer together.
        choice: The column that marks the goods that were taken.
        features: The columns to weigh. By default, each good named by `alternative` has a weight.
        price: The column of prices, if there is a budget and it is not called `price`.
        budget: A column or an amount: the most that a basket may cost.
        count: A column or a number: how many goods a basket holds. With neither this nor a budget,
            each basket's own size is taken as its count.
    """
    refuse_unknown(traits, Traits)
    if not (features or traits.get("constants")) and (good := traits.get("alternative")):
        features, traits["categorical"] = [good], traits.get("categorical") or [good]
    terms = basket_terms(price, budget, count)
    layout = Layout.of(case=case, choice=choice, features=features, basket=terms, **traits)
    baskets = read_baskets(table, layout, traits, answered=True)
    study = _BasketStudy(method, prior, positive, negative, regularization, holdout, seed)
    outcome, read = study.run(baskets), BasketTable(baskets.labels, baskets.notes, baskets)
    fitted = outcome.fit, read, mean(outcome.fitted.scores.explained)
    if (unseen := outcome.unseen) is None:
        return BasketFit(*fitted)
    own, plain = ((mean(x.exact), mean(x.overlap)) for x in (unseen.scores, unseen.baseline))
    return BasketFit(*fitted, len(unseen.cases), *own, Baseline(outcome.rule, *plain))


class _BasketStudy(Study[Baskets]):
    def scores(self, cases: Baskets, cost: Array) -> Scores:
        scores, scale = np.empty((3, len(cases))), sizes_of(cases.options)
        for case, (problem, basket) in enumerate(counted(cases, "baskets")):
            predicted = problem.solve(cost.copy())
            explained = try_cost(problem, basket, predicted, cost, scale).explained
            scores[:, case] = explained, *_match(predicted, basket)
        return Scores(*scores)

    def baseline(self, train: Baskets, cases: Baskets) -> Scores:
        ranks = cases.prices if self.rule(cases) == CHEAPEST else -_popularity(train, cases)
        matches = [_match(*_filled(cases, case, ranks)) for case in range(len(cases))]
        exact, overlap = np.array(matches, float).T
        return Scores(exact, exact, overlap)

    def rule(self, cases: Baskets) -> str:
        return CHEAPEST if cases.layout.budgeted and not cases.layout.named else COMMONEST

    def advice(self, cases: Baskets) -> str:
        if _lacks_a_constant(cases):
            return NO_CONSTANT
        if cases.layout.named and not (cases.layout.constants or cases.layout.levels):
            return "People may favour some goods as such: give those a weight with --constants."
        return "People may differ too much for one cost. " + MORE_KNOWLEDGE

    def doubts(self, whole: Fit, seen: Trial[Baskets], unseen: Trial[Baskets] | None) -> list[str]:
        """Another feature may stand in for the constant, and predict well with a wrong weight."""
        if found := super().doubts(whole, seen, unseen):
            return found
        suspect = (
            not whole.consistent and _lacks_a_constant(seen.cases) and _mostly_full(seen.cases)
        )
        return [f"Most baskets use up their budget. {NO_CONSTANT}"] * suspect


def _lacks_a_constant(baskets: Baskets) -> bool:
    """Whether there is a budget, and no cost gives every good the same value."""
    if not baskets.layout.budgeted:
        return False
    goods = baskets.options[baskets.available] / sizes_of(baskets.options)
    nearest = goods @ np.linalg.lstsq(goods, np.ones(len(goods)))[0]
    return not np.allclose(nearest, 1)


def _mostly_full(baskets: Baskets) -> bool:
    """Whether most baskets have no room for any good that was left."""
    room = baskets.limits - np.bincount(baskets.owners, baskets.prices * baskets.taken)
    fitting = baskets.available & ~baskets.taken & (baskets.prices <= room[baskets.owners])
    return 2 * len(np.unique(baskets.owners[fitting])) < len(baskets)


def _match(predicted: Array, real: Array) -> tuple[bool, float]:
    """Whether two baskets are the same, and their overlap. Two empty ones match."""
    both, either = float(predicted @ real), float(np.maximum(predicted, real).sum())
    return both == either, both / either if either else 1.0


def _popularity(train: Baskets, cases: Baskets) -> Array:
    """For each good of the `cases`, how often it was taken in `train` when it was on offer."""
    kinds, seen = cases.names_or_places, train.names_or_places
    bought, offered = (
        np.bincount(seen, which * train.counts[train.owners], kinds.max() + 1)
        for which in (train.taken, train.available)
    )
    shares: Array = bought / np.where(offered > 0, offered, 1)
    return shares[kinds]


def _filled(baskets: Baskets, case: int, ranks: Array) -> tuple[Array, Array]:
    """The basket that takes each good in turn, if there is room for it, and the real one."""
    offered = baskets.offered(case)
    sizes = baskets.prices[offered] if baskets.layout.budgeted else np.ones(len(offered))
    basket, room = np.zeros(len(offered)), baskets.limits[case] * (1 + ROUNDING)
    for good in ranks[offered].argsort(kind="stable"):
        if sizes[good] <= room:
            basket[good], room = 1.0, room - sizes[good]
    return basket, baskets.taken[offered].astype(float)
