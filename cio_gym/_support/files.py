"""Write a file whole or not at all."""

import json
import os
import shutil
import time
import uuid
from pathlib import Path
from typing import Any

# Windows cannot replace a file while another process reads it, as a virus scanner briefly does.
RETRY_SECONDS = (0.01, 0.1, 0.3, 0.6)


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
            if target.exists():
                shutil.copymode(target, draft)
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, target)
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        if draft.exists():
            draft.chmod(0o600)  # Windows deletes no read-only file.
            draft.unlink()


def _replace(draft: Path, target: Path) -> None:
    for pause in RETRY_SECONDS:
        try:
            return os.replace(draft, target)
        except PermissionError:
            time.sleep(pause)
    return os.replace(draft, target)


def write_json(path: str | os.PathLike[str], record: dict[str, Any]) -> None:
    """Atomically, with a line for each key."""
    lines = (f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in record.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")
