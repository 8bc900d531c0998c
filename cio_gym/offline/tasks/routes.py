"""Fit the trips in a file, and measure the fit beside the shortest route."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np

from cio_gym._support.arguments import flag, number, one_of
from cio_gym._support.progress import counted, progress
from cio_gym._support.types import Array
from cio_gym.data.reading import listed, refuse_unknown
from cio_gym.data.routes.layout import RouteColumns, RouteLayout
from cio_gym.data.routes.link_table import COUNT
from cio_gym.data.routes.reader import links_for, trips_on
from cio_gym.data.routes.trips import Trips
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.polyhedral import ON_BOUNDARY
from cio_gym.offline.diagnosis.consistency import InconsistentData
from cio_gym.offline.fitting import fit
from cio_gym.offline.inputs.signs import with_signs
from cio_gym.offline.result import Fit
from cio_gym.offline.tasks.per_link import fit_per_link
from cio_gym.offline.tasks.study import held_out


class Scores(NamedTuple):
    """For each trip: whether it is optimal, whether it is the very prediction, and the overlap."""

    optimal: Array
    exact: Array
    overlap: Array


class Trial(NamedTuple):
    """Some trips, and a cost that is tried on them."""

    trips: Trips
    cost: Array
    scores: Scores


@dataclasses.dataclass(frozen=True, eq=False)
class RouteFit:
    """A fit to every trip, and how well the method does.

    A trip's overlap is the share of its length that the predicted route also covers.

    Attributes:
        trips: The trips, on the network whose features `fit.cost` weighs.
        explained: The share of them that are optimal for `fit.cost`, ties included.
        overlap: Their mean overlap.
        held_out: The number of trips that were kept from a fit, to test it.
        held_out_accuracy, held_out_overlap: The share of those that it predicts exactly, and their
            mean overlap. None if there are none.
        baseline: The `name` of the shortest route, such as `"least length"`, and its scores by the
            same four keys.
    """

    fit: Fit
    trips: Trips
    explained: float
    overlap: float
    held_out: int
    held_out_accuracy: float | None
    held_out_overlap: float | None
    baseline: dict[str, Any]
    _trial: Trial = dataclasses.field(repr=False)
    _plain: Fit = dataclasses.field(repr=False)


@progress("fitting")
def fit_routes(
    links: Any,
    trips: Any,
    *,
    method: str = "auto",
    per_link: bool = False,
    prior: PolyhedralCone | None = None,
    positive: Sequence[str] | None = None,
    negative: Sequence[str] | None = None,
    regularization: float | None = None,
    holdout: float = 0.2,
    test: Any = None,
    seed: int = 0,
    **columns: Unpack[RouteColumns],
) -> RouteFit:
    """What `cio fit-routes` does. Other arguments are those of `fit_table` and of the two readers.

    Args:
        links: A `Network`, or what `read_network` reads.
        trips: What `read_trips` reads.
        per_link: Whether to go on from the features to a cost for each link, or with `turns` for
            each turn. The method is then `"logit"`, or `"perturbed"` if that is asked for.
        test: More trips, in the same form. They are tested on in place of a `holdout` share.
    """
    refuse_unknown(columns, RouteColumns)
    if flag("per_link", per_link):
        one_of("with per_link, method", method, ("auto", "logit", "perturbed"))
        method = "logit" if method == "auto" else method
    if regularization is not None:
        number("regularization", regularization, above=0)
    table = links_for(links, trips, columns)
    every = trips_on(table, trips, columns)
    tested = None if test is None else trips_on(table, test, columns)
    of_tests = (f"Test trips: {note}" for note in (tested.notes if tested else ()))
    every = dataclasses.replace(every, notes=(*table.network.notes, *every.notes, *of_tests))
    hidden = held_out(every._groups, holdout, seed) & (tested is None)
    prior = with_signs(prior, every.names, positive, negative)
    learner = _Learner(method, prior, regularization, seed, per_link)

    plain, whole = learner.fit(every)
    fitted, trial = learner.trial(every, whole), None
    if tested is not None:
        trial = learner.trial(tested, whole)
    elif hidden.any():
        trial = learner.held_out(every, hidden, whole.method)
    name = "fewest links" if table.measure == COUNT else f"least {table.measure}"
    return RouteFit(
        fit=dataclasses.replace(whole, _layout=_layout(links, columns, every, per_link)),
        trips=fitted.trips,
        held_out=len(trial.trips) if trial else 0,
        **_means(fitted.scores, trial.scores if trial else None),
        baseline={"name": name}
        | _means(_shortest(every), _shortest(trial.trips) if trial else None),
        _trial=trial or fitted,
        _plain=plain,
    )


@dataclasses.dataclass(frozen=True)
class _Learner:
    method: str
    prior: PolyhedralCone | None
    ridge: float | None
    seed: int
    per_link: bool

    def fit(self, trips: Trips) -> tuple[Fit, Fit]:
        """The fit to the features, and the final one."""
        ridge = None if self.per_link and self.method == "logit" else self.ridge
        plain = fit(
            trips, self.method, self.prior, regularization=ridge, names=trips.names, seed=self.seed
        )
        return plain, fit_per_link(trips, plain, self.ridge, self.seed) if self.per_link else plain

    def trial(self, trips: Trips, fitted: Fit) -> Trial:
        trips = trips._by_link() if self.per_link else trips
        return Trial(trips, fitted.cost, _scores(trips, fitted.cost))

    def held_out(self, trips: Trips, hidden: Any, method: str) -> Trial | None:
        """A second fit, by the `method` that the first one chose, tried on the `hidden` trips."""
        train, test = (trips._take(np.flatnonzero(part)) for part in (~hidden, hidden))
        ridge = self.ridge if method in ("logit", "suboptimality") else None
        try:
            return self.trial(
                test, dataclasses.replace(self, method=method, ridge=ridge).fit(train)[1]
            )
        except InconsistentData:
            # Ties that the other trips showed to be ties can look like a conflict without them.
            return None


def _scores(trips: Trips, cost: Array) -> Scores:
    costs = trips.network._features.costs(cost)
    scores = np.empty((3, len(trips)))
    for trip, (route, observed) in enumerate(counted(trips, "trips")):
        predicted = route.solve(cost)
        apart = (observed != predicted).nonzero()[0]
        extra = (observed[apart] - predicted[apart]) * costs[apart]
        optimal = extra.sum() <= ON_BOUNDARY * np.abs(extra).sum()
        scores[:, trip] = optimal, not len(apart), trips._overlap(trip, predicted)
    return Scores(*scores)


def _shortest(trips: Trips) -> Scores:
    return _scores(trips._by_length(), np.ones(1))


def _means(fitted: Scores, tested: Scores | None) -> dict[str, Any]:
    return {
        "explained": float(fitted.optimal.mean()),
        "overlap": float(fitted.overlap.mean()),
        "held_out_accuracy": float(tested.exact.mean()) if tested else None,
        "held_out_overlap": float(tested.overlap.mean()) if tested else None,
    }


def _layout(links: Any, columns: Mapping[str, Any], trips: Trips, per_link: bool) -> RouteLayout:
    """What `predict` needs: what was said of the links and of the trips' columns."""
    kept = {name: value for name, value in columns.items() if value is not None}
    for name in ("where", "person"):
        kept.pop(name, None)
    lists = {name: listed(name, kept.get(name)) for name in ("categorical", "derive", "missing")}
    path = str(Path(links).resolve()) if isinstance(links, str | os.PathLike) else None
    table = trips._table
    return RouteLayout(path, kept | lists | {"features": table.features}, table.levels, per_link)
