"""Compiled loops over the rows of a batch, around the very kernels that solve one problem.

A solver takes `costs`, which it may overwrite, and `decisions`, which are zero and which it fills.
The other arrays with a row per problem come next, and then what all rows share.
"""

import numpy as np

from cio_gym._support.jit import kernel, threaded_kernel
from cio_gym._support.types import Array, Indices
from cio_gym.envs.core.base import compare
from cio_gym.problems.base import rescale, row_costs
from cio_gym.problems.knapsack.greedy import pack_fractions
from cio_gym.problems.knapsack.packing import pack
from cio_gym.problems.labeling import _viterbi
from cio_gym.problems.mdp.dense import _occupancy, _optimal_policy
from cio_gym.problems.menu.problem import _cheapest_option
from cio_gym.problems.route.acyclic import shortest as _shortest
from cio_gym.problems.selection import _cheapest_few


@kernel
def _put(rows: Array, row: int, values: Array) -> None:
    """`rows[row] = values`, which numba takes seconds to compile."""
    for column in range(len(values)):
        rows[row, column] = values[column]


@kernel
def rescale_rows(costs: Array) -> None:
    for row in range(len(costs)):
        rescale(costs[row])


@threaded_kernel
def solve_menus(costs: Array, decisions: Array, options: Array, available: Array) -> None:
    for row in range(len(costs)):
        decisions[row, _cheapest_option(options[row], available[row], costs[row])] = 1.0


@threaded_kernel
def play_menus(
    costs: Array,
    proxies: Array,
    decisions: Array,
    optima: Array,
    gaps: Array,
    distances: Array,
    regrets: Array,
    options: Array,
    available: Array,
) -> None:
    """Both choices and their comparison in one pass, since a menu is quicker than a call."""
    scaled, features = np.empty(costs.shape[1]), np.empty(costs.shape[1])
    for row in range(len(costs)):
        menu, offered, cost, gap = options[row], available[row], costs[row], gaps[row]
        for column in range(len(cost)):
            scaled[column], features[column] = cost[column], proxies[row, column]
        best = _cheapest_option(menu, offered, scaled)
        chosen = _cheapest_option(menu, offered, features)
        optima[row, best] = decisions[row, chosen] = 1.0
        for column in range(len(cost)):
            features[column], gap[column] = menu[chosen, column], menu[best, column]
        distances[row], regrets[row] = compare(features, gap, cost, False)


@threaded_kernel
def price_goods(costs: Array, priced: Array, contexts: Array) -> None:
    """Turn a cost per feature into a cost per good."""
    for row in range(len(costs)):
        _put(priced, row, row_costs(contexts[row], costs[row]))


@threaded_kernel
def pack_baskets(costs: Array, prices: Array, budgets: Array, memory: int) -> None:
    """Overwrite each row of `costs` with its basket, or with NaN if that needs more `memory`."""
    for row in range(len(costs)):
        if not pack(costs[row], prices[row], budgets[row], memory):
            costs[row, 0] = np.nan


@threaded_kernel
def pack_shares(costs: Array, prices: Array, budgets: Array) -> None:
    for row in range(len(costs)):
        pack_fractions(costs[row], prices[row], budgets[row])


@threaded_kernel
def solve_selections(costs: Array, decisions: Array, contexts: Array, count: int) -> None:
    for row in range(len(costs)):
        _put(decisions, row, _cheapest_few(costs[row], contexts[row], count))


@threaded_kernel
def solve_labelings(costs: Array, decisions: Array, tokens: Array, labels: int) -> None:
    for row in range(len(costs)):
        _put(decisions, row, _viterbi(tokens[row], labels, costs[row]))


@threaded_kernel
def solve_routes(
    costs: Array, links: Indices, order: Indices, nodes: int, origin: int, destination: int
) -> None:
    """Overwrite each row of links' `costs` with its route."""
    for row in range(len(costs)):
        _shortest(links, order, nodes, origin, destination, costs[row])


@threaded_kernel
def solve_mdps(costs: Array, policies: Indices, transitions: Array, discount: float) -> None:
    """`costs` are those of the state-action pairs, and a policy lists each state's pair."""
    for row in range(len(costs)):
        policy = _optimal_policy(transitions[row], costs[row], discount)
        for state in range(len(policy)):
            policies[row, state] = policy[state]


@threaded_kernel
def occupy(
    policies: Indices, decisions: Array, transitions: Array, starts: Array, discount: float
) -> None:
    for row in range(len(policies)):
        _put(decisions, row, _occupancy(transitions[row], starts[row], policies[row], discount))


@kernel
def chosen_options(decisions: Array, options: Array) -> Array:
    features = np.empty((len(options), options.shape[2]))
    for row in range(len(options)):
        chosen = 0
        for option in range(options.shape[1]):
            chosen += option * (decisions[row, option] != 0)
        for column in range(options.shape[2]):
            features[row, column] = options[row, chosen, column]
    return features


@kernel
def compare_rows(features: Array, others: Array, costs: Array, summed: bool) -> Array:
    """`compare` for each row. Returns the gaps' lengths above their costs."""
    scores = np.empty((2, len(costs)))
    for row in range(len(costs)):
        scores[0, row], scores[1, row] = compare(features[row], others[row], costs[row], summed)
    return scores
