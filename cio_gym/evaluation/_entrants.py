"""An agent as a bench knows it: a name, the code that builds it, and its parameters."""

import re
import sys
from dataclasses import dataclass
from importlib.machinery import PathFinder
from typing import Any

import cloudpickle

from cio_gym._plugins import Factory, check_parameters, find_agent
from cio_gym.evaluation._fingerprint import code_digest, digest, plain, settings_digest
from cio_gym.evaluation._settings import checked_name, format_settings, parse_settings

_SPEC = re.compile(r"(?:(?P<name>[^=(]+)=)?(?P<source>.+?)(?:\((?P<parameters>[^()]*=.*|\s*)\))?")


@dataclass(frozen=True)
class Entrant:
    """`key` names its results. `pickled` carries a class that has no name to load it by."""

    name: str
    source: str
    parameters: dict[str, Any]
    key: str
    pickled: bytes | None = None

    @classmethod
    def create(
        cls, agent: object, parameters: dict[str, Any] | None = None, name: object = None
    ) -> "Entrant":
        """From a class, or from text of the form `[name=]agent[(parameter=value, ...)]`."""
        parameters = dict(parameters or {})
        if isinstance(agent, str) and (parts := _SPEC.fullmatch(agent.strip())):
            source, pickled = parts["source"].strip(), None
            parameters = parse_settings(parts["parameters"] or "") | parameters
            name = parts["name"].strip() if name is None and parts["name"] else name
            factory = find_agent(source)
        elif callable(agent):
            factory, pickled = agent, _by_value(agent)
            source = getattr(agent, "__name__", type(agent).__name__)
        else:
            raise ValueError(f"an agent is a name or a class, not {agent!r:.80}")
        parameters = plain(f"the parameters of {source}", parameters)
        check_parameters(source, factory, parameters)
        if name is None:
            name = f"{source}({format_settings(parameters)})" if parameters else source
        name = checked_name("an agent's name", name)
        return cls(name, source, parameters, _key(factory, parameters), pickled)

    def load(self) -> Factory | None:
        """The agent's class, or None if its files are no longer those that `key` stands for."""
        if self.pickled is not None:
            factory: Factory = cloudpickle.loads(self.pickled)
            return factory
        try:
            factory = find_agent(self.source)
        except ValueError:
            return None
        return factory if _key(factory, self.parameters) == self.key else None

    def describe(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "source": self.source,
            "parameters": self.parameters,
            "key": self.key,
        }


def _key(factory: Factory, parameters: dict[str, Any]) -> str:
    return digest([code_digest(factory), settings_digest(parameters)])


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
