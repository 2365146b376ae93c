"""Finding training images that are also test images, even resized, or validation images."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dan_core.images import decoding, inputs
from stages.common.compute.runner import Runner
from stages.priors.lookup import Lookup, Records, code_of

COLUMNS = ["id", "image", "text", "width", "height", "hash"]
VALIDATION = "validation"
"""The kind of a match with a validation sample."""
SIMILAR = 0.985
"""The correlation of two thumbnails above which they show one photograph."""

_HEIGHT, _WIDTH = 10, 40
_TEST = np.dtype(
    [
        ("hash", np.int64),
        ("label", np.int64),
        ("width", np.int64),
        ("height", np.int64),
        ("thumbnail", np.uint8, _HEIGHT * _WIDTH),
    ]
)


@dataclass(frozen=True)
class Match:
    test_set: str
    test_id: str
    kind: str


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
            width, height = values["width"][places], values["height"][places]
            rounding = 1 / np.minimum(height, row["height"]) + 1 / np.minimum(width, row["width"])
            stretch = row["width"] * height / (row["height"] * width)
            places = places[abs(stretch - 1) <= 0.02 + rounding]
        if len(places):
            others = _normalised(values["thumbnail"][places])
            places = places[others @ _normalised(_thumbnail(row["image"])) > SIMILAR]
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


def _test_record(row: dict[str, Any]) -> tuple[Any, ...]:
    codes = code_of(row["hash"]), code_of(_key(row["text"]))
    return *codes, row["width"], row["height"], _thumbnail(row["image"])


def _sample_key(row: dict[str, Any]) -> str:
    return f"{row['hash']} {row['text']}"


def _sample_code(row: dict[str, Any]) -> int:
    return code_of(_sample_key(row))


def _key(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold())) or text


def _thumbnail(image: bytes) -> NDArray[np.uint8]:
    return inputs.resize(decoding.load(image, 1), _HEIGHT, _WIDTH).ravel()


def _normalised(thumbnails: NDArray[np.uint8]) -> NDArray[Any]:
    values = thumbnails.astype(np.float32)
    values -= values.mean(axis=-1, keepdims=True)
    return np.asarray(values / (np.linalg.norm(values, axis=-1, keepdims=True) + 1e-6))
