"""`cio fit` and `cio predict`."""

import csv
import io
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.table import Table

from cio_gym.cli._output import err, out, print_json

if TYPE_CHECKING:
    from cio_gym.offline import Fit
    from cio_gym.offline.tables import TableFit

commands = typer.Typer()

COLUMNS, METHOD, READING = "Columns", "Fitting", "Files that do not say how they were saved"


def _option(text: str, metavar: str, panel: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel)


Text = str | None
File = Annotated[Path, typer.Argument(help="A CSV, TSV or .xlsx table.", metavar="FILE")]
Sheet = Annotated[Text, _option("The sheet of a workbook.", "NAME", READING)]
Encoding = Annotated[Text, _option("A code page, such as cp1251.", "NAME", READING)]
Decimal = Annotated[Text, _option("The decimal mark: '.' or ','.", "MARK", READING)]
Json = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]


@commands.command()
def fit(
    file: File,
    choice: Annotated[
        str, _option("Marks the chosen row (long) or names the choice (wide).", "COLUMN", COLUMNS)
    ],
    features: Annotated[
        Text, _option("What to weigh. income@air is income for air alone.", "A,B,C", COLUMNS)
    ] = None,
    case: Annotated[Text, _option("Long: which rows form one menu.", "COLUMN", COLUMNS)] = None,
    alternative: Annotated[Text, _option("Long: each option's name.", "COLUMN", COLUMNS)] = None,
    alternatives: Annotated[
        Text, _option("Wide: bus,car or, with codes, bus=1,car=2.", "A,B", COLUMNS)
    ] = None,
    available: Annotated[Text, _option("0 for an option not on offer.", "COLUMN", COLUMNS)] = None,
    constants: Annotated[Text, _option("Alternatives that get a constant.", "A,B", COLUMNS)] = None,
    person: Annotated[Text, _option("Hold out whole people.", "COLUMN", COLUMNS)] = None,
    method: Annotated[
        str, _option("auto, circumcenter, incenter, logit or suboptimality.", "NAME", METHOD)
    ] = "auto",
    regularization: Annotated[
        float | None, _option("The ridge penalty of logit and suboptimality.", "WEIGHT", METHOD)
    ] = None,
    holdout: Annotated[float, _option("The share to test on; 0 for none.", "SHARE", METHOD)] = 0.2,
    seed: Annotated[int, _option("Picks the held-out choices.", "N", METHOD)] = 0,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    save: Annotated[Path | None, _option("Save the fit, for cio predict.", "FIT.json")] = None,
    plot: Annotated[Path | None, _option("Draw the knowledge set (d <= 3).", "IMAGE.png")] = None,
    json: Json = False,
) -> None:
    """Fit a cost to a table of past choices, and say how far it can be trusted."""
    from cio_gym.offline import fit_table

    for target in (save, plot):
        if target is not None and target.exists() and file.exists() and target.samefile(file):
            raise ValueError(f"{target} is the table itself: write to another file")
    result = fit_table(
        file,
        choice=choice,
        features=_split(features),
        case=_split(case),
        alternative=alternative,
        alternatives=_codes(_split(alternatives)),
        available=available,
        constants=_split(constants),
        person=person,
        method=method,
        regularization=regularization,
        holdout=holdout,
        seed=seed,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    for note in result.table.notes:
        err.print(note)
    # The result comes first, so that a file which cannot be written does not cost the fit.
    if json:
        print_json(_summary(result))
    else:
        _show(result, person)
    if save is not None:
        result.fit.save(save)
        err.print(f"Saved the fit to {save}")
    if plot is not None:
        _draw(result.fit, plot)
        err.print(f"Drew the knowledge set in {plot}")


@commands.command()
def predict(
    saved: Annotated[Path, typer.Argument(help="From cio fit --save.", metavar="FIT.json")],
    file: File,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    json: Json = False,
) -> None:
    """Apply a saved fit to new menus, and print the option to choose in each as CSV."""
    from cio_gym import offline

    fitted = offline.load(saved)
    decisions = offline.predict(fitted, file, sheet=sheet, encoding=encoding, decimal=decimal)
    for note in decisions.attrs["notes"]:
        err.print(note)
    if json:
        print_json(decisions.to_dict("records"))
    else:
        decisions.to_csv(sys.stdout, index=False, lineterminator="\n")


def _split(names: Text) -> list[str] | None:
    """A name that holds a comma goes in double quotes."""
    return None if names is None else next(csv.reader([names], skipinitialspace=True), [])


def _codes(entries: list[str] | None) -> dict[str, str] | None:
    if entries is None:
        return None
    parts = [entry.partition("=") for entry in entries]
    codes = {name: code if equals else name for name, equals, code in parts}
    if len(codes) < len(entries):
        raise ValueError(f"alternatives has a name twice: {','.join(entries)}")
    return codes


def _summary(result: "TableFit") -> dict[str, Any]:
    fit = result.fit

    def by_name(weights: Any) -> dict[str, float] | None:
        return None if weights is None else dict(zip(fit.names, weights.tolist(), strict=True))

    certificate = {
        "angle_bounds": fit.angle_bounds,
        "exact": fit.exact,
        "regret_bound": fit.regret_bound,
    }
    return {
        "method": fit.method,
        "cases": len(result.table),
        "cost": by_name(fit.cost),
        "coefficients": by_name(fit.coefficients),
        "log_likelihood": fit.log_likelihood,
        "explained": result.explained,
        "held_out": result.held_out,
        "held_out_accuracy": result.held_out_accuracy,
        "consistent": fit.consistent,
        "certificate": certificate if fit.consistent else None,
        "unidentified": [by_name(direction) for direction in fit.unidentified],
        "notes": fit.notes,
    }


def _show(result: "TableFit", person: Text) -> None:
    fit = result.fit
    out.print(f"{fit.method} on {len(result.table):,} choices. People minimise this cost:\n")
    columns = {"cost": fit.cost, "coefficient": fit.coefficients}
    shown = {title: values for title, values in columns.items() if values is not None}
    weights = Table(box=None, padding=(0, 0, 0, 2))
    weights.add_column("feature", overflow="fold")
    for title in shown:
        weights.add_column(title, justify="right", no_wrap=True)
    for index, name in enumerate(fit.names):
        weights.add_row(name, *(f"{values[index] + 0.0:#.6g}" for values in shown.values()))
    out.print(weights)

    lines = [f"\nExplained: {_percent(result.explained)} of the choices"]
    if result.held_out_accuracy is not None:
        split = f", split by {person}" if person else ""
        accuracy = _percent(result.held_out_accuracy)
        lines.append(f"Held out: {accuracy} of {result.held_out:,} choices predicted{split}")
    if fit.log_likelihood is not None:
        lines.append(f"Log-likelihood: {fit.log_likelihood:.3f}")
    lines += [f"Certificate: {_certificate(fit)}", *fit.notes]
    out.print("\n".join(lines), soft_wrap=True)


def _percent(share: float) -> str:
    """100% means every one."""
    return f"{share if share == 1 else min(share, 0.999):.1%}"


def _certificate(fit: "Fit") -> str:
    from cio_gym.offline.certificates.certifier import printed

    if not fit.consistent:
        return "none, as no plausible cost explains every choice"
    lower, upper = map(math.degrees, fit.angle_bounds)
    tightness = "exact" if fit.exact else f"no cost can promise under {printed(lower, lower=True)}"
    return (
        "if every choice was optimal,\n"
        f"  the true cost is within {printed(upper)} degrees ({tightness})\n"
        f"  regret is at most {printed(fit.regret_bound)} x its length x the menu's diameter"
    )


def _draw(fit: "Fit", path: Path) -> None:
    from cio_gym._support.files import write_atomically
    from cio_gym._support.plotting import style

    image = io.BytesIO()
    with style():
        fit.plot().savefig(image, format=path.suffix[1:] or "png")
    write_atomically(path, image.getvalue())
