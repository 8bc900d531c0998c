"""Read a long or wide choice table."""

from collections.abc import Mapping, Sequence
from typing import cast

from cio_gym.data.choice_table import ChoiceTable
from cio_gym.data.layout import Layout
from cio_gym.data.menus import assemble
from cio_gym.data.reading import Reading, Source, refuse_unknown
from cio_gym.data.sources import read_cells


class Details(Reading, total=False):
    """The arguments of `read_choices` that not every table needs."""

    alternative: str | None
    alternatives: Sequence[str] | Mapping[str, object] | None
    available: str | None
    constants: Sequence[object] | None
    person: str | None


class Description(Details, total=False):
    """All the arguments of `read_choices`: which columns hold what, and how to read them."""

    choice: str | None
    features: Sequence[str] | None
    case: str | Sequence[str] | None


def read_choices(
    source: Source,
    *,
    choice: str | None = None,
    features: Sequence[str] | None = None,
    case: str | Sequence[str] | None = None,
    alternative: str | None = None,
    alternatives: Sequence[str] | Mapping[str, object] | None = None,
    available: str | None = None,
    constants: Sequence[object] | None = None,
    person: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> ChoiceTable:
    """Read choices from a CSV, TSV or .xlsx file of up to 512 MiB, or from a DataFrame.

    A long table has a row per option. A wide one has a row per choice and, for the feature `time`
    of the alternative `car`, a column such as `car_time` or `time.car`.

    Args:
        choice: The column that marks the chosen row (long) or names the alternative (wide).
        features: The columns to weigh. `income@air` is `income` for `air`, and 0 for the others.
        case: The column, or columns, that tell which rows form a menu. Optional if wide.
        alternative: Long: the column that names each option.
        alternatives: Wide: their names, or a mapping from names to codes in the choice column.
        available: The column that is 0 where an option could not be chosen.
        constants: The alternatives that get a constant of their own. Leave one out as the base.
        person: The column that tells who chose, so that people are held out whole.
        sheet: The sheet of a workbook, if several have these columns.
        encoding: That of a text file, if it is neither Unicode nor cp1252.
        decimal: `"."` or `","`, if the numbers do not show which is their decimal mark.
    """
    description = dict(locals())
    return _read(description.pop("source"), cast(Description, description))


def as_table(source: "Source | ChoiceTable", description: Description) -> ChoiceTable:
    if not isinstance(source, ChoiceTable):
        return _read(source, description)
    if given := [name for name, value in description.items() if value is not None]:
        raise ValueError(f"this table is already read, so {', '.join(given)} cannot apply to it")
    if not len(source):
        raise ValueError("the table has no cases")
    return source


def read_menus(source: Source, layout: Layout, reading: Reading, *, answered: bool) -> ChoiceTable:
    """Unless the menus are `answered`, the table's choices and people are placeholders."""
    cells = read_cells(source, layout.wanted(), reading)
    return assemble(cells, layout, tuple(cells.notes), answered)


def _read(source: Source, description: Description) -> ChoiceTable:
    refuse_unknown(description, Description)
    return read_menus(source, Layout.of(**description), description, answered=True)
