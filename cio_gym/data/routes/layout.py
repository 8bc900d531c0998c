"""Which columns of the links and the trips hold what, and what a fit remembers of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cio_gym.data.reading import Reading


class LinkColumns(Reading, total=False):
    """The keyword arguments of `read_network`."""

    tail: str | None
    head: str | None
    link_id: str | None
    length: str | None
    two_way: bool | None
    categorical: Sequence[str] | Mapping[str, object] | None


class TripColumns(Reading, total=False):
    """The keyword arguments of `read_trips`."""

    tail: str | None
    head: str | None
    trip: str | Sequence[str] | None
    node: str | None
    link: str | None
    path: str | None
    order: str | None
    person: str | None
    weight: str | None
    turns: bool | None


class RouteColumns(LinkColumns, TripColumns, total=False):
    """Both together. `derive` and `missing` are for the links, and `where` is for the trips."""

    features: Sequence[str] | None


@dataclass(frozen=True)
class RouteLayout:
    """How to read the network again, and new trips on it, as plain values that can be saved.

    Attributes:
        links: The full path of the links, if they came from a file. It is saved as a relative one.
        columns: A `RouteColumns`, with the features that were read.
        levels: Those of each text feature, base first.
        per_link: Whether the fit has a weight for each link, rather than for each feature.
    """

    links: str | None
    columns: dict[str, Any]
    levels: dict[str, Sequence[str]]
    per_link: bool = False
    kind: str = "routes"


def ends(columns: Mapping[str, Any]) -> tuple[str, str]:
    """The names of the columns that hold a link's two nodes."""
    return str(columns.get("tail") or "from"), str(columns.get("head") or "to")
