"""How to read a table, whatever it holds. Every reader takes these options, and passes them on."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, TypedDict

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


class Content(TypedDict, total=False):
    """What to make of the cells, as `read_choices` explains. Each may be None, or left out."""

    missing: Sequence[object] | None
    derive: str | Sequence[str] | Mapping[str, str] | None
    where: str | None
    skip_bad: bool | None


class Reading(Content, total=False):
    """That, and how the file was saved."""

    sheet: str | None
    encoding: str | None
    decimal: str | None


def listed(argument: str, value: object) -> tuple[str, ...]:
    """One entry or several, as text. A mapping gives `key=value` entries."""
    if isinstance(value, bool):
        raise ValueError(f"{argument} must be a list, not {value}")
    if isinstance(value, Mapping):
        return tuple(f"{name}={entry}" for name, entry in value.items())
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(str(entry).strip() for entry in value)
    return () if value is None else (str(value).strip(),)


def refuse_unknown(given: Mapping[str, object], known: type) -> None:
    """What Python does for named arguments, for those that a TypedDict declares."""
    if unknown := [name for name in given if name not in known.__annotations__]:
        raise TypeError(f"got an unexpected keyword argument {unknown[0]!r}")


def as_fitted(
    given: Mapping[str, object], missing: Sequence[str], derive: Sequence[str]
) -> Reading:
    """A new table gets the fitted one's missing codes and formulas, after any of its own.

    A formula that is given again is applied once.
    """
    known = {"".join(text.split()) for text in derive}
    own = (x for x in listed("derive", given.get("derive")) if "".join(x.split()) not in known)
    return {
        "missing": (*listed("missing", given.get("missing")), *missing),
        "derive": (*own, *derive),
    }
