"""`cio fit-routes`."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cio_gym.cli._fit_report import percent, report, save_figure, show_fit
from cio_gym.cli._options import (
    METHOD,
    Json,
    Options,
    Save,
    Text,
    fitting_options,
    grouped,
    option,
    reading_options,
    refuse_overwriting,
    sign_options,
    split,
)
from cio_gym.cli._output import err, out

if TYPE_CHECKING:
    from cio_gym.offline.tasks.routes import RouteFit

commands = typer.Typer()

LINKS, TRIPS = "Columns of LINKS", "Columns of TRIPS"


def _named(flag: str, text: str, panel: str, metavar: str | None = None) -> Any:
    return typer.Option(flag, help=text, metavar=metavar, rich_help_panel=panel)


def _route_columns(
    tail: Annotated[str, _named("--from", "The node a link leaves.", LINKS, "COLUMN")] = "from",
    head: Annotated[str, _named("--to", "The node it enters.", LINKS, "COLUMN")] = "to",
    features: Annotated[
        Text, option("What to weigh; by default all numbers. links is a count.", "A,B,C", LINKS)
    ] = None,
    categorical: Annotated[Text, option("Codes with a weight each.", "A,B=BASE", LINKS)] = None,
    link_id: Annotated[
        Text, option("Each link's name. Trips then list links.", "COLUMN", LINKS)
    ] = None,
    length: Annotated[Text, option("Measures overlap and the baseline.", "COLUMN", LINKS)] = None,
    trip: Annotated[Text, option("Which rows form a trip (trip).", "COLUMN", TRIPS)] = None,
    node: Annotated[Text, option("For a row per node (node).", "COLUMN", TRIPS)] = None,
    link: Annotated[Text, option("For a row per link (link).", "COLUMN", TRIPS)] = None,
    path: Annotated[Text, option("For a whole path in one cell (path).", "COLUMN", TRIPS)] = None,
    order: Annotated[Text, option("What sorts a trip's rows.", "COLUMN", TRIPS)] = None,
    person: Annotated[Text, option("Hold out whole people.", "COLUMN", TRIPS)] = None,
    turns: Annotated[
        bool, _named("--turns", "Trips start and end on links, and choose turns.", METHOD)
    ] = False,
) -> Options:
    return dict(locals()) | {"features": split(features), "categorical": split(categorical)}


@commands.command("fit-routes")
@grouped(
    columns=_route_columns, fitting=fitting_options, signs=sign_options, reading=reading_options
)
def fit_routes(
    links: Annotated[
        Path, typer.Argument(help="A row per one-way link, or a TNTP network.", metavar="LINKS")
    ],
    trips: Annotated[
        Path, typer.Argument(help="A row per node, per link or per trip.", metavar="TRIPS")
    ],
    columns: Options,
    fitting: Options,
    signs: Options,
    reading: Options,
    per_link: Annotated[
        bool, _named("--per-link", "Give each link, or turn, a cost of its own.", METHOD)
    ] = False,
    test: Annotated[
        Path | None, option("Test on these trips, not a share.", "FILE", METHOD)
    ] = None,
    save: Save = None,
    plot: Annotated[Path | None, option("Draw observed and predicted routes.", "IMAGE.png")] = None,
    coordinates: Annotated[Path | None, option("For --plot: node, x and y.", "FILE")] = None,
    json: Json = False,
) -> None:
    """Fit a cost to trips on a road network, and compare it with the shortest route."""
    from cio_gym import offline
    from cio_gym.data.cases import cases_of

    for source in filter(None, (links, trips, test, coordinates)):
        refuse_overwriting(source, save, plot)
    if (plot is None) != (coordinates is None):
        raise ValueError("--plot and --coordinates, a file of each node's x and y, go together")
    result = offline.fit_routes(
        links, trips, per_link=per_link, test=test, **columns, **fitting, **signs, **reading
    )
    lines = _scores(result, columns["person"] if test is None else None)
    show = functools.partial(_show_per_link if per_link else _show, result, lines)
    # With a cost per link, nobody has looked for one that explains every trip.
    consistent = None if per_link else result.fit.consistent
    report(result, cases_of(result.trips), show, json=json, save=save, consistent=consistent)
    if plot is not None:
        _draw(result, coordinates, reading, plot)


def _scores(result: "RouteFit", person: Text) -> list[str]:
    def lines(title: str, key: str, what: str, overlap: str) -> list[str]:
        own, base = (
            (percent(scores[key]), f"with {percent(scores[overlap])} overlap")
            for scores in (vars(result), result.baseline)
        )
        baseline = f"  by {result.baseline['name']}: {base[0]}, {base[1]}"
        return [f"{title}: {own[0]} of {what}, {own[1]}", baseline]

    explained = lines("Explained", "explained", "the trips", "overlap")
    if not result.held_out:
        return explained
    title = f"Held out, split by {person}" if person else "Held out"
    what = f"{result.held_out:,} trips predicted exactly"
    return explained + lines(title, "held_out_accuracy", what, "held_out_overlap")


def _show(result: "RouteFit", scores: list[str]) -> None:
    show_fit(result.fit, f"{len(result.trips):,} trips", scores)


def _show_per_link(result: "RouteFit", scores: list[str]) -> None:
    """There are too many weights to read, so it shows those of the features that they left."""
    from cio_gym.offline.tasks.routes import outcome_of

    fit, plain = result.fit, outcome_of(result).plain
    weights = plain.cost if plain.coefficients is None else plain.coefficients
    lines = [
        f"{fit.method} on {len(result.trips):,} trips, with {len(fit.names):,} costs, which "
        "--json and --save give.",
        "By the features alone: "
        + ", ".join(
            f"{name} {weight:.4g}" for name, weight in zip(plain.names, weights, strict=True)
        ),
        "",
        *scores,
    ]
    if fit.log_likelihood is not None:
        lines.append(f"Log-likelihood: {fit.log_likelihood:.3f}")
    out.print("\n".join([*lines, *fit.notes]), soft_wrap=True)


def _draw(result: "RouteFit", coordinates: Path | None, reading: Options, path: Path) -> None:
    from cio_gym.data.cases import cases_of
    from cio_gym.data.routes.coordinates import read_coordinates
    from cio_gym.offline.tasks.route_picture import draw_routes

    places = read_coordinates(coordinates, cases_of(result.trips).table, reading)
    save_figure(lambda: draw_routes(result, places), path)
    err.print(f"Drew the routes in {path}")
