"""The seed that an agent gets for an episode."""

import hashlib
import random

import numpy as np


def agent_seed(seed: int) -> int:
    """A one-way function of the environment's seed, so no sum or stream leads back to it."""
    return int.from_bytes(hashlib.sha256(f"agent {seed}".encode()).digest()[:4]) >> 1


def seed_agent(seed: int) -> int:
    """The agent's seed, which the global generators get too, for an agent that uses those."""
    own = agent_seed(seed)
    random.seed(own)
    np.random.seed(own)  # noqa: NPY002
    return own
