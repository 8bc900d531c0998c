"""Seeded draws of an environment with its options, for the searches in this folder."""

import numpy as np
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st

from cio_gym.envs.adaptive_adversary import STRATEGIES
from tests.envs.cases import STOCHASTIC, VARIANTS

MENUS = ("PairwiseChoice", "MultipleChoice", "Purchase")
OPTIONS = {
    "feedback": st.just("better"),
    "mistake_rate": st.just(0.3),
    "cost_noise": st.just(0.2),
    "reward": st.just("regret"),
}
LINEAR_OPTIONS = {
    "units": st.sampled_from([[1e-3, 1e4], [1e9, 1e-9]]),
    "drift": st.just(0.1),
    "mixture": st.just([3, 2]),
    "switch_rate": st.just(0.2),
}
ADVERSARY_OPTIONS = {
    "strategy": st.sampled_from(STRATEGIES),
    "prior": st.sampled_from(["pointed", "free"]),
    "dim": st.sampled_from([2, 3, 10]),
}
seeds = st.integers(0, 2**16)


def search(examples):
    """Pass `--thorough` to pytest for thirty times as many."""
    return settings(
        max_examples=examples * settings.default.max_examples // 100,
        derandomize=True,
        phases=[Phase.explicit, Phase.generate],
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def options_of(variant):
    """Any mix of the options that the environment takes."""
    name = VARIANTS[variant][0]
    if name == "AdaptiveAdversary":
        return st.fixed_dictionaries({}, optional=ADVERSARY_OPTIONS)
    if name not in STOCHASTIC:
        return st.just({})
    optional = OPTIONS | (LINEAR_OPTIONS if name != "KernelTopK" else {})
    optional |= {"temperature": st.just(0.5)} if name in MENUS else {}
    optional |= {"misjudgment": st.just(0.3)} if name in ("Roster", "Portfolio") else {}
    bursts = st.sampled_from([{}, {"burst_length": 2, "burst_rate": 0.2}])
    return st.builds(dict.__or__, st.fixed_dictionaries({}, optional=optional), bursts)


def generator(seed):
    """Not the environment's, whose first draw is often the true cost."""
    return np.random.default_rng([seed, 1])


def proxies(rng, count, dim):
    """Random ones, a third of which repeat the last, as an agent's do when it learns nothing."""
    rows = rng.normal(size=(count, dim))
    return rows[np.maximum.accumulate(np.arange(count) * (rng.random(count) > 1 / 3))]
