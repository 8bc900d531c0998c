"""Which columns of a choice table hold what."""

import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

# `income@air` is the column `income` for the alternative `air`, and zero for the others.
ONLY_FOR = "@"

# In a wide table these may join a feature's name to an alternative's, in either order.
JOINERS = ("_", ".", "", "-")


def key(name: object) -> str:
    """A name without its case or the way that it is spaced."""
    return "_".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


@dataclass(frozen=True)
class Layout:
    """The column arguments of `read_choices`, checked, and as plain text that can be saved."""

    choice: str
    features: tuple[str, ...]
    case: tuple[str, ...]
    alternative: str | None
    alternatives: dict[str, str]
    available: str | None
    constants: tuple[str, ...]
    person: str | None

    @classmethod
    def of(cls, **given: Any) -> "Layout":
        def single(name: str) -> str | None:
            return None if given.get(name) is None else str(given[name])

        if (choice := single("choice")) is None:
            raise ValueError("choice must name the column that holds the choices")
        codes = given.get("alternatives")
        labels = _names("alternatives", codes)
        values = _names("alternatives", codes.values()) if isinstance(codes, Mapping) else labels
        layout = cls(
            choice=choice,
            features=_names("features", given.get("features")),
            case=_names("case", given.get("case")),
            alternative=single("alternative"),
            alternatives=dict(zip(labels, values, strict=True)),
            available=single("available"),
            constants=_names("constants", given.get("constants")),
            person=single("person"),
        )
        layout._check()
        return layout

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each weight."""
        return (*self.features, *(f"constant{ONLY_FOR}{label}" for label in self.constants))

    def spellings(self, stem: str, alternative: str) -> list[str]:
        """The names that a wide table may give to one alternative's `stem`."""
        pairs = ((alternative, stem), (stem, alternative))
        return [joiner.join(pair) for joiner in JOINERS for pair in pairs]

    def wanted(self) -> set[str]:
        """The keys of all the columns that may be needed."""
        stems = {*self.features, *(name.rpartition(ONLY_FOR)[0] for name in self.features)}
        stems = {stem for stem in (*stems, self.available) if stem}
        wide = (name for s in stems for a in self.alternatives for name in self.spellings(s, a))
        names = (self.choice, self.alternative, self.person, *self.case, *stems, *wide)
        return {key(name) for name in names if name}

    def _check(self) -> None:
        if not _names("features and constants", self.names):
            raise ValueError("features must name at least one column")
        if key(self.choice) in map(key, self.features):
            raise ValueError(f"{self.choice!r} holds the choices, so it cannot also be a feature")
        if self.alternatives and self.alternative:
            raise ValueError("give alternative for a long table or alternatives for a wide one")
        if not (self.alternatives or self.case):
            raise ValueError(
                "give case for a long table (a row per option), "
                "or alternatives for a wide one (a row per choice)"
            )
        if self.constants and not (self.alternative or self.alternatives):
            raise ValueError("constants need alternative, the column that names each option")


def _names(argument: str, value: object) -> tuple[str, ...]:
    if value is None:
        return ()
    if isinstance(value, bool):
        raise ValueError(f"{argument} must be a list of names, not {value}")
    many = isinstance(value, Iterable) and not isinstance(value, str)
    names = tuple(str(name).strip() for name in (value if many else [value]))  # type: ignore[attr-defined]
    seen = {""}
    for name in names:
        if key(name) in seen:
            raise ValueError(f"{argument} has {f'{name!r} twice' if name else 'an empty name'}")
        seen.add(key(name))
    return names
