import gymnasium as gym
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from cio_gym.problems import MDP
from cio_gym.problems.mdp import chain as mdp_chain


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


@pytest.mark.parametrize("features", [(5, 2, 3), (10, 3)])
def test_transitions_with_actions_first_are_refused_with_the_layout_wanted(features):
    with pytest.raises(ValueError, match=r"layout \(S, A, S\).*looks like \(A, S, S\).*swapaxes"):
        MDP(np.full((2, 5, 5), 0.2), np.full(5, 0.2), np.ones(features), 0.9)


def test_transitions_must_be_distributions():
    with pytest.raises(ValueError, match="sum to one"):
        MDP([[0.5], [1]], [1], [[1], [2]], 0.9)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("row", "fault"), [([0.333, 0.666], "sums to 0.999"), ([-1, 2], "has a negative entry")]
)
def test_the_row_that_is_no_distribution_is_named_with_its_fault(form, row, fault):
    with pytest.raises(ValueError, match=f"transitions .* but row 1 {fault}$"):
        MDP(form([[1.0, 0.0], row]), [1, 0], [[1], [2]], 0.9)
    with pytest.raises(ValueError, match=f"^start .* but it {fault}$"):
        MDP(form(np.eye(2)), row, [[1], [2]], 0.9)


def test_a_forbidding_cost_neither_hangs_it_nor_hides_the_others():
    transitions = [[[1, 0], [0.1, 0.9], [0, 1]], [[0, 1], [0.1, 0.9], [0.6, 0.4]]]
    problem = MDP(transitions, [0.5, 0.5], [[[6], [5], [1e9]], [[6], [4], [4]]], 0.9999)
    assert problem.solve([1]).nonzero()[0].tolist() == [1, 4]
    assert MDP(np.ones((3, 1)), [1], [[2], [1], [1e9]], 0.9999).solve([1]).argmax() == 1


@pytest.mark.parametrize("factorised", [0, 1000])
@pytest.mark.parametrize("successors", [1, 2, 5])
@pytest.mark.parametrize("discount", [0.0, 0.9, 0.9999])
def test_sparse_transitions_give_the_dense_answers(discount, successors, factorised, monkeypatch):
    monkeypatch.setattr(mdp_chain, "FACTORISED", factorised)
    rng, rows = np.random.default_rng(0), np.arange(180).repeat(successors)
    chances = rng.dirichlet(np.ones(successors), 180).ravel()
    moves = sparse.coo_matrix((chances, (rows, rng.integers(60, size=len(rows)))), (180, 60))
    features = rng.integers(3, size=(180, 4))
    for start in np.eye(60)[0], np.full(60, 1 / 60):
        ours, dense = (MDP(each, start, features, discount) for each in (moves, moves.toarray()))
        cost = rng.normal(size=4)
        decision = ours.solve(cost)
        assert ours.contains(decision)
        np.testing.assert_allclose(decision, dense.solve(cost), atol=1e-9)
        assert ((decision == 0) == (dense.solve(cost) == 0)).all()
    np.testing.assert_allclose(ours.cuts(decision), dense.cuts(decision), atol=1e-6)


def test_sparse_transitions_must_be_distributions_too():
    for rows in [[0.5], [1]], [[np.nan], [1]], [[0], [1]]:
        with pytest.raises(ValueError, match="sum to one"):
            MDP(sparse.csr_array(rows), [1], [[1], [2]], 0.9)


@pytest.mark.parametrize("name", ["Taxi", "CliffWalking"])
def test_a_gymnasium_table_predicts_the_returns_of_its_environment(name):
    """In both, the table lets a terminal state carry on."""
    env = gym.make(max(key for key in gym.registry if key.startswith(f"{name}-")))
    for seed in range(3):
        state, _ = env.reset(seed=seed)
        start = np.eye(env.observation_space.n)[state]
        mdp = MDP.from_gymnasium(env, lambda *step: -step[3], 0.9, start=start)
        policy, rewards, ended = mdp.policy([1]), [], False
        while not ended:
            state, reward, ended, _, _ = env.step(policy[state])
            rewards.append(reward * 0.9 ** len(rewards))
        assert mdp.features(mdp.solve([1])) == pytest.approx(-0.1 * sum(rewards))


def test_a_states_features_are_counted_on_arriving():
    env = gym.make("FrozenLake-v1")
    by_state = MDP.from_gymnasium(env, np.eye(16)[:, 15:])
    # The value of the start under the best policy, at a discount of 0.99.
    assert by_state.features(by_state.solve([-1])) / 0.01 == pytest.approx(0.542, abs=1e-3)


@pytest.mark.parametrize(
    ("env", "features", "message"),
    [
        (gym.make("CartPole-v1"), None, "table P"),
        (gym.make("FrozenLake-v1"), np.eye(5), r"shape \(16, dim\)"),
        (gym.make("FrozenLake-v1").unwrapped.P, None, "give start"),
    ],
)
def test_what_is_not_a_whole_table_is_refused(env, features, message):
    with pytest.raises(ValueError, match=message):
        MDP.from_gymnasium(env, features)
