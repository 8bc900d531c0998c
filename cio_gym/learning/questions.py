"""Choose two plans for a person to compare, and read the answer."""

import itertools
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import entr, expit

from cio_gym._support.arguments import naming, number, one_of
from cio_gym._support.display import as_html
from cio_gym._support.types import Array
from cio_gym.estimation.evidence import Pool, difference, distinct, sizes_of
from cio_gym.learning.by_likelihood import DRAWS, Posterior
from cio_gym.learning.context import read_context
from cio_gym.learning.days import Memory, Seen
from cio_gym.learning.models import Model
from cio_gym.learning.terms import WIDTH, Terms
from cio_gym.problems import Problem

if TYPE_CHECKING:
    import pandas as pd

# Pairs are formed among at most this many plans.
MOST_PLANS = 60


class Question(NamedTuple):
    """What `Learner.ask` returns. It is plain data, which JSON can hold until it is answered.

    Attributes:
        first, second: How much of each term the two plans incur, by name.
        context: The flags and numbers that it was asked for.
    """

    first: dict[str, float]
    second: dict[str, float]
    context: dict[str, float]

    def __repr__(self) -> str:
        return f"{self._title()}\n{self._table().to_string(float_format='{:.6g}'.format)}"

    def _repr_html_(self) -> str:
        return as_html(self._title(), self._table())

    def _title(self) -> str:
        given = ", ".join(f"{name}={value:g}" for name, value in self.context.items())
        return f"Which plan is better{f', with {given}' * bool(given)}? They differ only in these."

    def _table(self) -> "pd.DataFrame":
        import pandas as pd

        table = pd.DataFrame({"first": self.first, "second": self.second})
        table["second - first"] = gaps = difference(*table.to_numpy().T[::-1])
        return table[gaps != 0]


def choose(memory: Memory, problem: Problem, given: Any) -> Question:
    """Among the optima of plausible weights, the pair whose answer says most about the weights."""
    terms, context = memory.terms, read_context(memory.context, given)
    model, rng = (
        Model(terms, problem),
        np.random.default_rng([memory.seed, memory.seen, len(memory.answers)]),
    )
    factors, plans, solves = memory.effects.factors(context), model.options(), memory.solves
    if plans is None and solves < 2:
        raise ValueError("a question needs solves=2 or more")
    if memory.scaled is not None:
        pool = Pool(memory.evidence, memory.scaled)
        draws = Posterior(terms, pool).draws(memory.scaled, rng) * factors
    elif plans is not None:
        draws = _from_prior(terms, plans, rng)
    else:
        first = model.terms_of(model.solve(memory.cost))[None]
        draws = _from_prior(terms, first, rng)
    if plans is None:
        plans = _optima(model, terms, draws[: solves - (memory.scaled is None)], rng)
        if memory.scaled is None:
            plans = np.vstack([first, plans])
            draws = _from_prior(terms, plans, rng)
    plans = distinct(plans)
    plans = plans[np.argsort((plans @ draws.T).argsort(axis=0).argsort(axis=0).min(axis=1))]

    pairs = np.reshape([*itertools.combinations(range(len(plans))[:MOST_PLANS], 2)], (-1, 2))
    gaps = difference(*plans[pairs.T.astype(int)])
    if not (gaps * ~terms.watched).any():
        raise ValueError(
            "all the plausible weights that were tried give one plan on this day, so it holds no "
            "question: ask about another day"
        )
    pair = rng.permutation(pairs[_information(gaps @ draws.T).argmax()])
    one, other = (dict(zip(terms.names, plan.tolist(), strict=True)) for plan in plans[pair])
    return Question(one, other, dict(zip(memory.context, context.tolist(), strict=True)))


def _from_prior(terms: Terms, plans: Array, rng: np.random.Generator) -> Array:
    """Weights over a noise that is about as large as the `plans` are apart in one term."""
    spreads = sizes_of(plans - plans[0], plans)
    typical, centres, widths = terms.prior(spreads)
    logs = rng.normal(centres, widths, (DRAWS, len(spreads)))
    draws: Array = np.where(terms.signs, np.exp(logs), np.sinh(logs)) * typical / spreads
    if (units := terms.known != 0).any():
        draws[:, units] = np.outer(
            draws[:, units.argmax()], terms.known[units] / terms.known[units][0]
        )
    return np.where(terms.unknown | units, draws, 0.0)


def _optima(model: Model, terms: Terms, draws: Array, rng: np.random.Generator) -> Array:
    """Each plan that comes again moves the later draws further at random."""
    plans: list[Array] = []
    failures = []
    for draw in draws:
        repeats = len(plans) - len(distinct(np.array(plans))) if plans else 0
        factors = rng.lognormal(0, 2 * WIDTH * repeats / len(draws), len(draw))
        try:
            plans.append(model.terms_of(model.solve(terms.in_units(draw * factors))))
        except Exception as error:  # It is the user's solver, and other weights may suit it.
            failures.append(error)
    if not plans:
        raise ValueError(f"the model could not be solved: {failures[-1]}") from failures[-1]
    if failures:
        warnings.warn(f"{len(failures)} solves failed. The last: {failures[-1]}", stacklevel=4)
    return np.array(plans)


def _information(leads: Array) -> Array:
    """The mutual information of an answer and the weights, given its logit by pair and by draw."""
    chances = expit([leads, -leads])
    nats: Array = entr(chances.mean(axis=2)).sum(axis=0) - entr(chances).sum(axis=0).mean(axis=1)
    return nats


def read_answer(memory: Memory, question: Any, answer: Any) -> Seen:
    """An answer is a choice from a menu of two. "Same" is the choice of the middle one of three."""
    one_of("answer", answer, ("first", "second", "same"))
    if not (isinstance(question, tuple | list) and len(question) == 3):
        raise ValueError(f"question must be what Learner.ask returned, not {question!r:.80}")
    names, plans = memory.terms.names, []
    for plan in question[:2]:
        if not isinstance(plan, Mapping) or set(plan) != set(names):
            raise ValueError(f"the question is not about this learner's terms, {list(names)}")
        with naming("the question"):
            plans.append([number(name, plan[name]) for name in names])
    chosen, other = np.array(plans[::-1] if answer == "second" else plans)
    rivals = np.array([other, 2 * chosen - other] if answer == "same" else [other])
    context = read_context(memory.context, question[2])
    return Seen(chosen[None], rivals, True, number=memory.seen, context=context, asked=True)
