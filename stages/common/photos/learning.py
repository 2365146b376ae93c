"""Training the choosers on the photographs whose answers are known."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Self

from dan_core.datasets.splits import Split
from dan_core.fields import features
from dan_core.fields.chooser import Chooser, Example
from dan_core.images import decoding
from stages.common.compute.runtime import RuntimeSettings
from stages.common.photos import locating, records
from stages.common.photos.records import Copies, Photo
from stages.common.photos.searching import Searcher
from stages.common.photos.settings import PhotoSets

_MAX_CANDIDATES = 250_000
"""Each set gives its share of them. Their features take some gigabytes."""


@dataclass
class TrainingData:
    untrained: list[Chooser]
    examples: dict[str, list[Example]]
    """By field."""
    groups: dict[str, str]
    """The group of each photograph that was used, by its hash."""
    lines: list[int] = field(default_factory=list)
    """The number that each look found."""

    @classmethod
    def collect(cls, searcher: Searcher, sets: PhotoSets, runtime: RuntimeSettings) -> Self:
        """Photographs that were held out of a training set count too: scores come from folds."""
        held_out = [name for name in sets.val if name in sets.train]
        parts: list[tuple[str, Split]] = [(name, "train") for name in sets.train]
        parts += [(name, "val") for name in held_out]
        choosers = records.untrained_choosers(searcher.settings.names, parts)
        data, scored = cls(choosers, {c.name: [] for c in choosers}, {}), Copies.of_scored(sets)
        for name in sets.train:

            def photos(name: str = name) -> Iterator[Photo]:
                own = (p for p in records.of_sets([name], "train") if p not in scored)
                return chain(records.of_sets([name] * (name in held_out), "val"), own)

            searcher.fill(name, photos, choosers, runtime)
            room = _MAX_CANDIDATES / len(sets.train)
            for photo in photos():
                if (room := room - data._add(photo, searcher)) < 0:
                    break
        return data

    def choosers(self, without: frozenset[str] = frozenset()) -> list[Chooser]:
        """Trained on all but these groups."""
        return [
            chooser.fit([e for e in examples if self.groups[e.photograph] not in without])
            for chooser, examples in zip(self.untrained, self.examples.values(), strict=True)
        ]

    def _add(self, photo: Photo, searcher: Searcher) -> int:
        """Returns the number of its candidates."""
        self.groups[photo.hash], count = photo.group or photo.hash, 0
        looks = searcher.looks(photo, decoding.load(photo.image))
        for look in locating.locate(looks, photo.labels, self.untrained, searcher.settings.rtl):
            self.lines.append(len(look.layout.texts))
            for name, found in look.candidates.items():
                answers = set(chain.from_iterable(look.matches[name]))
                targets = [candidate in answers for candidate in found]
                example = Example(photo.hash, features.of(look.layout, found), targets)
                self.examples[name].append(example)
                count += len(found)
        return count
