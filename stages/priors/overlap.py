"""Finding training images that are also test images, even resized, or validation images."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dan_core.datasets.splits import Split
from stages.common import thumbnails
from stages.common.compute.runner import Runner
from stages.common.records import contents
from stages.common.thumbnails import SIMILAR
from stages.priors import tasks
from stages.priors.lookup import Lookup, Records, code_of
from stages.priors.tasks import Match, ShardTask

COLUMNS = ["id", "image", "text", "width", "height", "hash"]
VALIDATION = "validation"
"""The kind of a match with a validation sample."""
_TEST = np.dtype(
    [
        ("hash", np.int64),
        ("label", np.int64),
        ("width", np.int64),
        ("height", np.int64),
        ("thumbnail", np.uint8, thumbnails.SIZE),
    ]
)


class TestImages:
    """Resized copies are sought among images with the same label, so few need decoding."""

    __test__ = False

    def __init__(self, names: list[str], runner: Runner | None = None) -> None:
        self._records = Records(names, "test", COLUMNS, _test_record, _TEST, runner)
        self._by_hash = Lookup(self._records.values["hash"])
        self._by_label = Lookup(self._records.values["label"])

    def find(self, row: dict[str, Any]) -> Match | None:
        if len(same := self._by_hash.places(row["hash"])):
            return Match(*self._records.origin(same[-1]), "exact")
        if len(copies := self._resized_copies(row)):
            return Match(*self._records.origin(copies[0]), "resized")
        return None

    def _resized_copies(self, row: dict[str, Any]) -> NDArray[np.intp]:
        values, places = self._records.values, self._by_label.places(_key(row["text"]))
        if len(places):
            sizes = values["width"][places], values["height"][places]
            places = places[thumbnails.same_shape(row["width"], row["height"], *sizes)]
        if len(places):
            others = thumbnails.normalised(values["thumbnail"][places])
            places = places[others @ thumbnails.normalised(thumbnails.of(row["image"])) > SIMILAR]
        return places


class ValidationSamples:
    """Known by the image's hash and its label."""

    def __init__(self, names: list[str], runner: Runner | None = None) -> None:
        columns = ["id", "text", "hash"]
        self._records = Records(names, "val", columns, _sample_code, np.dtype(np.int64), runner)
        self._by_sample = Lookup(self._records.values)

    def find(self, row: dict[str, Any]) -> Match | None:
        same = self._by_sample.places(_sample_key(row))
        return Match(*self._records.origin(same[-1]), VALIDATION) if len(same) else None


class ScoredLines:
    """Known by their page's hash and their label, since another tool cuts other pixels."""

    def __init__(self, test: list[str], val: list[str]) -> None:
        parts: list[tuple[str, Split]] = [(name, "val") for name in val]
        parts += [(name, "test") for name in test]
        self._lines = {
            key: Match(task.set, row["id"], VALIDATION if split == "val" else "page")
            for name, split in parts
            for task in tasks.of(name, split)
            for _, key, row in _lines(task)
        }
        self._sets = {match.test_set for match in self._lines.values()}

    def find(self, task: ShardTask) -> dict[int, Match]:
        """By row. A set's own parts may share a page, as its authors divided them."""
        lines = _lines(task) if self._sets - {task.set} else ()
        found = ((number, self._lines.get(key)) for number, key, _ in lines)
        return {number: match for number, match in found if match and match.test_set != task.set}


def _lines(task: ShardTask) -> Iterator[tuple[int, str, dict[str, Any]]]:
    if contents.file_of(task.path).exists():
        for number, (row, image) in enumerate(contents.beside(task.path, ["id", "text"])):
            if image.page:
                yield number, f"{image.page} {_key(row['text'])}", row


def _test_record(row: dict[str, Any]) -> tuple[Any, ...]:
    codes = code_of(row["hash"]), code_of(_key(row["text"]))
    return *codes, row["width"], row["height"], thumbnails.of(row["image"])


def _sample_key(row: dict[str, Any]) -> str:
    return f"{row['hash']} {row['text']}"


def _sample_code(row: dict[str, Any]) -> int:
    return code_of(_sample_key(row))


def _key(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold())) or text
