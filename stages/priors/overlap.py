"""Finding training images that are also test images, even resized, or validation images."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dan_core.images import decoding, inputs
from stages.common import layout
from stages.common.records import shards

COLUMNS = ["id", "image", "text", "width", "height", "hash"]
VALIDATION = "validation"
"""The kind of a match with a validation sample."""
SIMILAR = 0.985
"""The correlation of two thumbnails above which they show one photograph."""


@dataclass(frozen=True)
class Match:
    test_set: str
    test_id: str
    kind: str


class TestImages:
    """Resized copies are sought among images with the same label, so few need decoding."""

    __test__ = False

    def __init__(self, names: list[str]) -> None:
        self._by_hash: dict[str, Match] = {}
        self._by_label: dict[str, list[tuple[Match, int, int, NDArray[Any]]]] = defaultdict(list)
        for name in names:
            for row in shards.read_rows(layout.SHARDS / name, "test", COLUMNS):
                self._by_hash[row["hash"]] = Match(name, row["id"], "exact")
                entry = Match(name, row["id"], "resized"), row["width"], row["height"]
                self._by_label[_key(row["text"])].append((*entry, _thumbnail(row["image"])))

    def find(self, row: dict[str, Any]) -> Match | None:
        if row["hash"] in self._by_hash:
            return self._by_hash[row["hash"]]
        thumbnail = None
        for match, width, height, other in self._by_label.get(_key(row["text"]), []):
            rounding = 1 / min(height, row["height"]) + 1 / min(width, row["width"])
            if abs(row["width"] * height / (row["height"] * width) - 1) <= 0.02 + rounding:
                thumbnail = _thumbnail(row["image"]) if thumbnail is None else thumbnail
                if thumbnail @ other > SIMILAR:
                    return match
        return None


def validation_samples(names: list[str]) -> dict[tuple[str, str], Match]:
    """By the image's hash and its label."""
    return {
        (row["hash"], row["text"]): Match(name, row["id"], VALIDATION)
        for name in names
        for row in shards.read_rows(layout.SHARDS / name, "val", ["id", "text", "hash"])
    }


def _key(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold())) or text


def _thumbnail(image: bytes) -> NDArray[Any]:
    values = inputs.resize(decoding.load(image, 1), 10, 40).astype(np.float32).ravel()
    values -= values.mean()
    return np.asarray(values / (np.linalg.norm(values) + 1e-6))
