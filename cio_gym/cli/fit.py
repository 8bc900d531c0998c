"""`cio fit` and `cio predict`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cio_gym.cli._fit_report import draw_knowledge, fit_summary, percent, save_fit, show_fit
from cio_gym.cli._options import (
    COLUMNS,
    File,
    Json,
    Options,
    Save,
    Text,
    fitting_options,
    grouped,
    option,
    reading_options,
    refuse_overwriting,
    split,
)
from cio_gym.cli._output import err, print_json

if TYPE_CHECKING:
    from cio_gym.offline.tables import TableFit

commands = typer.Typer()


def _choice_columns(
    choice: Annotated[
        str, option("Marks the chosen row (long) or names the choice (wide).", "COLUMN", COLUMNS)
    ],
    features: Annotated[
        Text, option("What to weigh. income@air is income for air alone.", "A,B,C", COLUMNS)
    ] = None,
    case: Annotated[Text, option("Long: which rows form one menu.", "COLUMN", COLUMNS)] = None,
    alternative: Annotated[Text, option("Long: each option's name.", "COLUMN", COLUMNS)] = None,
    alternatives: Annotated[
        Text, option("Wide: bus,car or, with codes, bus=1,car=2.", "A,B", COLUMNS)
    ] = None,
    available: Annotated[Text, option("0 for an option not on offer.", "COLUMN", COLUMNS)] = None,
    constants: Annotated[Text, option("Alternatives that get a constant.", "A,B", COLUMNS)] = None,
    person: Annotated[Text, option("Hold out whole people.", "COLUMN", COLUMNS)] = None,
) -> Options:
    given = dict(locals())
    lists = {name: split(given[name]) for name in ("features", "case", "constants")}
    return given | lists | {"alternatives": _codes(split(alternatives))}


@commands.command()
@grouped(columns=_choice_columns, fitting=fitting_options, reading=reading_options)
def fit(
    file: File,
    columns: Options,
    fitting: Options,
    reading: Options,
    save: Save = None,
    plot: Annotated[Path | None, option("Draw the knowledge set (d <= 3).", "IMAGE.png")] = None,
    json: Json = False,
) -> None:
    """Fit a cost to a table of past choices, and say how far it can be trusted."""
    from cio_gym.offline import fit_table

    refuse_overwriting(file, save, plot)
    result = fit_table(file, **columns, **fitting, **reading)
    for note in result.table.notes:
        err.print(note)
    # The result comes first, so that a file which cannot be written does not cost the fit.
    if json:
        scores = {
            name: getattr(result, name) for name in ("explained", "held_out", "held_out_accuracy")
        }
        print_json(fit_summary(result.fit, len(result.table), scores))
    else:
        show_fit(result.fit, f"{len(result.table):,} choices", _scores(result, columns["person"]))
    save_fit(result.fit, save)
    if plot is not None:
        draw_knowledge(result.fit, plot)
        err.print(f"Drew the knowledge set in {plot}")


@commands.command()
@grouped(reading=reading_options)
def predict(
    saved: Annotated[Path, typer.Argument(help="From cio fit --save.", metavar="FIT.json")],
    file: File,
    reading: Options,
    json: Json = False,
) -> None:
    """Apply a saved fit to new menus, and print the option to choose in each as CSV."""
    from cio_gym import offline

    fitted = offline.load(saved)
    decisions = offline.predict(fitted, file, **reading)
    for note in decisions.attrs["notes"]:
        err.print(note)
    if json:
        print_json(decisions.to_dict("records"))
    else:
        decisions.to_csv(sys.stdout, index=False, lineterminator="\n")


def _codes(entries: list[str] | None) -> dict[str, str] | None:
    if entries is None:
        return None
    parts = [entry.partition("=") for entry in entries]
    codes = {name: code if equals else name for name, equals, code in parts}
    if len(codes) < len(entries):
        raise ValueError(f"alternatives has a name twice: {','.join(entries)}")
    return codes


def _scores(result: "TableFit", person: Text) -> list[str]:
    lines = [f"Explained: {percent(result.explained)} of the choices"]
    if result.held_out_accuracy is not None:
        people = f", split by {person}" if person else ""
        accuracy = percent(result.held_out_accuracy)
        lines.append(f"Held out: {accuracy} of {result.held_out:,} choices predicted{people}")
    return lines
