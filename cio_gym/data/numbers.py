"""Numbers as people and spreadsheets write them: 1,200.50, 7,80 €, (3), 12%, 58 min and 0:58."""

import datetime
import math
import re
from collections import Counter
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cio_gym._support.types import Array
from cio_gym.data.words import NO_VALUE, TICKS, WORDS, key, text_of

OTHER_MARK = {".": ",", ",": "."}
CLOCK, PERCENT = "h:mm", "%"

# The typeset minus, and the full-width minus, point, comma and percent sign of East Asia.
_PLAIN_SIGNS = str.maketrans("\u2212\uff0d\uff0e\uff0c\uff05", "--.,%")

_CURRENCY = (
    r"[A-Z]{0,3}[$£¥฿\u20a0-\u20bf]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|INR"
    r"|BRL|MXN|ZAR|kr\.?|zł|Kč|Rs\.?|Fr\."
)
_AMOUNT = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<later_sign>[-+]?)"
    r"(?P<digits>[.,]?\d[\d.,' \u2019]*?(?:[eE][-+]?\d+)?) ?"
    rf"(?P<after>{_CURRENCY}|[%°]|°?[^\W\d_][^\d()]{{0,11}})?"
)
_DURATION = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_HOURS_AND_MINUTES = re.compile(r"(\d+) ?h(?:ours?|rs?)?,? ?([0-5]?\d) ?(m|mins?|minutes?)?", re.I)

# A number like 1.234 or 1,234, whose mark may be decimal or may group thousands.
_EITHER = r"[-+]?[1-9]\d{0,2}MARK\d{3}$"
# Groups of two digits are Indian.
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:[GROUP '\u2019]\d{2,3})*[GROUP '\u2019]\d{3}(?:MARK\d*)?"
# A number in which the mark can only be decimal, or the other can only group.
_CERTAIN = (
    rf"(?!{_EITHER})[-+]?[\dGROUP '\u2019]*MARK\d+(?:[eE][-+]?\d+)?$"
    r"|[-+]?[1-9]\d{0,2}(?:GROUP\d{3}){2,}$"
)


class Spelled:
    """A column of cells, each split into a number and a unit. Equal cells are read once.

    Attributes:
        marks: How many of the cells can have only a point, or only a comma, as decimal mark.
        unit: The one that most cells have, or empty text. A cell with another has no value.
    """

    def __init__(self, cells: NDArray[Any]) -> None:
        import pandas as pd

        self._codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        self._cells = distinct.tolist()
        parts = [_split(cell) for cell in self._cells]
        self._amounts, self._units = [part[0] for part in parts], [part[1] for part in parts]
        self._text = "\n".join(part if isinstance(part, str) else "" for part in self._amounts)
        self.marks = {
            mark: len(_pattern(f"^(?:{_CERTAIN})", mark).findall(self._text)) for mark in ".,"
        }
        self.unit = self._usual_unit()

    @property
    def mark(self) -> str | None:
        """The decimal mark that most cells show, if any does."""
        return max(".,", key=self.marks.__getitem__) if any(self.marks.values()) else None

    def doubtful(self, mark: str) -> int | None:
        """The first row in which this `mark` may be decimal or may group thousands."""
        return self._first_row(_EITHER, mark)

    def certain(self, mark: str) -> int | None:
        """The first row that shows this to be its decimal mark."""
        return self._first_row(_CERTAIN, mark)

    def values(self, mark: str) -> Array:
        """NaN for a cell that is not a number in the column's unit."""
        grouped = _pattern(_GROUPED, mark)
        values = np.array([_number(amount, mark, grouped) for amount in self._amounts])
        allowed = {self.unit, ""} if is_currency(self.unit) else {self.unit}
        values[np.array([unit not in allowed for unit in self._units]) & (values != 0)] = np.nan
        if self.unit == PERCENT:
            values /= 100
        result: Array = self._with_words(values)[self._codes]
        return result

    def _first_row(self, pattern: str, mark: str) -> int | None:
        if match := _pattern(f"^(?:{pattern})", mark).search(self._text):
            return int(np.argmax(self._codes == self._text.count("\n", 0, match.start())))
        return None

    def _usual_unit(self) -> str:
        counts: Counter[str] = Counter()
        for amount, unit, count in zip(
            self._amounts, self._units, np.bincount(self._codes).tolist(), strict=True
        ):
            if amount not in ("", "0", 0):
                counts[unit] += count
        # A currency sign is often left out, and no other unit may be.
        if any(map(is_currency, counts)):
            del counts[""]
        return max(counts, key=counts.__getitem__, default="")

    def _with_words(self, values: Array) -> Array:
        """Yes and no are 1 and 0, unless they stand among other words."""
        unread = np.flatnonzero(np.isnan(values))
        words = [key(text_of(self._cells[index])) for index in unread]
        used, numbers = set(words) - NO_VALUE, np.delete(values, unread)
        if not len(numbers) and len(used) == 1 and used <= TICKS:
            meanings = {"": 0, used.pop(): 1}
        elif not np.isin(numbers, (0, 1)).all():
            meanings = {"no": 0, "false": 0}
        else:
            known = (WORDS, {"y": 1, "n": 0}, {"t": 1, "f": 0})
            meanings = next((pair for pair in known if used <= pair.keys()), {})
        values[unread] = [meanings.get(word, math.nan) for word in words]
        return values


def is_currency(unit: str) -> bool:
    return bool(re.fullmatch(_CURRENCY, unit))


def _pattern(pattern: str, mark: str) -> re.Pattern[str]:
    group = re.escape(OTHER_MARK[mark])
    return re.compile(pattern.replace("MARK", re.escape(mark)).replace("GROUP", group), re.M)


def _split(cell: object) -> tuple[float | str, str]:
    """A number, or its digits if the decimal mark matters, and the unit. No number gives ""."""
    if isinstance(cell, Real | Decimal | np.bool_):
        return ("" if math.isnan(cell) else float(cell)), ""
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds() / 60, CLOCK
    text = text_of(cell).translate(_PLAIN_SIGNS)
    if match := _DURATION.fullmatch(text):
        days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
        return (days * 24 + hours) * 60 + minutes + seconds / 60, CLOCK
    if match := _HOURS_AND_MINUTES.fullmatch(text):
        return 60.0 * int(match[1]) + int(match[2]), (match[3] or "min").casefold()
    # Accountants put a negative amount in brackets.
    match = _AMOUNT.fullmatch(
        re.sub(r"^([^\d(]*)\((.*)\)", r"-\1\2", text) if "(" in text else text
    )
    if not match or (match["before"] and match["after"]):
        return "", ""
    digits = match["sign"] + match["later_sign"] + match["digits"].strip()
    unit = match["before"] or match["after"] or ""
    return digits, unit if not unit or is_currency(unit) else unit.casefold().rstrip(".")


def _number(amount: float | str, mark: str, grouped: re.Pattern[str]) -> float:
    if not isinstance(amount, str):
        return amount
    if grouped.fullmatch(amount):
        amount = re.sub(rf"[^-\d{mark}]", "", amount)
    try:
        return math.nan if OTHER_MARK[mark] in amount else float(amount.replace(mark, "."))
    except ValueError:
        return math.nan
