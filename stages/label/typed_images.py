"""The unlabelled images that a person has since labelled, split into training and validation."""

from collections import Counter
from collections.abc import Sequence

from dan_core.datasets.splits import SPLITS
from dan_core.text.letter_case import case_of
from dan_core.text.protocols import Case
from stages.common import hashing, holdout, layout
from stages.common.console import say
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
            record | {"label": entry.text}
            for record in matcher.records
            if (entry := matcher.label_for(record)) and entry.label
            if record not in self.evaluation_images
        ]
        self.validation = self._hold_out(job)
        self.validation_ids = {record["id"] for record in self.validation}
        folded = duplicates.images_of(job, job.folded, "train")
        self.validation_images = duplicates.DuplicateSet([*self.validation, *folded])
        """A pseudo-label for one of these would give a held-out label away."""
        self.case = job.case if job.case != "any" else self._detect_case(val)
        """The labels' letter case, to which the teacher's readings are converted."""

    def _hold_out(self, job: LabelJob) -> list[CropRecord]:
        samples = hashing.short_hashes(record["content"] for record in self.records)
        # A detected line's `hash` starts with its page's, so a page's lines stay together.
        groups = hashing.short_hashes(record["hash"] for record in self.records)
        splitter = holdout.HoldOut(layout.PSEUDO_LABELS, job.typed.seed, job.typed.holdout)
        splits = splitter.decide(samples, groups, ["val"])
        splitter.remember(samples, splits)
        return [r for r, split in zip(self.records, splits, strict=True) if SPLITS[split] == "val"]

    def _detect_case(self, val: Sequence[TeacherSample]) -> Case:
        labels = [*(record["label"] for record in self.records), *(row.label for row in val)]
        if (case := case_of(Counter("".join(labels)), len(self.records))) != "any":
            say(f"label: your labels are all in {case} case, so the pseudo-labels will be too")
        return case
