"""The options that several commands share, each declared once."""

import csv
import enum
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from cio_gym._support.progress import silence

COLUMNS, METHOD, READING, RESULT = "Columns", "Fitting", "Reading the file", "The result"

Options = dict[str, Any]
Command = Callable[..., None]


class Errors(enum.Enum):
    robust, plain = "robust", "plain"


def option(text: str, metavar: str, panel: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel)


def named(flag: str, text: str, panel: str, metavar: str | None = None) -> Any:
    return typer.Option(flag, help=text, metavar=metavar, rich_help_panel=panel)


Text = str | None


def _quieten(context: typer.Context, as_json: bool) -> bool:
    if as_json:
        context.with_resource(silence())
    return as_json


File = Annotated[Path, typer.Argument(help="A table: CSV, .xlsx, Parquet...", metavar="FILE")]
Json = Annotated[
    bool, typer.Option("--json", help="Print JSON and nothing else.", callback=_quieten)
]


def grouped(**groups: Callable[..., Options]) -> Callable[[Command], Command]:
    """Typer sees each group's options in place of the parameter that gets the group's result."""
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            for name, group in groups.items():
                given[name] = group(**{member: given.pop(member) for member in members[name]})
            command(**given)

        flat = [
            member.replace(kind=member.KEYWORD_ONLY)
            for name, own in inspect.signature(command).parameters.items()
            for member in members.get(name, {name: own}).values()
        ]
        run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
        run.__annotations__ = {member.name: member.annotation for member in flat}
        return run

    return decorate


def reading_options(
    sheet: Annotated[Text, option("The sheet of a workbook.", "NAME", READING)] = None,
    encoding: Annotated[Text, option("A code page, such as cp1251.", "NAME", READING)] = None,
    decimal: Annotated[Text, option("The decimal mark: '.' or ','.", "MARK", READING)] = None,
    missing: Annotated[Text, option("Codes that stand for no value.", "99,-1", READING)] = None,
    derive: Annotated[
        list[str] | None,
        option("A new column: 'hours = time / 60'. Repeatable.", "FORMULA", READING),
    ] = None,
    where: Annotated[
        Text, option("The rows to read: 'age >= 18 and purpose in (1, 3)'.", "FORMULA", READING)
    ] = None,
    skip_bad: Annotated[
        bool,
        typer.Option(
            "--skip-bad", help="Leave out unusable cases, and count them.", rich_help_panel=READING
        ),
    ] = False,
) -> Options:
    """A `cio_gym.data.reading.Reading`."""
    return dict(locals()) | {"missing": split(missing)}


def trait_options(
    features: Annotated[
        Text, option("Columns to weigh. income@air is income for air, else 0.", "A,B,C", COLUMNS)
    ] = None,
    alternative: Annotated[
        Text, option("Names each row's option or good.", "COLUMN", COLUMNS)
    ] = None,
    available: Annotated[Text, option("0 for an option not on offer.", "COLUMN", COLUMNS)] = None,
    constants: Annotated[Text, option("Alternatives that get a constant.", "A,B", COLUMNS)] = None,
    categorical: Annotated[
        Text, option("Features with a weight per value. zone=3 sets the base.", "A,B", COLUMNS)
    ] = None,
    person: Annotated[
        Text, option("Who chose, to test on new people and cluster errors.", "COLUMN", COLUMNS)
    ] = None,
    weight: Annotated[
        Text, option("Survey weights or counts. May be the --choice column.", "COLUMN", COLUMNS)
    ] = None,
) -> Options:
    """The columns that menus and baskets share."""
    given = dict(locals())
    return given | {name: split(given[name]) for name in ("features", "constants", "categorical")}


def sign_options(
    positive: Annotated[
        Text, option("Features known to be costs, like price.", "A,B", METHOD)
    ] = None,
    negative: Annotated[Text, option("Features known to be benefits.", "A,B", METHOD)] = None,
) -> Options:
    return {"positive": split(positive), "negative": split(negative)}


def fitting_options(
    method: Annotated[
        str,
        option("auto, circumcenter, incenter, logit, suboptimality or perturbed.", "NAME", METHOD),
    ] = "auto",
    regularization: Annotated[
        float | None, option("The ridge penalty of logit and suboptimality.", "WEIGHT", METHOD)
    ] = None,
    holdout: Annotated[float, option("The share to test on; 0 for none.", "SHARE", METHOD)] = 0.2,
    seed: Annotated[int, option("Picks the cases to test on.", "N", METHOD)] = 0,
) -> Options:
    return dict(locals())


def showing_options(
    in_units_of: Annotated[
        Text, option("Give weights as ratios to this one, such as fare.", "FEATURE", RESULT)
    ] = None,
    errors: Annotated[
        Errors, option("The standard errors behind the intervals.", "robust|plain", RESULT)
    ] = Errors.robust,
    save: Annotated[
        Path | None, option("Save the fit, for cio predict.", "FIT.json", RESULT)
    ] = None,
    json: Json = False,
) -> Options:
    return dict(locals()) | {"errors": errors.value}


def split(names: Text) -> list[str] | None:
    """A name that holds a comma goes in double quotes."""
    return None if names is None else next(csv.reader([names], skipinitialspace=True), [])


def refuse_overwriting(source: Path, *targets: Path | None) -> None:
    for target in targets:
        if target is not None and target.exists() and source.exists() and target.samefile(source):
            raise ValueError(f"{target} is the table itself: write to another file")
