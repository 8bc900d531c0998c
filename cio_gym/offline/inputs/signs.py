"""Turn what is known of the weights' signs into a prior."""

from collections.abc import Sequence

import numpy as np

from cio_gym.data.reading import listed
from cio_gym.data.words import key
from cio_gym.geometry import PolyhedralCone


def with_signs(
    prior: PolyhedralCone | None,
    names: Sequence[str],
    positive: Sequence[str] | None,
    negative: Sequence[str] | None,
) -> PolyhedralCone | None:
    """The part of `prior` in which these weights are at least 0, and those at most 0."""
    places = {key(name): place for place, name in enumerate(names)}
    signs = np.zeros(len(names))
    for sign, argument, given in (1, "positive", positive), (-1, "negative", negative):
        for name in listed(argument, given):
            if key(name) not in places:
                known = ", ".join(names)
                raise ValueError(f"{argument} names {name!r}, but the weights are {known:.300}")
            if signs[places[key(name)]] == -sign:
                raise ValueError(f"{name!r} cannot be both positive and negative")
            signs[places[key(name)]] = sign
    if not signs.any():
        return prior
    if prior is None:
        return PolyhedralCone(np.diag(signs))
    # `fit` says what is wrong with any other prior.
    fits = isinstance(prior, PolyhedralCone) and prior.dim == len(names)
    return prior.cut(np.diag(signs)) if fits else prior
