"""The recursive logit against sums over listed walks, and against finite differences."""

import itertools
from unittest import mock

import numpy as np
import pytest
from scipy.special import logsumexp

from cio_gym.offline.inputs.demonstrations import observe
from cio_gym.offline.methods.logit import find_start
from cio_gym.problems import Network, Route
from cio_gym.problems.route import log_sums
from cio_gym.problems.route.walk_sums import Walks, moments
from tests.offline.towns import COST, demonstrations, drive, town


def model(pairs, overshoot=False):
    likelihood = Route.likelihood_of(pairs)
    likelihood.overshoots = overshoot
    return likelihood


def walks(links, node, end, longest, overshoot=False):
    """Every walk of at most so many links."""
    if node == end:
        yield []
    if longest and (overshoot or node != end):
        for link, (tail, head) in enumerate(links):
            if tail == node:
                yield from ([link, *w] for w in walks(links, head, end, longest - 1, overshoot))


def listed_loss(network, trips, cost, longest, overshoot=False):
    links, costs, total = network.links, network.features @ cost, 0.0
    for trip in trips:
        menu = walks(links, links[trip[0]][0], links[trip[-1]][1], longest, overshoot)
        total += costs[trip].sum() + logsumexp([-costs[walk].sum() for walk in menu])
    return total


def downhill(network, count, rng):
    """Trips across an acyclic town, each as likely as any other."""
    menus = [
        list(walks(network.links, start, end, 6)) for start, end in ((0, 15), (1, 14), (4, 15))
    ]
    return [menus[k][rng.integers(len(menus[k]))] for k in rng.integers(3, size=count)]


@pytest.mark.parametrize("scale", [0, 1, -1, 400, -400])
def test_without_cycles_it_is_the_logit_over_all_routes_at_any_scale(scale):
    network = town(two_way=False)
    trips = downhill(network, 12, np.random.default_rng(0))
    loss = model(demonstrations(network, trips)).loss(scale * COST)
    assert loss.value == pytest.approx(listed_loss(network, trips, scale * COST, 6), rel=1e-11)


@pytest.mark.parametrize("overshoot", [False, True])
def test_with_cycles_it_is_the_logit_over_all_walks(overshoot):
    network = town(size=2)
    trips = drive(network, COST, 4, np.random.default_rng(0))
    loss = model(demonstrations(network, trips), overshoot).loss(1.2 * COST)
    listed = listed_loss(network, trips, 1.2 * COST, 12, overshoot)
    assert loss.value == pytest.approx(listed, abs=1e-6)


@pytest.mark.parametrize("overshoot", [False, True])
@pytest.mark.parametrize("scale", [1, 60])
def test_the_derivatives_agree_with_finite_differences(scale, overshoot):
    rng = np.random.default_rng(1)
    networks = town(7), town(3, seed=1)
    pairs = [pair for n in networks for pair in demonstrations(n, drive(n, COST, 70, rng))]
    likelihood = model([pairs[index] for index in rng.permutation(140)], overshoot)
    here = likelihood.loss(scale * COST)
    for index, step in enumerate(1e-5 * np.eye(3)):
        up, down = likelihood.loss(scale * COST + step), likelihood.loss(scale * COST - step)
        assert here.gradient[index] == pytest.approx((up.value - down.value) / 2e-5, rel=1e-5)
        slopes = (up.gradient - down.gradient) / 2e-5
        np.testing.assert_allclose(here.hessian[index], slopes, rtol=1e-4, atol=1e-6)


def by_recursion(network, trips, weights, cost, overshoot):
    """The loss and its derivatives, by Bellman's equations in logarithms for each destination."""
    (tails, heads), features = np.array(network.links).T, network.features
    leaves = np.eye(heads.max() + 1)[tails].T
    value, gradient, hessian = 0.0, 0.0, 0.0
    for trip, weight in zip(trips, weights, strict=True):
        start, arrived = tails[trip[0]], np.arange(len(leaves)) == heads[trip[-1]]
        costs = np.where(arrived[tails] & (not overshoot), np.inf, features @ cost)
        logs = stops = np.where(arrived, 0.0, -np.inf)
        for _ in range(200):
            before, logs = logs, stops.copy()
            np.logaddexp.at(logs, tails, before[heads] - costs)
        chances = np.exp(logs[heads] - costs - logs[tails])
        visits = np.linalg.inv(np.eye(len(leaves)) - leaves * chances @ np.eye(len(leaves))[heads])
        means = visits @ (leaves * chances) @ features
        surprises = features + means[heads] - means[tails]
        stopping = visits[start] * np.exp(stops - logs)
        value += weight * (features[trip].sum(axis=0) @ cost + logs[start])
        gradient += weight * (features[trip].sum(axis=0) - means[start])
        hessian += weight * (surprises.T * visits[start, tails] * chances @ surprises)
        hessian += weight * (means.T * stopping @ means)
    return value, gradient, hessian


@pytest.mark.parametrize("overshoot", [False, True])
@pytest.mark.parametrize("fare", [0, 50, 1000])
def test_trips_long_enough_to_underflow_agree_with_bellmans_equations(fare, overshoot, monkeypatch):
    """The fault: on Chicago's links, long trips fell back to a factorisation per destination."""
    rng, streets = np.random.default_rng(3), town(6)
    # Three towns in a row, joined by ferries, with a loop and two parallel links.
    links = [(a + first, b + first) for first in (0, 36, 72) for a, b in streets.links]
    links += [(35, 36), (30, 41), (71, 72), (36, 35), (72, 71), (3, 3), (0, 1)]
    features = np.vstack([*[streets.features] * 3, rng.uniform(0.8, 1.2, (7, 3))])
    features[-7:-2, 1] += 10 * fare
    network = Network(np.array(links), features)
    routes = [network.route(*rng.choice(108, 2, replace=False)) for _ in range(12)]
    paths = [network.path(route, route.solve(rng.random(3))) for route in routes]
    trips = [[links.index(step) for step in itertools.pairwise(path)] for path in paths]
    weights = rng.uniform(0.2, 3, 12)
    likelihood = Route.likelihood_of(demonstrations(network, trips)).weighted(weights)
    likelihood.overshoots = overshoot

    monkeypatch.setattr(log_sums, "BLOCK", 2000)
    monkeypatch.setattr(log_sums, "eliminate", counted := mock.Mock(wraps=log_sums.eliminate))
    expected = by_recursion(network, trips, weights, COST, overshoot)
    for found, wanted in zip(likelihood.loss(COST), expected, strict=True):
        # Both are differences of totals, so their rounding grows with the fare.
        np.testing.assert_allclose(found, wanted, rtol=1e-8, atol=1e-8 * (1 + fare))
    assert counted.call_count == (2 if fare else 0)  # Forwards and backwards, for all the trips.


@pytest.mark.parametrize("seed", range(20))
def test_the_sums_in_logarithms_are_the_plain_ones_on_any_graph(seed):
    rng = np.random.default_rng(seed)
    nodes, costs = rng.integers(2, 30), rng.uniform(2, 5, 60)
    links, features = rng.integers(nodes, size=(60, 2)), rng.normal(size=(60, seed % 4))
    trips, weights = links[:8], rng.random(8)
    columns = np.unique(trips[:, 1], return_inverse=True)[1]
    walks = Walks(nodes, *links.T.copy(), features, *trips.T, columns, weights)
    plain, logs = moments(walks, costs, seed % 2), walks.in_logs.moments(costs, weights, seed % 2)
    assert (plain is None) == (logs is None)
    for found, wanted in zip(logs or (), plain or (), strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-10)


def test_trips_on_networks_of_their_own_add_up():
    rng, links = np.random.default_rng(2), np.array(town(two_way=False).links)
    routes = [Route(links, rng.random((len(links), 3)), 0, 15) for _ in range(5)]
    pairs = [(route, route.solve(rng.normal(size=3))) for route in routes]
    apart = np.array([model([pair]).scores(COST)[0] for pair in pairs])
    np.testing.assert_allclose(model(pairs).scores(COST), apart, atol=1e-12)
    assert model(pairs).null == pytest.approx(-5 * np.log(20))


def test_it_does_not_exist_where_circling_is_cheap():
    network = town()
    pairs = demonstrations(network, drive(network, COST, 5, np.random.default_rng(0)))
    likelihood = model(pairs)
    assert likelihood.null is None
    assert likelihood.loss(0.1 * COST).value == likelihood.loss(-COST).value == np.inf
    assert np.isfinite(likelihood.loss(find_start(observe(pairs))).value)


def test_a_free_cycle_matters_only_if_a_trip_can_enter_it():
    network = Network([(0, 1), (0, 1), (1, 2), (2, 1), (2, 3)], [[1], [2], [0], [0], [1]])
    loss = model(demonstrations(network, [[0]])).loss(np.ones(1))
    assert loss.value == pytest.approx(np.log(1 + np.exp(-1)))
    with pytest.raises(ValueError, match="add a feature that is 1 on every link"):
        find_start(observe(demonstrations(network, [[0, 2, 4]])))
