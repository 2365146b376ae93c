"""The samples that one task converts, on their way from the listing to that task."""

import os
import pickle
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from dan_core.datasets.files import packs
from dan_core.datasets.sample import Sample

_CUT_BYTES = 30_000
"""A guess at the size of a line or a word that is cut from a larger image."""


@dataclass
class Chunk:
    samples: list[Sample] = field(default_factory=list)
    size: int = 0
    """Bytes of its images."""
    packed: dict[str, packs.Extent] = field(default_factory=dict)
    """By the image's path. Only the process that lists the samples has the pack's index."""

    def add(self, sample: Sample) -> None:
        if not (sample.is_cut and self.ends_with(sample.image)):
            self.size += self._locate(sample.image)
        self.size += _CUT_BYTES * sample.is_cut
        self.samples.append(sample)

    def ends_with(self, image: str | bytes) -> bool:
        return bool(self.samples) and self.samples[-1].image == image

    def _locate(self, image: str | bytes) -> int:
        """Note where an image is, and return its size."""
        if isinstance(image, bytes):
            return len(image)
        if extent := packs.find(image):
            self.packed[image] = extent
            return extent.size
        with suppress(OSError, ValueError):
            return os.path.getsize(image)
        return 0

    def embed_packed(self) -> None:
        contents = {path: extent.read() for path, extent in self.packed.items()}
        self.packed = {}
        for sample in self.samples:
            if isinstance(sample.image, str):
                sample.image = contents.get(sample.image, sample.image)

    def embed_files(self) -> None:
        """A cluster's workers cannot see the driver's files. They reject any that is missing."""
        read = cache(Path.read_bytes)
        for sample in self.samples:
            if isinstance(sample.image, str):
                with suppress(OSError, ValueError):
                    sample.image = read(Path(sample.image))

    def to_bytes(self) -> bytes:
        return pickle.dumps(self)

    @staticmethod
    def from_bytes(data: bytes) -> "Chunk":
        """Only for what `to_bytes` has made in this run."""
        chunk: Chunk = pickle.loads(data)
        return chunk
