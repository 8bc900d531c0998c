"""Choose how a batch of environments is stepped."""

from functools import partial
from typing import Any

import gymnasium as gym
from gymnasium.vector import AutoresetMode, VectorEnv

from cio_gym._support.arguments import integer
from cio_gym.vector.native import NativeVectorEnv, steps_natively
from cio_gym.vector.serial import SerialVectorEnv

# A generator for each of this many environments takes about a gigabyte.
MOST_ENVS = 1_000_000
MOST_THREADS = 1024

# What to do in place of each argument that only `gymnasium.make_vec` takes.
GYMNASIUMS_OWN = {
    "wrappers": "wrap the batch that is returned",
    "vector_kwargs": "give autoreset_mode by itself",
    "vectorization_mode": "give threads to use more cores",
}


def make_vec(
    id: str,
    num_envs: int = 1,
    *,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    threads: int = 1,
    **arguments: Any,
) -> VectorEnv[Any, Any, Any]:
    """`num_envs` copies of `gymnasium.make(id, **arguments)`, as a Gymnasium vector environment.

    It gives the same episodes as `gymnasium.make_vec` from the same seeds. Most stochastic
    environments step all their copies together, on up to `threads` threads, and then
    `envs.unwrapped.native` is True. The others step one copy at a time. A bad action raises an
    error that names its row, and no copy is stepped.

    Each array gains a first axis, with a row for each copy. Row `i` gets the seed `seed + i`, or
    its own from a list. `envs.task` is the Task, and `envs.true_cost` has each row's cost. A native
    batch has `get_attr`, but no `call` or `set_attr`. Threads change no result, and small work is
    not split.

    | `autoreset_mode` | a row that reaches its horizon |
    |---|---|
    | `"NextStep"` | starts again in the next step, which ignores its action |
    | `"SameStep"` | starts again at once, leaving `infos["final_obs"]` and `infos["final_info"]` |
    | `"Disabled"` | waits for `envs.reset(options={"reset_mask": truncated})` |

    After a reset of only some rows, the info covers only those, so call `action_masks()` for the
    masks. TorchRL refuses the first mode, and skips an episode under the second.
    """
    count = integer("num_envs", num_envs, 1, MOST_ENVS)
    threads = integer("threads", threads, 1, MOST_THREADS)
    try:
        mode = AutoresetMode(autoreset_mode)
    except ValueError:
        names = ", ".join(repr(known.value) for known in AutoresetMode)
        raise ValueError(
            f"autoreset_mode must be an AutoresetMode or one of {names}, not {autoreset_mode!r}"
        ) from None
    for name in sorted(arguments.keys() & GYMNASIUMS_OWN):
        raise TypeError(
            f"{name} is an argument of gymnasium.make_vec: here, {GYMNASIUMS_OWN[name]}"
        )
    make = partial(gym.make, id, **arguments)
    first = make()
    if steps_natively(first):
        return NativeVectorEnv(first, count, mode, threads)
    return SerialVectorEnv([lambda: first, *[make] * (count - 1)], mode)


def to_sb3(envs: VectorEnv[Any, Any, Any]) -> Any:
    """Adapt a vector environment to Stable-Baselines3, with any wrappers and autoreset mode."""
    try:
        from cio_gym.vector.sb3 import StableBaselinesEnv
    except ImportError as error:
        raise ImportError(f"to_sb3 needs `pip install stable-baselines3`: {error}") from error
    return StableBaselinesEnv(envs)
