"""`cio fit`, `cio fit-baskets` and `cio predict`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cio_gym.cli._fit_report import aligned, held_out, percent, report, save_figure
from cio_gym.cli._options import (
    COLUMNS,
    File,
    Json,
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
    trait_options,
)
from cio_gym.cli._output import err, print_json

if TYPE_CHECKING:
    from cio_gym.data.choices.table import Offers
    from cio_gym.offline.tasks.baskets import BasketFit
    from cio_gym.offline.tasks.tables import TableFit

commands = typer.Typer()

Plot = Annotated[
    Path | None, option("Draw the possible weights, for up to 3 features.", "IMAGE.png")
]


def _menu_columns(
    choice: Annotated[str, option("Marks the chosen row, or names the choice.", "COLUMN", COLUMNS)],
    case: Annotated[Text, option("Which rows were offered together.", "COLUMN", COLUMNS)] = None,
    alternatives: Annotated[
        Text,
        option("For a row per choice: the options, as bus,car or bus=1,car=2.", "A,B", COLUMNS),
    ] = None,
    none_option: Annotated[
        bool, named("--none-option", "Add the option none, for cases with no choice.", COLUMNS)
    ] = False,
) -> Options:
    return dict(locals()) | {"case": split(case), "alternatives": _codes(split(alternatives))}


def _basket_columns(
    case: Annotated[str, option("Which rows were on offer together.", "COLUMN", COLUMNS)],
    choice: Annotated[str, option("Marks the goods that were taken.", "COLUMN", COLUMNS)],
    budget: Annotated[
        Text, option("The most to spend: a column or an amount.", "COLUMN", COLUMNS)
    ] = None,
    price: Annotated[Text, option("The prices, if not called price.", "COLUMN", COLUMNS)] = None,
    count: Annotated[
        Text, option("Or how many to take: a column or a number.", "COLUMN", COLUMNS)
    ] = None,
) -> Options:
    return dict(locals()) | {"case": split(case)}


_shared: dict[str, Callable[..., Options]] = {
    "traits": trait_options,
    "fitting": fitting_options,
    "signs": sign_options,
    "reading": reading_options,
    "showing": showing_options,
}


@commands.command()
@grouped(columns=_menu_columns, **_shared)
def fit(
    file: File,
    columns: Options,
    traits: Options,
    fitting: Options,
    signs: Options,
    reading: Options,
    showing: Options,
    plot: Plot = None,
) -> None:
    """Find how much each feature matters in a table of past choices, and test the result.

    Give a row per option and --case, or a row per choice and --alternatives.
    A positive weight is a cost, which people avoid.
    """
    from cio_gym.offline import fit_table

    refuse_overwriting(file, showing["save"], plot)
    result = fit_table(file, **columns, **traits, **fitting, **signs, **reading)
    _report(result, "choices", _menu_scores, showing, plot)


@commands.command()
@grouped(columns=_basket_columns, **_shared)
def fit_baskets(
    file: File,
    columns: Options,
    traits: Options,
    fitting: Options,
    signs: Options,
    reading: Options,
    showing: Options,
    plot: Plot = None,
) -> None:
    """Fit weights to baskets: several goods taken at once, on a budget or in a fixed number."""
    from cio_gym import offline

    refuse_overwriting(file, showing["save"], plot)
    result = offline.fit_baskets(file, **columns, **traits, **fitting, **signs, **reading)
    _report(result, "baskets", _basket_scores, showing, plot)


@commands.command()
@grouped(reading=reading_options)
def predict(
    saved: Annotated[Path, typer.Argument(help="A fit written by --save.", metavar="FIT.json")],
    file: File,
    reading: Options,
    probabilities: Annotated[
        bool, typer.Option("--probabilities", help="For a logit: every option's probability.")
    ] = False,
    links: Annotated[Path | None, option("For routes: use this network instead.", "FILE")] = None,
    json: Json = False,
) -> None:
    """Predict new choices, baskets or routes from a saved fit, and print them as CSV."""
    from cio_gym import offline
    from cio_gym._support.table_formats import to_csv

    fitted = offline.load(saved)
    decisions = offline.predict(fitted, file, probabilities=probabilities, links=links, **reading)
    if "optimal" in decisions and not fitted.consistent:
        decisions["optimal"] = None  # A reader would take False for "not optimal".
    for note in decisions.attrs["notes"]:
        err.print(note)
    if json:
        print_json(decisions.to_dict("records"))
    else:
        sys.stdout.write(to_csv(decisions))


def _codes(entries: list[str] | None) -> dict[str, str] | None:
    if entries is None:
        return None
    parts = [entry.partition("=") for entry in entries]
    codes = {name: code if equals else name for name, equals, code in parts}
    if len(codes) < len(entries):
        raise ValueError(f"alternatives has a name twice: {','.join(entries)}")
    return codes


def _report(
    result: Any,
    units: str,
    scores: Callable[[Any, "Offers"], list[str]],
    showing: Options,
    plot: Path | None,
) -> None:
    from cio_gym.data.cases import cases_of

    cases: Offers = cases_of(result.table)
    report(result, cases, units, scores(result, cases), showing)
    if plot is not None:
        save_figure(result.fit.plot, plot)
        err.print(f"Drew the knowledge set in {plot}")


def _menu_scores(result: "TableFit", cases: "Offers") -> list[str]:
    rule, lines = f"the commonest {'choice' if cases.layout.named else 'position'}", []
    if result.held_out:
        shares = {
            "this fit": result.held_out_accuracy,
            rule: result.held_out_commonest,
            "chance": result.held_out_chance,
        }
        lines = [held_out(result.held_out, "choices", cases.layout.person)]
        lines += aligned([(name, percent(share)) for name, share in shares.items()])
    lines.append(
        f"Explained: {percent(result.explained)} of the choices that were fitted "
        f"({rule} {percent(result.commonest)}, chance {percent(result.chance)})"
    )
    if result.single_option:
        lines.append(f"Not scored: {result.single_option:,} cases with only one option")
    return lines


def _basket_scores(result: "BasketFit", cases: "Offers") -> list[str]:
    explained = f"Explained: {percent(result.explained)} of the baskets that were fitted"
    if result.baseline is None:
        return [explained]
    own = "this fit", result.held_out_accuracy, result.held_out_overlap
    rows = [(name, *map(percent, shares)) for name, *shares in (own, result.baseline)]
    title = held_out(result.held_out, "baskets", cases.layout.person)
    return [title, *aligned([("", "exactly", "overlap"), *rows]), explained]
