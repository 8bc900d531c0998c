"""An agent as a bench knows it: a name, the code that builds it, and its parameters."""

import os
import re
import sys
from dataclasses import dataclass
from importlib.machinery import PathFinder
from typing import Any

import cloudpickle

from cio_gym._support.loading import existing_file
from cio_gym.evaluation.agents.fingerprint import (
    digest,
    files_digest,
    named_digest,
    object_digest,
    plain,
    settings_digest,
)
from cio_gym.evaluation.agents.lookup import (
    Factory,
    check_parameters,
    find_agent,
    installed_agents,
    is_built_in,
)
from cio_gym.evaluation.agents.settings import checked_name, format_settings, parse_settings

_SPEC = re.compile(r"(?:(?P<name>[^=(]+)=)?(?P<source>.+?)(?:\((?P<parameters>[^()]*=.*|\s*)\))?")


@dataclass(frozen=True)
class AgentSpec:
    """`key` names its results. `pickled` carries a class that has no name to load it by."""

    name: str
    source: str
    parameters: dict[str, Any]
    key: str
    pickled: bytes | None = None

    @classmethod
    def create(
        cls, agent: object, parameters: dict[str, Any] | None = None, name: object = None
    ) -> "AgentSpec":
        """From a class, or from text of the form `[name=]agent[(parameter=value, ...)]`."""
        parameters = dict(parameters or {})
        if isinstance(agent, str) and agent.strip():
            label, source, typed = split_spec(agent)
            name, parameters, pickled = label if name is None else name, typed | parameters, None
            factory = find_agent(source)
        elif callable(agent):
            factory, pickled = agent, _by_value(agent)
            source = getattr(agent, "__name__", type(agent).__name__)
        else:
            raise ValueError(f"an agent is a name or a class, not {agent!r:.80}")
        parameters = plain(f"the parameters of {source}", parameters)
        check_parameters(source, factory, parameters)
        if name is None:
            name = spelled(source, parameters)
        name = checked_name("an agent's name", name)
        return cls(name, source, parameters, _key(source, factory, parameters, pickled), pickled)

    def load(self) -> Factory | None:
        """The agent's class, or None if its files are no longer those that `key` stands for."""
        if self.pickled is not None:
            factory: Factory = cloudpickle.loads(self.pickled)
            return factory
        try:
            factory = find_agent(self.source)
        except ValueError:
            return None
        return factory if _key(self.source, factory, self.parameters) == self.key else None

    @property
    def company(self) -> str:
        """Who may share a process. Anyone else's code could leave state that affects the others."""
        return "" if self.pickled is None and is_built_in(self.source) else self.key

    def describe(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "source": self.source,
            "parameters": self.parameters,
            "key": self.key,
        }


def spelled(source: str, parameters: dict[str, Any]) -> str:
    return f"{source}({format_settings(parameters)})" if parameters else source


def split_spec(text: str) -> tuple[str | None, str, dict[str, Any]]:
    """The name, the agent and the parameters in `[name=]agent[(parameter=value, ...)]`."""
    parts = _SPEC.fullmatch(text.strip())
    if parts is None:
        raise ValueError(f"expected an agent as [name=]agent[(parameter=value, ...)], not {text!r}")
    name, source = parts["name"], parts["source"].strip()
    whole = f"{name}={source}"
    if name and os.path.isfile(whole.rpartition(":")[0] or whole):  # A folder such as lr=0.1.
        name, source = None, whole
    return name and name.strip(), source, parse_settings(parts["parameters"] or "")


def _key(
    source: str, factory: Factory, parameters: dict[str, Any], pickled: bytes | None = None
) -> str:
    if pickled is not None or is_built_in(source):
        code = object_digest(factory, pickled or b"")
    elif source in installed_agents():
        point = installed_agents()[source]
        code = digest([named_digest(f"{point.module}:{point.attr.partition('.')[0]}"), point.attr])
    else:
        code = (
            files_digest([existing_file(source)])
            if source.endswith(".zip")
            else named_digest(source)
        )
    return digest([code, settings_digest(parameters)])


def _by_value(factory: Any) -> bytes:
    """Pickle for the workers, with the code itself where they could not import its module."""
    name = getattr(factory, "__module__", "__main__")
    module = sys.modules.get(name)
    hidden = module is not None and PathFinder.find_spec(name.partition(".")[0]) is None
    if hidden:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(factory))
    except Exception as error:
        raise ValueError(f"cannot send {factory!r} to a worker: {error}") from error
    finally:
        if hidden:
            cloudpickle.unregister_pickle_by_value(module)
