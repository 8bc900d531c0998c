"""Open a file, unpack it, and tell its format by its first bytes."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

from cio_gym.data.formats.frames import load_frame, read_frame
from cio_gym.data.formats.grid import Grid, Wanted
from cio_gym.data.formats.text_files import read_text
from cio_gym.data.formats.workbooks import read_workbook
from cio_gym.data.reading import Reading

# Some ten million rows. Reading takes three to ten times a file's size in memory.
MAX_BYTES = 2**29

ZIP = b"PK\x03\x04"
PACKED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
FRAMES = {
    rb"PAR1\x15": "Parquet",
    rb"ARROW1\0": "Feather",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": "Stata",
    rb"\0{12}\xc2\xea\x81\x60": "SAS",
    rb"HEADER RECORD\*{7}LIB": "SAS transport",
}
UNREAD = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted workbook: save it as plain .xlsx or CSV",
    rb"PK.{28}mimetype.{,40}opendocument": "an OpenDocument file: save it as .xlsx or CSV",
    rb"\$FL[23]@": "an SPSS file: export it as CSV, or pass the result of pandas.read_spss",
    rb"RD[XA]\d\n|X\n\0\0\0": "an R data file: write it with write.csv",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": "an archive: unpack it first",
    rb"SQLite format 3": "an SQLite database: export the table as CSV",
    rb"\x89HDF": "an HDF5 file: export it as CSV, or pass the result of pandas.read_hdf",
    rb"\x80[\x02-\x05]": "a pickle, which is not safe to open: save the table as CSV or Parquet",
    rb'\s*\[?\s*\{\s*"': "JSON: save it as CSV, or pass the result of pandas.read_json",
    rb"%PDF-": "a PDF document: export its table as CSV",
}


def read_content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            _refuse_large(path, size := path.stat().st_size)
            # A pipe does not know its size.
            content = file.read(size if path.is_file() else MAX_BYTES + 1)
    except OSError as error:
        raise type(error)(f"cannot read {path}: {error.strerror}") from None
    _refuse_large(path, len(content))
    return _unpacked(path, content)


def read_grid(path: Path, wanted: Wanted, reading: Reading) -> Grid:
    content = read_content(path)
    if remedy := _recognised(content, UNREAD):
        raise ValueError(f"{path} is {remedy}")
    if content.startswith(ZIP):
        _members(path, content)
        return read_workbook(path, content, wanted, reading.get("sheet"))
    if (sheet := reading.get("sheet")) is not None:
        raise ValueError(f"{path} is not a workbook, so it has no sheet {sheet!r}")
    if kind := _recognised(content, FRAMES):
        return read_frame(load_frame(path, content, kind), wanted, first_row=1)
    return read_text(path, content, wanted, reading)


def _recognised(content: bytes, formats: dict[bytes, Any]) -> Any:
    return next((kind for start, kind in formats.items() if re.match(start, content, re.S)), None)


def _unpacked(path: Path, content: bytes) -> bytes:
    """The file inside a compressed one. A workbook is a zip archive too, and stays as it is."""
    try:
        if library := _recognised(content, PACKED):
            with library.open(io.BytesIO(content)) as file:
                content = file.read(MAX_BYTES + 1)
        elif content.startswith(ZIP):
            names = _members(path, content)
            if "[Content_Types].xml" in names or "mimetype" in names:
                return content
            if len(names) != 1:
                listed = ", ".join(names)
                raise ValueError(f"{path} holds {len(names)} files ({listed:.200}): unpack one")
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                content = archive.read(names[0])
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as why:
        raise ValueError(f"{path} is compressed, and cannot be unpacked: {why}") from None
    _refuse_large(path, len(content))
    return content


def _members(path: Path, content: bytes) -> list[str]:
    """The files in a zip archive that is within the limit, but for what macOS adds to one."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entries = archive.infolist()
    except zipfile.BadZipFile as error:
        raise ValueError(f"{path} is not a readable .xlsx workbook or zip file: {error}") from None
    _refuse_large(path, sum(entry.file_size for entry in entries))
    names = (entry.filename for entry in entries if not entry.is_dir())
    return [name for name in names if not re.search(r"^__MACOSX/|\.DS_Store$", name)]


def _refuse_large(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"{path} holds more than the limit of {MAX_BYTES // 2**20} MiB: "
            "keep only the columns that you need, or pass a DataFrame from Python"
        )
