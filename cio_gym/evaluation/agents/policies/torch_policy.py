"""Any PyTorch module as an agent."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cio_gym._support.arguments import flag
from cio_gym.evaluation.agents.policies.function_policy import FunctionPolicy
from cio_gym.evaluation.agents.policies.wrapping import Wrappers
from cio_gym.task import Task


class TorchPolicy(FunctionPolicy):
    """Plays a PyTorch module in evaluation mode, without gradients or further learning.

    The module gets a batch of one observation, as a tensor or a dict of them, in its own dtype and
    on its own device. It returns a batch of one action, or a `torch.distributions.Distribution` of
    them. For a `Discrete` action it may return a score per option, and the best one on offer is
    played.

    Args:
        module: The trained network.
        wrappers: Those that it was trained under, the innermost first. Each is a name, or a
            function from an environment to an environment.
        recurrent: Call it as `action, memory = module(observation, memory)`, with None at first.
        deterministic: Play a distribution's mode, not a sample.
        uses: What it learns from, as for `FunctionPolicy`.
    """

    _runs_on_torch = True

    def __init__(
        self,
        module: Any,
        task: Task,
        seed: int | None = None,
        *,
        wrappers: Wrappers = (),
        recurrent: bool = False,
        deterministic: bool = True,
        uses: str | None = None,
    ) -> None:
        import torch

        if not isinstance(module, torch.nn.Module):
            raise ValueError(
                f"module must be a torch.nn.Module, not {type(module).__name__}: "
                "cio_gym.FunctionPolicy plays any other function"
            )
        super().__init__(module, task, seed, wrappers=wrappers, recurrent=recurrent, uses=uses)
        self._module, self._deterministic = module, flag("deterministic", deterministic)
        weights = (weight for weight in module.parameters() if weight.is_floating_point())
        self._like = next(weights, torch.zeros(0))

    def _call(self, seen: Any, *memory: Any) -> Any:
        # The caller may be in the middle of training this very module.
        modes = {part: part.training for part in self._module.modules()}
        self._module.eval()
        try:
            return self._module(self._batch(seen), *memory)
        finally:
            for part, training in modes.items():
                part.training = training

    def _action(self, output: Any) -> Any:
        import torch

        if isinstance(output, torch.distributions.Distribution):
            output = output.mode if self._deterministic else output.sample()
        return super()._action(output)

    def _batch(self, seen: Any) -> Any:
        import torch

        if isinstance(seen, Mapping):
            return {key: self._batch(value) for key, value in seen.items()}
        tensor = torch.tensor(np.asarray(seen)[None], device=self._like.device)
        return tensor.to(self._like.dtype) if tensor.is_floating_point() else tensor
