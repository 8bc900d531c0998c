"""Turn columns into each option's features: a number as it is, and text as a flag per level."""

import dataclasses
import re
from typing import NamedTuple

import numpy as np

from cio_gym._support.types import Array, Indices, Mask
from cio_gym.data.cells.outliers import sizes_of, unlike_fitted
from cio_gym.data.cells.values import Cells
from cio_gym.data.choices.layout import ONLY_FOR, Layout
from cio_gym.data.choices.options import OptionRows, Parts, columns_for
from cio_gym.data.words import code, key

# Text with more levels than the first is more likely names, dates or numbers that were not
# understood, so it has to be asked for. A weight per level past the second is no use to anyone.
USUAL_LEVELS, MOST_LEVELS = 30, 1000

# An alternative must be blank at least this often before that is taken to be on purpose.
ENOUGH_BLANKS = 3


class _Feature(NamedTuple):
    name: str
    stem: str
    parts: Parts


class FeatureReader:
    """While `learning`, `layout` gains what the table shows. Otherwise the table must agree."""

    def __init__(
        self, cells: Cells, layout: Layout, options: OptionRows, *, learning: bool
    ) -> None:
        self._cells, self._options, self._learning = cells, options, learning
        self.layout = dataclasses.replace(
            layout, levels=dict(layout.levels), absent=dict(layout.absent), sizes=dict(layout.sizes)
        )

    def available(self) -> Mask:
        available = np.ones(len(self._options.owners), bool)
        if stem := self.layout.available:
            parts, lacking = self._columns(stem, available.copy())
            self._remember_absent(stem, lacking, "so it was taken to be always available")
            for column, part in parts:
                available[part] = self._cells.flags(column)[self._options.sources[part]]
                if (self._cells.blank(column) & (self._cells.marks(column) == 0)).any():
                    name = self._cells.header[column]
                    self._cells.note(f"An empty cell of {name!r} was taken to mean not available.")
        return available

    def features(self, available: Mask) -> Array:
        """A row per option. New menus need not offer every alternative that has a weight."""
        found = [self._located(name, available) for name in self.layout.features]
        if not self.layout.named:
            found = self._without_blank_option(found)
        if self._learning:
            for feature in found:
                self._learn_levels(feature)
        self._check_alternatives(found, available)

        if not self.layout.names:
            raise ValueError("no feature varies: each is text with one level")
        matrix, start = np.zeros((len(available), len(self.layout.names))), 0
        for feature in found:
            fill = self._fill_levels if feature.name in self.layout.levels else self._fill_numbers
            fill(feature, matrix[:, start:])
            start += len(self.layout.weights(feature.name))
        for index, label in enumerate(self.layout.constants, start):
            matrix[:, index] = available & self._options.named(label, required=self._learning)
        return matrix

    def _columns(self, stem: str, among: Mask) -> tuple[Parts, list[str]]:
        return columns_for(
            self._cells, self.layout, self._options, stem, among, learning=self._learning
        )

    def _located(self, name: str, among: Mask) -> _Feature:
        stem, _, label = name.rpartition(ONLY_FOR)
        if not stem or self._cells.search([name]) is not None:
            stem = name
        elif self.layout.named:
            among = among & self._options.named(label, required=self._learning)
        else:
            raise ValueError(f"{name!r} needs alternative, the column that names each option")
        parts, lacking = self._columns(stem, among)
        if self.layout.named:
            blank = self._blank(parts)
            never = self._never_filled(stem, parts, blank) if blank.any() else []
            skipped = blank & np.isin(self._options.kinds, never)
            parts = [(column, part & ~skipped) for column, part in parts] if never else parts
            lacking += [self._options.labels[kind] for kind in never]
        advice = "" if self.layout.constants else ". A constant can make up for that"
        self._remember_absent(stem, lacking, f"so it was taken to be 0 there{advice}")
        return _Feature(name, stem, parts)

    def _blank(self, parts: Parts) -> Mask:
        blank = np.zeros(len(self._options.owners), bool)
        for column, part in parts:
            blank |= part & self._cells.blank(column)[self._options.sources]
        return blank

    def _never_filled(self, stem: str, parts: Parts, blank: Mask) -> list[int]:
        """The alternatives, such as "none" or a walk's fare, whose cells are empty on purpose."""
        kinds, labels = self._options.kinds, self._options.labels
        if not self._learning:
            absent = set(map(code, self.layout.absent.get(stem, ())))
            return [kind for kind, label in enumerate(labels) if code(label) in absent]
        filled = kinds[np.any([part for _, part in parts], axis=0) & ~blank]
        often = np.flatnonzero(np.bincount(kinds[blank]) >= ENOUGH_BLANKS)
        return [int(kind) for kind in np.setdiff1d(often, filled)] if len(filled) else []

    def _remember_absent(self, stem: str, labels: list[str], consequence: str) -> None:
        if labels and self._learning:
            self.layout.absent[stem] = (*self.layout.absent.get(stem, ()), *labels)
            sentence = f"There is no {stem!r} for {', '.join(labels):.200}, {consequence}."
            self._cells.note(sentence, provisional=True)

    def _without_blank_option(self, found: list[_Feature]) -> list[_Feature]:
        """Where options have no names, "none of these" shows as one blank row in most cases."""
        blank = self._blank(found[0].parts)
        for feature in found[1:] if blank.any() else []:
            blank &= self._blank(feature.parts)
        once = self._options.count(blank) == 1
        if self._learning and once.sum() >= ENOUGH_BLANKS and once.mean() > 0.9:
            self.layout = dataclasses.replace(self.layout, blank_option=True)
            self._cells.note(
                f"{once.sum():,} cases have one option with no features, so they were taken to be "
                "0. To give it a constant, name the options with alternative.",
                provisional=True,
            )
        if not self.layout.blank_option:
            return found
        filled = ~(blank & once[self._options.owners])
        return [
            feature._replace(parts=[(column, part & filled) for column, part in feature.parts])
            for feature in found
        ]

    def _learn_levels(self, feature: _Feature) -> None:
        cells, name = self._cells, feature.name
        asked = self.layout.categorical.get(
            key(name), self.layout.categorical.get(key(feature.stem))
        )
        columns = [column for column, part in feature.parts if part.any()]
        if asked is None and not (columns and all(map(cells.is_text, columns))):
            return
        spellings: dict[str, str] = {}
        for column, part in feature.parts:
            codes, labels = cells.distinct(column)
            for index in np.unique(codes[self._options.rows_of(part) & ~cells.blank(column)]):
                spellings.setdefault(code(labels[index]), labels[index])
        levels = sorted(spellings.values(), key=_natural_order)
        if not 0 < len(levels) <= (USUAL_LEVELS if asked is None else MOST_LEVELS):
            advice = f"give --categorical {feature.stem}" if asked is None else "use fewer"
            shown = ", ".join(map(repr, levels[:3]))
            raise ValueError(
                f"{name!r} is text with {len(levels):,} levels, such as {shown:.90}. For a "
                f"weight per level, of which there may be 1 to {MOST_LEVELS:,}, {advice}"
            )
        if asked and code(asked) not in spellings:
            raise ValueError(f"{name!r} has no level {asked!r}: it has {', '.join(levels):.300}")
        base = spellings[code(asked)] if asked else levels[0]
        # On a budget, buying nothing is the base. One text feature can be measured against that.
        if self.layout.budgeted and not (asked or self.layout.levels):
            base = ""
        self.layout.levels[name] = (base, *(level for level in levels if level != base))
        against = f"the base {base!r}" if base else "buying nothing"
        cells.note(f"Each level of {name!r} has a weight, against {against}.", provisional=True)
        if twins := _twins(levels):
            cells.note(
                f"In {name!r}, {twins[0]!r:.40} and {twins[1]!r:.40} were taken to be two levels. "
                "If they are one, spell them alike.",
                provisional=True,
            )

    def _check_alternatives(self, found: list[_Feature], available: Mask) -> None:
        """If some alternative has a weight of its own, nothing is known of a new one."""
        layout, options = self.layout, self._options
        own = [*layout.constants, *(f.name[len(f.stem) + 1 :] for f in found if f.name != f.stem)]
        if not (own and layout.alternative):
            return
        offered = [options.labels[kind] for kind in np.unique(options.kinds[available])]
        if self._learning:
            self.layout = dataclasses.replace(layout, seen=tuple(offered))
            return
        known = set(map(code, layout.seen or own))
        new = [label for label in offered if code(label) not in known]
        if layout.seen:
            column = self._cells.find([layout.alternative])
            rows = options.rows_of(available & np.isin(options.labels, new)[options.kinds])
            self._cells.reject_unlike(rows, column, _one_of("alternatives", layout.seen))
        elif len(new) > 1:
            self._cells.note(
                f"This fit does not record its alternatives, so {', '.join(new):.200} were all "
                "taken as its base. If one of them is new, fit again."
            )

    def _fill_numbers(self, feature: _Feature, matrix: Array) -> None:
        advice = f"; for a weight per value, give --categorical {feature.stem}" * self._learning
        for column, part in feature.parts:
            values = self._cells.numbers(column, self._options.rows_of(part), advice)
            np.copyto(matrix[:, 0], values[self._options.sources], where=part)
        self._cells.compare_units(column for column, _ in feature.parts)
        if not (sizes := sizes_of(matrix[:, 0])):
            return
        if self._learning:
            self.layout.sizes[feature.name] = sizes
        elif note := unlike_fitted(feature.name, sizes, self.layout.sizes.get(feature.name, sizes)):
            self._cells.note(note, provisional=True)

    def _fill_levels(self, feature: _Feature, matrix: Array) -> None:
        levels = self.layout.levels[feature.name]
        places = {code(level): place for place, level in enumerate(levels) if level}
        for column, part in feature.parts:
            found: Indices = self._cells.meanings(column, places)
            unknown = self._options.rows_of(part) & (found < 0)
            expected = _one_of("levels", levels)
            if self._learning:
                expected = "a level: it stands for no value, so rename it if it is one"
            self._cells.reject_unlike(unknown, column, expected)
            flagged = np.flatnonzero(part & (found[self._options.sources] > 0))
            matrix[flagged, found[self._options.sources[flagged]] - 1] = 1.0


def _one_of(kind: str, known: tuple[str, ...]) -> str:
    return f"one of the fitted {kind} ({', '.join(filter(None, known)):.200})"


def _twins(levels: list[str]) -> tuple[str, str] | None:
    """Two levels that differ only in spaces, hyphens or stray punctuation. `A-` is not `A`."""
    first: dict[str, str] = {}
    for level in levels:
        bare = re.sub(r"(?<=[^\W\d])[_-](?=[^\W\d])", "", code(level).strip(".,;:!?'\"_"))
        if first.setdefault(bare, level) != level:
            return first[bare], level
    return None


def _natural_order(level: str) -> tuple[bool, int, str]:
    """Whole numbers by their size, then words by the alphabet."""
    whole = (text := code(level)).isdecimal()
    return not whole, len(text) * whole, text
