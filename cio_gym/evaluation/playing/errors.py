"""Say in one line what went wrong in a user's code."""

import traceback
from pathlib import Path


def explain(error: BaseException) -> str:
    """The error in one line, with the last place outside this package that it came through."""
    ours = str(Path(__file__).parents[2])
    frames = [
        f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(ours)
    ]
    frames = [frame for frame in frames if "gymnasium" not in Path(frame.filename).parts]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {' '.join(str(error).split()):.500}{place}"
