"""Read what a fit is given for a decision. What is no feasible one is read as the learner does."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cio_gym._support.arguments import naming
from cio_gym._support.types import Array
from cio_gym.geometry.domain import within
from cio_gym.offline.inputs.precision import SOLVER_ERROR
from cio_gym.offline.inputs.rounding import MeantDecision, read_decision
from cio_gym.problems import Problem
from cio_gym.problems.base import FEASIBILITY, Sample, Unlisted
from cio_gym.problems.records import listing


@dataclass
class Records:
    """Reads each demonstration's decision, and keeps what had to be assumed, by its position.

    Attributes:
        assumed: The notes of `read_record`, for each record that was partial or infeasible.
        completions: For each partial one, the problem that completes it.
    """

    tolerance: float | None = None
    unlisted: Unlisted = None
    assumed: dict[int, tuple[str, ...]] = field(default_factory=dict)
    completions: dict[int, Problem] = field(default_factory=dict)

    def read(self, index: int, problem: Problem, record: Any) -> MeantDecision | Sample:
        """A partial record is completed for equal weights."""
        name, tolerance = f"the decision of demonstration {index}", self.tolerance
        error = SOLVER_ERROR if tolerance is None else tolerance
        if isinstance(given := problem.read_demonstration(record, name, error), Sample):
            return given
        if meant := read_decision(problem, given, name, tolerance):
            return meant
        if problem.list_options() is not None:
            raise ValueError(f"{name} is infeasible: {record!r:.80}; a menu's decision is one-hot")
        with naming(name):
            read, notes = problem.read_record(record if given is None else given, self.unlisted)
            if isinstance(read, Problem):
                self.completions[index] = read
                read = self.completed(index, np.ones(problem.dim))
        meant = read_decision(problem, read, name, tolerance)
        if meant is None and (polytope := problem.as_polytope()) is not None:
            breach = polytope.breach(read, FEASIBILITY * polytope.sizes(read))
            if breach and breach not in " ".join(notes):  # Only a named model says which.
                notes = (*notes, f"I{breach[1:]}.")
        if notes or meant is None or index in self.completions:
            self.assumed.setdefault(index, notes)
        return meant or MeantDecision(read, None)

    def completed(self, index: int, cost: Array) -> Array:
        completion = self.completions[index]
        return completion.solve(within(completion.domain, cost.copy()))

    def warnings(self, count: int) -> list[str]:
        if not self.assumed:
            return []
        firsts = {notes: index for index, notes in reversed(self.assumed.items()) if notes}
        examples = sorted((index, " ".join(notes)) for notes, index in firsts.items())[:3]
        return [
            f"{len(self.assumed):,} of {count:,} records are partial or break a constraint "
            f"(demonstrations {listing(list(map(str, self.assumed)))}). If they were only rounded, "
            "give a wider tolerance, such as tolerance=0.005 for two decimals."
            + "".join(f" Demonstration {index}: {notes}" for index, notes in examples)
        ]
