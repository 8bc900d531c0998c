"""`cio fit-routes`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cio_gym.cli._fit_report import aligned, held_out, percent, report, save_figure
from cio_gym.cli._options import (
    METHOD,
    Options,
    Text,
    fitting_options,
    grouped,
    named,
    option,
    reading_options,
    refuse_overwriting,
    showing_options,
    sign_options,
    split,
)
from cio_gym.cli._output import err

if TYPE_CHECKING:
    from cio_gym.offline.tasks.routes import RouteFit

commands = typer.Typer()

LINKS, TRIPS = "Columns of LINKS", "Columns of TRIPS"


def _route_columns(
    tail: Annotated[str, named("--from", "The node a link leaves.", LINKS, "COLUMN")] = "from",
    head: Annotated[str, named("--to", "The node it enters.", LINKS, "COLUMN")] = "to",
    features: Annotated[
        Text, option("By default all numeric columns. links counts links.", "A,B,C", LINKS)
    ] = None,
    categorical: Annotated[
        Text, option("Columns with a weight per value.", "A,B=BASE", LINKS)
    ] = None,
    link_id: Annotated[
        Text, option("Each link's name. Trips then list links.", "COLUMN", LINKS)
    ] = None,
    length: Annotated[Text, option("Lengths, used in the scores.", "COLUMN", LINKS)] = None,
    two_way: Annotated[bool, named("--two-way", "Every link runs both ways.", LINKS)] = False,
    trip: Annotated[Text, option("Names each trip. Default: trip.", "A,B", TRIPS)] = None,
    node: Annotated[Text, option("For a row per node. Default: node.", "COLUMN", TRIPS)] = None,
    link: Annotated[Text, option("For a row per link. Default: link.", "COLUMN", TRIPS)] = None,
    path: Annotated[Text, option("For a row per trip. Default: path.", "COLUMN", TRIPS)] = None,
    order: Annotated[Text, option("Numbers or times to sort rows by.", "COLUMN", TRIPS)] = None,
    person: Annotated[
        Text, option("Who travelled, to test on new people.", "COLUMN", TRIPS)
    ] = None,
    weight: Annotated[Text, option("Survey weights or counts.", "COLUMN", TRIPS)] = None,
    turns: Annotated[
        bool, named("--turns", "Trips start and end on links, and choose turns.", METHOD)
    ] = False,
) -> Options:
    return dict(locals()) | {"features": split(features), "categorical": split(categorical)}


@commands.command("fit-routes")
@grouped(
    columns=_route_columns,
    fitting=fitting_options,
    signs=sign_options,
    reading=reading_options,
    showing=showing_options,
)
def fit_routes(
    links: Annotated[
        Path, typer.Argument(help="A row per link, or a TNTP network.", metavar="LINKS")
    ],
    trips: Annotated[
        Path, typer.Argument(help="A row per node, per link or per trip.", metavar="TRIPS")
    ],
    columns: Options,
    fitting: Options,
    signs: Options,
    reading: Options,
    showing: Options,
    per_link: Annotated[
        bool, named("--per-link", "Give each link, or turn, a cost of its own.", METHOD)
    ] = False,
    test: Annotated[
        Path | None, option("Test on these trips, in place of --holdout.", "FILE", METHOD)
    ] = None,
    plot: Annotated[Path | None, option("Draw observed and predicted routes.", "IMAGE.png")] = None,
    coordinates: Annotated[Path | None, option("For --plot: node, x and y.", "FILE")] = None,
) -> None:
    """Find what trips on a road network minimise, and test that against the shortest route."""
    from cio_gym import offline
    from cio_gym.data.cases import cases_of
    from cio_gym.offline.tasks.routes import outcome_of

    for source in filter(None, (links, trips, test, coordinates)):
        refuse_overwriting(source, showing["save"], plot)
    if (plot is None) != (coordinates is None):
        raise ValueError("--plot and --coordinates, a file of each node's x and y, go together")
    result = offline.fit_routes(
        links, trips, per_link=per_link, test=test, **columns, **fitting, **signs, **reading
    )
    lines = _scores(result, columns["person"] if test is None else None)
    plain = outcome_of(result).plain if per_link else None
    report(result, cases_of(result.trips), "trips", lines, showing, plain)
    if plot is not None:
        _draw(result, coordinates, reading, plot)


def _scores(result: "RouteFit", person: Text) -> list[str]:
    rule = result.baseline
    explained = (
        f"Explained: {percent(result.explained)} of the trips that were fitted, with "
        f"{percent(result.overlap)} overlap (by {rule['name']} {percent(rule['explained'])}, "
        f"with {percent(rule['overlap'])})"
    )
    if not result.held_out:
        return [explained]
    rows = [
        (name, percent(scores["held_out_accuracy"]), percent(scores["held_out_overlap"]))
        for name, scores in (("this fit", vars(result)), (rule["name"], rule))
    ]
    title = held_out(result.held_out, "trips", person)
    return [title, *aligned([("", "exactly", "overlap"), *rows]), explained]


def _draw(result: "RouteFit", coordinates: Path | None, reading: Options, path: Path) -> None:
    from cio_gym.data.cases import cases_of
    from cio_gym.data.routes.coordinates import read_coordinates
    from cio_gym.offline.tasks.route_picture import draw_routes

    places = read_coordinates(coordinates, cases_of(result.trips).table, reading)
    save_figure(lambda: draw_routes(result, places), path)
    err.print(f"Drew the routes in {path}")
