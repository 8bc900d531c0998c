"""Which columns of a table hold what, and what a fit must remember to read another like it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cio_gym._support.arguments import flag
from cio_gym.data.cells.formulas import needed_for
from cio_gym.data.reading import listed
from cio_gym.data.words import key

# `income@air` is the column `income` for the alternative `air`, and zero for the others.
ONLY_FOR = "@"

# What `none_option` calls the option that it adds.
NONE = "none"

# In a wide table these may join a feature's name to an alternative's, in either order.
JOINERS = ("_", ".", "", "-")


@dataclass(frozen=True)
class Layout:
    """The column arguments of a reader, checked, and as plain text that can be saved.

    Attributes:
        categorical: The columns to read as text, each with its base level or with empty text.
        weight: The column of weights. If it is `choice` too, that holds shares or counts.
        none_option: Whether each menu has an option of nothing, which the table does not list.
        basket: None for menus. For baskets, those of `price`, `budget` and `count` that apply.
        levels: Those of each text feature, base first. An empty base gives every level a weight.
        absent: The alternatives that lack each feature, or the flag of availability.
        seen: The alternatives of a long table, if any has a weight of its own.
        blank_option: Whether a row with no features at all is the option of taking nothing.
        sizes: The typical and the largest size of each feature that is a number.
    """

    choice: str
    features: tuple[str, ...]
    case: tuple[str, ...]
    alternative: str | None
    alternatives: dict[str, str]
    available: str | None
    constants: tuple[str, ...]
    person: str | None
    weight: str | None
    none_option: bool
    categorical: dict[str, str]
    missing: tuple[str, ...]
    derive: tuple[str, ...]
    basket: dict[str, str] | None
    levels: dict[str, tuple[str, ...]]
    absent: dict[str, tuple[str, ...]]
    seen: tuple[str, ...]
    blank_option: bool
    sizes: dict[str, tuple[float, float]]

    @classmethod
    def of(cls, **given: Any) -> "Layout":
        def single(name: str) -> str | None:
            return None if given.get(name) is None else str(given[name])

        def lists(name: str) -> dict[str, tuple[str, ...]]:
            return {entry: listed(name, value) for entry, value in given.get(name, {}).items()}

        if (choice := single("choice")) is None:
            raise ValueError("choice must name the column that holds the choices")
        codes = given.get("alternatives")
        labels = _names("alternatives", list(codes) if isinstance(codes, Mapping) else codes)
        values = _names("alternatives", codes.values()) if isinstance(codes, Mapping) else labels
        bases = (entry.partition("=") for entry in _names("categorical", given.get("categorical")))
        layout = cls(
            choice=choice,
            features=_names("features", given.get("features")),
            case=_names("case", given.get("case")),
            alternative=single("alternative"),
            alternatives=dict(zip(labels, values, strict=True)),
            available=single("available"),
            constants=_names("constants", given.get("constants")),
            person=single("person"),
            weight=single("weight"),
            none_option=flag("none_option", given.get("none_option") or False),
            categorical={key(name): base.strip() for name, _, base in bases},
            missing=listed("missing", given.get("missing")),
            derive=listed("derive", given.get("derive")),
            basket=None if given.get("basket") is None else dict(given["basket"]),
            levels=lists("levels"),
            absent=lists("absent"),
            seen=listed("seen", given.get("seen")),
            blank_option=bool(given.get("blank_option")),
            sizes={name: (float(a), float(b)) for name, (a, b) in given.get("sizes", {}).items()},
        )
        layout._check()
        return layout

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each weight."""
        weights = (weight for feature in self.features for weight in self.weights(feature))
        constants = (*self.constants, *[NONE] * self.none_option)
        return (*weights, *(f"constant{ONLY_FOR}{label}" for label in constants))

    @property
    def named(self) -> bool:
        """Whether the options have names."""
        return bool(self.alternative or self.alternatives)

    @property
    def counted(self) -> bool:
        """Whether the choices are shares or counts."""
        return self.weight is not None and key(self.weight) == key(self.choice)

    @property
    def budgeted(self) -> bool:
        return "budget" in (self.basket or {})

    def weights(self, feature: str) -> list[str]:
        """One for a number. For text, one such as `comfort=low` for each level but the base."""
        if feature not in self.levels:
            return [feature]
        stem = feature.rpartition(ONLY_FOR)[0] or feature
        return [f"{stem}={level}{feature[len(stem) :]}" for level in self.levels[feature][1:]]

    def spellings(self, stem: str, alternative: str) -> list[str]:
        """The names that a wide table may give to one alternative's `stem`."""
        pairs = ((alternative, stem), (stem, alternative))
        return [joiner.join(pair) for joiner in JOINERS for pair in pairs]

    def wanted(self, *, answered: bool = True) -> set[str]:
        """The keys of all the columns that may be needed."""
        stems = {*_stems(self.features), self.available, self.choice if answered else None}
        labels = (self.alternative, *self.case, *(self.person, self.weight) * answered)
        return self._keys(stems) | {key(x) for x in (*labels, *(self.basket or {}).values()) if x}

    def numeric(self) -> set[str]:
        """The keys of the columns that are needed as numbers only."""
        texts = {*_stems(tuple(self.levels)), *self.categorical, self.available}
        labels = {self.choice, self.alternative, self.person, *self.case}
        return self._keys({*_stems(self.features)}) - self._keys(texts | labels)

    def formulas(self, *, answered: bool) -> tuple[str, ...]:
        return needed_for(self.wanted(answered=answered), self.derive)

    def _keys(self, stems: set[str | None]) -> set[str]:
        given = [stem for stem in stems if stem]
        wide = (name for s in given for a in self.alternatives for name in self.spellings(s, a))
        return {key(name) for name in (*given, *wide)}

    def _check(self) -> None:
        if self.none_option and (self.counted or NONE in map(key, self.constants)):
            raise ValueError(
                f"with shares or counts, list {NONE!r} as an option in the table"
                if self.counted
                else f"none_option gives {NONE!r} its constant, so leave it out of constants"
            )
        if self.counted and self.basket is not None:
            raise ValueError("a basket has one weight, so weight cannot be the column of choices")
        if len(_names("features and constants", self.names)) <= self.none_option:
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
        if stray := self.categorical.keys() - map(key, _stems(self.features)):
            raise ValueError(f"categorical names {min(stray)!r}, which is not among the features")
        if self.constants and not self.named:
            raise ValueError("constants need alternative, the column that names each option")


def _stems(features: tuple[str, ...]) -> set[str]:
    """`income@air` is either a column itself, or a part of `income`."""
    return {*features, *(name.rpartition(ONLY_FOR)[0] for name in features)}


def _names(argument: str, value: object) -> tuple[str, ...]:
    names = listed(argument, value)
    seen = {""}
    for name in names:
        if key(name) in seen:
            raise ValueError(f"{argument} has {f'{name!r} twice' if name else 'an empty name'}")
        seen.add(key(name))
    return names
