"""A history as a folder of model files and plans, with a TOML file of settings."""

import hashlib
import inspect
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


class Settings:
    """A TOML file. Its table `terms` is for `read_model`, and the rest are arguments."""

    def __init__(self, path: Path) -> None:
        self.path = path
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
            if strays := [
                name for name in ("known", "bounds", "watch", "context") if name in terms
            ]:
                raise ValueError(f"{strays[0]} is below [terms], so it is a term: move it above")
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
        for name in _arguments(learner)["watch"] - wanted["watch"]:
            learner.add_term(name)
        if changed := [name for name, old in _arguments(learner).items() if old != wanted[name]]:
            raise ValueError(
                f"{saved} was made with other {changed[0]} than {self.path} gives. To learn every "
                "day again with these settings, save to a new file"
            )
        return learner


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
        self._tables = self._files.pop("context", {}).get("plan", [])
        if not any("model" in files for files in self._files.values()):
            raise ValueError(f"{path} holds no model file that ends in .mps or .lp")
        self.unread: list[str] = []

    def teach(self, learner: Learner) -> int:
        """Back-test and learn the days that are new to it, and return how many there were."""
        memory = _memory_of(learner)
        first, latest = memory.seen, max(map(_in_order, memory.sources), default=[])
        course = Course(memory, self._settings.unlisted, tested=True)
        try:
            course.learn(self._new_days(memory))
        finally:
            taken = [memory.names[trial.number] for trial in memory.trials if trial.number >= first]
            memory.sources |= {name: self._digest(name) for name in taken}
            # A day that comes late was planned with what later days taught, which is no test.
            memory.trials = [
                trial
                for trial in memory.trials
                if trial.number < first or _in_order(memory.names[trial.number]) > latest
            ]
        return len(taken)

    def review(self, learner: Learner) -> Review:
        return Review(_memory_of(learner), self.unread)

    def _new_days(self, memory: Memory) -> Iterator[Day]:
        if memory.context and len(self._tables) != 1:
            raise ValueError(
                f"{self._path} needs one table such as context.csv, with the columns "
                f"{', '.join(['day', *memory.context])}"
            )
        contexts = read_contexts(self._tables[0], memory.context) if memory.context else {}
        for name in sorted(self._files, key=_in_order):
            try:
                if name not in memory.sources:
                    if memory.context and name not in contexts:
                        raise ValueError(f"{self._tables[0].name} has no row for it")
                    read_context(memory.context, contexts.get(name))
                    yield self._day(name, contexts.get(name))
                elif self._digest(name) not in ("", memory.sources[name]):
                    self.unread.append(
                        f"The plan of day {name} has changed since it was learned, and the old one "
                        "still counts. To learn every day again, save to a new file."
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
        plans = self._files[name].get("plan")
        return hashlib.sha256(plans[0].read_bytes()).hexdigest()[:16] if plans else ""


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
