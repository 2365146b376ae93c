"""Reading `work/photos`: shards whose images are whole, and whose texts hold all their answers."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, Self

from dan_core.datasets import photographs
from dan_core.datasets.photographs import Label, Labels
from dan_core.datasets.splits import Split
from dan_core.fields.chooser import Chooser
from dan_core.io import files
from stages.common import layout, thumbnails
from stages.common.photos.settings import PhotoSets
from stages.common.records import label_store, sidecars

_CORRECTIONS = "corrections.json"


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


def write_corrections(folder: Path, fields: Sequence[str]) -> None:
    """Store the typed answers for a set's photographs. Test photographs keep their own."""
    typed = label_store.answers(fields)
    rows = chain(*(sidecars.read_rows(folder, split, ["id"]) for split in ("train", "val")))
    own = [typed[image.hash] for _, image in rows if image.hash in typed] if typed else []
    if found := {entry.hash: None if entry.unreadable else entry.answers for entry in own}:
        files.write_json(folder / _CORRECTIONS, found)


def read(folder: Path, split: Split) -> Iterator[Photo]:
    columns = ["id", "image", "group", "file", "line"]
    return (Photo(hash=key, labels=own, **row) for row, key, own in _rows(folder, split, columns))


def _rows(
    folder: Path, split: Split, columns: Sequence[str]
) -> Iterator[tuple[dict[str, Any], str, Labels]]:
    """Some columns, the hash and the corrected labels of each photograph that is readable."""
    file = folder / _CORRECTIONS
    typed = files.read_json(file) if file.exists() and split != "test" else {}
    for row, image in sidecars.read_rows(folder, split, [*columns, "text"]):
        labels = photographs.decode(row.pop("text"))
        if image.hash not in typed:
            yield row, image.hash, labels
        elif answers := typed[image.hash]:
            yield row, image.hash, {n: _with_boxes(answers[n], own) for n, own in labels.items()}


def _with_boxes(texts: list[str], old: list[Label]) -> list[Label]:
    return [next((label for label in old if label.text == text), Label(text)) for text in texts]


def of_sets(names: Iterable[str], split: Split) -> Iterator[Photo]:
    for name in names:
        yield from read(layout.PHOTOS / name, split)


def untrained_choosers(names: Sequence[str], parts: Iterable[tuple[str, Split]]) -> list[Chooser]:
    """For the answers in these splits of these sets."""
    found = [own for name, split in parts for *_, own in _rows(layout.PHOTOS / name, split, [])]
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
