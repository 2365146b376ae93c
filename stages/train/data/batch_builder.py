"""From an order for samples to a batch of tensors."""

from collections.abc import Iterator
from random import Random

import cv2
import numpy as np
import torch
from torch.utils.data import Dataset

from dan_core.images import decoding, inputs
from dan_core.images.decoding import Pixels
from dan_core.models.batch import Batch, Labels
from dan_core.text.alphabet import END, Alphabet
from stages.common import layout
from stages.common.records.index import Index
from stages.train.data import augment
from stages.train.data.sampling import Item, Order
from stages.train.data.stream import Example
from stages.train.settings import TrainJob

CACHE_BYTES = 256 * 2**20


LoadedBatch = tuple[Batch, list[str]]
"""A batch, and its samples' ids."""


def decode(example: Example, channels: int) -> Pixels:
    """Rendered images are plain JPEGs, which OpenCV decodes as Pillow does, but much sooner."""
    if example.id.startswith(f"{layout.SYNTH}:"):
        pixels = cv2.imdecode(np.frombuffer(example.image, np.uint8), cv2.IMREAD_UNCHANGED)
        if pixels is not None:
            return decoding.load(pixels if pixels.ndim == 2 else pixels[:, :, ::-1], channels)
    return decoding.load(example.image, channels)


class BatchBuilder(Dataset[LoadedBatch]):
    """Decodes and augments the images of an order."""

    def __init__(self, job: TrainJob, index: Index) -> None:
        self.job = job
        self.space = Alphabet(index.alphabet).encode(" ") if job.train.stitch else []
        self._cache: dict[bytes, Pixels] = {}
        self._cached_bytes = 0

    def __getitem__(self, order: Order) -> LoadedBatch:
        return next(filter(None, self.gradually(order)))

    def gradually(self, order: Order) -> Iterator[LoadedBatch | None]:
        """None after each image, and then the batch."""
        random, settings, train = Random(order.seed), self.job.model.input, self.job.train
        pictures = []
        for item in order.items:
            pixels = inputs.resize(self._pixels(item, random), settings.height, item.width)
            pictures.append(
                augment.AUGMENTATIONS[train.augment](pixels, random, train.augment_strength)
            )
            yield None
        width = inputs.padded_width(max(item.width for item in order.items), settings)

        labels = [self._label(item) for item in order.items]
        lengths = [len(tokens) for tokens, _ in labels]
        tokens = np.full((len(labels), max(lengths) + 1), END)
        gate = np.zeros(tokens.shape, np.float32)
        for row, label in enumerate(labels):
            tokens[row, : lengths[row]], gate[row, : lengths[row]] = label
        batch = Batch(
            torch.from_numpy(inputs.stack(pictures, width, settings.standardise)),
            Labels(torch.from_numpy(tokens), torch.tensor(lengths)),
            torch.from_numpy(gate),
        )
        yield batch, ["+".join(example.id for example in item.examples) for item in order.items]

    def _label(self, item: Item) -> tuple[list[int], list[float]]:
        first, *rest = item.examples
        tokens, gate = list(first.tokens), list(first.gate)
        for example in rest:
            tokens += self.space + example.tokens
            gate += [0.0, *example.gate]
        return tokens, gate

    def _pixels(self, item: Item, random: Random) -> Pixels:
        settings = self.job.model.input
        if len(item.examples) > 1:
            words = [decode(example, settings.channels) for example in item.examples]
            return augment.stitch(words, random)
        (example,) = item.examples
        pixels = self._cache.get(example.image)
        if pixels is None:
            pixels = inputs.fit(decode(example, settings.channels), settings)
            if example.keep and self._cached_bytes < CACHE_BYTES:
                self._cache[example.image] = pixels
                self._cached_bytes += pixels.nbytes
        return pixels
