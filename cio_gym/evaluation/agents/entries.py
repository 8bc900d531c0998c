"""Several training seeds of one method, which a bench ranks as one entry."""

import dataclasses
import glob
import os
import re
from pathlib import Path
from typing import Any

from cio_gym.evaluation.agents.file_names import CASE, located, map_texts, texts
from cio_gym.evaluation.agents.settings import checked_name, split_items
from cio_gym.evaluation.agents.specs import AgentSpec, as_written, specs_by_case

TRAINING_SEED = "{training_seed}"

_LIST = re.compile(r"(?P<name>[^=(]+)=\s*\[(?P<agents>.*)\]")

ByCase = dict[str, AgentSpec]


def members(
    cases: list[str],
    agent: object,
    parameters: dict[str, Any] | None = None,
    name: object = None,
    folder: Path | None = None,
) -> list[ByCase]:
    """The agent on each case: once, or once for each training seed.

    Several are a list of agents, `name=[agent, agent]`, or files named with `{training_seed}`.
    """
    parameters = parameters or {}
    if isinstance(agent, str) and (typed := _LIST.fullmatch(agent.strip())):
        agent, name = split_items(typed["agents"]), name or typed["name"].strip()
    if isinstance(agent, list):
        if name is None or not agent:
            raise ValueError(
                f"a list of training seeds needs a name and some agents: {agent!r:.80}"
            )
        each = {str(place): with_parameters(one) for place, one in enumerate(agent, 1)}
        each = {label: (one, parameters | own) for label, (one, own) in each.items()}
    else:
        label, source, settings = as_written(agent, parameters)
        patterns = [text for text in texts([source, settings]) if TRAINING_SEED in text]
        if not patterns:
            return [specs_by_case(cases, agent, parameters, name, folder)]
        name = label if name is None else name
        each = {
            seed: (agent if callable(agent) else _filled(source, seed), _filled(settings, seed))
            for seed in _training_seeds(patterns[0], cases, folder)
        }
    entry = checked_name("an agent's name", name)
    found = {
        seed: specs_by_case(cases, *one, f"{entry} #{seed}", folder) for seed, one in each.items()
    }
    _check(entry, found)
    return [
        {case: dataclasses.replace(spec, member_of=(entry, seed)) for case, spec in specs.items()}
        for seed, specs in found.items()
    ]


def with_parameters(agent: Any) -> tuple[Any, dict[str, Any]]:
    """An agent from Python may come in a pair with its parameters."""
    if isinstance(agent, tuple) and len(agent) == 2 and hasattr(agent[1], "keys"):
        return agent[0], dict(agent[1])
    return agent, {}


def _filled(value: Any, seed: str) -> Any:
    return map_texts(lambda text: text.replace(TRAINING_SEED, seed), value)


def _training_seeds(pattern: str, cases: list[str], folder: Path | None) -> list[str]:
    """The whole numbers that make `pattern` name a file or a folder, for some case."""
    file = re.sub(r"(?<=\.py):\w+$", "", os.path.expanduser(located(pattern)))
    seeds = set()
    for path in {
        Path(base, file.replace(CASE, case)) for base in (folder or "", "") for case in cases
    }:
        first, *others = map(re.escape, str(path).split(TRAINING_SEED))
        shape = re.compile(first + r"(?P<seed>\d+)" + "(?P=seed)".join(others))
        wild = "*".join(map(glob.escape, str(path).split(TRAINING_SEED)))
        seeds |= {match["seed"] for match in map(shape.fullmatch, glob.glob(wild)) if match}
    if not seeds:
        raise ValueError(f"no file is named {pattern!r}, with a whole number for {TRAINING_SEED}")
    return sorted(seeds, key=lambda seed: (int(seed), seed))


def _check(entry: str, found: dict[str, ByCase]) -> None:
    """Leaving out a bad training seed, or counting one twice, would flatter the entry."""
    for case in dict.fromkeys(case for specs in found.values() for case in specs):
        seen: dict[str, str] = {}
        for seed, specs in found.items():
            if case not in specs:
                raise ValueError(
                    f"{entry} has no file for training seed {seed} on {case}: "
                    "every case needs the same training seeds"
                )
            if (twin := seen.setdefault(specs[case].key, seed)) != seed:
                raise ValueError(
                    f"training seeds {twin} and {seed} of {entry} are the same agent on {case}: "
                    "train each with a seed of its own"
                )
