"""A small copy of the figures' font, which makes PDF files several times faster to write.

Matplotlib cuts the font down to the letters in use for every file anew, and spends most of that
time on reading tables for other scripts.
"""

import atexit
import string
import tempfile
from functools import cache
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.text import Text

LETTERS = frozenset(string.printable + "\N{MINUS SIGN}\N{HORIZONTAL ELLIPSIS}")


def use_small_font(figure: Figure) -> None:
    """For each text that needs no other letters. Ticks that are made later copy the first."""
    path = Path(_small_font(findfont(FontProperties())).name, "font.ttf")
    for text in figure.findobj(Text):
        text.get_fontproperties().set_file(path if LETTERS.issuperset(text.get_text()) else None)


@cache
def _small_font(source: str) -> "tempfile.TemporaryDirectory[str]":
    """The folder that holds it, which is deleted when the process ends."""
    from fontTools import subset  # It loads slowly, and a bench writes no PDF file.

    options = subset.Options(legacy_kern=True, font_number=0, glyph_names=True, name_IDs=["*"])
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    subsetter, folder = subset.Subsetter(options), tempfile.TemporaryDirectory()
    subsetter.populate(text="".join(LETTERS))
    with subset.load_font(source, options) as font:
        subsetter.subset(font)
        font.save(Path(folder.name, "font.ttf"))
    atexit.register(folder.cleanup)
    return folder
