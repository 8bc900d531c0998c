"""How names and labels are compared, and the words that mean yes, no or nothing."""

import math
import re
import unicodedata

import numpy as np

# TRUE and FALSE as spreadsheets translate them, and yes and no in the same languages.
_TRUE = "true wahr vrai verdadero verdadeiro vero waar sant sann sand tosi prawda pravda igaz doğru"
_FALSE = "false falsch faux falso onwaar falskt usann falsk epätosi fałsz nepravda hamis yanlış"  # noqa: RUF001
_YES = "yes ja oui si sí sì sim kyllä tak ano igen evet da истина да ναι はい 是 예"  # noqa: RUF001
_NO = "no nein non não nao nee nej nei ei nie ne nem hayır ложь нет όχι いいえ 否 아니오"  # noqa: RUF001

# In a column that holds nothing else, these mark some rows and leave the others blank.
TICKS = frozenset("x × * ✓ ✔ ☑ ☒ ✅ √ ●".split())  # noqa: RUF001, SIM905

# Beside a check or a ring, a cross means no.
CHECKS = frozenset("✓ ✔ ☑ ✅ √ ○ ◯".split())  # noqa: SIM905
CROSSES = frozenset("x × ✕ ✖ ✗ ✘ ☒ ❌".split())  # noqa: RUF001, SIM905

WORDS = dict.fromkeys(f"{_TRUE} {_YES}".split(), 1) | dict.fromkeys(f"{_FALSE} {_NO}".split(), 0)
FLAGS = (
    WORDS
    | dict.fromkeys((*TICKS, "1", "y", "t", "j", "chosen", "selected", "picked", "available"), 1)
    | dict.fromkeys(("0", "n", "f", "☐", "not_chosen", "not_selected", "unavailable"), 0)
)

# What R, Stata, SQL, spreadsheets and people write where there is no value.
NO_VALUE = frozenset(("", "na", "n/a", "#n/a", "<na>", "nan", "null", "\\n", ".", "-", "?", "—"))


def key(name: object) -> str:
    """A name without its case or the way that it is spaced."""
    return "_".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def code(label: str) -> str:
    """A label as it is compared with what the user typed: `Car` is `car`, and 1.0 is 1."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", key(label))


def flag_meanings(labels: set[str]) -> dict[str, int]:
    """1 for yes, 0 for no and -1 for unclear, in a column of these `labels`, each a `code`."""
    said = {FLAGS.get(label) for label in labels}
    if labels & CROSSES and labels & CHECKS:
        # If something else already says no, a cross could be either.
        return FLAGS | dict.fromkeys(CHECKS, 1) | dict.fromkeys(CROSSES, -1 if 0 in said else 0)
    return FLAGS | {"": 0} if 1 in said and 0 not in said else FLAGS


def text_of(cell: object) -> str:
    """A cell as a label. An empty cell gives empty text."""
    if isinstance(cell, float | np.floating):
        return "" if math.isnan(cell) else str(int(cell) if cell.is_integer() else cell)
    # What looks the same is the same: a no-break space, or an accent that is stored apart.
    return "" if cell is None else unicodedata.normalize("NFC", " ".join(str(cell).split()))
