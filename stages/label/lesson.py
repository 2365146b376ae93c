"""All that `label` does when there is a teacher."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from random import Random

from dan_core.errors import UserError
from dan_core.io import files, hub
from dan_core.pretrained import sources
from stages.common import layout
from stages.common.compute.site import Site
from stages.common.console import say, warn
from stages.common.records import baseline, rejections, shards, teaching
from stages.common.records.teaching import Compared
from stages.label import chunks, review
from stages.label.chunks import Source
from stages.label.notebook import Notebook
from stages.label.reading import Record
from stages.label.settings import LabelJob
from stages.label.sorting import Sorter
from stages.label.teachers import Teacher, teacher_at
from stages.label.trust import Trust

_LEAST_FIT = 0.5
"""A teacher that reads less of the validation data well gets a warning."""
_TIMED_IF_SLOW = 4
_UNPACKED = layout.SCRATCH / "unlabelled"


def give(job: LabelJob, site: Site, location: str, folder: Path, records: Path) -> None:
    settings, typed, teacher = job.settings, review.typed(job.corrections), teacher_at(location)
    detector = sources.detector(settings.detector) if settings.find else None
    book = Notebook(teacher, detector, job.case)
    val = _sample(job.val, "val", settings.scored)
    test = _sample(job.test, "test", settings.scored)
    with chunks.listed(list(map(Path, settings.paths)), settings.find, _UNPACKED) as found:
        unlabelled = book.split(found, settings.find)
        val_chunks, test_chunks = book.split(_sources(val)), book.split(_sources(test))
        book.fill([*val_chunks, *test_chunks, *unlabelled], site)
    val = _with_readings(val, book.records(val_chunks))
    test = _with_readings(test, book.records(test_chunks))
    sorter = Sorter(job, Trust(val, job.protocol), typed)
    with (records / teaching.READINGS).open("w", encoding="utf-8") as log:
        sorter.sort(book.records(unlabelled), folder, log)
    sorter.shortlist.write()
    _tell(sorter)
    compared = test or [replace(row, set=teaching.VALIDATION) for row in val] or sorter.held_out
    summary = teaching.Summary(
        teacher=location if location.startswith(hub.SCHEME) else str(settings.teacher),
        teacher_hash=book.fingerprint,
        counts=dict(sorter.counts),
        calibrated_on=len(sorter.trust.fit) if sorter.trust.calibration else 0,
        crops_per_second=_speeds(teacher, compared),
    )
    teaching.write(records, summary, compared)


def _sample(names: Sequence[str], split: layout.Split, most: int) -> list[Compared]:
    """Of each set. They are yet to be read."""
    found = []
    for name in names:
        total = shards.read_manifest(layout.SHARDS / name).counts[split]
        chosen = set(Random(0).sample(range(total), min(total, most)))
        rows = shards.read_rows(layout.SHARDS / name, split, ["id", "image", "text", "group"])
        found += [
            Compared(name, row["id"], row["image"], row["text"], row["group"], "", 0.0)
            for number, row in enumerate(rows)
            if number in chosen
        ]
    return found


def _sources(rows: Sequence[Compared]) -> list[Source]:
    return [Source(f"{row.set}:{row.id}", row.image, files.bytes_hash(row.image)) for row in rows]


def _with_readings(rows: Sequence[Compared], read: Iterable[Record]) -> list[Compared]:
    return [
        replace(row, text=record["text"], confidence=record["confidence"] or 0.0)
        for row, record in zip(rows, read, strict=True)
    ]


def _speeds(teacher: Teacher, compared: Sequence[Compared]) -> dict[str, float]:
    speeds = {}
    for name in dict.fromkeys(row.set for row in compared):
        images = [row.image for row in compared if row.set == name]
        images = images[: _TIMED_IF_SLOW if teacher.is_slow else baseline.TIMED]
        speeds[name] = baseline.speed(teacher.read, images)
    return speeds


def _tell(sorter: Sorter) -> None:
    counts, fit = sorter.counts, sorter.trust.fit
    say("label: " + ", ".join(f"{n:,} {teaching.FATES[fate]}" for fate, n in counts.most_common()))
    if sorter.rejected:
        warn(f"label: {rejections.summary(sorter.rejected)}")
    if sorter.page_sized > counts.total() / 2:
        warn("label: most of the images look like whole pages. If they are, set label.find.")
    if not sorter.trust.calibration:
        say("label: with too few validation labels, the teacher's confidence is taken on trust")
    elif sum(fit) < _LEAST_FIT * len(fit):
        warn(
            f"the teacher reads only {sum(fit)} of {len(fit)} validation samples as they are "
            "labelled. Fine-tune it first, with `init --from`, and teach with that workspace."
        )
    if unknown := len(sorter.typed) - counts["typed"] - counts["dropped"]:
        warn(f"label: {unknown:,} corrections are for images that are gone, or kept for scoring")
    if not counts["accepted"] + counts["typed"]:
        raise UserError(
            "label: no reading is sure enough to learn from. Choose a better label.teacher, lower "
            f"label.confidence, or label some images in {layout.REVIEW}."
        )
