"""Preventing leakage: finding training samples that duplicate test or validation samples."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dan_core.datasets.splits import Split
from stages.common import thumbnails
from stages.common.compute.runner import Runner
from stages.common.records import sidecars
from stages.priors import tasks
from stages.priors.lookup import HashIndex, SampleTable, hash64
from stages.priors.tasks import Duplicate, ShardTask

COLUMNS = ["id", "image", "text", "width", "height", "hash"]
VALIDATION = "validation"
"""The `kind` of a validation sample's duplicate."""
_INTEGERS = [(name, np.int64) for name in ("hash", "label", "width", "height")]
_TEST_FEATURES = np.dtype([*_INTEGERS, ("thumbnail", np.uint8, thumbnails.SIZE)])


class TestImages:
    """Finds exact and resized duplicates. Only an image with a matching label is decoded."""

    def __init__(self, names: list[str], runner: Runner) -> None:
        self._table = SampleTable(names, "test", COLUMNS, _test_features, _TEST_FEATURES, runner)
        self._by_hash = HashIndex(self._table.values["hash"])
        self._by_label = HashIndex(self._table.values["label"])

    def find(self, row: dict[str, Any]) -> Duplicate | None:
        if len(same := self._by_hash.positions(row["hash"])):
            return Duplicate(*self._table.origin(same[-1]), "exact")
        if len(resized := self._resized(row)):
            return Duplicate(*self._table.origin(resized[0]), "resized")
        return None

    def _resized(self, row: dict[str, Any]) -> NDArray[np.intp]:
        values, positions = self._table.values, self._by_label.positions(_folded(row["text"]))
        if len(positions):
            sizes = values["width"][positions], values["height"][positions]
            positions = positions[thumbnails.same_aspect_ratio(row["width"], row["height"], *sizes)]
        if len(positions):
            others = thumbnails.normalised(values["thumbnail"][positions])
            thumbnail = thumbnails.normalised(thumbnails.from_crop(row["image"]))
            positions = positions[thumbnails.correlate(others, thumbnail)]
        return positions


class ValidationSamples:
    """Finds duplicates that have the same image file and label."""

    def __init__(self, names: list[str], runner: Runner) -> None:
        columns = ["id", "text", "hash"]
        self._table = SampleTable(names, "val", columns, _sample_hash, np.dtype(np.int64), runner)
        self._by_sample = HashIndex(self._table.values)

    def find(self, row: dict[str, Any]) -> Duplicate | None:
        same = self._by_sample.positions(_sample_key(row))
        return Duplicate(*self._table.origin(same[-1]), VALIDATION) if len(same) else None


class EvaluationLines:
    """Finds lines with the same page and label, since another tool may crop other pixels."""

    def __init__(self, test: list[str], val: list[str]) -> None:
        sets: list[tuple[str, Split]] = [(name, "val") for name in val]
        sets += [(name, "test") for name in test]
        self._lines = {
            key: Duplicate(task.set, row["id"], VALIDATION if split == "val" else "page")
            for name, split in sets
            for task in tasks.for_split(name, split)
            for _, key, row in _lines(task)
        }
        self._sets = {match.test_set for match in self._lines.values()}

    def find(self, task: ShardTask) -> dict[int, Duplicate]:
        """The duplicates, by row. A set's own splits may share a page, as its authors chose."""
        lines = _lines(task) if self._sets - {task.set} else ()
        matches = ((number, self._lines.get(key)) for number, key, _ in lines)
        return {number: match for number, match in matches if match and match.test_set != task.set}


def _lines(task: ShardTask) -> Iterator[tuple[int, str, dict[str, Any]]]:
    if sidecars.path_for(task.path).exists():
        for number, (row, image) in enumerate(sidecars.read_with_rows(task.path, ["id", "text"])):
            if image.page:
                yield number, f"{image.page} {_folded(row['text'])}", row


def _test_features(row: dict[str, Any]) -> tuple[Any, ...]:
    hashes = hash64(row["hash"]), hash64(_folded(row["text"]))
    return *hashes, row["width"], row["height"], thumbnails.from_crop(row["image"])


def _sample_key(row: dict[str, Any]) -> str:
    return f"{row['hash']} {row['text']}"


def _sample_hash(row: dict[str, Any]) -> int:
    return hash64(_sample_key(row))


def _folded(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold())) or text
