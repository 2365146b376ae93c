"""The `convert` stage. One pass lists the samples in chunks; the chunks then become shards."""

import pickle
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise
from pathlib import Path

from dan_core.datasets import catalogue, rejections
from dan_core.datasets.dataset import Dataset
from dan_core.datasets.rejections import Rejection
from dan_core.datasets.sample import Sample
from dan_core.datasets.splits import SPLITS, Split
from dan_core.errors import UserError
from dan_core.io import files
from stages.common import layout, rejection_limit
from stages.common.compute import storage
from stages.common.compute.runner import Runner
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say, warn
from stages.common.photos import records as photo_records
from stages.common.records import shards, sidecars
from stages.convert import typed_photos
from stages.convert.chunk import Chunk
from stages.convert.rows import RowBuilder
from stages.convert.settings import ConvertJob
from stages.convert.splitter import Splitter

CHUNK_ROWS = 4096
CHUNK_BYTES = 64 * 2**20
_SECONDS_PER_SAMPLE, _SECONDS_PER_BYTE = 0.00035, 2e-8


@dataclass(frozen=True)
class Task:
    chunk: str
    splits: bytes
    """Each sample's index into `SPLITS`."""
    roles: list[Split]
    held_out: list[Split]
    """The splits that will be held out from the training samples."""


@dataclass
class Listing:
    chunks: dict[Path, int]
    """The number of samples in each file."""
    rejected: list[Rejection]
    left_out: Counter[str]
    seconds: float = 0.0


def run(job: ConvertJob, runtime: RuntimeSettings) -> None:
    scratch = layout.SCRATCH / f"convert-{job.name}"
    files.remove(scratch)  # What a killed run left.
    scratch.mkdir(parents=True)
    splitter = Splitter(job)
    try:
        with typed_photos.open_set(job, scratch) as dataset:
            folder = (layout.PHOTOS if job.fields else layout.SHARDS) / job.name
            manifest = convert(dataset, job, runtime, scratch, folder, splitter=splitter)
    finally:
        files.remove(scratch)
    if job.fields:
        photo_records.write_corrections(folder, job.fields)
    own = [role for role in job.roles if role not in splitter.held_out]
    files.write_json(layout.source_splits(job.name), own)
    counts = ", ".join(f"{manifest.counts[role]:,} {role}" for role in job.roles)
    say(f"{job.name}: {counts} ({manifest.source_format})")
    for role in splitter.held_out:
        if job.holdout and not manifest.counts[role]:
            warn(
                f"{job.name}: no sample can be held out for data.{role}, since they are too few "
                "or were all trained on before. Label more images."
            )
    if manifest.left_out:
        say(f"{job.name}: left out {rejections.format_counts(manifest.left_out)}")
    expected = catalogue.DATASETS[job.dataset].test_samples if job.dataset else None
    if expected and "test" in job.roles and manifest.counts["test"] != expected:
        warn(f"{job.name}: the published test set has {expected:,} samples, so scores will differ")


def convert(
    dataset: Dataset,
    job: ConvertJob,
    runtime: RuntimeSettings,
    scratch: Path,
    folder: Path,
    listed_in: str | None = None,
    splitter: Splitter | None = None,
) -> shards.Manifest:
    splitter, dataset.published = splitter or Splitter(job), job.dataset is not None
    listing = _write_chunks(dataset, job, splitter, scratch)
    if not listing.chunks:
        details = rejections.summary(listing.rejected) or rejections.format_counts(listing.left_out)
        raise UserError(f"`{job.name}` has no usable sample: {details}\nCheck its labels.")
    splits = splitter.decide().tobytes()
    for code, split in enumerate(SPLITS):
        if split not in job.roles and (count := splits.count(code)):
            say(f"{job.name}: the {count:,} samples of its {split} part are not used")
    stored: list[shards.Shard] = []
    rejected, sizes = listing.rejected, list(listing.chunks.values())
    spans = pairwise(accumulate(sizes, initial=0))
    tasks = [
        Task(str(chunk.absolute()), splits[start:end], job.roles, splitter.held_out)
        for chunk, (start, end) in zip(listing.chunks, spans, strict=True)
    ]
    runner = Runner(job.name, runtime, listing.seconds)
    with files.atomic_folder(folder) as output, runner:
        results = runner.map(convert_chunk, tasks, sizes, partial(_upload, runner))
        for number, (encoded, failed) in results:
            stored += [sidecars.store(output, number, shard) for shard in encoded]
            rejected += failed
        rejected.sort(key=lambda item: (item.file, item.line or 0, item.id))
        total = len(rejected) + sum(shard.rows for shard in stored)
        listed = listed_in or folder / shards.MANIFEST
        rejection_limit.enforce(job.name, rejected, total, job.max_rejected, listed)
        if splitter.held_out:
            stored = splitter.hold_out(output, stored)
        unused = {"rejected": rejected, "rejected_counts": rejections.by_reason(rejected)}
        left_out = dict(listing.left_out)
        return shards.write_manifest(output, dataset.format, stored, left_out=left_out, **unused)


def _write_chunks(dataset: Dataset, job: ConvertJob, splitter: Splitter, scratch: Path) -> Listing:
    listing = Listing({}, [], Counter(dataset.overview.left_out))
    subset = catalogue.DATASETS[job.dataset].subset if job.dataset else None

    def kept() -> Iterator[Sample]:
        for item in dataset.samples():
            if isinstance(item, Rejection):
                listing.rejected.append(item)
            elif subset and not subset.keeps(item.text):
                listing.left_out[subset.reason] += 1
            else:
                splitter.add(item)
                yield item

    for chunk in _chunks(kept()):
        path, count = scratch / f"chunk-{len(listing.chunks)}", len(chunk.samples)
        path.write_bytes(pickle.dumps(chunk))
        listing.chunks[path] = count
        listing.seconds += count * _SECONDS_PER_SAMPLE + chunk.size * _SECONDS_PER_BYTE
    return listing


def _chunks(samples: Iterator[Sample]) -> Iterator[Chunk]:
    """Runs of samples whose images are small enough to hold in memory."""
    chunk = Chunk()
    for sample in samples:
        count = len(chunk.samples)
        is_full = count >= CHUNK_ROWS or chunk.size > CHUNK_BYTES
        # An image's shapes stay together, so that it is decoded once.
        same_image = sample.shape and chunk.ends_with(sample.image) and count < 4 * CHUNK_ROWS
        if is_full and not same_image:
            yield chunk
            chunk = Chunk()
        chunk.add(sample)
    if chunk.samples:
        yield chunk


def _load_chunk(task: Task) -> Chunk:
    chunk: Chunk = pickle.loads(storage.read(task.chunk))  # Written by this run.
    chunk.embed_packed()
    return chunk


def _upload(runner: Runner, task: Task) -> Task:
    chunk = _load_chunk(task)
    chunk.embed_files()
    return replace(task, chunk=runner.send(pickle.dumps(chunk)))


def convert_chunk(task: Task) -> tuple[list[sidecars.Encoded], list[Rejection]]:
    chunk = _load_chunk(task)
    builder, rejected = RowBuilder(), []
    rows: dict[Split, list[tuple[shards.Row, sidecars.ImageHashes]]] = {}
    for sample, code in zip(chunk.samples, task.splits, strict=True):
        if (split := SPLITS[code]) in task.roles:
            scored_in = task.held_out if split == "train" else [split]
            row = builder.row(sample, with_surround="test" in scored_in)
            if isinstance(row, Rejection):
                rejected.append(row)
            else:
                content = builder.content(sample, row, with_thumbnail=bool(scored_in))
                rows.setdefault(split, []).append((row, content))
    return [sidecars.encode(split, found) for split, found in rows.items()], rejected
