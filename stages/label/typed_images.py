"""The unlabelled images that a person has since labelled, split into training and validation."""

from collections import Counter
from collections.abc import Sequence

from dan_core.datasets.splits import SPLITS, Split
from dan_core.text.letter_case import case_of
from dan_core.text.protocols import Case
from stages.common import hashing, holdout, layout
from stages.common.records import label_store
from stages.common.records.teacher_results import TeacherSample
from stages.label import duplicates
from stages.label.reading import CropRecord
from stages.label.review.label_matcher import LabelMatcher
from stages.label.settings import LabelJob


class TypedImages:
    def __init__(self, job: LabelJob, matcher: LabelMatcher, val: Sequence[TeacherSample]) -> None:
        """`val` holds validation samples of the labelled sets."""
        self.matcher = matcher
        self.evaluation_images = duplicates.DuplicateSet(duplicates.evaluation_images(job))
        self.records: list[CropRecord] = [
            record | {"label": entry.text, "split": _split(entry, job)}
            for record in matcher.records
            if (entry := matcher.label_for(record)) and entry.label
            if record not in self.evaluation_images
        ]
        self.validation = self._hold_out(job)
        self.validation_ids = {record["id"] for record in self.validation}
        folded = duplicates.images_of(job, job.folded, "train")
        # Nearly every page has a line that was drawn at random, so such a line stands alone.
        held_out = (r | {"page_thumbnail": None} if r["split"] else r for r in self.validation)
        self.validation_images = duplicates.DuplicateSet([*held_out, *folded])
        """A pseudo-label for one of these would give a held-out label away."""
        self.case = job.case if job.case != "any" else self._detect_case(val)
        """The labels' letter case, to which the teacher's readings are converted."""

    def _hold_out(self, job: LabelJob) -> list[CropRecord]:
        samples = hashing.short_hashes(record["content"] for record in self.records)
        # A detected line's `hash` starts with its page's, so a page's lines stay together.
        groups = hashing.short_hashes(record["hash"] for record in self.records)
        splitter = holdout.HoldOut(layout.PSEUDO_LABELS, job.typed.seed, job.typed.holdout)
        splits = splitter.decide(samples, groups, ["val"], [r["split"] for r in self.records])
        splitter.remember(samples, splits)
        return [r for r, split in zip(self.records, splits, strict=True) if SPLITS[split] == "val"]

    def _detect_case(self, val: Sequence[TeacherSample]) -> Case:
        labels = [*(record["label"] for record in self.records), *(row.label for row in val)]
        return case_of(Counter("".join(labels)), len(self.records))


def _split(entry: label_store.TypedLabel, job: LabelJob) -> Split | None:
    """The review page's random share is held out. Its other images were chosen to be learnt."""
    if entry.source != label_store.REVIEW_PAGE:
        return None
    return "val" if entry.random and job.typed.holdout else "train"
