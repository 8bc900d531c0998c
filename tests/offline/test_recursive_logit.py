"""The recursive logit against sums over listed walks, and against finite differences."""

import numpy as np
import pytest
from scipy.special import logsumexp

from cio_gym.offline.inputs.demonstrations import observe
from cio_gym.offline.methods.logit import find_start
from cio_gym.problems import Network, Route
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
