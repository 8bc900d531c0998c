"""The seed that an agent gets for an episode."""

import hashlib
import random
import sys
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

import numpy as np


def agent_seed(seed: int) -> int:
    """A one-way function of the environment's seed, so no sum or stream leads back to it."""
    return int.from_bytes(hashlib.sha256(f"agent {seed}".encode()).digest()[:4]) >> 1


def seed_agent(seed: int) -> int:
    """The agent's seed, which the global generators get too, for an agent that uses those."""
    own = agent_seed(seed)
    random.seed(own)
    np.random.seed(own)  # noqa: NPY002
    _TORCH.seed(own)
    return own


def seed_loading() -> None:
    """Call before an agent's file runs, since it may draw a network's first weights as it does."""
    seed_agent(-1)


class _TorchSeeder:
    """Seeds torch now if it is loaded, and otherwise as soon as anything imports it.

    Importing it for every agent would cost seconds, and an agent may import it in mid-episode.
    """

    def seed(self, seed: int) -> None:
        self._seed = seed
        if torch := sys.modules.get("torch"):
            torch.manual_seed(seed)
        elif self not in sys.meta_path:
            sys.meta_path.insert(0, self)

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        spec: Any = PathFinder.find_spec(name) if name == "torch" else None
        if spec is None or spec.loader is None:
            return None
        execute = spec.loader.exec_module

        def execute_and_seed(torch: ModuleType) -> None:
            execute(torch)
            torch.manual_seed(self._seed)

        spec.loader.exec_module = execute_and_seed
        return spec  # type: ignore[no-any-return]


_TORCH = _TorchSeeder()
