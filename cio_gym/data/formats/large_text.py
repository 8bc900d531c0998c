"""Read a large text table with pandas, where that gives what the careful reader would."""

import dataclasses
import functools
import io
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from cio_gym._support.progress import counted
from cio_gym._support.types import Mask
from cio_gym.data.formats.grid import Column, Grid, Wanted
from cio_gym.data.numbers import Spelled
from cio_gym.data.words import key

# A block is checked and parsed in about a tenth of a second, so Ctrl-C is heard.
BLOCK_BYTES = 2**22

NEWLINE, RETURN, QUOTE = b'\n\r"'


def read_regular(
    content: bytes, header_row: int, sample: Grid, wanted: Wanted, decimal: str | None
) -> Grid | None:
    """The whole of the table that `sample` begins, or None unless each line is one full row."""
    start = sum(map(len, itertools.islice(io.BytesIO(content), header_row)))
    if sample.delimiter in (" ", None) or not sample.columns or not _one_per_line(content[:start]):
        return None
    mark, parsed = _plain_columns(sample, wanted, decimal)
    pieces: dict[int, list[Column]] = {index: [] for index in sample.columns}
    masks = []
    for span in counted(list(_blocks(content, start)), "blocks"):
        block = content[span].replace(b"\r\n", b"\n").removesuffix(b"\n") + b"\n"
        filled = _filled_lines(block, str(sample.delimiter), len(sample.header))
        if filled is None:
            return None
        masks.append(filled)
        if not filled.any():
            continue
        frame = _parsed(block, sample, mark, parsed)
        if frame is None or len(frame) != len(filled):
            return None
        for index, parts in pieces.items():
            parts.append(frame[index].to_numpy()[filled])
    if not any(map(np.any, masks)):
        return None
    return dataclasses.replace(
        sample,
        columns={index: np.concatenate(pieces.pop(index)) for index in sample.columns},
        rows=np.flatnonzero(np.concatenate(masks)) + header_row + 1,
        decimal=mark if parsed else None,
    )


def _parsed(block: bytes, sample: Grid, mark: str, parsed: set[int]) -> Any:
    """A DataFrame with the `parsed` columns as numbers, or None if pandas cannot read the block."""
    import pandas as pd

    try:
        return pd.read_csv(
            io.BytesIO(block),
            sep=sample.delimiter,
            names=range(len(sample.header)),
            usecols=list(sample.columns),
            dtype={index: object for index in sample.columns if index not in parsed},
            decimal=mark,
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            **_exact_floats(),
        )
    except pd.errors.ParserError as error:
        if "out of memory" in str(error):
            raise MemoryError from error
        return None


@functools.cache
def _exact_floats() -> dict[str, str]:
    """Unless they are asked, older versions of pandas keep only 17 digits, leading zeros too."""
    import pandas as pd

    written = ["0.000000000000000085", "0.30000000000000004", "123456.78901234567"]
    read = pd.read_csv(io.StringIO("\n".join(written)), header=None)[0].tolist()
    return {} if read == list(map(float, written)) else {"float_precision": "round_trip"}


def _plain_columns(sample: Grid, wanted: Wanted, decimal: str | None) -> tuple[str, set[int]]:
    """A decimal mark, and the columns of numbers in which it can mean nothing else."""
    shown = {
        index: Spelled(cells).mark
        for index, cells in sample.columns.items()
        if key(sample.header[index]) in wanted.numeric
    }
    mark = decimal or ("," if "," in shown.values() else ".")
    certain = decimal is not None or (sample.delimiter == "," and mark == ".")
    return mark, {index for index, own in shown.items() if own == mark or (certain and not own)}


def _blocks(content: bytes, start: int) -> Iterator[slice]:
    while start < len(content):
        end = content.find(b"\n", start + BLOCK_BYTES) + 1 or len(content)
        yield slice(start, end)
        start = end


def _one_per_line(lines: bytes) -> bool:
    """Whether no cell holds a line break, so that lines count as rows do."""
    return not any(line.count(QUOTE) % 2 or RETURN in line[:-1] for line in lines.split(b"\n"))


def _filled_lines(block: bytes, delimiter: str, width: int) -> Mask | None:
    """Which lines hold anything, or None unless each of those has `width` cells."""
    if RETURN in block:
        return None
    letters = np.frombuffer(block, np.uint8)
    ends, parts = np.flatnonzero(letters == NEWLINE), letters == ord(delimiter)
    if QUOTE in block:
        quoted = np.logical_xor.accumulate(letters == QUOTE)
        if quoted[ends].any():
            return None
        parts &= ~quoted
    counts = np.diff(np.searchsorted(np.flatnonzero(parts), ends), prepend=0)
    filled: Mask = np.diff(ends, prepend=-1) > counts + 1
    regular = (counts[filled] == width - 1).all() and counts.max() < width
    return filled if regular else None
