"""Any PyTorch module as an agent."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import flag
from cio_gym.evaluation.agents.policies.policy import Policy
from cio_gym.evaluation.agents.policies.wrapping import Wrappers
from cio_gym.task import Task


class TorchPolicy(Policy):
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
    """

    def __init__(
        self,
        module: Any,
        task: Task,
        seed: int | None = None,
        *,
        wrappers: Wrappers = (),
        recurrent: bool = False,
        deterministic: bool = True,
    ) -> None:
        import torch

        if not isinstance(module, torch.nn.Module):
            raise ValueError(f"module must be a torch.nn.Module, not {type(module).__name__}")
        super().__init__(task, seed, wrappers)
        self._module, self._recurrent = module, flag("recurrent", recurrent)
        self._deterministic = flag("deterministic", deterministic)
        weights = (weight for weight in module.parameters() if weight.is_floating_point())
        self._like = next(weights, torch.zeros(0))

    def _decide(self, seen: Any) -> Any:
        import torch

        output = self._output(self._batch(seen))
        if isinstance(output, torch.distributions.Distribution):
            output = output.mode if self._deterministic else output.sample()
        if not isinstance(output, torch.Tensor):
            raise ValueError(
                f"the module must return an action, not a {type(output).__name__}. "
                "If it returns (action, memory), pass recurrent=True"
            )
        action, space = output.cpu().double().numpy(), self._env.action_space
        if isinstance(space, spaces.Discrete) and action.size == space.n > 1:
            mask = self._mask()
            return np.where(True if mask is None else mask, action.ravel(), -np.inf).argmax()
        if action.size != np.prod(space.shape):
            raise ValueError(f"the module gave the shape {action.shape} for an action in {space}")
        cast = action.astype(space.dtype)
        return (cast if (cast == action).all() else action).reshape(space.shape)[()]

    def _output(self, batch: Any) -> Any:
        # The caller may be in the middle of training this very module.
        modes = {part: part.training for part in self._module.modules()}
        self._module.eval()
        try:
            if not self._recurrent:
                return self._module(batch)
            pair = self._module(batch, self._memory)
        finally:
            for part, training in modes.items():
                part.training = training
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise ValueError("with recurrent=True the module must return (action, memory)")
        output, self._memory = pair
        return output

    def _batch(self, seen: Any) -> Any:
        import torch

        if isinstance(seen, Mapping):
            return {key: self._batch(value) for key, value in seen.items()}
        tensor = torch.tensor(np.asarray(seen)[None], device=self._like.device)
        return tensor.to(self._like.dtype) if tensor.is_floating_point() else tensor
