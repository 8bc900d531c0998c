"""Problems that answer only some costs, and road networks as they are published."""

import itertools

import networkx as nx
import numpy as np
import pulp
import pytest

from cio_gym.geometry.domain import Walls
from cio_gym.problems import PulpProblem, Route
from tests.envs.cases import actions, rollout
from tests.support import make

FAR = 2_146_237_837
LINKS = [(1, 7), (7, 9), (9, 7), (7, FAR), (9, FAR), (1, 9), (FAR, 1)]
NOISE = {"mistake_rate": 0.3, "cost_noise": 2.0, "drift": 0.3}


def city(folder, net="a_net.tntp", trips="a_trips.tntp", **arguments):
    sizes = np.random.default_rng(0).uniform(1, 9, (len(LINKS), 2))
    rows = [f"{a} {b} 9 {x} {y} 0.9 4 0 0 ;" for (a, b), (x, y) in zip(LINKS, sizes, strict=True)]
    (folder / net).write_text("\n".join(["<END OF METADATA>", *rows]))
    (folder / trips).write_text(f"<END OF METADATA>\nOrigin 1\n{FAR} : 5;")
    return make("ShortestPath", network=folder / net, **arguments)


@pytest.mark.parametrize(
    "names",
    [("B_Net.tntp", "B_Trips.tntp"), ("G_network_2016_01.tntp", "G_trips_2016_01.tntp")],
)
def test_sparse_nodes_load_and_trips_are_found_by_their_published_names(tmp_path, names):
    env = city(tmp_path, *names)
    observation = rollout(env, actions(env, 2))[-1][0]
    assert observation["destination"] == FAR
    assert FAR in env.unwrapped.links[observation["expert_action"] > 0]


def test_with_every_route_on_offer_the_expert_agrees_with_networkx(tmp_path):
    env = city(tmp_path, routes="all")
    steps = rollout(env, [*actions(env, 20), -np.ones(env.action_space.shape)])
    for before, after in itertools.pairwise(steps):
        costs = before[0]["features"] @ env.unwrapped.true_cost
        graph = nx.DiGraph([(*ends, {"weight": c}) for ends, c in zip(LINKS, costs, strict=True)])
        best = nx.dijkstra_path_length(graph, 1, FAR)
        assert before[0]["allowed"].all()
        assert after[0]["expert_action"] @ costs == pytest.approx(best)


@pytest.mark.parametrize("fixed", [False, True])
def test_custom_and_its_noisy_expert_solve_only_inside_the_domain(fixed):
    def cyclic(rng):
        features = (np.random.default_rng(0) if fixed else rng).random((len(LINKS), 3))
        return Route(LINKS, features, 1, FAR)

    env = make("Custom", make_problem=cyclic, diameter=9, **NOISE)
    steps = rollout(env, [*actions(env, 30), -np.ones(3)])
    assert min(step[-1]["regret"] for step in steps) >= 0
    assert (env.unwrapped.task.problem(steps[-1][0]).domain @ env.unwrapped.true_cost > -1e-9).all()


def test_a_variable_whose_coefficients_are_all_zero_keeps_its_place():
    def sparse(rng):
        model = pulp.LpProblem("sparse")
        x = [model.add_variable(f"x{index}", 0, 1) for index in range(4)]
        weights = np.r_[1, rng.integers(2, size=3)].tolist()
        terms = [weight * each for weight, each in zip(weights, x, strict=True)]
        model += pulp.lpSum(terms) <= 1
        return PulpProblem(model, [terms[0] + terms[1], terms[2] + terms[3]])

    env = make("Custom", make_problem=sparse, diameter=9)
    assert {len(step[0]["expert_action"]) for step in rollout(env, actions(env, 12))} == {4}


@pytest.mark.parametrize("dim", [2, 5, 70])
@pytest.mark.parametrize("width", [1.0, 1e-2, 1e-6])
def test_a_proxy_that_points_straight_away_from_a_domain_gives_one_cost_inside(dim, width):
    rows = width * np.eye(1, dim) + np.vstack([np.eye(dim)[1:], -np.eye(dim)[1:]])
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(dim, dim)))[0]
    walls = Walls(rows @ turn, balance=False)
    answers = [walls.nearest_nonzero(-length * turn[0]) for length in (1e-100, 1.0, 3.0, 1e100)]
    for inside in answers:
        assert walls.holds(inside)
        assert np.linalg.norm(inside) > 0.01
        assert inside == pytest.approx(answers[0], abs=1e-6)


def test_a_proxy_across_a_flat_domain_gives_a_cost_in_it_unless_there_is_none():
    line = Walls([[1.0, -1.0], [-1.0, 1.0]]).nearest_nonzero(np.array([1.0, -1.0]))
    assert line[0] == pytest.approx(line[1])
    assert abs(line[0]) > 0.1
    assert not Walls(np.vstack([np.eye(2), -np.eye(2)])).nearest_nonzero(np.ones(2)).any()


def test_any_proxy_is_moved_inside_a_narrow_domain_of_many_features():
    rng = np.random.default_rng(0)
    axis = np.ones(70) / 70**0.5
    across = rng.normal(size=(80, 70)) @ (np.eye(70) - np.outer(axis, axis))
    rows = np.vstack([across, -across]) + 1e-5 * axis
    walls = Walls(rows)
    assert all((rows @ walls.nearest_nonzero(c) >= 0).all() for c in rng.normal(size=(20, 70)))
