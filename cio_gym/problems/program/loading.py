"""Get an `.mps` or `.lp` file into HiGHS, as other libraries and editors write it."""

import codecs
import gzip
import re
import tempfile
import zlib
from pathlib import Path
from typing import Any

# OR-Tools and Gurobi write `x[1,2]`, where HiGHS would see the start of a quadratic term.
BRACKETED = re.compile(r"(?<![\w.])[^\W\d][\w.]*(?:\[[^\s\[\]]*\][\w.]*)+")

# HiGHS would read the start of `inflow` or `nanny` as a number.
LIKE_A_NUMBER = re.compile(r"(?<![^\s+\-:<>=*\[])(?!inf(?:inity)?(?![^\s<>=]))(?=inf|nan).", re.I)


def load(path: Path) -> Any:
    """The file's `HighsLp`. Its names must be `unescaped`."""
    import highspy

    kind = Path(path.name.lower().removesuffix(".gz")).suffix
    if kind not in (".mps", ".lp"):
        raise ValueError(f"{path} must end in .mps or .lp, which says how to read it")
    text = _text(path)
    if not re.search(r"^\s*end(ata)?\s*$", text, re.I | re.M):
        raise ValueError(f"cannot read {path}: it is no model, or is cut short before its END")
    if kind == ".lp":
        text = BRACKETED.sub(lambda name: re.sub(r"\W", _escaped, name[0]), text)
        text = LIKE_A_NUMBER.sub(_escaped, text)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    # By default it drops a coefficient below 1e-9. This is the least that it allows.
    highs.setOptionValue("small_matrix_value", 1e-12)
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, f"model{kind}")).write_text(text, "utf-8")
        failed = highs.readModel(str(copy)) == highspy.HighsStatus.kError
    if text.startswith("*SENSE:Max"):  # PuLP says so only in this comment.
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    lp = highs.getLp()
    if failed or not lp.num_col_:
        raise ValueError(
            f"HiGHS cannot read {path} as a linear or integer program. It may be damaged, or have "
            "quadratic, indicator or SOS constraints"
        )
    if len(set(lp.col_names_)) != lp.num_col_:
        raise ValueError(f"the variables in {path} must have names that differ")
    if highs.getModel().hessian_.dim_:
        raise ValueError(f"{path} has a quadratic objective: state it as a CvxpyProblem")
    return lp


def unescaped(name: str) -> str:
    return re.sub(r"~(\d+)~", lambda code: chr(int(code[1])), name)


def _escaped(character: re.Match[str]) -> str:
    return f"~{ord(character[0])}~"


def _text(path: Path) -> str:
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    content = path.read_bytes()
    try:
        content = gzip.decompress(content) if path.suffix.lower() == ".gz" else content
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return re.sub(r"\r\n?", "\n", content.decode("utf-16" if wide else "utf-8-sig"))
    except (OSError, EOFError, zlib.error, UnicodeDecodeError) as error:
        raise ValueError(f"cannot read {path}, which must be text in UTF-8: {error}") from None
