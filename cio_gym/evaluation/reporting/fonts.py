"""A small copy of the figures' font, which makes PDF files several times faster to write.

Matplotlib cuts the font down to the letters in use for every file anew, and spends most of that
time on reading tables for other scripts.
"""

import io
import string
from functools import cache
from pathlib import Path

from matplotlib import get_cachedir
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.text import Text

from cio_gym._support.files import write_atomically
from cio_gym._support.fingerprint import digest

LETTERS = frozenset(string.printable + "\N{MINUS SIGN}\N{HORIZONTAL ELLIPSIS}")


def use_small_font(figure: Figure) -> None:
    """For each text that needs no other letters. Ticks that are made later copy the first."""
    path = _small_font(findfont(FontProperties()))
    for text in figure.findobj(Text):
        text.get_fontproperties().set_file(path if LETTERS.issuperset(text.get_text()) else None)


@cache
def _small_font(source: str) -> Path | None:
    """It is no temporary file: Matplotlib keeps it open, so Windows could not delete it at exit."""
    from fontTools import subset  # It loads slowly, and a bench writes no PDF file.

    options = subset.Options(legacy_kern=True, font_number=0, glyph_names=True, name_IDs=["*"])
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    subsetter = subset.Subsetter(options)
    subsetter.populate(text="".join(LETTERS))
    with subset.load_font(source, options) as font:
        subsetter.subset(font)
        font.save(saved := io.BytesIO())
    content = saved.getvalue()
    path = Path(get_cachedir(), f"cio-gym-{digest(content.hex())}.ttf")
    try:
        if not path.exists() or path.read_bytes() != content:
            write_atomically(path, content)
    except OSError:
        return None
    return path
