"""Take apart a path that is written in one cell."""

import ast
import contextlib
import re
import warnings

# What may part the entries. A tie goes to the earlier.
SEPARATORS = ("->", "→", ">", ",", ";", "|", " - ", " ", "_", "-", "/", ":")


def split_path(text: str, separator: str) -> list[str]:
    """A path may be written as Python, NumPy, JSON or R prints a list."""
    text = re.sub(r"\bnp\.\w+\((.*?)\)", r"\1", text)
    bare = re.sub(r"^(?:c?\((.*)\)|\[(.*)\]|\{(.*)\})$", r"\1\2\3", text).strip()
    # Quoted names may hold commas and escapes, and the nodes of a grid are pairs.
    if separator == "," and bare.startswith(("'", '"', "(")) and bare != text:
        with contextlib.suppress(ValueError, SyntaxError, TypeError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return [str(entry) for entry in ast.literal_eval(f"[{bare}]")]
    return [entry.strip(" '\"") for entry in bare.split(separator)]
