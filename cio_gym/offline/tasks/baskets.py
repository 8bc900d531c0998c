"""Fit a table of baskets, and measure the fit beside a plain rule."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple, Unpack

import numpy as np
from scipy.special import expit

from cio_gym._support.progress import counted, progress
from cio_gym._support.types import Array
from cio_gym.data.choices.baskets import ROUNDING, Baskets, BasketTable, basket_terms, read_baskets
from cio_gym.data.choices.layout import Layout
from cio_gym.data.choices.reader import Traits
from cio_gym.data.reading import Source, refuse_unknown
from cio_gym.estimation.logit import MenuLogit
from cio_gym.estimation.newton import RIDGE, Minimum, minimise
from cio_gym.estimation.verdict import MORE_KNOWLEDGE
from cio_gym.geometry import PolyhedralCone
from cio_gym.offline.diagnosis.trial import try_cost
from cio_gym.offline.result import Fit, ScoredFit, chances_of
from cio_gym.offline.tasks.study import Scores, Study, Trial, mean, sizes_of

CHEAPEST, COMMONEST = "the cheapest goods first", "the commonest goods first"

NO_CONSTANT = (
    "No feature gives a value to buying as such, so the other weights may be wrong. Add a "
    'constant: --derive "one = 1", with one among the --features.'
)
BY_CHANCE = (
    "Baskets are predicted from each good's chance of being taken, since that is nearer to the "
    "fitted ones than the best basket for these weights is."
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

    Write a budget or a count on one row of its basket, or on all. A basket that breaks its limit is
    an error, unless `skip_bad` drops it. On a budget the empty basket costs 0, so the first text
    feature needs no base. The result's `baseline` takes the commonest goods, or the cheapest if
    goods have no names.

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


def likely_baskets(baskets: Baskets, coefficients: Array) -> list[Array]:
    """Each case's likeliest goods, while they fit and raise the expected overlap.

    A good that has chance p adds p to the goods in both baskets, and 1 - p to those in either.
    """
    # Rounding keeps the ridge from ordering goods that are equally popular. The first one wins.
    chances, predicted = expit(-_described(baskets) @ coefficients).round(3), []
    for case in range(len(baskets)):
        basket, own = _filled(baskets, case, -chances), chances[baskets.offered(case)]
        if baskets.layout.budgeted:
            ranked = np.flatnonzero(basket)[np.argsort(-own[basket > 0], kind="stable")]
            overlaps = own[ranked].cumsum() / (own.sum() + (1 - own[ranked]).cumsum())
            basket[ranked[np.argmax(np.r_[0, overlaps]) :]] = 0.0
        predicted.append(basket)
    return predicted


def _described(baskets: Baskets) -> Array:
    """Each good's features, a constant, and the share of the budget that it takes."""
    limits = np.abs(baskets.limits[baskets.owners])
    shares = baskets.prices / np.where(limits > 0, limits, 1.0)
    return np.column_stack([baskets.options, np.ones(len(shares)), shares])


def _logit_of_taking(baskets: Baskets) -> Minimum:
    """Each good on offer is a menu of two: to take it or to leave it."""
    rows, taken = _described(baskets)[baskets.available], baskets.taken[baskets.available]
    scale, weights = sizes_of(rows), baskets.counts[baskets.owners][baskets.available]
    model = MenuLogit(rows / scale * (1 - 2 * taken)[:, None], np.arange(len(rows)), len(rows))
    loss = model.weighted(weights / weights.mean()).loss
    least = minimise(loss, RIDGE, rows[:0], np.zeros(len(scale)))
    return least._replace(cost=least.cost / scale)


class _BasketStudy(Study[Baskets]):
    def refine(self, cases: Baskets, plain: Fit) -> Fit:
        """People who differ have no one best basket. Each good's chance may then predict better."""
        if plain.consistent:
            return plain
        chances, converged = _logit_of_taking(cases)
        solved = [problem.solve(plain.cost.copy()) for problem, _ in counted(cases, "baskets")]
        by_cost, by_chance = (
            _scores(cases, x).overlap for x in (solved, likely_baskets(cases, chances))
        )
        if not converged or cases.counts @ (by_chance - by_cost) <= 0:
            return plain
        return dataclasses.replace(plain, notes=(*plain.notes, BY_CHANCE), _chances=chances)

    def scores(self, cases: Baskets, fitted: Fit) -> Scores:
        cost, scale, predicted, explained = fitted.cost, sizes_of(cases.options), [], []
        for problem, basket in counted(cases, "baskets"):
            predicted.append(problem.solve(cost.copy()))
            explained.append(try_cost(problem, basket, predicted[-1], cost, scale).explained)
        if (chances := chances_of(fitted)) is not None:
            predicted = likely_baskets(cases, chances)
        return _scores(cases, predicted)._replace(explained=np.array(explained))

    def baseline(self, train: Baskets, cases: Baskets) -> Scores:
        ranks = cases.prices if self.rule(cases) == CHEAPEST else -_popularity(train, cases)
        return _scores(cases, [_filled(cases, case, ranks) for case in range(len(cases))])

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
        if whole.consistent or not _lacks_a_constant(seen.cases):
            return []
        if _mostly_full(seen.cases):
            return [f"Most baskets use up their budget. {NO_CONSTANT}"]
        return [NO_CONSTANT] * (chances_of(whole) is not None)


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


def _scores(baskets: Baskets, predicted: list[Array]) -> Scores:
    """Two empty baskets match."""
    guessed, taken = np.concatenate(predicted) > 0, baskets.taken[baskets.available]
    owners = baskets.owners[baskets.available]
    both, either = (
        np.bincount(owners, x, len(baskets)) for x in (guessed & taken, guessed | taken)
    )
    exact = 1.0 * (both == either)
    return Scores(exact, exact, np.where(exact, 1.0, both / either.clip(1)))


def _popularity(train: Baskets, cases: Baskets) -> Array:
    """For each good of the `cases`, how often it was taken in `train` when it was on offer."""
    kinds, seen = cases.names_or_places, train.names_or_places
    bought, offered = (
        np.bincount(seen, which * train.counts[train.owners], kinds.max() + 1)
        for which in (train.taken, train.available)
    )
    shares: Array = bought / np.where(offered > 0, offered, 1)
    return shares[kinds]


def _filled(baskets: Baskets, case: int, ranks: Array) -> Array:
    """The basket that takes each good in turn, if there is room for it."""
    offered = baskets.offered(case)
    sizes = baskets.prices[offered] if baskets.layout.budgeted else np.ones(len(offered))
    basket, room = np.zeros(len(offered)), baskets.limits[case] * (1 + ROUNDING)
    for good in ranks[offered].argsort(kind="stable"):
        if sizes[good] <= room:
            basket[good], room = 1.0, room - sizes[good]
    return basket
