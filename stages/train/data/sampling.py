"""Choosing each batch's samples from the seed and the step alone, so that resuming is exact."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, count, islice, pairwise
from random import Random
from statistics import mean

from dan_core.images import decoding, inputs, rows
from dan_core.images.settings import InputSettings
from stages.common.records.data_index import DataIndex
from stages.train.data.stream import Example, Stream
from stages.train.settings import TrainJob

POOL_BATCHES = 16
"""Batches whose samples are drawn together, then bucketed by width."""
MAX_STITCHED_WORDS = 10


@dataclass(frozen=True)
class SamplePlan:
    """One image, or several words to stitch into a line, and the width to resize it to."""

    examples: list[Example]
    width: int


@dataclass(frozen=True)
class BatchPlan:
    seed: str
    """For augmentation."""
    samples: list[SamplePlan]


def batch_plans(
    job: TrainJob, index: DataIndex, rank: int, workers: int, start: int
) -> Iterator[BatchPlan]:
    size = job.train.batch_size // workers + (rank < job.train.batch_size % workers)
    words = {name: MAX_STITCHED_WORDS if name in job.train.stitch else 1 for name in job.mix}

    def drawn(pool: int) -> dict[str, int]:
        """How many samples have been drawn from each set before `pool`."""
        total, whole = pool * POOL_BATCHES * size, sum(job.mix.values())
        return {name: math.ceil(total * weight / whole) for name, weight in job.mix.items()}

    first = start // POOL_BATCHES
    prepare = partial(_unfolded, settings=job.model.input, rtl=index.direction == "rtl")
    stream = partial(Stream, seed=job.seed, rank=rank, workers=workers, prepare=prepare)
    streams = {
        name: stream(name, index.train[name]).start(given * words[name])
        for name, given in drawn(first).items()
    }
    for pool in count(first):
        random, before = Random(f"{job.seed} {rank} pool {pool}"), drawn(pool)
        samples = [
            _plan_sample(list(islice(streams[name], words[name])), job, random)
            for name, given in drawn(pool + 1).items()
            for _ in range(given - before[name])
        ]
        random.shuffle(samples)
        # Rounding each set's share can leave a pool a few samples over or under.
        samples = (samples * (POOL_BATCHES * size // len(samples) + 1))[: POOL_BATCHES * size]
        if job.model.input.any_width:
            samples.sort(key=lambda sample: sample.width)
        # All workers use one order of widths, or they would wait for each other's long lines.
        places = Random(f"{job.seed} pool {pool}").sample(range(POOL_BATCHES), POOL_BATCHES)
        for step, place in enumerate(places, start=pool * POOL_BATCHES):
            if step >= start:
                batch = samples[place * size : (place + 1) * size]
                if multiple := inputs.STEPS.get(job.model.input.fit):
                    batch = _with_equal_widths(batch, multiple)
                yield BatchPlan(f"{job.seed} {rank} {step}", batch)


def _unfolded(example: Example, settings: InputSettings, rtl: bool) -> Example:
    """Done before batches are made, since it changes the image's width."""
    if not settings.unfold or example.width > rows.MAX_STACK_ASPECT * example.height:
        return example
    pixels = decoding.load(example.image, settings.channels)
    if not (found := rows.stacked(pixels, rtl)):
        return example
    line = rows.join(pixels, found)
    return replace(example, image=decoding.encode_png(line), height=len(line), width=line.shape[1])


def _with_equal_widths(samples: list[SamplePlan], multiple: int) -> list[SamplePlan]:
    """Resize the samples to their mean width, so that no computation is spent on padding."""
    width = multiple * round(mean(sample.width for sample in samples) / multiple)
    return [replace(sample, width=width) for sample in samples]


def _plan_sample(examples: list[Example], job: TrainJob, random: Random) -> SamplePlan:
    if len(examples) > 1:
        lengths = accumulate(len(example.tokens) + 1 for example in examples)
        fitting = sum(length - 1 <= (job.model.length_limit or math.inf) for length in lengths)
        examples = examples[: min(random.randint(3, len(examples)), fitting)]
    height = max(example.height for example in examples)
    width = sum(example.width for example in examples) + 0.4 * height * (len(examples) - 1)
    if job.train.augment == "lines":
        width *= math.exp(random.uniform(-0.18, 0.18) * job.train.augment_strength)
    fitted = inputs.fitted_width(height, round(width), job.model.input)
    if job.model.input.any_width and job.model.ctc:  # CTC needs a column for each token.
        needed = sum(
            len(example.tokens) + 1 + sum(a == b for a, b in pairwise(example.tokens))
            for example in examples
        )
        fitted = max(fitted, needed * job.model.encoder.column_width)
    return SamplePlan(examples, fitted)
