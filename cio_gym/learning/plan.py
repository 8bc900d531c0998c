"""A recommended decision."""

import warnings
from typing import TYPE_CHECKING, Any

from cio_gym._support.display import as_html, named
from cio_gym._support.types import Array
from cio_gym.envs.domain import outside
from cio_gym.geometry.domain import within
from cio_gym.learning.models import Model
from cio_gym.learning.terms import Terms
from cio_gym.problems import Problem

if TYPE_CHECKING:
    import pandas as pd


class Plan:
    """What `Learner.recommend` returns. It keeps the weights that it was made with.

    Attributes:
        decision: The solver's vector.
        values: The same by variable name, or by position if the model has no names.
        terms: How much of each term it incurs, by name.
        warnings: A sentence, if it could not be made with the learner's own weights.
    """

    def __init__(self, terms: Terms, problem: Problem, cost: Array) -> None:
        names = terms.names
        self._model, self._names, self._cost = Model(terms, problem), names, cost
        self.decision = self._model.solve(cost)
        self.warnings: tuple[str, ...] = ()
        places = self._model.places
        if outside(problem.domain, cost[places.argsort()]):
            self._cost = within(problem.domain, cost[places.argsort()])[places]
            self.warnings = (
                "The model has no optimum at the learner's weights, so this plan is for the "
                f"nearest at which it has one: {named(dict(zip(names, self._cost, strict=True)))}. "
                "Add the limit that the model lacks, or keep the weights inside with bounds=.",
            )
            warnings.warn(self.warnings[0], stacklevel=3)
        self.values = problem.label_decision(self.decision.copy())
        self._amounts = self._model.terms_of(self.decision)
        self.terms = dict(zip(self._names, self._amounts.tolist(), strict=True))

    def __repr__(self) -> str:
        lines = [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([*lines, f"Plan({named(self.terms, digits=6)})"])

    def _repr_html_(self) -> str:
        import pandas as pd

        columns = {"amount": self._amounts, "weight": self._cost}
        columns["cost"] = self._amounts * self._cost + 0.0
        table = pd.DataFrame(columns, pd.Index(self._names, name="term"))
        return as_html(f"Plan, at a cost of {columns['cost'].sum():.6g}", table, self.warnings)

    def compare(self, decision: Any, *, unlisted: Any = None) -> "pd.DataFrame":
        """Compare this plan with the planner's `decision`, given as for `Learner.observe`.

        There is a row for each term. `difference` is the planner's amount minus the plan's, and
        `cost` is that times the weight. So its sum is how much more the planner's decision costs,
        in the units of the known weight.
        """
        read, _ = self._model.problem.read_record(decision, unlisted)
        read = self._model.solve(self._cost, read) if isinstance(read, Problem) else read
        return comparison(self._names, self._amounts, self._model.terms_of(read), self._cost)


def comparison(names: tuple[str, ...], plan: Array, planner: Array, cost: Array) -> "pd.DataFrame":
    import pandas as pd

    columns = {"plan": plan, "planner": planner, "difference": planner - plan}
    columns |= {"weight": cost, "cost": (planner - plan) * cost + 0.0}
    return pd.DataFrame(columns, pd.Index(names, name="term"))
