"""The unlabelled images that a person has labelled since. They train and validate as others do."""

from collections import Counter
from collections.abc import Sequence

from dan_core.datasets.splits import SPLITS
from dan_core.text.letter_case import case_of
from dan_core.text.protocols import Case
from stages.common import content, holdout, layout
from stages.common.console import say
from stages.common.records.teaching import Compared
from stages.label import copies
from stages.label.reading import Record
from stages.label.review.labels import LabelMatcher
from stages.label.settings import LabelJob


class TypedImages:
    def __init__(self, job: LabelJob, labels: LabelMatcher, others: Sequence[Compared]) -> None:
        """`others` are validation samples of the labelled sets."""
        self.labels, self.scored = labels, copies.HeldBack(copies.scored_images(job))
        self.records: list[Record] = [
            record | {"label": answer.text}
            for record in labels.records
            if (answer := labels.of(record)) and answer.label and record not in self.scored
        ]
        self.validation = self._hold_out(job)
        self.held_back = copies.HeldBack(self.validation)
        self._validating = {record["id"] for record in self.validation}
        self.case = job.case if job.case != "any" else self._case(others)
        """That of the labels, in which the teacher's readings are learnt."""

    def validates(self, record: Record) -> bool:
        return record["id"] in self._validating

    def _hold_out(self, job: LabelJob) -> list[Record]:
        """A found line's hash starts with its page's, so a page's lines stay together."""
        rule = holdout.HoldOut(layout.TAUGHT, job.typed.seed, job.typed.holdout)
        samples, groups = (
            content.codes(r[key] for r in self.records) for key in ("content", "hash")
        )
        sides = rule.decide(samples, groups, ["val"])
        rule.remember(samples, sides)
        pairs = zip(self.records, sides, strict=True)
        return [record for record, side in pairs if SPLITS[side] == "val"]

    def _case(self, others: Sequence[Compared]) -> Case:
        labels = [*(record["label"] for record in self.records), *(row.label for row in others)]
        if (case := case_of(Counter("".join(labels)), len(self.records))) != "any":
            say(f"label: your labels are all in {case} case, so the teacher's are learnt in it too")
        return case
