"""An agent as a bench knows it: a name, the code that builds it, and its parameters."""

import pickle
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from cio_gym._support.fingerprint import code_files, digest, files_digest, named_digest
from cio_gym._support.loading import existing_file, load_module
from cio_gym.evaluation.agents.file_names import CASE, exists, located, settings_digest, texts
from cio_gym.evaluation.agents.library import library_hashes
from cio_gym.evaluation.agents.lookup import (
    Factory,
    check_parameters,
    declared_use,
    find_agent,
    installed_agents,
    is_built_in,
)
from cio_gym.evaluation.agents.pickling import object_digest, pickled
from cio_gym.evaluation.agents.settings import checked_name, format_settings, parse_settings, plain

# Raised whenever a saved policy comes to be played differently, so that its results are not reused.
POLICY_RULES = 2

_SPEC = re.compile(r"(?:(?P<name>[^=(]+)=)?(?P<source>.+?)(?:\((?P<parameters>[^()]*=.*|\s*)\))?")


@dataclass(frozen=True)
class AgentSpec:
    """An agent on one case.

    Attributes:
        key: Names its results.
        code: The key without the folders that its parameters name, to which it may write.
        written: The source and the parameters as the user wrote them, before files were found.
        uses: What it declares that it learns from.
        pickled: Carries a class that has no name to load it by.
        member_of: The entry's name and this agent's training seed, if it is one of several.
    """

    name: str
    source: str
    parameters: dict[str, Any]
    key: str
    code: str
    written: tuple[str, dict[str, Any]]
    uses: str
    pickled: bytes | None = None
    member_of: tuple[str, str] | None = None

    @classmethod
    def create(
        cls,
        agent: object,
        parameters: dict[str, Any] | None = None,
        name: object = None,
        folder: Path | None = None,
        case: str | None = None,
    ) -> "AgentSpec":
        """From a class, or from text of the form `[name=]agent[(parameter=value, ...)]`.

        Files are looked for in `folder` first, and `case` is what `{case}` stands for.
        """
        label, *written = as_written(agent, parameters or {})
        source, found = located(written, folder, case)
        factory = agent if callable(agent) else find_agent(source)
        data, own = pickled(agent) if callable(agent) else (None, _code_digest(source, factory))
        own = _with_library(own, source, factory, data)
        check_parameters(source, factory, found)
        name = checked_name("an agent's name", label if name is None else name)
        key, code = (digest([own, settings_digest(found, folders)]) for folders in (True, False))
        uses = declared_use(factory, found)
        return cls(name, source, found, key, code, cast(Any, tuple(written)), uses, data)

    def load(self) -> Factory | None:
        """The agent's class, or None if its files are no longer those that `key` stands for."""
        if self.pickled is not None:
            factory: Factory = pickle.loads(self.pickled)
            return factory
        try:
            factory = find_agent(self.source)
        except ValueError:
            return None
        own = _with_library(_code_digest(self.source, factory), self.source, factory)
        parts = [own, settings_digest(self.parameters, False)]
        return factory if digest(parts) == self.code else None

    @property
    def entry(self) -> str:
        """The name under which it is ranked."""
        return self.member_of[0] if self.member_of else self.name

    @property
    def built_in(self) -> bool:
        return self.pickled is None and is_built_in(self.source)

    @property
    def process_key(self) -> str:
        """Who may share a process. Anyone else's code could leave state that affects the others."""
        return "" if self.built_in else self.key

    def describe(self) -> dict[str, Any]:
        source, parameters = self.written
        return {"source": source, "parameters": parameters, "key": self.key, "uses": self.uses}


def specs_by_case(
    cases: list[str],
    agent: object,
    parameters: dict[str, Any] | None = None,
    name: object = None,
    folder: Path | None = None,
) -> dict[str, AgentSpec]:
    """The agent on each case. If it names a file per case, one that lacks its file is left out."""
    patterns = [text for text in texts([*as_written(agent, parameters or {})[1:]]) if CASE in text]
    if not patterns:
        return dict.fromkeys(cases, AgentSpec.create(agent, parameters, name, folder))
    present = [{case for case in cases if exists(located(p, folder, case))} for p in patterns]
    served = [case for case in cases if all(case in some for some in present if some)]
    if not served:
        raise ValueError(f"no case has all of its files: {', '.join(patterns)}")
    return {case: AgentSpec.create(agent, parameters, name, folder, case) for case in served}


def as_written(agent: object, parameters: dict[str, Any]) -> tuple[str, str, dict[str, Any]]:
    """The agent's name, unless it is given another, its source and all its parameters."""
    if isinstance(agent, str) and agent.strip():
        label, source, typed = split_spec(agent)
    elif callable(agent):
        label, source, typed = None, getattr(agent, "__name__", type(agent).__name__), {}
    else:
        raise ValueError(f"an agent is a name or a class, not {agent!r:.80}")
    parameters = plain(f"the parameters of {source}", typed | parameters)
    return label or spelled(source, parameters), source, parameters


def spelled(source: str, parameters: dict[str, Any]) -> str:
    return f"{source}({format_settings(parameters)})" if parameters else source


def split_spec(text: str) -> tuple[str | None, str, dict[str, Any]]:
    """The name, the agent and the parameters in `[name=]agent[(parameter=value, ...)]`."""
    parts = _SPEC.fullmatch(text.strip())
    if parts is None:
        raise ValueError(f"expected an agent as [name=]agent[(parameter=value, ...)], not {text!r}")
    name, source = parts["name"], parts["source"].strip()
    whole = f"{name}={source}"
    if name and exists(whole.partition(CASE)[0]):  # A folder such as lr=0.1.
        name, source = None, whole
    return name and name.strip(), source, parse_settings(parts["parameters"] or "")


def _code_digest(source: str, factory: Factory) -> str:
    if is_built_in(source):
        return object_digest(factory)
    if source in installed_agents():
        point = installed_agents()[source]
        return digest([named_digest(f"{point.module}:{point.attr.partition('.')[0]}"), point.attr])
    if source.endswith(".zip"):
        return digest([files_digest([existing_file(source)]), POLICY_RULES])
    return named_digest(source)


def library_of(source: str, factory: Factory, data: bytes | None = None) -> list[str]:
    """The hashes of what the agent runs of this package. `data` is its pickle, if it has one."""
    modules = [sys.modules.get(getattr(factory, "__module__", ""))]
    if data is None and ":" in source and not source.endswith(".zip"):
        modules.append(load_module(source))
    return library_hashes(code_files(factory, *modules), data or b"")


def _with_library(own: str, source: str, factory: Factory, data: bytes | None = None) -> str:
    """An agent that runs none of it keeps the key that its stored runs have."""
    library = library_of(source, factory, data)
    return digest([own, library]) if library else own
