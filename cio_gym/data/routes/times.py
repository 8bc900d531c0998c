"""Put a trip's rows in order by a column of numbers or times."""

import re

import numpy as np

from cio_gym._support.types import Array, Indices
from cio_gym.data.cells.values import Cells

_DATE = re.compile(r"(\d{1,2})[/.-](\d{1,2})[/.-](\d{4}|\d\d)(?:,? (.*))?")
_TWELVE_HOURS = re.compile(r"(\d{1,2})(:[\d:.]+) ?([ap])\.?m\.?", re.I)

# Where the year, the month and the day stand: day first, month first and year first.
_READINGS = ((2, 1, 0), (2, 0, 1), (0, 1, 2))


def in_order(cells: Cells, column: int, owners: Indices) -> Indices:
    """The rows, by their trip and then their time.

    03/04/2024 is in March or in April. That is not guessed: it is enough if every reading that
    suits the whole column gives the same order.
    """
    if not cells.is_text(column):
        return np.lexsort((cells.numbers(column), owners))
    codes, labels = cells.labels(column)
    spellings = dict.fromkeys(tuple(_as_iso(x, *places) for x in labels) for places in _READINGS)
    readings = [iso_seconds(list(spelling))[codes] for spelling in spellings]
    unread = [int(np.isnan(seconds).sum()) for seconds in readings]
    best = [x for x, count in zip(readings, unread, strict=True) if count == min(unread)]
    cells.reject_unlike(np.isnan(best[0]), column, "a number, or a time like 2024-05-31 08:15:00")
    rows, *others = (np.lexsort((seconds, owners)) for seconds in best)
    for other in others:
        if len(moved := rows[rows != other]):
            cells.fail(
                moved[0],
                column,
                f"its trip's order depends on which part of {labels[codes[moved[0]]]!r:.40} is "
                "the day: write dates like 2024-05-31",
            )
    return rows


def iso_seconds(labels: list[str]) -> Array:
    """NaN for what is not a time as ISO 8601 writes it."""
    import pandas as pd

    moments = pd.to_datetime(labels, format="ISO8601", utc=True, errors="coerce")
    seconds: Array = (moments - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()
    return seconds


def _as_iso(label: str, *places: int) -> str:
    if not (date := _DATE.fullmatch(label)):
        return label
    year, month, day = (int(date[place + 1]) for place in places)
    time = date[4] or "0:00"
    if clock := _TWELVE_HOURS.fullmatch(time):
        time = f"{int(clock[1]) % 12 + 12 * (clock[3].lower() == 'p')}{clock[2]}"
    return f"{year + 2000 * (year < 100)}-{month:02}-{day:02} {time}"
