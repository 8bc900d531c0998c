"""A learner as versioned JSON. Floats are written in full, so a loaded one goes on exactly."""

import hashlib
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cio_gym._support.arguments import integer
from cio_gym._support.arrays import finite_array, finite_vector
from cio_gym._support.files import write_json
from cio_gym._support.types import Array
from cio_gym.learning.days import Day, Tangent
from cio_gym.learning.terms import Terms

KIND, FORMAT = "cio-gym learner", 1


@dataclass
class Memory:
    """All that a learner's future depends on.

    Attributes:
        cost: The weights.
        scaled: Those of the last fit by excess, at its own scale, from which the next one starts.
        seen: How many decisions were observed, forgotten and skipped ones included.
    """

    terms: Terms
    solves: int
    rng: np.random.Generator
    cost: Array
    scaled: Array | None = None
    seen: int = 0
    days: list[Day] = field(default_factory=list)


def write_memory(path: str | os.PathLike[str], memory: Memory) -> None:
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
        "seen": memory.seen,
        "days": [
            {
                "number": day.number,
                "planned": day.planned.tolist(),
                "rivals": day.rivals.tolist(),
                "notes": day.notes,
                "tangent": day.tangent and [part.tolist() for part in day.tangent],
            }
            for day in memory.days
        ],
    }
    record["checksum"] = _checksum(record)
    write_json(path, record)


def read_memory(path: str | os.PathLike[str]) -> Memory:
    try:
        record = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is damaged or no saved learner: it is not JSON ({error})"
        ) from None
    if not isinstance(record, dict) or record.get("kind") != KIND:
        raise ValueError(f"{path} is not a saved learner: write one with Learner.save")
    if record.get("format", FORMAT) != FORMAT:
        raise ValueError(
            f"{path} has format {record.get('format')!r}, but this cio-gym reads format {FORMAT}: "
            "upgrade cio-gym"
        )
    try:
        integer("format", record["format"], 1)
        memory = _restore(record)
        if record.pop("checksum") != _checksum(record):
            raise ValueError("its numbers were changed after it was saved")
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it has no {error}") from None
    except (AttributeError, TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    return memory


def _checksum(record: dict[str, Any]) -> str:
    """Of the values and not the text, so that another program may lay the file out anew."""
    plain = json.loads(json.dumps(record), parse_int=float)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()


def _restore(record: dict[str, Any]) -> Memory:
    terms = Terms(record["terms"], None, record["bounds"], record["start"])
    dim, rng = len(terms.names), np.random.default_rng()
    stored = {name: int(value) for name, value in record["generator"].items()}
    state = {name: stored.pop(name) for name in ("state", "inc")}
    rng.bit_generator.state = {"bit_generator": "PCG64", "state": state, **stored}

    def rows(name: str, given: Any, width: int = dim) -> Array:
        if (array := finite_array(name, given, 2)).shape[1] != width:
            raise ValueError(f"{name} must have {width} columns")
        return array

    days = []
    for day in record["days"]:
        planned, rivals, tangent = (
            rows("planned", day["planned"]),
            rows("rivals", day["rivals"]),
            None,
        )
        if day["tangent"] is not None:
            weights, form = day["tangent"]
            tangent = Tangent(
                finite_vector("a tangent", weights, dim), rows("a tangent", form, dim + 1)
            )
        days.append(
            Day(integer("number", day["number"], 0), planned, rivals, tuple(day["notes"]), tangent)
        )
    return Memory(
        terms,
        integer("solves", record["solves"], 1),
        rng,
        finite_vector("cost", record["cost"], dim),
        None if record["scaled"] is None else finite_vector("scaled", record["scaled"], dim),
        integer("seen", record["seen"], 0),
        days,
    )
