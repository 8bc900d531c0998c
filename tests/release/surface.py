"""Describe what a program can rely on. Run this file at a release to write its JSON."""

import functools
import importlib
import inspect
import json
import re
from importlib.metadata import entry_points

import gymnasium as gym
import typer
from gymnasium.envs.registration import load_env_creator

import cio_gym
from cio_gym.cli.app import app

PACKAGES = (
    *("cio_gym", "cio_gym.problems", "cio_gym.geometry", "cio_gym.data", "cio_gym.offline"),
    *("cio_gym.wrappers", "cio_gym.vector", "cio_gym.envs", "cio_gym.toolkit", "cio_agents"),
)
EPISODES = {"Knapsack": {"dim": 4}, "PairwiseChoice": {"dim": 4, "mistake_rate": 0.1}}


def parameters(function):
    """Each named parameter as "name", "name=default", or with a "*" in front if keyword-only."""
    described = []
    for entry in inspect.signature(function).parameters.values():
        if entry.kind not in (entry.VAR_KEYWORD, entry.VAR_POSITIONAL) and entry.name[0] != "_":
            default = "" if entry.default is entry.empty else f"={entry.default!r}"
            default = re.sub(r" at 0x\w+>", ">", default)  # An address differs in every process.
            described.append("*" * (entry.kind is entry.KEYWORD_ONLY) + entry.name + default)
    return described


def members(path, thing):
    if not inspect.isclass(thing):
        return {path: parameters(thing)} if inspect.isroutine(thing) else {path: []}
    built = inspect.isfunction(thing.__init__)
    found = {path: parameters(thing.__init__)[1:] if built else []}
    own = [base for base in thing.__mro__ if base.__module__.startswith("cio_")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(thing, name, None)
        ours = callable(member) and not inspect.isbuiltin(member)
        found[f"{path}.{name}"] = parameters(member) if ours else []
    return found


def callables():
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            found |= members(f"{package.__name__}.{name}", getattr(package, name))
    for spec in gym.registry.values():
        if spec.namespace == "cio":
            found[f"{spec.id} {spec.entry_point}"] = parameters(load_env_creator(spec.entry_point))
    return found


def flags():
    commands = typer.main.get_command(app).commands
    return {
        f"{name} {entry.opts[0]}": repr(entry.default).replace("WindowsPath", "PosixPath")
        for name, command in commands.items()
        for entry in command.params
    }


@functools.cache
def regrets(agent):
    found = {}
    for name, arguments in EPISODES.items():
        env = gym.make(f"cio/{name}-v0", horizon=30, **arguments)
        try:
            learner = cio_gym.make_agent(agent, env.unwrapped.task, 1)
        except cio_gym.UnsupportedTask:
            continue
        found[name] = round(float(cio_gym.run_episode(env, learner, 0).regret.sum()), 9)
    return found


if __name__ == "__main__":
    agents = sorted(entry_points(group="cio_gym.agents").names)
    surface = callables(), flags(), {agent: regrets(agent) for agent in agents}
    parts = (
        f' "{title}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        for title, part in zip(("callables", "flags", "regrets"), surface, strict=True)
    )
    print("{\n" + "\n },\n".join(parts) + "\n }\n}")
