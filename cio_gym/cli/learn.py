"""`cio learn` and `cio recommend`."""

import signal
from pathlib import Path
from typing import Annotated

import typer

from cio_gym.cli._options import Json, option
from cio_gym.cli._output import chatter_to_stderr, err, out, print_json
from cio_gym.cli.bench import INTERRUPTED

commands = typer.Typer()

TERMS_HELP = "A table of terms as for read_model, below any of the Learner's arguments."
TermsFile = Annotated[Path, option(TERMS_HELP, "TERMS.toml")]


@commands.command()
def learn(
    history: Annotated[Path, typer.Argument(help="The folder of past days.", metavar="DIR")],
    terms: TermsFile,
    save: Annotated[
        Path, option("The learner. If it exists, only new days are learned.", "LEARNER.json")
    ] = Path("learner.json"),
    report: Annotated[Path | None, option("Write the back-test as a page.", "PAGE.html")] = None,
    as_json: Json = False,
) -> None:
    """Learn a model's weights from a folder of model files and a planner's plans.

    A day is NAME.mps or NAME.lp, with the planner's values in NAME.csv, another table, or NAME.sol.
    NAME.shown.csv is the plan that they started from, if any. context.csv has a row for each day.
    A day that cannot be read is named, and tried again next time.
    """
    from cio_gym.cli._tables import print_table
    from cio_gym.learning.folder import Folder, Settings

    if report is not None and report.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"the report is a web page, so it must end in .html, unlike {report}")
    if report is not None and report.resolve() == save.resolve():
        raise ValueError(f"the report would replace the learner in {save}: give it another name")
    settings = Settings(terms)
    learner, folder = settings.resume(save), Folder(history, settings)
    save.parent.mkdir(parents=True, exist_ok=True)
    with chatter_to_stderr():
        before = signal.signal(
            signal.SIGTERM, signal.default_int_handler
        )  # As a scheduler stops it.
        try:
            count = folder.teach(learner)
        except KeyboardInterrupt:
            learner.save(save)
            err.print(f"stopped, and saved the finished days in {save}")
            raise typer.Exit(INTERRUPTED) from None
        finally:
            signal.signal(signal.SIGTERM, before)
    if not len(learner.days):
        reasons = [*folder.unread, *learner.warnings][:5]
        raise ValueError("\n".join([f"no day in {history} could be used.", *reasons]))
    learner.save(save)
    review = folder.review(learner)
    files = [save, *([review.report(report)] if report else [])]
    weights, effects = learner.weights.reset_index(), learner.effects.reset_index()
    if as_json:
        tables = {"weights": weights, "effects": effects, "days": review.days.reset_index()}
        facts = {"new_days": count, "warnings": review.warnings, "files": files}
        print_json(facts | {name: table.to_dict("records") for name, table in tables.items()})
        return
    out.print(f"Learned {count} new day{'s' * (count != 1)}.")
    out.print(f"Would it have saved corrections? {review}", soft_wrap=True)
    print_table("Weights", weights)
    if len(effects := effects[effects.note == ""]):
        print_table("One more of a context multiplies a weight by this factor", effects)
    out.print(f"\nWrote {', '.join(map(str, files))}", soft_wrap=True)


@commands.command()
def recommend(
    saved: Annotated[Path, typer.Argument(help="What cio learn saved.", metavar="LEARNER.json")],
    model: Annotated[Path, typer.Argument(help="The day's .mps or .lp file.", metavar="MODEL")],
    terms: TermsFile,
    context: Annotated[
        list[str] | None, option("A flag or a number of that day. Repeatable.", "NAME=VALUE")
    ] = None,
    as_json: Json = False,
) -> None:
    """Print the best plan for a day, as a CSV table of each variable's value."""
    import pandas as pd

    from cio_gym import Learner
    from cio_gym._support.table_formats import to_csv
    from cio_gym.learning.folder import Settings

    given = dict(map(_name_and_number, context or []))
    with chatter_to_stderr():
        learner, settings = Learner.load(saved), Settings(terms)
        plan = learner.recommend(settings.model(model), context=given)
    warnings = [*settings.cautions(learner), *learner.warnings]
    if as_json:
        print_json(
            {"values": plan.values, "terms": plan.terms, "warnings": [*plan.warnings, *warnings]}
        )
        return
    for warning in warnings:
        err.print(f"Warning: {warning}")
    err.print(repr(plan).splitlines()[-1])
    print(to_csv(pd.DataFrame(plan.values.items(), columns=["variable", "value"])), end="")


def _name_and_number(text: str) -> tuple[str, float]:
    from cio_gym.data.words import WORDS

    name, _, value = (part.strip() for part in text.rpartition("="))
    try:
        return name, float(WORDS.get(value.lower(), value))
    except ValueError:
        raise ValueError(
            f"--context takes a name and a number, as in rain=1, not {text!r}"
        ) from None
