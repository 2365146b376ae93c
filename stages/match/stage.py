"""The `match` stage."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

from dan_core import parallel
from dan_core.datasets import rejections
from dan_core.datasets.rejections import Rejection
from dan_core.datasets.splits import SPLITS, Split
from dan_core.errors import UserError
from dan_core.fields.chooser import Chooser
from dan_core.images import decoding
from dan_core.io import files
from stages.common import hashing, layout
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say, warn
from stages.common.photos import locating, records
from stages.common.photos.records import Copies, Photo
from stages.common.photos.searching import Searcher
from stages.common.records import shards, sidecars
from stages.common.records.shards import Row
from stages.match import crops
from stages.match.settings import MatchJob

_SHARD_ROWS = 4096
_COPY = "copy of a validation or test image"
Crop = tuple[Row, sidecars.ImageHashes]


def run(job: MatchJob, runtime: RuntimeSettings) -> None:
    source, searcher = layout.PHOTOS / job.name, Searcher(job.fields)
    choosers = records.untrained_choosers(job.fields.names, ((job.name, s) for s in SPLITS))
    scored = Copies.of_scored(job.sets) if job.name in job.sets.train else Copies([])

    def photos(split: Split) -> Iterator[Photo]:
        return (p for p in records.read(source, split) if split != "train" or p not in scored)

    searcher.fill(job.name, lambda: chain(*map(photos, SPLITS)), choosers, runtime)
    stored: list[shards.Shard] = []
    unmatched: list[Rejection] = []
    counts: Counter[str] = Counter()
    with files.atomic_folder(layout.SHARDS / job.name) as output:
        for split in SPLITS:
            found: list[Crop] = []
            for photo, own, missed in _matched(photos(split), searcher, choosers):
                counts.update(images=1, answers=sum(map(len, photo.labels.values())))
                found += own
                unmatched += missed
                if len(found) >= _SHARD_ROWS:
                    stored += _store(output, len(stored), split, found)
            stored += _store(output, len(stored), split, found)
        whole = shards.read_manifest(source)
        copies = sum(whole.counts.values()) - counts["images"]
        unused = {"rejected": unmatched, "rejected_counts": rejections.by_reason(unmatched)}
        left_out = {_COPY: copies} if copies else {}
        shards.write_manifest(output, whole.source_format, stored, left_out=left_out, **unused)
        _report(job, counts["answers"], unmatched, copies)
        if job.name in job.sets.train and not any(shard.split == "train" for shard in stored):
            raise UserError(
                f"{job.name}: no answer was found in its image. Write the answers as they are "
                "printed, raise fields.size, or set fields.reader to a model that knows the script."
            )


def _matched(
    photos: Iterator[Photo], searcher: Searcher, choosers: Sequence[Chooser]
) -> Iterator[tuple[Photo, list[Crop], list[Rejection]]]:
    def match(photo: Photo) -> tuple[Photo, list[Crop], list[Rejection]]:
        looks = searcher.looks(photo, pixels := decoding.load(photo.image))
        located = list(locating.locate(looks, photo.labels, choosers, searcher.settings.rtl))
        found = list(crops.rows(photo, pixels, located))
        rows = (row for row in found if isinstance(row, Row))
        own = [(r, sidecars.ImageHashes(hashing.pixel_hash(r.image), photo.hash)) for r in rows]
        return photo, own, [item for item in found if isinstance(item, Rejection)]

    return parallel.prefetch_map(match, photos, 2 * parallel.threads(), parallel.threads())


def _store(output: Path, number: int, split: Split, found: list[Crop]) -> list[shards.Shard]:
    """Empties `found`."""
    stored = [sidecars.store(output, number, sidecars.encode(split, found))] if found else []
    found.clear()
    return stored


def _report(job: MatchJob, answers: int, unmatched: list[Rejection], copies: int) -> None:
    say(f"{job.name}: {answers - len(unmatched):,} of {answers:,} answers are in their images")
    if copies:
        warn(f"{job.name}: left out {rejections.format_counts({_COPY: copies})}")
    if unmatched and job.name in job.sets.train:
        listed = layout.SHARDS / job.name / shards.MANIFEST
        warn(
            f"{job.name}: {rejections.summary(unmatched)}\n"
            f"All are listed in {listed}, and {layout.REPORT} shows their images."
        )
