"""Write a file whole or not at all."""

import os
import uuid
from pathlib import Path


def write_atomically(
    path: str | os.PathLike[str], content: str | bytes, parents: bool = False
) -> None:
    """Replace the file at `path` only once all of `content` is on disk."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot write {path}: it is not an ordinary file")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        if parents:
            target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        if draft.exists():
            draft.unlink()
