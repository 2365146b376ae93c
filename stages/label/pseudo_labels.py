"""The `label` stage with a teacher: read the images, calibrate, filter, and write the shards."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress
from operator import itemgetter
from pathlib import Path
from random import Random

from dan_core.datasets import rejections
from dan_core.datasets.splits import Split
from dan_core.errors import UserError
from dan_core.io import files, hub
from dan_core.models import model_folder
from dan_core.models.ppocr import model_files
from dan_core.text.protocols import Case, in_case
from stages.common import hashing, image_files, layout
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say, warn
from stages.common.image_files import ImageFile
from stages.common.records import baseline, label_store, shards, teacher_results, trained_on
from stages.common.records.teacher_results import TeacherSample
from stages.label import answer_crops, reading_cache
from stages.label.filtering import PseudoLabelFilter
from stages.label.reading import CropRecord
from stages.label.review import importing
from stages.label.review.label_matcher import LabelMatcher
from stages.label.settings import LabelJob
from stages.label.teacher_calibration import TeacherCalibration
from stages.label.teachers import Teacher, open_teacher
from stages.label.typed_images import TypedImages

_MIN_TEACHER_ACCURACY = 0.5
"""An untuned teacher that is less accurate on the validation samples gets a warning."""
_TIMED_IMAGES_IF_SLOW = 4
_UNPACKED = layout.SCRATCH / "unlabelled"


def run(job: LabelJob, runtime: RuntimeSettings, location: str, folder: Path, output: Path) -> None:
    """`location` is the teacher's. The shards go to `folder`, and the summary to `output`."""
    settings, teacher = job.settings, open_teacher(location)
    detector = model_files.detector(settings.detector) if settings.find else None
    # Before the teacher reads, so that a bad cell is reported at once.
    review_files = importing.read_files(job.typed.corrections)
    val = _sample(job.val, "val", settings.scored)
    test = _sample(job.test, "test", settings.scored)
    paths = list(map(Path, settings.paths))
    with reading_cache.opened(teacher, detector) as cache:
        with image_files.list_files(
            paths, bool(settings.find or job.fields), _UNPACKED
        ) as unlabelled:
            if job.fields:
                unlabelled = answer_crops.cut(unlabelled, job.fields, job.photos, runtime)
            cache.fill([*_as_files(val), *_as_files(test), *unlabelled], runtime)
        matcher = LabelMatcher(job.typed, review_files, lambda: cache.records(unlabelled))
        val = _corrected(val)
        reviewed = TypedImages(job, matcher, val)
        val = _unseen(val, location)
        val = _with_readings(val, cache.records(_as_files(val)), reviewed.case)
        test = _with_readings(test, cache.records(_as_files(test)), reviewed.case)
        # A teacher that is used as it is has trained on no typed label, so all can calibrate it.
        unseen = reviewed.records if reviewed.validation and not job.tuning else reviewed.validation
        more = _as_samples(unseen, reviewed.case)
        selection = PseudoLabelFilter(job, TeacherCalibration(val + more, job.protocol), reviewed)
        with (output / teacher_results.READINGS).open("w", encoding="utf-8") as log:
            selection.write_shards(cache.records(unlabelled), folder, log)
    matcher.finish(folder)
    selection.review_queue.write()
    _report(selection)
    val += _as_samples(reviewed.validation, reviewed.case)
    val = [replace(row, set=teacher_results.VALIDATION) for row in val]
    scored = test or val or selection.held_out
    summary = teacher_results.TeacherSummary(
        teacher=location if location.startswith(hub.SCHEME) else str(settings.teacher),
        teacher_hash=cache.fingerprint,
        counts=dict(selection.counts),
        calibrated_on=len(selection.calibration.correct) if selection.calibration.curve else 0,
        crops_per_second=_speeds(teacher, scored),
    )
    teacher_results.write(output, summary, scored)


def _sample(names: Sequence[str], split: Split, limit: int) -> list[TeacherSample]:
    """Up to `limit` samples of each set, with no readings yet."""
    samples = []
    for name in names:
        total = shards.read_manifest(layout.SHARDS / name).counts[split]
        chosen = set(Random(0).sample(range(total), min(total, limit)))
        rows = shards.read_rows(layout.SHARDS / name, split, ["id", "image", "text", "group"])
        samples += [
            TeacherSample(name, row["id"], row["image"], row["text"], row["group"])
            for number, row in enumerate(rows)
            if number in chosen
        ]
    return samples


def _as_files(rows: Sequence[TeacherSample]) -> list[ImageFile]:
    return [ImageFile(f"{r.set}:{r.id}", r.image, files.bytes_hash(r.image)) for r in rows]


def _corrected(rows: Sequence[TeacherSample]) -> list[TeacherSample]:
    labels = label_store.labels()
    pairs = ((row, labels.get(hashing.pixel_hash(row.image), row.label)) for row in rows)
    return [replace(row, label=label) for row, label in pairs if label is not None]


def _unseen(rows: Sequence[TeacherSample], teacher: str) -> list[TeacherSample]:
    """Without those of the teacher's own last pass, on which it would seem never to err."""
    is_ours = Path(teacher, model_folder.DESCRIPTION).is_file()
    images = model_folder.read_description(Path(teacher)).trained_on if is_ours else None
    if not (images and images.last_pass):
        return list(rows)
    known = trained_on.labelled(images)
    return list(compress(rows, trained_on.are_new((row.image for row in rows), known)))


def _with_readings(
    rows: Sequence[TeacherSample], records: Iterable[CropRecord], case: Case
) -> list[TeacherSample]:
    return [
        replace(row, text=in_case(record["text"], case), confidence=record["confidence"] or 0.0)
        for row, record in zip(rows, records, strict=True)
    ]


def _as_samples(crops: Sequence[CropRecord], case: Case) -> list[TeacherSample]:
    fields = itemgetter("id", "image", "label", "file")
    rows = [TeacherSample(layout.PSEUDO_LABELS, *fields(crop)) for crop in crops]
    return _with_readings(rows, crops, case)


def _speeds(teacher: Teacher, samples: Sequence[TeacherSample]) -> dict[str, float]:
    limit = _TIMED_IMAGES_IF_SLOW if teacher.is_slow else baseline.TIMED_IMAGES
    return {
        name: baseline.throughput(teacher.read, [s.image for s in samples if s.set == name][:limit])
        for name in dict.fromkeys(sample.set for sample in samples)
    }


def _report(selection: PseudoLabelFilter) -> None:
    """Print the counts and any warnings. Raise if nothing is left to train on."""
    counts, correct = selection.counts, selection.calibration.correct
    outcomes = (f"{n:,} {teacher_results.OUTCOMES[outcome]}" for outcome, n in counts.most_common())
    say(f"label: {', '.join(outcomes)}")
    if (case := selection.reviewed.case) != selection.job.case:
        say(f"label: your labels are all in {case} case, so the pseudo-labels are too")
    if selection.rejected:
        warn(f"label: {rejections.summary(selection.rejected)}")
    if selection.page_sized > counts.total() / 2:
        warn("label: most of the images look like whole pages. If they are, set label.find.")
    if not selection.calibration.curve:
        say("label: with too few validation labels, the teacher's confidence is not calibrated")
    elif sum(correct) < _MIN_TEACHER_ACCURACY * len(correct) and not selection.job.tuning:
        warn(
            f"the teacher reads only {sum(correct)} of {len(correct)} validation samples as they "
            "are labelled. Fine-tune it first, with `init --from`, and teach with that workspace."
        )
    if held_out := len(selection.reviewed.validation):
        say(f"label: {held_out:,} of your labels are held out for validation")
    if not (counts["accepted"] + counts["typed"] or selection.job.fields):
        raise UserError(
            "label: no reading is confident enough to train on. Choose a better label.teacher, "
            "lower label.confidence, or label some images with `dan-pipeline review`."
        )
