"""Which samples make each batch. It follows from the seed and the step, so resuming is exact."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, count, islice, pairwise
from random import Random
from statistics import mean

from dan_core.images import inputs
from stages.common.records.index import Index
from stages.train.data.stream import Example, Stream
from stages.train.settings import TrainJob

POOL = 16
"""Batches drawn at once, so that lines of similar width can share one."""
STITCHED_WORDS = 10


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
                if multiple := inputs.STEPS.get(job.model.input.fit):
                    batch = _of_one_width(batch, multiple)
                yield Order(f"{job.seed} {rank} {step}", batch)


def _of_one_width(items: list[Item], multiple: int) -> list[Item]:
    """Stretched or squeezed to their mean width, so that no arithmetic is spent on padding."""
    width = multiple * round(mean(item.width for item in items) / multiple)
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
