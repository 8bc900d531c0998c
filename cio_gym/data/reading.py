"""How to read a table, whatever it holds. Every reader takes these options, and passes them on."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias, TypedDict

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


class Reading(TypedDict, total=False):
    """Each may be None, or left out.

    Attributes:
        sheet: The sheet of a workbook, if several have the columns.
        encoding: That of a text file, if it is neither Unicode nor cp1252.
        decimal: `"."` or `","`, for numbers that do not show which is their decimal mark.
    """

    sheet: str | None
    encoding: str | None
    decimal: str | None


def refuse_unknown(given: Mapping[str, object], known: type) -> None:
    """What Python does for named arguments, for those that a TypedDict declares."""
    if unknown := [name for name in given if name not in known.__annotations__]:
        raise TypeError(f"got an unexpected keyword argument {unknown[0]!r}")
