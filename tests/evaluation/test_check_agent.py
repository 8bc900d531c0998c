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
