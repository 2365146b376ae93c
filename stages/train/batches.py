"""One worker's batches. Each is a function of the seed and the step, which makes resuming exact."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, chain, count, islice, pairwise
from random import Random
from statistics import mean

import cv2
import numpy as np
import torch
from torch.utils.data import DataLoader, Dataset

from dan_core import images, inputs
from dan_core.images import Pixels
from dan_core.models.decoder import Labels
from dan_core.models.network import Batch
from dan_core.text import END, Alphabet
from stages import layout
from stages.priors.index import Index
from stages.train import augment
from stages.train.settings import TrainJob
from stages.train.stream import Example, Stream

POOL = 16
"""Batches drawn at once, so that lines of similar width can share one."""
STITCHED_WORDS = 10
CACHE_BYTES = 256 * 2**20
AHEAD = 8

Made = tuple[Batch, list[str]]
"""A batch, and its samples' ids."""


@dataclass(frozen=True)
class Item:
    """A sample to be: one image, or several words to stitch, and the width to give it."""

    examples: list[Example]
    width: int


@dataclass(frozen=True)
class Order:
    seed: str
    items: list[Item]


def batch_share(batch_size: int, rank: int, workers: int) -> int:
    return batch_size // workers + (rank < batch_size % workers)


class Supply(Iterator[Made]):
    """Batches, which a worker can make ahead, bit by bit, whenever it has to wait for another."""

    def __init__(self, pieces: Iterator[Made | None]) -> None:
        self._pieces = pieces
        self._ready: deque[Made] = deque()

    def __next__(self) -> Made:
        while not self._ready:
            self.work_ahead()
        return self._ready.popleft()

    def work_ahead(self) -> bool:
        """Do a moment's work, unless enough batches are ready."""
        wanted = len(self._ready) < AHEAD
        if wanted and (made := next(self._pieces)):
            self._ready.append(made)
        return wanted


def load(
    job: TrainJob, index: Index, rank: int, workers: int, start: int, processes: int
) -> Supply:
    """Batches and their sample ids from step `start` on, made ahead by `processes` processes."""
    maker, wanted = Maker(job, index), orders(job, index, rank, workers, start)
    if not processes:
        return Supply(chain.from_iterable(map(maker.gradually, wanted)))
    loader = DataLoader(
        maker,
        sampler=wanted,
        batch_size=None,
        collate_fn=_unchanged,
        num_workers=processes,
        generator=torch.Generator(),
    )
    return Supply(iter(loader))


def _unchanged(made: object) -> object:
    return made


def orders(job: TrainJob, index: Index, rank: int, workers: int, start: int) -> Iterator[Order]:
    size = batch_share(job.train.batch_size, rank, workers)
    takes = {name: STITCHED_WORDS if name in job.train.stitch else 1 for name in job.mix}

    def drawn(pool: int) -> dict[str, int]:
        """How many samples each set has given when `pool` begins."""
        total, whole = pool * POOL * size, sum(job.mix.values())
        return {name: math.ceil(total * weight / whole) for name, weight in job.mix.items()}

    first = start // POOL
    streams = {
        name: Stream(name, index.train[name], job.seed, rank, workers).start(given * takes[name])
        for name, given in drawn(first).items()
    }
    for pool in count(first):
        random, before = Random(f"{job.seed} {rank} pool {pool}"), drawn(pool)
        items = [
            _item(list(islice(streams[name], takes[name])), job, random)
            for name, given in drawn(pool + 1).items()
            for _ in range(given - before[name])
        ]
        random.shuffle(items)
        # Rounding each set's share can leave a pool a few samples over or under.
        items = (items * (POOL * size // len(items) + 1))[: POOL * size]
        if job.model.input.any_width:
            items.sort(key=lambda item: item.width)
        # All workers use one order of widths, or they would wait for each other's long lines.
        places = Random(f"{job.seed} pool {pool}").sample(range(POOL), POOL)
        for step, place in enumerate(places, start=pool * POOL):
            if step >= start:
                batch = items[place * size : (place + 1) * size]
                if job.model.input.fit == "elastic":
                    batch = _of_one_width(batch)
                yield Order(f"{job.seed} {rank} {step}", batch)


def _of_one_width(items: list[Item]) -> list[Item]:
    """Stretched or squeezed to their mean width, so that no arithmetic is spent on padding."""
    width = inputs.ELASTIC_STEP * round(mean(item.width for item in items) / inputs.ELASTIC_STEP)
    return [replace(item, width=width) for item in items]


def _item(examples: list[Example], job: TrainJob, random: Random) -> Item:
    if len(examples) > 1:
        lengths = accumulate(len(example.tokens) + 1 for example in examples)
        fitting = sum(length - 1 <= (job.model.length_limit or math.inf) for length in lengths)
        examples = examples[: min(random.randint(3, len(examples)), fitting)]
    height = max(example.height for example in examples)
    width = sum(example.width for example in examples) + 0.4 * height * (len(examples) - 1)
    if job.train.augment == "lines":
        width *= math.exp(random.uniform(-0.18, 0.18) * job.train.augment_strength)
    fitted = inputs.fitted_width(height, round(width), job.model.input)
    if job.model.input.any_width and job.model.ctc:  # A cramped label would teach nothing.
        needed = sum(
            len(example.tokens) + 1 + sum(a == b for a, b in pairwise(example.tokens))
            for example in examples
        )
        fitted = max(fitted, needed * job.model.encoder.column_width)
    return Item(examples, fitted)


def decode(example: Example, channels: int) -> Pixels:
    """Rendered images are plain JPEGs, which OpenCV decodes as Pillow does, but much sooner."""
    if example.id.startswith(f"{layout.SYNTH}:"):
        pixels = cv2.imdecode(np.frombuffer(example.image, np.uint8), cv2.IMREAD_UNCHANGED)
        if pixels is not None:
            return images.load(pixels if pixels.ndim == 2 else pixels[:, :, ::-1], channels)
    return images.load(example.image, channels)


class Maker(Dataset[Made]):
    """Decodes and augments the images of an order."""

    def __init__(self, job: TrainJob, index: Index) -> None:
        self.job = job
        self.space = Alphabet(index.alphabet).encode(" ") if job.train.stitch else []
        self._cache: dict[bytes, Pixels] = {}
        self._cached_bytes = 0

    def __getitem__(self, order: Order) -> Made:
        return next(filter(None, self.gradually(order)))

    def gradually(self, order: Order) -> Iterator[Made | None]:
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
            torch.from_numpy(inputs.stack(pictures, width)),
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
