"""Decoding, augmenting and collating the samples of a batch."""

from random import Random

import numpy as np
import torch

from dan_core.images import decoding, inputs
from dan_core.models.batch import Batch, Labels
from dan_core.text.alphabet import END, Alphabet
from stages.common.records.data_index import DataIndex
from stages.train.data import augment
from stages.train.data.sampling import BatchPlan, SamplePlan
from stages.train.settings import TrainJob

CACHE_BYTES = 256 * 2**20

LoadedBatch = tuple[Batch, list[str]]
"""A batch, and its samples' ids."""


class BatchBuilder:
    def __init__(self, job: TrainJob, index: DataIndex) -> None:
        self.job = job
        self.space = Alphabet(index.alphabet).encode(" ") if job.train.stitch else []
        self._cache: dict[bytes, decoding.Pixels] = {}
        self._cached_bytes = 0

    def build(self, plan: BatchPlan) -> LoadedBatch:
        random, settings, train = Random(plan.seed), self.job.model.input, self.job.train
        augmented, images = augment.AUGMENTATIONS[train.augment], []
        for sample in plan.samples:
            pixels = inputs.resize(self._pixels(sample, random), settings.height, sample.width)
            images.append(augmented(pixels, random, train.augment_strength))
        width = inputs.padded_width(max(sample.width for sample in plan.samples), settings)

        labels = [self._label(sample) for sample in plan.samples]
        lengths = [len(tokens) for tokens, _ in labels]
        tokens = np.full((len(labels), max(lengths) + 1), END)
        gate = np.zeros(tokens.shape, np.float32)
        for row, label in enumerate(labels):
            tokens[row, : lengths[row]], gate[row, : lengths[row]] = label
        batch = Batch(
            torch.from_numpy(inputs.stack(images, width, settings.standardise)),
            Labels(torch.from_numpy(tokens), torch.tensor(lengths)),
            torch.from_numpy(gate),
        )
        ids = ["+".join(example.id for example in sample.examples) for sample in plan.samples]
        return batch, ids

    def _label(self, sample: SamplePlan) -> tuple[list[int], list[float]]:
        first, *rest = sample.examples
        tokens, gate = list(first.tokens), list(first.gate)
        for example in rest:
            tokens += self.space + example.tokens
            gate += [0.0, *example.gate]
        return tokens, gate

    def _pixels(self, sample: SamplePlan, random: Random) -> decoding.Pixels:
        settings = self.job.model.input
        if len(sample.examples) > 1:
            words = [decoding.load(example.image, settings.channels) for example in sample.examples]
            return augment.stitch(words, random)
        (example,) = sample.examples
        pixels = self._cache.get(example.image)
        if pixels is None:
            pixels = inputs.fit(decoding.load(example.image, settings.channels), settings)
            if example.cacheable and self._cached_bytes < CACHE_BYTES:
                self._cache[example.image] = pixels
                self._cached_bytes += pixels.nbytes
        return pixels
