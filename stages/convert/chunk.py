"""The samples that one conversion task gets."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from dan_core.datasets.files import packs
from dan_core.datasets.sample import Sample

_CROP_BYTES = 30_000
"""The estimated size of a line or a word cropped from a larger image."""


@dataclass
class Chunk:
    samples: list[Sample] = field(default_factory=list)
    size: int = 0
    """The total size of its images, in bytes."""
    packed: dict[str, packs.Extent] = field(default_factory=dict)
    """Where each packed image is, by path. Only the driver can read the pack's index."""

    def add(self, sample: Sample) -> None:
        if not (sample.needs_crop and self.ends_with(sample.image)):
            self.size += self._locate(sample.image)
        self.size += _CROP_BYTES * sample.needs_crop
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
