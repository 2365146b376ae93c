"""All that `label` does when there is a teacher."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from random import Random

from dan_core.datasets import rejections
from dan_core.datasets.splits import Split
from dan_core.errors import UserError
from dan_core.io import files, hub
from dan_core.models.ppocr import sources
from dan_core.text.protocols import Case, in_case
from stages.common import content, layout
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say, warn
from stages.common.records import baseline, shards, teaching
from stages.common.records import typed as store
from stages.common.records.teaching import Compared
from stages.label import chunks, reading_cache
from stages.label.chunks import Source
from stages.label.reading import Record
from stages.label.review import importing
from stages.label.review.labels import LabelMatcher
from stages.label.settings import LabelJob
from stages.label.sorting import Sorter
from stages.label.teacher_calibration import TeacherCalibration
from stages.label.teachers import Teacher, teacher_at
from stages.label.typed_images import TypedImages

_LEAST_FIT = 0.5
"""A teacher that reads less of the validation data well gets a warning."""
_TIMED_IF_SLOW = 4
_UNPACKED = layout.SCRATCH / "unlabelled"


def run(
    job: LabelJob, runtime: RuntimeSettings, location: str, folder: Path, records: Path
) -> None:
    settings, teacher = job.settings, teacher_at(location)
    detector = sources.detector(settings.detector) if settings.find else None
    # Before the teacher reads, so that a bad cell is named at once.
    workbooks = importing.read_sources(job.typed.corrections)
    val = _sample(job.val, "val", settings.scored)
    test = _sample(job.test, "test", settings.scored)
    with reading_cache.opened(teacher, detector) as book:
        with chunks.listed(list(map(Path, settings.paths)), settings.find, _UNPACKED) as found:
            book.fill([*_sources(val), *_sources(test), *found], runtime)
        labels = LabelMatcher(job.typed, workbooks, lambda: book.records(found))
        val = _corrected(val)
        typed = TypedImages(job, labels, val)
        val = _with_readings(val, book.records(_sources(val)), typed.case)
        test = _with_readings(test, book.records(_sources(test)), typed.case)
        # The teacher has learnt from no typed label, so all can calibrate it.
        calibrating = _compared(typed.records, typed.case) if typed.validation else []
        sorter = Sorter(job, TeacherCalibration(val + calibrating, job.protocol), typed)
        with (records / teaching.READINGS).open("w", encoding="utf-8") as log:
            sorter.sort(book.records(found), folder, log)
    labels.finish(folder)
    sorter.shortlist.write()
    _tell(sorter)
    val += _compared(typed.validation, typed.case)
    compared = test or [replace(row, set=teaching.VALIDATION) for row in val] or sorter.held_out
    summary = teaching.Summary(
        teacher=location if location.startswith(hub.SCHEME) else str(settings.teacher),
        teacher_hash=book.fingerprint,
        counts=dict(sorter.counts),
        calibrated_on=len(sorter.trust.fit) if sorter.trust.calibration else 0,
        crops_per_second=_speeds(teacher, compared),
    )
    teaching.write(records, summary, compared)


def _sample(names: Sequence[str], split: Split, most: int) -> list[Compared]:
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


def _corrected(rows: Sequence[Compared]) -> list[Compared]:
    labels = store.labels()
    pairs = ((row, labels.get(content.hash_of(row.image), row.label)) for row in rows)
    return [replace(row, label=label) for row, label in pairs if label is not None]


def _with_readings(rows: Sequence[Compared], read: Iterable[Record], case: Case) -> list[Compared]:
    return [
        replace(row, text=in_case(record["text"], case), confidence=record["confidence"] or 0.0)
        for row, record in zip(rows, read, strict=True)
    ]


def _compared(typed: Sequence[Record], case: Case) -> list[Compared]:
    rows = [
        Compared(layout.TAUGHT, r["id"], r["image"], r["label"], r["file"], "", 0.0) for r in typed
    ]
    return _with_readings(rows, typed, case)


def _speeds(teacher: Teacher, compared: Sequence[Compared]) -> dict[str, float]:
    speeds = {}
    for name in dict.fromkeys(row.set for row in compared):
        images = [row.image for row in compared if row.set == name]
        images = images[: _TIMED_IF_SLOW if teacher.is_slow else baseline.TIMED]
        speeds[name] = baseline.speed(teacher.read, images)
    return speeds


def _tell(sorter: Sorter) -> None:
    counts, fit = sorter.counts, sorter.trust.fit
    say(
        "label: "
        + ", ".join(f"{n:,} {teaching.OUTCOMES[outcome]}" for outcome, n in counts.most_common())
    )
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
    if held_out := len(sorter.typed.validation):
        say(f"label: {held_out:,} of your labels are held out for validation")
    if not counts["accepted"] + counts["typed"]:
        raise UserError(
            "label: no reading is sure enough to learn from. Choose a better label.teacher, lower "
            f"label.confidence, or label some images in {layout.REVIEW}."
        )
