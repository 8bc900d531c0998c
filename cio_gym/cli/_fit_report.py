"""What every command that fits a cost prints about it."""

import dataclasses
import io
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len

from cio_gym.cli._options import Options
from cio_gym.cli._output import err, out, print_json

if TYPE_CHECKING:
    import pandas as pd

    from cio_gym.data.cases import Cases
    from cio_gym.offline import Fit

NO_CERTIFICATE = (
    "There is no certificate, which is normal for real people: it takes one cost that explains "
    "every decision. Judge the fit by how well it predicts."
)
WHICH_ERRORS = " Robust ones suit survey weights and shares. For counts, give --errors plain."


def report(
    result: Any,
    cases: "Cases",
    units: str,
    scores: list[str],
    showing: Options,
    plain: "Fit | None" = None,
) -> None:
    """Save what `fit_table` or its like gave, and print it with these lines of `scores`.

    A fit with a cost per link has too many weights to read. The `plain` one's are shown instead.
    """
    fit = result.fit
    mistake: Exception | None = None
    try:
        estimates = (plain or fit).estimates(showing["in_units_of"], errors=showing["errors"])
    except ValueError as error:  # A misspelt name must not cost the fit.
        estimates, mistake = (plain or fit).estimates(errors=showing["errors"]), error
    # A closed pipe ends the command, so it saves first. If that fails, the result is still printed.
    saved = None
    if showing["save"] is not None:
        try:
            fit.save(showing["save"])
            saved = f"Saved the fit to {showing['save']}"
        except (ValueError, OSError) as error:
            mistake = error
    for warning in fit.warnings:
        (err if showing["json"] else out).print(f"Warning: {warning}", soft_wrap=True)
    for note in cases.notes:
        err.print(note)
    if showing["json"]:
        # With a cost per link, nobody has looked for one that explains every trip.
        print_json(_summary(result, cases, estimates) | ({"consistent": None} if plain else {}))
    else:
        title = [""] * bool(fit.warnings) + _title(fit, cases, units, per_link=plain is not None)
        weights = _weights(plain or fit, estimates, weighted=cases.weights is not None)
        _print([*title, *weights, "", *scores, *_likelihood(fit), ""])
        # The certificate may take a while, and may add a note.
        _print([*([] if plain else _certificate(fit)), *fit.notes])
    if saved is not None:
        err.print(saved)
    if mistake is not None:
        raise mistake


def _summary(result: Any, cases: "Cases", estimates: "pd.DataFrame") -> dict[str, Any]:
    """The JSON keys of any fit, around the scores, which are the result's later fields."""
    fit = result.fit
    names = [field.name for field in dataclasses.fields(result)[2:] if field.repr]
    scores = {name: getattr(result, name) for name in names}
    scores |= {name: x._asdict() for name, x in scores.items() if hasattr(x, "_asdict")}

    def by_name(values: Any) -> dict[str, Any] | None:
        if values is None:
            return None
        entries = values.tolist() if values.ndim == 1 else map(by_name, values)
        return dict(zip(fit.names, entries, strict=True))

    certificate = {
        "angle_bounds": fit.angle_bounds,
        "exact": fit.exact,
        "regret_bound": fit.regret_bound,
    }
    return {
        "method": fit.method,
        "cases": len(cases),
        "cost": by_name(fit.cost),
        "coefficients": by_name(fit.coefficients),
        "standard_errors": by_name(fit.standard_errors),
        "robust_standard_errors": by_name(fit.robust_standard_errors),
        "covariance": by_name(fit.covariance),
        "robust_covariance": by_name(fit.robust_covariance),
        "estimates": estimates.to_dict("index"),
        **estimates.attrs,
        "log_likelihood": fit.log_likelihood,
        "null_log_likelihood": fit.null_log_likelihood,
        **scores,
        "skipped": cases.skipped,
        "consistent": fit.consistent,
        "certificate": certificate if fit.consistent else None,
        "unidentified": [by_name(direction) for direction in fit.unidentified],
        "notes": (*cases.notes, *fit.notes),
        "warnings": fit.warnings,
    }


def _print(lines: list[str]) -> None:
    out.print("\n".join(lines), soft_wrap=True)


def _title(fit: "Fit", cases: "Cases", units: str, *, per_link: bool) -> list[str]:
    skipped = sum(cases.skipped.values())
    counted = f"{len(cases):,} {'weighted ' * (cases.weights is not None)}{units}"
    counted += f" ({skipped:,} skipped)" if skipped else ""
    title = f"Fitted {counted} by the method {fit.method}"
    if not per_link:
        return [f"{title}."]
    return [
        f"{title}, with {len(fit.names):,} costs, which --json and --save give.",
        "The weights below are those of the features alone.",
    ]


def _weights(fit: "Fit", estimates: "pd.DataFrame", *, weighted: bool) -> list[str]:
    from cio_gym.offline.estimates import MAY_BE_ZERO, UNKNOWN

    unit, errors = estimates.attrs["in_units_of"], estimates.attrs["errors"]
    weights = estimates.weight.where(estimates.note != UNKNOWN)
    columns = {"feature": list(fit.names), "weight": [_figure(x, 6) or "?" for x in weights]}
    if errors:
        columns["95% interval"] = list(map(_interval, estimates.low, estimates.high))
    spreads = {"std. error": fit.standard_errors, "robust": fit.robust_standard_errors}
    for heading, spread in spreads.items():
        if spread is not None and unit is None:
            columns[heading] = [_figure(error, 4) for error in spread]
    rows = aligned([list(columns), *zip(*columns.values(), strict=True)])
    rows = [
        f"{row}  {note}".rstrip() for row, note in zip(rows, ["", *estimates.note], strict=True)
    ]

    meaning = "A positive weight is a cost, which people avoid, and a negative one is a benefit."
    if unit is not None:
        meaning = f"Each weight is the amount of {unit} that counts as much as one of its feature."
    if unit is not None and (estimates.note[unit] in (UNKNOWN, MAY_BE_ZERO)):
        remark = f"The weight of {unit} is not known to differ from 0, so it is no use as a unit."
    elif errors:
        remark = f"The intervals use the {errors} standard errors.{WHICH_ERRORS * weighted}"
    else:
        remark = "This fit gives no intervals, and only the ratios of its weights mean anything."
    return [meaning, "", *rows, "", remark]


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table, with names on the left and figures on the right. None is cut."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        pads = [" " * (width - cell_len(cell)) for width, cell in zip(widths, row, strict=True)]
        figures = (pad + cell for pad, cell in zip(pads[1:], row[1:], strict=True))
        lines.append("  ".join(["", row[0] + pads[0], *figures]))
    return lines


def held_out(count: int, units: str, person: str | None) -> str:
    split = f", split by {person}" if person else ""
    return f"Held out: {count:,} {units}{split}, predicted by a fit that never saw them"


def percent(share: float | None) -> str:
    """100% means every one."""
    return "" if share is None else f"{share if share == 1 else min(share, 0.999):.1%}"


def _figure(value: float, digits: int) -> str:
    return "" if math.isnan(value) else f"{value + 0.0:#.{digits}g}"


def _interval(low: float, high: float) -> str:
    return f"{_figure(low, 4)} to {_figure(high, 4)}" if low < high < math.inf else ""


def _likelihood(fit: "Fit") -> list[str]:
    if fit.log_likelihood is None:
        return []
    null = fit.null_log_likelihood
    beside = "" if null is None else f" ({null:.3f} with every weight 0)"
    return [f"Log-likelihood: {fit.log_likelihood:.3f}{beside}"]


def _certificate(fit: "Fit") -> list[str]:
    from cio_gym.offline.certificates.certifier import printed

    if not fit.consistent:
        return [NO_CERTIFICATE]
    lower, upper = map(math.degrees, fit.angle_bounds)
    tightness = "exact" if fit.exact else f"no cost can promise under {printed(lower, lower=True)}"
    return [
        "Certificate: one cost explains every decision. If nobody made a mistake,",
        f"  the true weights point within {printed(upper)} degrees ({tightness}) of these, and",
        f"  a decision by these loses at most {printed(fit.regret_bound)} x the true weights' "
        "length x the widest gap between options' features",
    ]


def save_figure(draw: Callable[[], Any], path: Path) -> None:
    """`draw` gives the figure, and is called in the project's style."""
    from cio_gym._support.files import write_atomically
    from cio_gym._support.plotting import style

    image = io.BytesIO()
    with style():
        draw().savefig(image, format=path.suffix[1:] or "png")
    write_atomically(path, image.getvalue())
