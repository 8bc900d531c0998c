"""Routes on networks with cycles, against SciPy and against lists of all walks."""

import itertools
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import nnls
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import Network, Route

SQUARE = [("a", "b"), ("b", "a"), ("b", "c"), ("c", "b"), ("d", "e"), ("e", "d"), ("a", "c")]


def random_links(rng, nodes=12, count=40):
    """A ring, so that every pair is joined, and then parallel links and self-loops by chance."""
    ring = np.column_stack([np.arange(nodes), np.roll(np.arange(nodes), 1)])
    return np.vstack([rng.integers(nodes, size=(count - nodes, 2)), ring])


def distances(links, costs, origin):
    dense = np.full((links.max() + 1,) * 2, np.inf)
    np.minimum.at(dense, tuple(links.T), costs)
    return dijkstra(csgraph_from_dense(dense, np.inf), indices=origin)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix])
@pytest.mark.parametrize("tied", [False, True])
def test_a_route_is_as_short_as_dijkstras_and_the_same_at_any_scale(kind, tied):
    rng = np.random.default_rng(0)
    for _ in range(150):
        links = random_links(rng)
        # Tenths do not add up exactly, and most of these networks have a cycle that is free.
        features = rng.integers(3, size=(40, 2)) / 10 if tied else rng.random((40, 2))
        cost = rng.integers(3, size=2) * 1.0 if tied else rng.random(2)
        origin, destination = rng.integers(12, size=2)
        route = Route(links, kind(features), origin, destination)
        best = route.solve(cost)
        assert route.contains(best)
        assert np.bincount(links[:, 1], best).max() <= 1
        shortest = distances(links, features @ cost, origin)[destination]
        assert route.features(best) @ cost == pytest.approx(shortest, rel=1e-12)
        for scale in (1e-300, 1e-12, 0.1, 3, 1e12 / 7, 1e300):
            np.testing.assert_array_equal(route.solve(scale * cost), best)


def test_a_tie_goes_to_the_fewest_links_and_then_to_the_first():
    links = [(0, 1), (1, 0), (1, 2), (0, 2), (0, 2)]
    route = Route(links, [[0.1], [0], [0.2], [0.3], [0.3]], 0, 2)
    assert route.solve([1]).tolist() == route.solve([0]).tolist() == [0, 0, 0, 1, 0]


@pytest.mark.parametrize(
    "name", [str, lambda n: (n, "x"), lambda n: 2_146_237_837 - n, lambda n: -n - 1, float]
)
@pytest.mark.parametrize("cyclic", [False, True])
def test_the_names_of_the_nodes_change_nothing(name, cyclic):
    rng = np.random.default_rng(1)
    links = random_links(rng)
    links = links if cyclic else np.sort(links[links[:, 0] != links[:, 1]])
    features = rng.integers(3, size=(len(links), 3))
    plain = Route(links, features, 0, 11)
    named = Route([(name(a), name(b)) for a, b in links.tolist()], features, name(0), name(11))
    assert (named.domain is None) == (plain.domain is None) == (not cyclic)
    for cost in rng.integers(0 if cyclic else -2, 3, size=(20, 3)):
        np.testing.assert_array_equal(named.solve(cost), plain.solve(cost))


def test_contains_accepts_exactly_the_walks():
    route = Route(SQUARE, np.ones((7, 1)), "a", "c", allowed=[1] * 6 + [0])
    walks, frontier = set(), [("a", (0,) * 7)]
    while frontier:
        node, uses = frontier.pop()
        walks |= {uses} if node == "c" else set()
        for link, (tail, head) in enumerate(SQUARE[:6]):
            if tail == node and uses[link] < 2:
                frontier.append((head, (*uses[:link], uses[link] + 1, *uses[link + 1 :])))
    assert len(walks) == 4
    assert set(filter(route.contains, itertools.product(range(3), repeat=7))) == walks
    assert not route.contains([1.5, 0.5, 1, 0, 0, 0, 0])
    assert not route.contains([0, -1, 1, 0, 0, 0, 0])


@pytest.mark.parametrize("shift", [0, 0.02, 0.5])
def test_the_domain_is_the_costs_that_make_no_link_negative(shift):
    rng = np.random.default_rng(2)
    features = (rng.random((300, 4)) - shift) * [1, 1e3, 1e-3, 0]
    route = Route(random_links(rng, count=300), features, 0, 5)
    assert len(route.domain) < 100 or shift
    balance = np.array([1, 1e-3, 1e3, 1])
    assert max(nnls((route.domain * balance).T, row * balance)[1] for row in features) < 1e-9
    for cost in rng.normal(size=(50, 4)):
        assert route.contains(route.solve(PolyhedralCone(route.domain).project(cost)))


def test_a_cost_outside_the_domain_is_refused_unless_the_link_is_closed():
    features = [[1], [1], [1], [1], [1], [1], [-1]]
    with pytest.raises(ValueError, match="link 6 negative"):
        Route(SQUARE, features, "a", "c").solve([1])
    assert Route(SQUARE, features, "a", "c", [1] * 6 + [0]).solve([1]).sum() == 2


def test_a_zone_ends_a_route_but_is_never_crossed():
    network = Network(SQUARE, [[1]] * 6 + [[9]], zones=["b"])
    for path in (["a", "c"], ["a", "b"], ["b", "c"], ["b"]):
        route = network.route(path[0], path[-1])
        assert network.path(route, route.solve([1])) == path
    assert not network.route("a", "c").contains([1, 0, 1, 0, 0, 0, 0])
    assert network.links == SQUARE


def test_a_path_takes_in_its_loops():
    network = Network(SQUARE, np.ones((7, 1)))
    assert "".join(network.path(network.route("a", "b"), [2, 1, 1, 1, 0, 0, 0])) == "ababcb"


def test_routes_built_from_equal_arrays_share_them():
    rng = np.random.default_rng(3)
    links, features = random_links(rng, 500, 2000), rng.random((2000, 4))
    first = Route(links, features, 0, 1)
    tracemalloc.start()
    routes = [Route(links, features, 0, end) for end in range(100)]
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 2 * features.nbytes
    assert routes[7].domain is first.domain
    features[:] = 0
    again = pickle.loads(pickle.dumps(first))
    assert again.features(again.solve(np.ones(4))).all()


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Route(SQUARE, np.ones((7, 1)), "a", "z"), "destination 'z' is not a node"),
        (lambda: Route(SQUARE, np.ones((7, 1)), "a", "d"), "no allowed route"),
        (lambda: Route(SQUARE, np.ones((7, 1)), "a", "c", [2] * 7), "only 0 and 1"),
        (lambda: Route([(0, 1, 2)], [[1]], 0, 1), "pairs of nodes"),
        (lambda: Route([(0, np.nan)], [[1]], 0, 1), "None or NaN"),
        (lambda: Network(SQUARE, np.ones((7, 1))).route("a", "d"), "from 'a' to 'd'"),
        (lambda: Network(SQUARE, np.ones((7, 2)), names=["x", "x"]), "2 different names"),
        (lambda: Network(SQUARE, sparse.eye(7) * np.inf), "finite"),
    ],
)
def test_bad_input_is_named(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
