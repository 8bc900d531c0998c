"""Look for anything that an environment shows of its cost, other than the expert's decisions.

The cost is changed where it is born, in the generator's draws. Setting `true_cost` would not do:
prices that were made from the cost as drawn would stay as they were, and hide their leak.
"""

import itertools

import numpy as np

from cio_gym.envs.core.referee import FEEDBACK
from cio_gym.geometry import unit

# Enough to pass into a second block of drawn rounds.
ROUNDS = 140

# Two costs must agree for this many rounds, or the search has shown nothing.
FEWEST_AGREEING = 8

# Far costs reveal a coarse leak at once, and near ones keep the expert's decisions for long.
WEIGHTS = (*np.geomspace(1, 0.003, 12), 1e-6)


class Blended:
    """A generator whose `call`-th answer is moved towards another's. Its stream is unchanged."""

    def __init__(self, rng, call, weight, other):
        self._rng, self._call, self._weight, self._other, self.calls = rng, call, weight, other, 0

    def __getattr__(self, name):
        def draw(*arguments, **options):
            own = getattr(self._rng, name)(*arguments, **options)
            self.calls += 1
            if self.calls - 1 != self._call:
                return own
            step = self._weight * (getattr(self._other, name)(*arguments, **options) - own)
            return own + (step.round().astype(own.dtype) if own.dtype.kind == "i" else step)

        return draw


def leak(env, seed=0):
    """How the environment gives its cost away, or None if no way was found."""
    env = env.unwrapped
    cost, calls = _start(env, seed)
    original, longest = list(_rounds(env)), 0
    for call, (index, weight) in itertools.product(range(calls), enumerate(WEIGHTS)):
        other, _ = _start(env, seed, call, weight, np.random.default_rng([seed, index]))
        if np.allclose(unit(other), unit(cost), rtol=1e-9, atol=0):
            continue
        for count, (ours, theirs) in enumerate(zip(original, _rounds(env), strict=True), 1):
            if ours["instance"] != theirs["instance"]:
                return f"instance {count} differs, though the expert's decisions were the same"
            if ours["decision"] != theirs["decision"]:
                break
            if ours["feedback"] != theirs["feedback"]:
                return f"feedback {count} differs, though the expert's decisions were the same"
            longest = max(longest, count)
    if not calls:
        return "its cost is not drawn, so the instances identify it"
    assert longest >= FEWEST_AGREEING, "no other cost was found with the same decisions"
    return None


def instances_follow_the_cost(env, rounds=6, seed=0):
    """Whether a draw that changes the cost changes any of the first instances, at all."""
    env = env.unwrapped

    def instances():
        shown = itertools.islice(_rounds(env), rounds)
        return [{k: v for k, v in each["instance"].items() if k not in FEEDBACK} for each in shown]

    cost, calls = _start(env, seed)
    original, changed = instances(), []
    for call in range(calls):
        other, _ = _start(env, seed, call, 1.0, np.random.default_rng([seed, call + 1]))
        if not np.allclose(unit(other), unit(cost)):
            changed.append(instances() != original)
    assert changed, "no draw changed the cost"
    return any(changed)


def _start(env, seed, call=None, weight=0.0, other=None):
    """Begin an episode. Returns its cost, and how many draws went into it."""
    blended = Blended(None, call, weight, other)

    def draw_cost(rng):
        blended._rng = rng
        return type(env)._draw_cost(env, blended)

    env._draw_cost = draw_cost
    env.first_observation, _ = env.reset(seed=seed)
    return env.true_cost, blended.calls


def _rounds(env):
    """All that an agent sees, when it plays proxies that ignore what it has seen."""
    task, observation = env.task, env.first_observation
    for proxy in np.random.default_rng(1).normal(size=(min(ROUNDS, task.horizon), task.dim)):
        following, reward, *_ = env.step(proxy)
        # An adversary lists the expert's option second, so the order is part of the decision.
        instance = sorted(following["options"].tolist()) if task.adaptive else _all(observation)
        decision = task.played(observation, following).features(following["expert_action"])
        shown = {name: following[name] for name in FEEDBACK}
        yield {
            "instance": instance,
            "decision": decision.tolist(),
            "feedback": (_all(following if task.adaptive else shown), reward),
        }
        observation = following


def _all(arrays):
    return {name: array.tobytes() for name, array in arrays.items()}
