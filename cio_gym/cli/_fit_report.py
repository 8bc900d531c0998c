"""What every command that fits a cost prints about it."""

import dataclasses
import io
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.table import Table

from cio_gym.cli._output import err, out, print_json

if TYPE_CHECKING:
    from cio_gym.data.cases import Cases
    from cio_gym.offline import Fit


def report(
    result: Any,
    cases: "Cases",
    show: Callable[[], None],
    *,
    json: bool,
    save: Path | None,
    **changes: Any,
) -> None:
    """Print what `fit_table` or its like gave, by `show` or as JSON with `changes`, and save it."""
    for note in cases.notes:
        err.print(note)
    # The result comes first, so that a file which cannot be written does not cost the fit.
    if json:
        print_json(_summary(result, cases) | changes)
    else:
        show()
    if save is not None:
        result.fit.save(save)
        err.print(f"Saved the fit to {save}")


def _summary(result: Any, cases: "Cases") -> dict[str, Any]:
    """The JSON keys of any fit, around the scores, which are the result's later fields."""
    fit = result.fit
    names = [field.name for field in dataclasses.fields(result)[2:] if field.repr]
    scores = {name: getattr(result, name) for name in names}
    scores |= {name: x._asdict() for name, x in scores.items() if hasattr(x, "_asdict")}

    def by_name(weights: Any) -> dict[str, float] | None:
        return None if weights is None else dict(zip(fit.names, weights.tolist(), strict=True))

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


def show_fit(fit: "Fit", cases: str, scores: list[str]) -> None:
    """The weights, the lines of `scores`, and last the certificate, which may take a while."""
    out.print(f"{fit.method} on {cases}. People minimise this cost:\n")
    # The cost keeps a hair inside a problem's domain, where its coefficient is zero.
    columns = {
        "cost": fit.cost if fit.coefficients is None else fit.cost * (fit.coefficients != 0),
        "coefficient": fit.coefficients,
        "std. error": fit.standard_errors,
        "robust": fit.robust_standard_errors,
    }
    shown = {title: values for title, values in columns.items() if values is not None}
    weights = Table(box=None, padding=(0, 0, 0, 2))
    weights.add_column("feature", overflow="fold")
    for title in shown:
        weights.add_column(title, justify="right", no_wrap=True)
    for index, name in enumerate(fit.names):
        weights.add_row(name, *(_figure(values[index]) for values in shown.values()))
    out.print(weights)

    lines = ["", *scores]
    if fit.log_likelihood is not None:
        null = fit.null_log_likelihood
        beside = "" if null is None else f" ({null:.3f} with every weight 0)"
        lines.append(f"Log-likelihood: {fit.log_likelihood:.3f}{beside}")
    out.print("\n".join(lines), soft_wrap=True)
    out.print("\n".join([f"Certificate: {_certificate(fit)}", *fit.notes]), soft_wrap=True)


def percent(share: float) -> str:
    """100% means every one."""
    return f"{share if share == 1 else min(share, 0.999):.1%}"


def _figure(value: float) -> str:
    return "" if math.isnan(value) else f"{value + 0.0:#.6g}"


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


def save_figure(draw: Callable[[], Any], path: Path) -> None:
    """`draw` gives the figure, and is called in the project's style."""
    from cio_gym._support.files import write_atomically
    from cio_gym._support.plotting import style

    image = io.BytesIO()
    with style():
        draw().savefig(image, format=path.suffix[1:] or "png")
    write_atomically(path, image.getvalue())
