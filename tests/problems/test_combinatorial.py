"""Menus, selections, labelings and routes against a list of all their decisions."""

import itertools

import numpy as np
import pytest

from cio_gym.problems import FractionalKnapsack, Labeling, Menu, Route, Selection


def menu(draw):
    return Menu(draw(5, 3), [0, 1, 1, 0, 1]), np.eye(5)[[1, 2, 4]]


def selection(draw):
    chosen = [x for x in itertools.product((0, 1), repeat=6) if sum(x) == 2]
    return Selection(6, 2, draw(2)), np.array(chosen)


def labeling(draw):
    labels = itertools.product(range(3), repeat=3)
    return Labeling(draw(3, 2), 3), np.array([np.eye(3)[list(row)].ravel() for row in labels])


def route(draw):
    # Node 5 is a dead end, node 6 is unreachable, and the last link would close a cycle.
    links = [(3, 0), (0, 1), (3, 1), (1, 2), (0, 2), (0, 2), (0, 5), (6, 2), (2, 4), (2, 3)]
    paths = [[0, 1, 3], [2, 3], [0, 4], [0, 5]]
    decisions = np.array([np.eye(10)[path].sum(axis=0) for path in paths])
    return Route(links, draw(10, 3), 3, 2, [1] * 9 + [0]), decisions


def fractions(draw):
    corners = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 0.75], [1, 1, 0], [1, 0, 0.5], [0, 1, 0.25]]
    return FractionalKnapsack([1, 2, 4], 3, draw(3, 3)), np.array(corners)


BUILDERS = [menu, selection, labeling, route, fractions]


@pytest.mark.parametrize("build", BUILDERS)
@pytest.mark.parametrize("tied", [False, True])
def test_solve_is_optimal_and_scale_free_and_cuts_are_complete(build, tied):
    rng = np.random.default_rng(0)

    def draw(*shape):
        return rng.integers(-2, 3, shape) * 1.0 if tied else rng.normal(size=shape)

    for _ in range(100):
        problem, decisions = build(draw)
        cost = draw(problem.dim)
        values = np.array([problem.features(decision) @ cost for decision in decisions])
        best = problem.solve(cost)
        assert (decisions == best).all(axis=1).any()
        assert problem.features(best) @ cost == pytest.approx(values.min(), abs=1e-12)
        for scale in (1e-12, 0.1, 1e12 / 7):
            np.testing.assert_array_equal(problem.solve(scale * cost), best)
        for decision, value in zip(decisions[:8], values, strict=False):
            if (cuts := problem.cuts(decision)) is not None:
                assert (cuts @ cost >= -1e-9).all() == (value <= values.min() + 1e-9)


@pytest.mark.parametrize("build", BUILDERS[:4])
def test_contains_accepts_exactly_the_listed_decisions(build):
    problem, decisions = build(lambda *shape: np.ones(shape))
    everything = itertools.product((0, 1), repeat=decisions.shape[1])
    assert set(filter(problem.contains, everything)) == set(map(tuple, decisions))


def test_a_labeling_counts_emissions_then_transitions():
    features = Labeling([[1.0], [10.0], [100.0]], 2).features([0, 1, 1, 0, 1, 0])
    assert features.tolist() == [110, 1, 1, 0, 1, 0]


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        ([(1, 0), (2, 1)], "no allowed route"),
        ([(0, 1), (1, 0), (0, 1)], "2 pairs of nodes"),
    ],
)
def test_a_bad_network_is_named(links, cause):
    with pytest.raises(ValueError, match=cause):
        Route(links, np.ones((2, 2)), 0, 1)


@pytest.mark.parametrize("build", BUILDERS)
def test_a_bad_cost_is_named(build):
    problem, _ = build(lambda *shape: np.ones(shape))
    with pytest.raises(ValueError, match="NaN"):
        problem.solve(np.full(problem.dim, np.nan))
    with pytest.raises(ValueError, match=f"length {problem.dim}"):
        problem.solve(np.ones(problem.dim + 1))


def test_one_huge_cost_does_not_hide_the_differences_among_the_others():
    links = [[0, 1], [0, 1], [2, 1], [0, 2]]
    assert Route(links, [[2], [1], [1e15], [0]], 0, 1).solve([1]).argmax() == 1
    assert Selection(3, 1, [1]).solve([1, 1e15, 2]).argmax() == 0
    assert Labeling([[1], [1]], 3).solve([2, 1, 1e15] + [0] * 9).tolist() == [0, 1, 0] * 2


def test_two_packs_of_one_good_give_no_cut():
    problem = FractionalKnapsack([1, 3], 2, [[0.1, 0.7], [0.3, 2.1]])
    assert np.count_nonzero(problem.cuts(problem.solve([1, -1])).any(axis=1)) == 1
