import numpy as np

from cio_gym.problems import Menu, Route
from cio_gym.toolkit import rival_gaps


def test_rival_gaps_are_each_optimum_less_the_shown_features():
    options, costs = np.random.default_rng(0).normal(size=(2, 9, 4))
    expected = options[(costs @ options.T).argmin(axis=1)] - options[3]
    np.testing.assert_array_equal(rival_gaps(Menu(options), costs, options[3]), expected)
    assert rival_gaps(Menu(options), costs[:0], options[3]).shape == (0, 4)


def test_a_gap_that_is_rounding_error_becomes_zero_and_a_small_true_one_stays():
    menu = Menu([[0.1 + 0.2, 0.0], [0.3, 1e-9]])
    gaps = rival_gaps(menu, np.array([[0.0, 1.0], [0.0, -1.0]]), [0.3, 0.0])
    assert gaps.tolist() == [[0.0, 0.0], [0.0, 1e-9]]


def test_rival_gaps_solve_only_inside_the_domain():
    route = Route([(0, 1), (1, 0), (1, 2), (0, 2)], [[1, 0], [1, 0], [1, 0], [0, 1]], 0, 2)
    assert rival_gaps(route, np.array([[-1.0, 1.0]]), [0.0, 1.0]).tolist() == [[2.0, -1.0]]
