"""Control a discounted Markov decision process."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cio_gym._support.arguments import number
from cio_gym._support.arrays import as_floats, finite_array, finite_vector, read_only, vector
from cio_gym._support.types import Array, Indices
from cio_gym.problems.base import Problem
from cio_gym.problems.batch import Batch, varying
from cio_gym.problems.likelihood import Likelihood
from cio_gym.problems.mdp.batch import MDPs
from cio_gym.problems.mdp.behaviour import read_behaviour
from cio_gym.problems.mdp.causal_entropy import CausalEntropy
from cio_gym.problems.mdp.chain import one_hot, sparse_optimal_policy
from cio_gym.problems.mdp.dense import (
    PROBABILITY_SUM,
    _bellman_matrix,
    _normalise,
    _occupancy,
    _optimal_policy,
)
from cio_gym.problems.mdp.process import Process
from cio_gym.problems.mdp.tables import StepFeatures, read_table
from cio_gym.problems.numerics import FEASIBILITY, TIE, as_decision, row_costs
from cio_gym.problems.polytope import Polytope

# Values grow as 1 / (1 - discount), and past this they would drown the costs in rounding error.
MAX_DISCOUNT = 0.99999


class MDP(Problem):
    """A discounted Markov decision process, whose decisions are state-action occupancies.

    With S states and A actions, row `s * A + a` of `transitions` (S * A, S) is the distribution
    of the next state, and the same row of `features` (S * A, dim) describes taking action `a` in
    state `s`. Arrays of shape (S, A, ...) are accepted too, but not (A, S, S), which cannot be
    told from them when A equals S. `transitions` may be a SciPy sparse matrix. `start` is the first
    state's distribution.

    A decision `x` has S * A entries that sum to one: the discounted share of time spent on each
    pair. Its features are `x @ features`. The solver is policy iteration, and a tie goes to the
    first action.
    """

    # Whether the last state was added to end the episodes, so that a policy may leave it out.
    _added_end = False

    def __init__(
        self, transitions: Any, start: ArrayLike, features: ArrayLike, discount: float
    ) -> None:
        self._start = finite_array("start", start, 1)
        self._sparse = hasattr(transitions, "tocsr")
        self._transitions: Any = (
            _compressed(transitions) if self._sparse else _by_pair("transitions", transitions)
        )
        self._features = _by_pair("features", features)
        _check_layout(np.shape(transitions), np.shape(features), len(self._start))
        self._discount = number("discount", discount, at_least=0, at_most=MAX_DISCOUNT)
        pairs, states = self._transitions.shape
        if states != len(self._start) or pairs % states or pairs != len(self._features):
            raise ValueError(
                "transitions, start and features must have shapes (S * A, S), (S,) and "
                f"(S * A, dim), not {(pairs, states)}, {self._start.shape} and "
                f"{self._features.shape}"
            )
        if not (_normalise_sparse if self._sparse else _normalise)(self._transitions):
            raise _no_distribution("transitions", self._transitions)
        if not _normalise(self._start.reshape(1, -1)):
            raise _no_distribution("start", self._start)
        self.dim, self._actions = self._features.shape[1], pairs // states

    @classmethod
    def from_gymnasium(
        cls,
        env: Any,
        features: ArrayLike | StepFeatures | None = None,
        discount: float = 0.99,
        *,
        start: ArrayLike | None = None,
    ) -> Self:
        """The MDP of an environment with a table `P`, such as FrozenLake or Taxi, or of the table.

        States and actions keep their numbers. A step that terminates leads to one added state,
        the last, where nothing more is paid. Time limits are left out.

        Args:
            features: A row per state, counted on arriving there; by default the identity, which
                gives each state a weight. Or an array (S, A, dim), counted on acting. Or a function
                of a step's `(state, action, next_state, reward, terminated)`.
            start: The first state's distribution, if not `env.initial_state_distrib`.
        """
        mdp = cls(*read_table(env, features, start), discount)
        mdp._added_end = True
        return mdp

    @property
    def transitions(self) -> Any:
        """A row for each state-action pair. It is sparse if it was given so."""
        return self._transitions.copy() if self._sparse else read_only(self._transitions)

    @property
    def start(self) -> Array:
        return read_only(self._start)

    @property
    def discount(self) -> float:
        return self._discount

    def solve(self, cost: ArrayLike) -> Array:
        costs = row_costs(self._features, vector("cost", cost, self.dim))
        if self._sparse:
            return self._follow(sparse_optimal_policy(self._transitions, costs, self._discount))
        policy = _optimal_policy(self._transitions, costs, self._discount)
        return _occupancy(self._transitions, self._start, policy, self._discount)

    def policy(self, cost: ArrayLike) -> Indices:
        """The best action for `cost` in each state, reachable or not."""
        costs = row_costs(self._features, vector("cost", cost, self.dim))
        solver = sparse_optimal_policy if self._sparse else _optimal_policy
        policy: Indices = solver(self._transitions, costs, self._discount) % self._actions
        return policy

    def soft_policy(self, cost: ArrayLike) -> Array:
        """Each state's action probabilities under maximum causal entropy.

        Scaling `cost` up makes the policy more nearly optimal.
        """
        cost = finite_vector("cost", cost, self.dim)
        return np.exp(-self._process.soft_solve(cost, np.zeros(len(self._start)))[0])

    def occupancy(self, policy: ArrayLike) -> Array:
        """The decision of a `policy`: an action for each state, or a row of probabilities."""
        states, actions, given = len(self._start), self._actions, as_floats("policy", policy)
        lengths = self._process.policy_lengths
        if given.shape not in [(n, *row) for n in lengths for row in ((), (actions,))]:
            raise ValueError(
                f"policy must be a vector of length {states}, or have shape {(states, actions)}, "
                f"not {given.shape}"
            )
        given = np.concatenate([given, given[: states - len(given)]])
        if given.ndim == 2:
            if not (np.isfinite(given).all() and _normalise(given)):
                raise _no_distribution("policy", given)
            return self._mix(given)
        if not np.isin(given, np.arange(actions)).all():
            raise ValueError(f"policy must hold actions from 0 to {actions - 1}, not {given}")
        return self._follow(np.arange(states) * actions + given.astype(np.int64))

    def features(self, decision: ArrayLike) -> Array:
        features: Array = vector("decision", decision, len(self._features)).dot(self._features)
        return features

    def contains(self, decision: ArrayLike) -> bool:
        occupancy = as_decision(decision, len(self._features))
        if occupancy is None or occupancy.min() < -FEASIBILITY:
            return False
        leaving = occupancy.reshape(len(self._start), -1).sum(axis=1)
        arriving = self._discount * occupancy @ self._transitions
        imbalance = leaving - arriving - (1 - self._discount) * self._start
        return bool(np.abs(imbalance).max() <= FEASIBILITY)

    def cuts(self, decision: ArrayLike) -> Array | None:
        """The advantage of each unused action, if one action is used in every state."""
        used = vector("decision", decision, len(self._features)) > FEASIBILITY
        by_state = used.reshape(len(self._start), -1)
        if (by_state.sum(axis=1) != 1).any():
            return None
        if self._sparse:
            future = self._process.chain(by_state.astype(float)).values(self._features[used])
        else:  # An agent asks in every round, so a small chain is not worth an object.
            system = _bellman_matrix(self._transitions, used.nonzero()[0], self._discount)
            future = np.asarray(np.linalg.solve(system, self._features[used]), float)
        taking = self._features + self._discount * (self._transitions @ future)
        advantages: Array = taking - future.repeat(by_state.shape[1], axis=0)
        # An action that duplicates the policy's must give a zero cut, not one of rounding error.
        noise = TIE * np.abs(future).max(axis=0)
        advantages[np.abs(advantages) <= noise] = 0
        return advantages[~used]

    def decision_for(self, choices: Array) -> Array:
        """The occupancy of a policy, given as a one-hot action for each state."""
        return self.occupancy(choices.reshape(len(self._start), -1).argmax(axis=1))

    def allowed_choices(self) -> Array | None:
        return np.ones(len(self._features)) if type(self).contains is MDP.contains else None

    @classmethod
    def batch_form(cls, *arguments: Any) -> type[Batch] | None:
        return MDPs if varying(arguments) == (True, True, True, False) else None

    def read_demonstration(self, given: Any, name: str, tolerance: float) -> Any:
        """Accepts a policy or a trajectory of `(state, action)` steps, as well as an occupancy.

        | demonstration | shape | methods | standard errors | certificate |
        |---|---|---|---|---|
        | a trajectory | (steps, 2), integers | logit, perturbed | yes | no |
        | a policy | (S,), or (S, A) with rows that sum to one | all | no | yes |
        | an occupancy | (S * A,) or (S, A) | all | no | yes |

        States that a policy never reaches are ignored. With two actions, S rows of a 0 and a 1
        could be steps or probabilities: floats are read as probabilities. `"perturbed"` matches
        discounted features, so its trajectories should begin in `start`.
        """
        return read_behaviour(self._process, self.occupancy, given, name, tolerance)

    @classmethod
    def likelihood_of(cls, demonstrations: Sequence[tuple[Any, Array]]) -> Likelihood:
        """Maximum causal entropy."""
        return CausalEntropy([(mdp._process, shown) for mdp, shown in demonstrations])  # noqa: SLF001

    @cached_property
    def _process(self) -> Process:
        return Process(self._transitions, self._features, self._discount, self._added_end)

    def _follow(self, pairs: Indices) -> Array:
        """The occupancy of the policy that uses these state-action pairs."""
        if self._sparse:
            return self._mix(one_hot(pairs, self._actions))
        return _occupancy(self._transitions, self._start, pairs, self._discount)

    def _mix(self, policy: Array) -> Array:
        shares = (1 - self._discount) * self._process.chain(policy).visits(self._start)
        occupancy: Array = (shares.clip(0, 1)[:, None] * policy).ravel()
        return occupancy

    def as_polytope(self) -> Polytope:
        pairs, states = self._transitions.shape
        actions, arriving = pairs // states, (1 - self._discount) * self._start
        if self._sparse:
            leaving = sparse.kron(sparse.eye_array(states), np.ones((1, actions)), "csr")
        else:
            leaving = np.eye(states).repeat(actions, axis=1)
        return Polytope(
            rows=leaving - self._discount * self._transitions.T,
            floors=arriving,
            ceilings=arriving,
            low=np.zeros(pairs),
            high=np.full(pairs, np.inf),
            integral=np.zeros(pairs, bool),
            units=np.ones(pairs),
            slopes=self._features,
            row_name="the balance of flow in state {}".format,
            entry_name=lambda pair: f"action {pair % actions} in state {pair // actions}",
        )


def _check_layout(transitions: tuple[int, ...], features: tuple[int, ...], states: int) -> None:
    for name, shape, last in (("transitions", transitions, "S"), ("features", features, "dim")):
        if len(shape) == 3 and shape[0] != states:
            swapped = f": it looks like (A, S, {last}), so pass np.swapaxes({name}, 0, 1)"
            raise ValueError(
                f"{name} must have the layout (S, A, {last}) with S = {states} states, "
                f"not the shape {shape}{swapped * (shape[1] == states)}"
            )


def _compressed(transitions: Any) -> Any:
    if transitions.ndim != 2 or not min(transitions.shape) or transitions.dtype.kind not in "biuf":
        raise ValueError(f"sparse transitions must be a matrix (S * A, S), not {transitions!r:.80}")
    matrix = sparse.csr_array(transitions, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _normalise_sparse(rows: Any) -> bool:
    totals = rows.sum(axis=1)
    if not ((rows.data > 0).all() and (np.abs(totals - 1) <= PROBABILITY_SUM).all()):
        return False
    rows.data /= totals.repeat(np.diff(rows.indptr))
    return True


def _by_pair(name: str, value: ArrayLike) -> Array:
    table = finite_array(name, value, 3 if np.ndim(value) == 3 else 2)
    return table.reshape(-1, table.shape[-1])


def _no_distribution(name: str, given: Any) -> ValueError:
    """The error for a vector or for rows of probabilities. It names the first faulty row."""
    rows = sparse.csr_array(given.reshape(-1, given.shape[-1]))
    sums, negative = rows.sum(axis=1), (rows < 0).sum(axis=1) > 0
    row = int((negative | ~(np.abs(sums - 1) <= PROBABILITY_SUM)).argmax())
    whole, part = (name, "it") if given.ndim == 1 else (f"each row of {name}", f"row {row}")
    fault = "has a negative entry" if negative[row] else f"sums to {sums[row]:.9g}"
    return ValueError(f"{whole} must be non-negative and sum to one, but {part} {fault}")
