"""Fit the trips in a file, and measure the fit beside the shortest route."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self, Unpack

import numpy as np

from cio_gym._support.arguments import flag, number, one_of
from cio_gym._support.progress import counted, progress
from cio_gym._support.types import Array
from cio_gym.data.reading import listed, refuse_unknown
from cio_gym.data.routes.layout import RouteColumns, RouteLayout
from cio_gym.data.routes.link_table import COUNT, LinkTable
from cio_gym.data.routes.reader import links_for, trips_on
from cio_gym.data.routes.trips import TripCases, Trips
from cio_gym.geometry import PolyhedralCone
from cio_gym.offline.diagnosis.trial import try_cost
from cio_gym.offline.result import Fit, ScoredFit
from cio_gym.offline.tasks.per_link import fit_per_link
from cio_gym.offline.tasks.study import Outcome, Scores, Study, mean, sizes_of


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RouteFit(ScoredFit):
    """A fit to every trip, and how well the method does.

    A trip's overlap is the share of its length that the predicted route also covers.

    Attributes:
        trips: The trips, on the network whose features `fit.cost` weighs.
        explained: The share of them whose features `fit.cost` gives, with ties broken at random.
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
    _outcome: Outcome[TripCases]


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
    """Fit weights to trips on a road network, and test them, as `cio fit-routes` does.

    The other arguments are those of `fit_table`, `read_network` and `read_trips`.

    With `per_link`, the corrections have a ridge penalty, `regularization=1` by default, so a link
    with little data keeps the cost of its features. If the network has cycles, no link may have a
    negative cost, and the fit keeps to that. A route stops on first reaching its destination,
    unless some trip passes its own and returns.

    Args:
        links: A `Network`, or what `read_network` reads.
        trips: What `read_trips` reads.
        per_link: Whether to also fit a correction to each link's cost, or with `turns` to each
            turn's. The method is then `"logit"`, unless you ask for `"perturbed"`.
        test: Other trips, in the same form, to test on in place of a `holdout` share.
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
    notes = (*table.network.notes, *every.notes, *of_tests)
    every = dataclasses.replace(every, notes=notes, layout=_layout(links, columns, table, per_link))
    kind = _PerLinkStudy if per_link else _RouteStudy
    study = kind(method, prior, positive, negative, regularization, holdout, seed)
    outcome = study.run(every, tested)
    fitted, unseen = outcome.fitted, outcome.unseen
    return RouteFit(
        fit=outcome.fit,
        trips=(every.by_link() if per_link else every).public(),
        held_out=len(unseen.cases) if unseen else 0,
        **_means(fitted.scores, unseen.scores if unseen else None),
        baseline={"name": outcome.rule}
        | _means(fitted.baseline, unseen.baseline if unseen else None),
        _outcome=outcome,
    )


def outcome_of(result: RouteFit) -> Outcome[TripCases]:
    return result._outcome  # noqa: SLF001


class _RouteStudy(Study[TripCases]):
    def repeating(self, first: Fit) -> Self:
        """It keeps to the method that the first fit chose."""
        ridge = self.regularization if first.method in ("logit", "suboptimality") else None
        return dataclasses.replace(self, method=first.method, regularization=ridge)

    def scores(self, cases: TripCases, fitted: Fit) -> Scores:
        return _scores(cases, fitted.cost)

    def baseline(self, train: TripCases, cases: TripCases) -> Scores:
        return _scores(cases.by_length(), np.ones(1))

    def rule(self, cases: TripCases) -> str:
        return "fewest links" if cases.table.measure == COUNT else f"least {cases.table.measure}"

    def advice(self, cases: TripCases) -> str:
        turns = "" if cases.turns else ", or count turns with --turns"
        return (
            f"The features may say little of a link: give each its own cost with --per-link{turns}."
        )


class _PerLinkStudy(_RouteStudy):
    def learn(self, cases: TripCases) -> Fit:
        """A logit's ridge is for the links' costs, and not for the features'."""
        ridge = None if self.method == "logit" else self.regularization
        return Study.learn(dataclasses.replace(self, regularization=ridge), cases)

    def refine(self, cases: TripCases, plain: Fit) -> Fit:
        return fit_per_link(cases, plain, self.regularization, self.seed)

    def scores(self, cases: TripCases, fitted: Fit) -> Scores:
        return _scores(cases.by_link(), fitted.cost)

    def advice(self, cases: TripCases) -> str:
        return "A cost for each link needs many trips. With few, more regularization may help."


def _scores(trips: TripCases, cost: Array) -> Scores:
    scores, scale = np.empty((3, len(trips))), sizes_of(trips.network.features)
    for trip, (route, observed) in enumerate(counted(trips, "trips")):
        predicted = route.solve(cost)
        explained = try_cost(route, observed, predicted, cost, scale).explained
        scores[:, trip] = explained, (observed == predicted).all(), trips.overlap(trip, predicted)
    return Scores(*scores)


def _means(fitted: Scores, tested: Scores | None) -> dict[str, Any]:
    return {
        "explained": mean(fitted.explained),
        "overlap": mean(fitted.overlap),
        "held_out_accuracy": mean(tested.exact) if tested else None,
        "held_out_overlap": mean(tested.overlap) if tested else None,
    }


def _layout(
    links: Any, columns: Mapping[str, Any], table: LinkTable, per_link: bool
) -> RouteLayout:
    """What `predict` needs: what was said of the links and of the trips' columns."""
    kept = {name: value for name, value in columns.items() if value is not None}
    for name in ("where", "person", "weight"):
        kept.pop(name, None)
    lists = {name: listed(name, kept.get(name)) for name in ("categorical", "derive", "missing")}
    if not isinstance(kept.get("trip", ""), str):
        kept["trip"] = listed("trip", kept["trip"])
    path = str(Path(links).resolve()) if isinstance(links, str | os.PathLike) else None
    return RouteLayout(path, kept | lists | {"features": table.features}, table.levels, per_link)
