"""An episode of menus that is fixed in advance, its rules of fairness, and its file."""

import difflib
import json
import math
import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from cio_gym._support.arguments import integer, naming, not_too_large, number, one_of
from cio_gym._support.arrays import finite_array
from cio_gym._support.files import write_atomically
from cio_gym._support.types import Array
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems.base import ROUNDING

KIND, FORMAT = "saved instance", 1

PRIORS = ("free", "pointed")
OBSERVATIONS = ("Replay", "MultipleChoice")

# A length may miss one by this much, so that seven printed digits are enough.
LENGTH_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Instance:
    """The keys of its file. The docstring of `cio/Replay-v0` says what each means."""

    cost: Array
    menus: list[Array]
    shown: list[int]
    options: int
    prior: str = "free"
    observations: str = "Replay"
    lies: int | None = None
    margin: float = ROUNDING
    agent: str | None = None
    agent_seed: int | None = None

    @property
    def lying_rounds(self) -> list[int]:
        """Those in which the expert shows an option that is not the best, counted from 0."""
        costs = ((menu - menu[0]) @ self.cost for menu in self.menus)
        excess = [each[shown] - each.min() for each, shown in zip(costs, self.shown, strict=True)]
        return [index for index, amount in enumerate(excess) if amount > self.margin / 2]

    def check(self) -> None:
        """Raise a ValueError unless it is fair."""
        if abs((length := math.hypot(*self.cost)) - 1) > LENGTH_TOLERANCE:
            raise ValueError(f"cost must have length 1, not {length:.8g}: divide it by its length")
        if not prior_cone(self.prior, len(self.cost)).contains(self.cost):
            raise ValueError('with the prior "pointed", no entry of cost may be negative')
        for index, menu in enumerate(self.menus):
            with naming(f"round {index + 1}"):
                self._check_menu(menu)
        if self.lies is not None and len(lying := self.lying_rounds) > self.lies:
            raise ValueError(
                f"round {lying[self.lies] + 1}: the option shown is not the best, which is one "
                f"lie more than the {self.lies} that lies allows"
            )

    def _check_menu(self, menu: Array) -> None:
        exact = self.observations == "MultipleChoice"
        if len(menu) > self.options or (exact and len(menu) < self.options):
            raise ValueError(f"it has {len(menu)} options, but options is {self.options}")
        if (apart := diameter(menu)) > 1 + LENGTH_TOLERANCE:
            raise ValueError(f"two options are {apart:.8g} apart, and the most is 1")
        if not (lead := winning_margin(menu, self.cost)) >= self.margin:
            raise ValueError(
                f"the best option wins by {lead:.3g}, and the least is {self.margin:g}: "
                "only an option that is repeated may tie"
            )

    def save(self, path: str | os.PathLike[str]) -> None:
        """With a line for each key, and for each round's menu."""
        record = {"kind": KIND, "format": FORMAT} | vars(self) | {"cost": self.cost.tolist()}
        menus = ",\n".join(f"    {json.dumps(menu.tolist())}" for menu in self.menus)
        del record["menus"]
        lines = "".join(f'  "{key}": {json.dumps(value)},\n' for key, value in record.items())
        write_atomically(path, f'{{\n{lines}  "menus": [\n{menus}\n  ]\n}}\n', parents=True)


def prior_cone(prior: str, dim: int) -> PolyhedralCone:
    return PolyhedralCone.orthant(dim) if prior == "pointed" else PolyhedralCone.whole_space(dim)


def diameter(menu: Array) -> float:
    """The longest distance between two options."""
    offsets = menu - menu[0]
    with np.errstate(over="ignore", invalid="ignore"):
        squares = np.vecdot(offsets, offsets)
        longest = (squares + squares[:, None] - 2 * offsets @ offsets.T).max()
    return math.sqrt(longest) if longest < math.inf else math.inf


def winning_margin(menu: Array, cost: Array) -> float:
    """How much cheaper the best option is than any that differs from it."""
    gaps = menu - menu[menu.dot(cost).argmin()]
    return float(gaps.dot(cost).min(where=gaps.any(axis=1), initial=math.inf))


def read_instance(path: str | os.PathLike[str]) -> Instance:
    """A fair instance. Any other file raises a ValueError that names the fault, and its round."""
    with naming(str(path)):
        instance = _from_record(_parse(Path(path).expanduser()))
        instance.check()
    return instance


def _parse(path: Path) -> Any:
    if not path.is_file():
        raise ValueError("there is no such file")
    content = path.read_bytes()
    try:
        return json.loads(content)
    except json.JSONDecodeError as error:
        raise ValueError(f"{_place(error)}it is damaged, or not JSON ({error})") from None
    except (UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"it is damaged, or not JSON ({error})") from None


def _place(error: json.JSONDecodeError) -> str:
    """The round whose menu was being read, if one was."""
    depth = rounds = 0
    for letter in error.doc[: error.pos].partition('"menus"')[2]:
        depth += (letter == "[") - (letter == "]")
        rounds += letter == "]" and depth == 1
        if letter == "]" and not depth:
            return ""
    return f"round {rounds + 1}: " if depth else ""


def _from_record(record: Any) -> Instance:
    if not isinstance(record, dict) or record.get("kind", KIND) != KIND:
        raise ValueError("it is not a saved instance: write one with cio worst-case")
    if (version := record.get("format", FORMAT)) != FORMAT:
        raise ValueError(
            f"it has format {version!r}, but this cio-gym reads format {FORMAT}: upgrade cio-gym"
        )
    keys = [field.name for field in fields(Instance)]
    for key in sorted(record.keys() - keys):  # Other keys are notes, but a misspelt rule is none.
        for meant in difflib.get_close_matches(key.lower(), keys, 1, cutoff=0.8):
            raise ValueError(f"unknown key {key!r}: did you mean {meant!r}?")
    for key in ("cost", "menus", "shown"):
        if not (isinstance(record.get(key), list) and record[key]):
            raise ValueError(f"it needs {key}, as a list that is not empty")
    if (rounds := len(record["menus"])) != (answers := len(record["shown"])):
        raise ValueError(
            f"round {min(rounds, answers) + 1}: menus has {rounds} rounds, and shown has {answers}"
        )
    cost, menus, shown = finite_array("cost", record["cost"], 1), [], []
    for index, (rows, choice) in enumerate(zip(record["menus"], record["shown"], strict=True)):
        with naming(f"round {index + 1}"):
            menus.append(menu := finite_array("the menu", rows, 2))
            if menu.shape[1] != len(cost):
                raise ValueError(f"its options have {menu.shape[1]} features, not {len(cost)}")
            shown.append(integer("shown", choice, 0, len(menu) - 1))

    given = {key: value for key, value in record.items() if value is not None}
    options = integer("options", given.get("options", max(2, *map(len, menus))), 2)
    not_too_large(options * max(options, len(cost)), options=options)
    counts = {key: integer(key, given[key], 0) for key in ("lies", "agent_seed") if key in given}
    return Instance(
        cost,
        menus,
        shown,
        options,
        prior=one_of("prior", given.get("prior", "free"), PRIORS),
        observations=one_of("observations", given.get("observations", "Replay"), OBSERVATIONS),
        lies=counts.get("lies"),
        margin=number("margin", given.get("margin", ROUNDING), at_least=ROUNDING),
        agent=given.get("agent"),
        agent_seed=counts.get("agent_seed"),
    )
