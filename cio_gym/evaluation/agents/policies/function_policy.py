"""Any function from an observation to an action, as an agent."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import flag
from cio_gym._support.loading import signature_of
from cio_gym._support.types import Array
from cio_gym.evaluation.agents.policies.policy import Policy
from cio_gym.evaluation.agents.policies.wrapping import Wrappers
from cio_gym.task import Task


class FunctionPolicy(Policy):
    """Makes an agent of any function from an observation to an action. It needs no PyTorch.

    The function gets one observation, as a NumPy array or a dict of them, with no batch axis. It
    returns one action, as a list or an array of any library. For a `Discrete` action it may return
    a score per option, and the best one on offer is played.

    A bench builds an agent for each episode, so give it
    `functools.partial(FunctionPolicy, function, wrappers=[...])`. That one function then plays
    many episodes, so it must keep no state of its own.

    Not even a random generator is safe there. To seed a policy that samples, write a function of
    `(task, seed)` that builds the agent. Under `ScaledObservation`, these functions play:

    | library | function |
    |---|---|
    | TorchRL | `lambda seen: actor(TensorDict(observation=torch.as_tensor(seen)))["action"]` |
    | Flax | `jax.jit(partial(network.apply, parameters))` |
    | Tianshou | `policy.compute_action` |
    | d3rlpy | `lambda seen: algorithm.predict(seen[None])` |

    To play a TorchRL actor's mode, call it under `set_exploration_type` of `DETERMINISTIC`.

    A wrapper is named as `"RunningSummary(only=true)"`, as one of Gymnasium's with its arguments,
    or as `"file.py:wrap"`. Gymnasium's `NormalizeObservation` needs such a function, to restore its
    `obs_rms` and stop updating it. Wrappers get a stand-in for the environment, with `task`, the
    spaces, the default reward, and only `match` in its `info`.

    Under `DirectDecisions`, an infeasible decision fails the run, unless you give
    `infeasible_penalty`. One that is too low is raised to the most regret that a feasible decision
    can have.

    Args:
        function: The policy.
        wrappers: Those that it was trained under, the innermost first. Each is a name, or a
            function from an environment to an environment.
        recurrent: Call it as `action, memory = function(observation, memory)`, with None at first.
        uses: What it learns from: "gaps", "cuts" or "nothing". A bench reads it from the `partial`.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        task: Task,
        seed: int | None = None,
        *,
        wrappers: Wrappers = (),
        recurrent: bool = False,
        uses: str | None = None,
    ) -> None:
        if not callable(function):
            raise ValueError(f"function must be callable, not {function!r:.80}")
        super().__init__(task, seed, wrappers, uses)
        self._function, self._recurrent = function, flag("recurrent", recurrent)

    def _decide(self, seen: Any) -> Any:
        if not self._recurrent:
            try:
                return self._action(self._call(seen))
            except TypeError as error:
                if "required positional" in str(error) and _takes_memory(self._function):
                    raise ValueError(f"{error}. To give it a memory, pass recurrent=True") from None
                raise
        pair = self._call(seen, self._memory)
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise ValueError("with recurrent=True the policy must return (action, memory)")
        output, self._memory = pair
        return self._action(output)

    def _call(self, seen: Any, *memory: Any) -> Any:
        return self._function(seen, *memory)

    def _action(self, output: Any) -> Any:
        space = self._env.action_space
        if space.shape is None:  # A wrapper's own Dict or Tuple, which only it can read.
            return output
        if (action := _numbers(output)) is None:
            raise ValueError(
                f"the policy must return an action, not a {type(output).__name__}. "
                + self._advice(output)
            )
        if isinstance(space, spaces.Discrete) and action.size == space.n > 1:
            if np.isnan(action).any():
                raise ValueError("the policy gave NaN as the score of an option")
            mask = self._mask()
            offered = np.arange(space.n) if mask is None else np.flatnonzero(mask)
            return space.start + offered[action.ravel()[offered].argmax()]
        if action.size != math.prod(space.shape):
            raise ValueError(f"the policy gave the shape {action.shape} for an action in {space}")
        with np.errstate(over="ignore", invalid="ignore"):
            cast = action.astype(space.dtype)
        return (cast if (cast == action).all() else action).reshape(space.shape)[()]

    def _advice(self, output: Any) -> str:
        pair = isinstance(output, tuple | list) and len(output) == 2
        if pair and not self._recurrent and _takes_memory(self._function):
            return "If it returns (action, memory), pass recurrent=True"
        return "Give cio_gym.FunctionPolicy a function that picks out the action, as an array"


def _numbers(output: Any) -> Array | None:
    """A tuple is never an action: `(option, value)` would pass for the scores of two options."""
    if output is None or isinstance(output, tuple | Mapping | str):
        return None
    if hasattr(output, "detach"):  # A tensor may have a gradient, or be on another device.
        output = output.detach().cpu().double().numpy()
    try:
        return np.array(output, np.float64)
    except (RuntimeError, TypeError, ValueError):
        return None


def _takes_memory(function: Any) -> bool:
    if hasattr(function, "out_keys"):  # TorchRL's modules return one value for each of these.
        return False
    try:
        signature_of(getattr(function, "forward", function)).bind(None, None)
    except (TypeError, ValueError):
        return False
    return True
