"""Action spaces whose `sample` takes a mask just as `DirectDecisions` gives it.

Gymnasium wants int8, a tuple of arrays on a `MultiDiscrete`, and no mask at all on a batch of
those. `MaskablePPO` wants one flat array, and so does an info that is to be batched.
Saved policies name these classes, so they must stay in this module.
"""

import copy
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space


class _TakesFlatMasks:
    def sample(self: Any, mask: Any = None, probability: Any = None) -> Any:
        """`mask` may be an array with a 1 or True for each allowed choice, entry after entry."""
        if not isinstance(mask, np.ndarray) or probability is not None:
            return super().sample(mask, probability)  # type: ignore[misc]
        first, counts = choices_of(self)
        if mask.size != counts.sum() or not np.isin(mask, (0, 1)).all():
            raise ValueError(f"a mask for {self} must have {counts.sum()} entries, each 0 or 1")
        # As in Gymnasium, an entry with nothing allowed takes its first choice.
        chosen = [
            self.np_random.choice(np.flatnonzero(allowed)) if allowed.any() else 0
            for allowed in np.split(mask.ravel(), counts.cumsum()[:-1])
        ]
        return (first + chosen).astype(self.dtype).reshape(self.shape)[()]


class OneChoice(_TakesFlatMasks, spaces.Discrete):
    pass


class Choices(_TakesFlatMasks, spaces.MultiDiscrete):
    pass


class RowsOfChoices(_TakesFlatMasks, spaces.Box):
    """Gymnasium makes a `Box` of integers of a batch of `MultiDiscrete`s."""


def choices_of(space: Any) -> tuple[Any, Any]:
    """The first choice of each entry of an action, and how many it has."""
    if isinstance(space, spaces.Box):
        return space.low.ravel(), (space.high - space.low + 1).ravel()
    counts = space.n if isinstance(space, spaces.Discrete) else space.nvec
    return np.ravel(space.start), np.ravel(counts)


def taking_masks(space: spaces.Space[Any]) -> spaces.Space[Any]:
    """A copy of `space`, which is equal to it and draws the same samples."""
    kinds: dict[type, type] = {spaces.Discrete: OneChoice, spaces.MultiDiscrete: Choices}
    return _copy_as(kinds.get(type(space), type(space)), space)


def _copy_as(kind: Any, space: spaces.Space[Any]) -> spaces.Space[Any]:
    twin: spaces.Space[Any] = kind.__new__(kind)
    vars(twin).update(copy.deepcopy(vars(space)))
    return twin


@batch_space.register(OneChoice)
@batch_space.register(Choices)
def _batched(space: spaces.Space[Any], n: int = 1) -> spaces.Space[Any]:
    """So that Gymnasium's own vector environments take such masks too."""
    plain = spaces.Discrete if isinstance(space, spaces.Discrete) else spaces.MultiDiscrete
    rows = batch_space.dispatch(plain)(space, n)
    return _copy_as(RowsOfChoices if isinstance(rows, spaces.Box) else Choices, rows)
