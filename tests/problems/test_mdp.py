import numpy as np
import pytest
from scipy.optimize import linprog

from cio_gym.problems import MDP


def random_mdp(rng, states, actions):
    transitions = rng.dirichlet(np.full(states, 0.2), states * actions)
    return transitions, rng.dirichlet(np.ones(states)), rng.normal(size=(states * actions, 4))


@pytest.mark.parametrize("discount", [0.0, 0.5, 0.9, 0.999])
@pytest.mark.parametrize(("states", "actions"), [(1, 3), (5, 2), (30, 4)])
def test_it_agrees_with_the_occupancy_linear_program(discount, states, actions):
    rng = np.random.default_rng(0)
    for _ in range(5):
        transitions, start, features = random_mdp(rng, states, actions)
        cost, problem = rng.normal(size=4), MDP(transitions, start, features, discount)
        flow = np.repeat(np.eye(states), actions, axis=1) - discount * transitions.T
        optimum = linprog(features @ cost, A_eq=flow, b_eq=start).fun * (1 - discount)
        occupancy = problem.solve(cost)
        np.testing.assert_allclose(flow @ occupancy, (1 - discount) * start, atol=1e-12)
        assert problem.features(occupancy) @ cost == pytest.approx(optimum, abs=1e-6)


def test_an_unreachable_state_is_never_occupied():
    stay = np.repeat(np.eye(2), 2, axis=0).reshape(2, 2, 2)
    problem = MDP(stay, [1, 0], np.arange(4.0).reshape(2, 2, 1), 0.5)
    assert problem.solve([-1]).tolist() == [0, 1, 0, 0]
    assert problem.cuts(problem.solve([-1])) is None
    assert not problem.contains([0, 0, 0, 1])


def test_transitions_must_be_distributions():
    with pytest.raises(ValueError, match="sum to one"):
        MDP([[0.5], [1]], [1], [[1], [2]], 0.9)


def test_a_forbidding_cost_neither_hangs_it_nor_hides_the_others():
    transitions = [[[1, 0], [0.1, 0.9], [0, 1]], [[0, 1], [0.1, 0.9], [0.6, 0.4]]]
    problem = MDP(transitions, [0.5, 0.5], [[[6], [5], [1e9]], [[6], [4], [4]]], 0.9999)
    assert problem.solve([1]).nonzero()[0].tolist() == [1, 4]
    assert MDP(np.ones((3, 1)), [1], [[2], [1], [1e9]], 0.9999).solve([1]).argmax() == 1
