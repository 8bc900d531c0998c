"""Read and check a suite's TOML file. `docs/bench.md` gives the format."""

import codecs
import difflib
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from cio_gym._support.arguments import integer, one_of
from cio_gym.evaluation.agents.entries import members
from cio_gym.evaluation.agents.file_names import located
from cio_gym.evaluation.agents.settings import checked_name, plain
from cio_gym.evaluation.agents.specs import AgentSpec
from cio_gym.evaluation.bench.cases import Case, case_key, registration_of
from cio_gym.evaluation.bench.draws import checked_ranges
from cio_gym.evaluation.playing.environments import full_id, make_env, nature

SHIPPED = Path(__file__).parents[1] / "suites"
DEFAULT_SEEDS, MOST_SEEDS = 10, 1_000_000

SUITE_KEYS = ("name", "description", "version", "score", "ranked", "seeds", "seed_spacing")
CASE_KEYS = ("name", "env", "track", "seeds", "agents", "extra_agents", "args", "draw")


@dataclass(frozen=True)
class Suite:
    """`lineup` holds the suite's own agents for each case, by the case's name.

    A suite is `edited` if it has a built-in one's name, but other cases or rules.
    """

    name: str
    version: int
    cases: list[Case]
    lineup: dict[str, list[AgentSpec]]
    score: str
    edited: bool = False


def shipped_suites() -> dict[str, str]:
    """The description of each suite in the package."""
    paths = sorted(SHIPPED.glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: _parse(path)["description"] for path in paths}


def load_suite(source: str | PathLike[str], seeds: int | None = None, offset: int = 0) -> Suite:
    """A shipped suite by name, or a file. `seeds` replaces its own counts, from `offset` on."""
    seeds = None if seeds is None else integer("seeds", seeds, 1, MOST_SEEDS)
    offset = integer("seed_offset", offset, 0)
    built_in = shipped_suites()
    path = SHIPPED / f"{source}.toml" if source in built_in else Path(source)
    if not path.is_file():
        names = ", ".join(built_in)
        raise ValueError(f"unknown suite {str(source)!r}: give one of {names}, or a TOML file")

    with _within(path.name):
        table = _parse(path)
        _allow(table, *SUITE_KEYS, "agents", "cases")
        entries = table.get("cases")
        if not (isinstance(entries, list) and entries):
            raise ValueError("a suite needs at least one [[cases]] table")
        integer("seeds", table.setdefault("seeds", DEFAULT_SEEDS), 1, MOST_SEEDS)
        spacing = integer("seed_spacing", table.get("seed_spacing", 0), 0)
        score = one_of("score", table.get("score", "relative"), ("relative", "anchored"))
        ranked = _ranked(table.get("ranked", {}))
        cases: list[Case] = []
        lineup: dict[str, list[AgentSpec]] = {}
        sharing: dict[str, list[AgentSpec]] = {}
        for position, entry in enumerate(entries, 1):
            label = entry.get("name") if isinstance(entry, dict) else None
            with _within(f"case {position}" if label is None else f"case {label!r}"):
                _allow(entry, *CASE_KEYS)
                count = integer("seeds", entry.get("seeds", table["seeds"]), 1, MOST_SEEDS)
                first = offset + spacing * (position - 1)
                case = _case(entry, range(first, first + (seeds or count)), ranked, path.parent)
                if case.name in lineup:
                    raise ValueError("an earlier case has this name too")
                cases.append(case)
                lineup[case.name] = []
                for key in ("agents", "extra_agents"):
                    _enter({case.name: lineup[case.name]}, entry.get(key, []), path.parent)
                if "agents" not in entry:
                    sharing[case.name] = lineup[case.name]
        _enter(sharing, table.get("agents", []), path.parent)
        if unused := sorted(ranked.keys() - {case.track for case in cases}):
            raise ValueError(f"ranked names the track {unused[0]!r}, which no case has")
        name = checked_name("name", table.get("name", path.stem))
        version = integer("version", table.get("version", 1), 0)
        original = SHIPPED / f"{name}.toml"
        edited = name in built_in and path != original and _rules(path) != _rules(original)
        return Suite(name, version, cases, lineup, score, edited)


def _rules(path: Path) -> dict[str, Any]:
    labels = ("name", "description", "agents")
    return {key: value for key, value in _parse(path).items() if key not in labels}


def _parse(path: Path) -> dict[str, Any]:
    raw = path.read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise ValueError(f"line {line} is not UTF-8: save the file in that encoding") from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"not valid TOML: {error}") from None


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, OSError) as error:
        raise ValueError(f"{place}: {error}") from error


def _allow(table: object, *keys: str) -> None:
    if not isinstance(table, dict):
        raise ValueError(f"expected a table with the keys {', '.join(keys)}, not {table!r}")
    for key in table:
        if key not in keys:
            close = difflib.get_close_matches(key.lower(), keys, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(keys)}"
            raise ValueError(f"unknown key {key!r}: {hint}")


def _ranked(table: object) -> dict[str, str]:
    """How each track is ranked, where that is not in the overall standings."""
    if not isinstance(table, dict):
        raise ValueError(f'ranked must be a table, such as {{ stress = "never" }}, not {table!r}')
    ways = ("overall", "apart", "never")
    return {track: one_of(f"ranked.{track}", way, ways) for track, way in table.items()}


def _case(entry: dict[str, Any], seeds: range, ranked: dict[str, str], folder: Path) -> Case:
    if not isinstance(entry.get("env"), str):
        raise ValueError('it needs an environment, such as env = "cio/Knapsack-v0"')
    env_id, written = full_id(entry["env"]), _settings("args", entry.get("args", {}))
    arguments = located(written, folder)
    if arguments.get("reward") == "regret":
        raise ValueError('reward = "regret" would show agents the regret, so a bench refuses it')
    draw = checked_ranges(_settings("draw", entry.get("draw", {})), written)
    # Both ends of the ranges must be values that the environment takes.
    ends = [{name: pair[end] for name, pair in draw.items()} for end in range(2 if draw else 1)]
    envs = [make_env(env_id, arguments | end) for end in ends]
    env, track = envs[0], checked_name("track", entry.get("track", "main"))
    registration = registration_of(env_id, env)
    return Case(
        name=checked_name("name", entry.get("name", nature(env).name)),
        env=env_id,
        arguments=arguments,
        track=track,
        seeds=list(seeds),
        key=case_key(env_id, arguments, draw, registration, env),
        written=written,
        log="regret" not in env.reset(seed=0)[1],
        limit=all(nature(end)._limit_known for end in envs),  # noqa: SLF001
        leaks=any(end.get_wrapper_attr("gives_cost_away") for end in envs),
        draw=draw,
        ranked=ranked.get(track, "overall"),
        registration=registration,
    )


def _enter(lineup: dict[str, list[AgentSpec]], entries: object, folder: Path) -> None:
    """Add these agents to each case of `lineup`."""
    if not isinstance(entries, list):
        raise ValueError(f'agents must be a list, such as ["ogd"], not {entries!r}')
    for entry in entries:
        table = {"agent": entry} if isinstance(entry, str) else entry
        _allow(table, "agent", "name", "parameters")
        if not isinstance(agent := table.get("agent"), str | list):
            raise ValueError(f'an agent\'s table needs its name, such as agent = "ogd": {table}')
        parameters = _settings("parameters", table.get("parameters", {}))
        for specs in members(list(lineup), agent, parameters, table.get("name"), folder):
            for case, spec in specs.items():
                lineup[case].append(spec)


def _settings(what: str, table: object) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise ValueError(f"{what} must be a table, such as {{ dim = 10 }}, not {table!r}")
    return dict(plain(what, table))
