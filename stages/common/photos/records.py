"""Reading `work/photos`: shards whose images are whole, and whose texts hold all their answers."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Self

from dan_core.datasets import photographs
from dan_core.datasets.photographs import Labels
from dan_core.datasets.splits import Split
from dan_core.fields.chooser import Chooser
from stages.common import layout, thumbnails
from stages.common.photos.settings import PhotoSets
from stages.common.records import shards, sidecars


@dataclass(frozen=True)
class Photo:
    id: str
    image: bytes = field(repr=False)
    hash: str
    """Of its pixels."""
    labels: Labels = field(default_factory=dict)
    group: str | None = None
    file: str | None = None
    line: int | None = None

    @property
    def texts(self) -> dict[str, list[str]]:
        return {name: [label.text for label in own] for name, own in self.labels.items()}


def read_shard(shard: Path) -> Iterator[Photo]:
    columns = ["id", "image", "text", "group", "file", "line"]
    for row, image in sidecars.read_with_rows(shard, columns):
        labels = photographs.decode(row.pop("text"))
        yield Photo(hash=image.hash, labels=labels, **row)


def read(folder: Path, split: Split) -> Iterator[Photo]:
    for shard in shards.in_split(folder, split):
        yield from read_shard(folder / shard.file)


def of_sets(names: Iterable[str], split: Split) -> Iterator[Photo]:
    for name in names:
        yield from read(layout.PHOTOS / name, split)


def untrained_choosers(names: Sequence[str], parts: Iterable[tuple[str, Split]]) -> list[Chooser]:
    """For the answers in these splits of these sets."""
    rows = (
        r for name, split in parts for r in shards.read_rows(layout.PHOTOS / name, split, ["text"])
    )
    found = [photographs.decode(row["text"]) for row in rows]
    return [
        Chooser.untrained(name, [[label.text for label in labels[name]] for labels in found])
        for name in names
    ]


class Copies:
    """Contains these photographs, and any resized copy that has the same answers or none."""

    def __init__(self, photos: Iterable[Photo]) -> None:
        self._hashes: set[str] = set()
        self._by_answers: dict[str, list[bytes]] = {}
        for photo in photos:
            self._hashes.add(photo.hash)
            thumbnail = thumbnails.from_page(photo.image)
            for answers in (photo.texts, {}):
                self._by_answers.setdefault(str(answers), []).append(thumbnail)
        self._pages = cache(lambda key: thumbnails.PageSet(self._by_answers[key]))

    @classmethod
    def of_scored(cls, sets: PhotoSets) -> Self:
        return cls(chain(of_sets(sets.val, "val"), of_sets(sets.test, "test")))

    def __contains__(self, photo: Photo) -> bool:
        key = str(photo.texts)
        return photo.hash in self._hashes or (
            key in self._by_answers and thumbnails.from_page(photo.image) in self._pages(key)
        )
