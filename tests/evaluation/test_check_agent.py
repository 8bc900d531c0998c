import itertools

import numpy as np
import pytest

import cio_gym


class Fine(cio_gym.Agent):
    def act(self, observation):
        return self.rng.normal(size=self.task.dim)


def refuse(self, task, seed):
    raise cio_gym.UnsupportedTask("never")


@pytest.mark.parametrize(
    ("methods", "fault"),
    [
        ({"__init__": lambda self, task: None}, "seed"),
        ({"__init__": refuse}, "supports no task"),
        ({"act": lambda self, seen: None}, "act, in round 1.*length 4"),
        ({"act": lambda self, seen: np.full(4, np.nan)}, "NaN"),
        ({"act": lambda self, seen: seen["prices"]}, "on FeatureKnapsack"),
        ({"act": lambda self, seen, count=itertools.count(): np.ones(4) * next(count)}, "one seed"),  # noqa: B008
        ({"update": lambda self, gap: None}, "update, in round 1: TypeError"),
        ({"update": lambda self, *seen: seen[-1]["feature_gap"].fill(9)}, "feature_gap.*in place"),
    ],
)
def test_it_names_the_fault(methods, fault):
    cio_gym.check_agent(Fine)
    with pytest.raises(AssertionError, match=fault):
        cio_gym.check_agent(type("Broken", (Fine,), methods))


def test_check_problem_solves_only_inside_the_domain_of_a_network_with_cycles():
    links = [(0, 1), (1, 0), (1, 2), (2, 1), (0, 2), (2, 3), (1, 3)]
    features = np.random.default_rng(0).uniform(-0.2, 1, (len(links), 3))
    route = cio_gym.problems.Route(links, features, 0, 3)
    assert route.domain is not None
    assert cio_gym.check_problem(route) is None
