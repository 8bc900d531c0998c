"""A learner as versioned JSON. Floats are written in full, so a loaded one goes on exactly."""

import contextlib
import copy
import hashlib
import json
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from cio_gym._support.arguments import integer
from cio_gym._support.arrays import finite_array, finite_vector
from cio_gym._support.files import write_json
from cio_gym._support.types import Array
from cio_gym.learning.context import Effects
from cio_gym.learning.days import Memory, Seen, Tangent, Trial
from cio_gym.learning.estimate import refit
from cio_gym.learning.terms import Terms, names_in

KIND, FORMAT = "cio-gym learner", 2

# What format 1 lacks, for the learner and for each day.
SINCE_FORMAT_1 = {"memory": 365, "converged": True, "since": 0, "seed": "0"} | {
    name: [] for name in ("skipped", "watch", "context", "effects", "answers", "trials")
}
SINCE_FORMAT_1 |= {"names": [], "sources": {}, "definitions": {}}
DAY_SINCE_FORMAT_1 = {"complete": False, "asked": False, "leads": {}, "failures": []}


def write_memory(path: str | os.PathLike[str], memory: Memory, expected: str | None) -> str:
    """Returns the checksum. A learner that is at `path` must have the `expected` one, if any."""
    generator: Any = memory.rng.bit_generator.state
    record = {
        "kind": KIND,
        "format": FORMAT,
        **memory.terms.arguments(),
        "solves": memory.solves,
        "cost": memory.cost.tolist(),
        "scaled": None if memory.scaled is None else memory.scaled.tolist(),
        # As text, since many readers of JSON would round so long a number.
        "generator": {name: str(value) for name, value in generator["state"].items()}
        | {name: str(generator[name]) for name in ("has_uint32", "uinteger")},
        "seed": str(memory.seed),
        "seen": memory.seen,
        "memory": memory.most_days,
        "converged": memory.converged,
        "since": memory.since,
        "skipped": memory.skipped,
        "context": memory.context,
        "effects": [part.tolist() for part in memory.effects],
        "names": [*memory.names.items()],
        "sources": memory.sources,
        "definitions": memory.definitions,
        "trials": memory.trials,
        "answers": [*map(_plain, memory.answers)],
        "days": [*map(_plain, memory.days)],
    }
    checksum = _checksum(record)
    key = hashlib.sha256(bytes(Path(path).resolve()) + bytes(Path.home())).hexdigest()[:16]
    with FileLock(Path(tempfile.gettempdir(), f"cio-gym-{key}.lock")):
        stored = expected
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            stored = expected and json.loads(Path(path).read_bytes())["checksum"]
        if stored != expected:
            raise ValueError(
                f"{path} was saved by another learner after this one read it, and its days would "
                "be lost: load it again and repeat the new days, or save to another path"
            )
        write_json(path, record | {"checksum": checksum})
    return checksum


def _plain(day: Seen) -> dict[str, Any]:
    return {
        "number": day.number,
        "planned": day.planned.tolist(),
        "rivals": day.rivals.tolist(),
        "context": day.context.tolist(),
        "notes": day.notes,
        "tangent": day.tangent and [part.tolist() for part in day.tangent],
        **{name: getattr(day, name) for name in DAY_SINCE_FORMAT_1},
    }


def read_memory(path: str | os.PathLike[str]) -> tuple[Memory, str]:
    """Returns its checksum too."""
    try:
        record = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is damaged or no saved learner: it is not JSON ({error})"
        ) from None
    if not isinstance(record, dict) or record.get("kind") != KIND:
        raise ValueError(f"{path} is not a saved learner: write one with Learner.save")
    if record.get("format", FORMAT) not in (1, FORMAT):
        raise ValueError(
            f"{path} has format {record.get('format')!r}, but this cio-gym reads up to "
            f"{FORMAT}: upgrade cio-gym"
        )
    try:
        integer("format", record["format"], 1)
        memory, checksum = _restore(SINCE_FORMAT_1 | record), record.pop("checksum")
        if checksum != _checksum(record):
            raise ValueError("its numbers were changed after it was saved")
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it has no {error}") from None
    except (AttributeError, TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if record["format"] == 1:  # Its weights stand until the next day, but its scale was another.
        refit(fitted := copy.deepcopy(memory), len(memory.days))
        memory.scaled = fitted.scaled
    return memory, checksum


def _checksum(record: dict[str, Any]) -> str:
    """Of the values and not the text, so that another program may lay the file out anew."""
    plain = json.loads(json.dumps(record), parse_int=float)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()


def _restore(record: dict[str, Any]) -> Memory:
    terms = Terms(record["terms"], None, record["bounds"], record["start"], record["watch"])
    context = names_in("context", record["context"])
    dim, rng = len(terms.names), np.random.default_rng()
    stored = {name: int(value) for name, value in record["generator"].items()}
    state = {name: stored.pop(name) for name in ("state", "inc")}
    rng.bit_generator.state = {"bit_generator": "PCG64", "state": state, **stored}

    def rows(name: str, given: Any, width: int = dim) -> Array:
        if (array := finite_array(name, given, 2)).shape[1] != width:
            raise ValueError(f"{name} must have {width} columns")
        return array

    def seen(day: dict[str, Any]) -> Seen:
        tangent, planned = None, rows("planned", day["planned"])
        if day["tangent"] is not None:
            weights, form = day["tangent"]
            weights = finite_vector("a tangent", weights, dim)
            tangent = Tangent(weights, rows("a tangent", form, dim + 1))
        return Seen(
            planned,
            planned[:0] if day["rivals"] == [] else rows("rivals", day["rivals"]),
            number=integer("number", day["number"], 0),
            context=np.array(day.get("context", []), float).reshape(len(context)),
            notes=tuple(day["notes"]),
            tangent=tangent,
            **{name: day.get(name, default) for name, default in DAY_SINCE_FORMAT_1.items()},
        )

    effects = Effects.none(len(context), dim)
    if context:
        parts = zip(record["effects"], effects, strict=True)
        effects = Effects(*(np.array(part, float).reshape(like.shape) for part, like in parts))
    return Memory(
        terms,
        integer("solves", record["solves"], 1),
        integer("memory", record["memory"], 1),
        context,
        int(record["seed"]),
        rng,
        finite_vector("cost", record["cost"], dim),
        effects,
        None if record["scaled"] is None else finite_vector("scaled", record["scaled"], dim),
        bool(record["converged"]),
        integer("seen", record["seen"], 0),
        integer("since", record["since"], 0),
        [*map(seen, record["days"])],
        [(integer("a skipped day", day, 0), why) for day, why in record["skipped"]],
        [*map(seen, record["answers"])],
        [Trial(*trial) for trial in record["trials"]],
        dict(record["names"]),
        dict(record["sources"]),
        dict(record["definitions"]),
    )
