"""A history as a folder of model files and plans, with a TOML file of settings."""

import hashlib
import inspect
import json
import re
import tomllib
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cio_gym._support.arguments import naming
from cio_gym.data.plans import read_contexts, read_plan
from cio_gym.learning.context import read_context
from cio_gym.learning.days import Day, Memory
from cio_gym.learning.history import Course
from cio_gym.learning.learner import Learner
from cio_gym.learning.review import Review
from cio_gym.problems import read_model
from cio_gym.problems.program.named import NamedProgram

TABLE = "csv|tsv|txt|xlsx|xlsm|xls|ods|parquet|feather|sol|mst"
FILE = re.compile(
    rf"(?P<day>[^.~].*?)\.(?:(?P<model>mps|lp)|(?P<shown>shown\.)?(?:{TABLE}))(?:\.gz)?", re.I
)
SOLVING = ("gap", "time_limit")
AGAIN = "To learn every day again, save to a new file."


class Settings:
    """A TOML file. Its table `terms` is for `read_model`, and the rest are arguments."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._notes: list[str] = []
        with naming(str(path)):
            content = path.read_bytes()
            wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
            given = tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig"))
            if isinstance(given.get("learner"), dict):
                given |= given.pop("learner")
            allowed = [*inspect.signature(Learner).parameters, "unlisted", *SOLVING]
            if unknown := [name for name in given if name not in allowed]:
                raise ValueError(f"there is no setting {unknown[0]!r}, only {', '.join(allowed)}")
            if not isinstance(terms := given.pop("terms", None), dict):
                raise ValueError('it needs a table [terms], with lines like overtime = "over_*"')
            for name in (name for name in allowed if _is_setting(name, terms)):
                raise ValueError(f"{name} is below [terms], so it is a term: move it above")
            self._terms, self.unlisted = terms, given.pop("unlisted", None)
            self._solving = {name: given.pop(name) for name in SOLVING if name in given}
            given.setdefault("seed", 0)
            self.learner = Learner(terms, **given)
            if undefined := [name for name in given.get("watch", ()) if name not in terms]:
                raise ValueError(f"the watched term {undefined[0]!r} is not in [terms]")

    def model(self, path: Path) -> NamedProgram:
        return read_model(path, self._terms, **self._solving)

    def resume(self, saved: Path) -> Learner:
        """The learner in `saved`, or a new one. A term that is no longer watched gets a weight."""
        if not saved.exists():
            return self.learner
        learner, wanted = Learner.load(saved), _arguments(self.learner)
        for name in sorted(_arguments(learner)["watch"] - wanted["watch"]):
            learner.add_term(name)
            self._notes.append(
                f"{name!r} now has a weight, but a rough one, and the back-test is still without "
                f"it. {AGAIN}"
            )
        if changed := [name for name, old in _arguments(learner).items() if old != wanted[name]]:
            raise ValueError(
                f"{saved} was made with other {changed[0]} than {self.path} gives. {AGAIN}"
            )
        return learner

    def cautions(self, learner: Learner) -> list[str]:
        """A learner that has no definitions of its terms takes these."""
        memory, cautions = _memory_of(learner), list(self._notes)
        for name, term in self._terms.items():
            written = json.dumps(term, sort_keys=True, default=str)
            if (old := memory.definitions.setdefault(name, written)) != written:
                cautions.append(
                    f"The term {name!r} was {old} when it was learned. If its meaning or its unit "
                    f"has changed, its weight is wrong. {AGAIN}"
                )
        return cautions


def _is_setting(name: str, terms: dict[str, Any]) -> bool:
    """A term may have a setting's name, but no term is a number or is made of other terms."""
    value = terms.get(name, "")
    if isinstance(value, dict | list):
        return name == "context" or all(isinstance(key, str) and key in terms for key in value)
    return not isinstance(value, str)


class Folder:
    """Its days are in the order of their names, with `day 9` before `day 10`.

    Attributes:
        unread: A sentence for each day that was not taken, and why.
    """

    def __init__(self, path: Path, settings: Settings) -> None:
        self._path, self._settings = path, settings
        self._files: dict[str, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
        for file in sorted(path.iterdir()):
            if (found := FILE.fullmatch(file.name)) and file.is_file():
                kind = "model" if found["model"] else "plan shown" if found["shown"] else "plan"
                self._files[found["day"]][kind].append(file)
        table = self._files.pop("context", {})
        self._tables, self._contexts = table.get("plan", []), dict[str, dict[str, float]]()
        self.unread = ["Skipped the day named context: rename it."] * ("model" in table)

    def teach(self, learner: Learner) -> int:
        """Back-test and learn the days that are new to it, and return how many there were."""
        memory = _memory_of(learner)
        if not (memory.days or any("model" in files for files in self._files.values())):
            raise ValueError(f"{self._path} holds no model file that ends in .mps or .lp")
        if memory.context and self._files:
            if len(self._tables) != 1:
                raise ValueError(
                    f"{self._path} needs one table such as context.csv, with the columns "
                    f"{', '.join(['day', *memory.context])}"
                )
            self._contexts = read_contexts(self._tables[0], memory.context)
        self._cautions = self._settings.cautions(learner)
        self._follow_renames(memory)
        known, latest = set(memory.sources), max(map(_in_order, memory.sources), default=[])
        course = Course(memory, self._settings.unlisted, tested=True)
        try:
            course.learn(self._new_days(memory, latest))
        finally:
            names = [memory.name_of(trial.number) for trial in memory.trials]
            taken = {name for name in names if name in self._files} - known
            memory.sources |= {name: self._digest(name) for name in sorted(taken)}
            # A day that comes late was planned with what later days taught, which is no test.
            memory.trials = [
                trial
                for trial, name in zip(memory.trials, names, strict=True)
                if name not in taken or _in_order(name) > latest
            ]
        return len(taken)

    def review(self, learner: Learner) -> Review:
        memory, cautions = _memory_of(learner), [*self._cautions, *self.unread]
        if late := len(memory.sources) - len(memory.trials):
            cautions.append(
                f"The back-test leaves out {late} of {len(memory.sources)} days, which came after "
                "a day with a later name. Days must sort by name, as dates like 2026-01-31 do."
            )
        return Review(memory, cautions)

    def _follow_renames(self, memory: Memory) -> None:
        """Or such a day would count twice, and be tested on weights that have seen it."""
        gone = {digest: name for name, digest in memory.sources.items() if name not in self._files}
        for name in sorted(self._files.keys() - memory.sources.keys(), key=_in_order):
            if gone and (old := gone.pop(self._digest(name), None)) is not None:
                memory.sources[name] = memory.sources.pop(old)
                memory.names = {at: name if was == old else was for at, was in memory.names.items()}
                self.unread.append(
                    f"Took day {name} for day {old}, since their files are the same."
                )

    def _new_days(self, memory: Memory, latest: list[Any]) -> Iterator[Day]:
        for name in sorted(self._files, key=_in_order):
            try:
                if name not in memory.sources:
                    if memory.context and name not in self._contexts:
                        raise ValueError(f"{self._tables[0].name} has no row for it")
                    read_context(memory.context, self._contexts.get(name))
                    yield self._day(name, self._contexts.get(name))
                    if _in_order(name) < latest:
                        memory.sort_by_name(_in_order)
                elif self._digest(name) not in ("", memory.sources[name]):
                    self.unread.append(
                        f"Day {name} has changed since it was learned, and counts as then. {AGAIN}"
                    )
            except (ValueError, OSError) as error:
                self.unread.append(f"Skipped day {name}, until it can be read: {error}.")

    def _day(self, name: str, context: dict[str, float] | None) -> Day:
        files, records = self._files[name], {}
        for kind in dict.fromkeys(["model", "plan", *files]):
            if len(found := files.get(kind, [])) != 1:
                listed = " and ".join(file.name for file in found) or "none"
                raise ValueError(f"it needs one file of the {kind}, and has {listed}")
        problem = self._settings.model(files["model"][0])
        for kind in sorted(files.keys() - {"model"}):
            file = files[kind][0]
            records[kind], notes = read_plan(file, problem.variables)
            with naming(file.name):
                problem.read_record(records[kind], self._settings.unlisted)
            for note in notes:
                warnings.warn(f"{file.name}: {note}", stacklevel=1)
        shown = records.get("plan shown")
        return Day(problem, records["plan"], shown=shown, context=context, name=name)

    def _digest(self, name: str) -> str:
        """Of the day's files and context, or nothing if some have been moved away."""
        files, context = self._files[name], self._contexts.get(name)
        if not {"model", "plan"} <= files.keys() or (self._contexts and context is None):
            return ""
        digest = hashlib.sha256(json.dumps(context, sort_keys=True).encode())
        for kind in sorted(files):
            digest.update(files[kind][0].read_bytes())
        return digest.hexdigest()[:16]


def _in_order(name: str) -> list[Any]:
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", name))]


def _memory_of(learner: Learner) -> Memory:
    return learner._memory  # noqa: SLF001


def _arguments(learner: Learner) -> dict[str, Any]:
    memory = _memory_of(learner)
    given = memory.terms.arguments()
    return {
        "terms": set(given["terms"]),
        "watch": set(given["watch"]),
        "known weights or bounds": given["bounds"],
        "start": given["start"],
        "context": set(memory.context),
        "solves": memory.solves,
        "memory": memory.most_days,
    }
