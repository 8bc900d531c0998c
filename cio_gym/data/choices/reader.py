"""Read a long or wide choice table."""

from collections.abc import Mapping, Sequence
from typing import Unpack, cast

from cio_gym.data.choices.layout import Layout
from cio_gym.data.choices.menus import read_menus
from cio_gym.data.choices.table import ChoiceTable
from cio_gym.data.reading import Content, Reading, Source, refuse_unknown


class Traits(Reading, total=False):
    """The optional arguments that menus and baskets share."""

    alternative: str | None
    available: str | None
    categorical: Sequence[str] | Mapping[str, object] | None
    constants: Sequence[object] | None
    person: str | None
    weight: str | None


class Details(Traits, total=False):
    """The arguments of `read_choices` that not every table needs."""

    alternatives: Sequence[str] | Mapping[str, object] | None
    none_option: bool | None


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
    categorical: Sequence[str] | Mapping[str, object] | None = None,
    weight: str | None = None,
    none_option: bool | None = None,
    **content: Unpack[Content],
) -> ChoiceTable:
    """Read choices from a DataFrame, or a text, .xlsx, Parquet or Stata file of up to 512 MiB.

    A case is one choice from one menu of options. A long table has a row per option. A wide one
    has a row per case and, for the feature `time` of the alternative `car`, a column such as
    `car_time` or `time.car`.

    An unavailable option's features are ignored. If an alternative lacks a feature's column, that
    feature is 0, with a note: give it a constant, or it will look free. A text feature's base is
    its first value in the alphabet. Text with over 30 values must be named in `categorical`, and
    the limit is 1,000.

    A formula may use `+ - * / // % **`, comparisons, `and`, `or`, `not`, `in`, `a if test else b`,
    `log`, `exp`, `sqrt`, `abs`, `min` and `max`. Put text in quotes, and a name that is not one
    word in backticks. It is never run as Python. `where` comes after `derive`, and drops the rows
    in which it cannot be evaluated.

    A case of weight 0 is dropped. With counts of each option, chosen options times menu size times
    features may be at most 100 million. An outlier, or a value that looks like a code such as -99,
    is used, with a note. A workbook's formula with no saved value is refused.

    Args:
        choice: The column that marks the chosen row, or names the chosen alternative.
        features: The columns to weigh. `income@air` is `income` for `air`, and 0 for the others.
        case: The column, or columns, that tell which rows form a menu. Optional if wide.
        alternative: In a long table, the column that names each option.
        alternatives: In a wide table, the options' names, or a mapping from those names to their
            codes in the choice column.
        available: The column that is 0 where an option could not be chosen.
        constants: The alternatives that get a constant term. Leave one out as the base.
        person: The column that tells who chose. A person's cases are held out for testing together,
            and robust standard errors are clustered by person.
        weight: The column of each case's survey weight or count. If a column holds how often each
            option was chosen, as a share or a count, give it as both `choice` and `weight`.
        none_option: Whether to add the option "none" to every menu, with its own constant. A case
            with no choice is then taken to have chosen it.
        sheet: The sheet of a workbook, if several have these columns.
        encoding: The encoding of a text file, if it is neither Unicode nor cp1252.
        decimal: `"."` or `","`, if the numbers do not show which is their decimal mark.
        categorical: Features that get a weight for each distinct value, as text does: `"zone"`, or
            `"zone=3"` to make 3 the base that the others are compared with.
        missing: The codes that stand for no value, such as 99999.
        derive: New columns, each as `"name = formula"`. One may replace a column of the table.
        where: A formula. Only the rows in which it is true are read.
        skip_bad: Whether to leave out the cases that cannot be used, and say so in `notes`.
    """
    named = {name: value for name, value in locals().items() if name not in ("source", "content")}
    return _read(source, cast(Description, named | content))


def as_table(source: "Source | ChoiceTable", description: Description) -> ChoiceTable:
    if not isinstance(source, ChoiceTable):
        return _read(source, description)
    if given := [name for name, value in description.items() if value is not None]:
        raise ValueError(f"this table is already read, so {', '.join(given)} cannot apply to it")
    if not len(source):
        raise ValueError("the table has no cases")
    return source


def _read(source: Source, description: Description) -> ChoiceTable:
    refuse_unknown(description, Description)
    menus = read_menus(source, Layout.of(**description), description, answered=True)
    return ChoiceTable(cases=menus.labels, notes=menus.notes, _held=menus)
