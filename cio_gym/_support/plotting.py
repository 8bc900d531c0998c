"""The look that every figure shares. Figures never touch pyplot or the user's backend."""

import io
from contextlib import AbstractContextManager

import matplotlib
from matplotlib.figure import Figure

# Okabe and Ito's colour-blind-safe palette, with a darker yellow that shows on white.
BLUE, VERMILION, GREEN, PINK, ORANGE, SKY, BLACK, OLIVE = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
    "#999933",
)


class ShownFigure(Figure):
    """A notebook shows it as a picture. A plain Figure needs pyplot to have drawn one before."""

    def _repr_png_(self) -> bytes:
        with style():
            self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def style() -> AbstractContextManager[None]:
    """Build and save figures inside this. Labels are plain text, even with a `$` in them."""
    return matplotlib.rc_context(
        {
            "axes.grid": True,
            "axes.spines.right": False,
            "axes.spines.top": False,
            "figure.constrained_layout.use": True,
            "font.size": 9,
            "grid.alpha": 0.25,
            "legend.frameon": False,
            "pdf.fonttype": 42,
            "savefig.dpi": 130,
            "text.parse_math": False,
            "text.usetex": False,
        }
    )
