"""Deciding which of the teacher's readings become pseudo-labels, and writing their shards."""

import json
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from dan_core.datasets.rejections import Rejection
from dan_core.datasets.splits import Split
from dan_core.images import page_images
from dan_core.io import files
from dan_core.text.protocols import in_case
from stages.common import layout
from stages.common.records import shards
from stages.common.records.shards import Row
from stages.common.records.teacher_results import AGREEMENT, Outcome, TeacherSample
from stages.label.reading import CropRecord
from stages.label.review.rounds import ReviewQueue
from stages.label.settings import LabelJob
from stages.label.teacher_calibration import TeacherCalibration
from stages.label.typed_images import TypedImages

_SHARD_ROWS, _HOLD_OUT_ONE_IN = 4096, 10
_MAX_DOUBTFUL_TEXTS = 200_000


@dataclass
class PseudoLabelFilter:
    job: LabelJob
    calibration: TeacherCalibration
    reviewed: TypedImages
    counts: Counter[Outcome] = field(default_factory=Counter)
    rejected: list[Rejection] = field(default_factory=list)
    held_out: list[TeacherSample] = field(default_factory=list)
    page_sized: int = 0
    """How many of the images look like whole pages."""

    def __post_init__(self) -> None:
        self.review_queue = ReviewQueue(self.job.settings.review)

    def write_shards(self, records: Iterable[CropRecord], folder: Path, log: IO[str]) -> None:
        rows: list[Row] = []
        stored: list[shards.Shard] = []
        doubtful: list[str] = []

        def flush(split: Split) -> None:
            if rows:
                stored.append(shards.store(folder, len(stored), shards.encode(split, rows)))
                rows.clear()

        for record in records:
            record = record | {"text": in_case(record["text"], self.reviewed.case)}
            outcome = self._outcome(record)
            self.counts[outcome] += 1
            line = {key: record[key] for key in ("id", "text", "confidence")} | {"fate": outcome}
            log.write(json.dumps(line, ensure_ascii=False) + "\n")
            is_validation = record["id"] in self.reviewed.validation_ids
            if outcome == "accepted" or (outcome == "typed" and not is_validation):
                rows.append(self._row(record))
            if outcome == "doubtful" and len(doubtful) < _MAX_DOUBTFUL_TEXTS:
                doubtful.append(record["text"])
            if len(rows) == _SHARD_ROWS:
                flush("train")
        flush("train")
        rows += map(self._row, self.reviewed.validation)
        flush("val")
        if self.job.tuning:  # Another teacher's readings need not follow the labels' rules.
            files.write_text(folder / layout.DOUBTFUL_TEXTS, "\n".join(doubtful))
        shards.write_manifest(folder, layout.TEACHER, stored, rejected=self.rejected)

    def _outcome(self, record: CropRecord) -> Outcome:
        if record["problem"]:
            problem = {"reason": record["problem"], "detail": record["detail"]}
            self.rejected.append(Rejection(file=record["file"], **problem))
            return "unreadable"
        self.page_sized += page_images.is_page_sized(record["width"], record["height"])
        if record in self.reviewed.evaluation_images:
            return "copy"
        if entry := self.reviewed.matcher.label_for(record):
            return "dropped" if entry.unreadable else "typed"
        if record in self.reviewed.validation_images:
            return "copy"
        if self._is_held_out(record):
            sample = record["id"], record["image"], record["text"], record["file"]
            reading = record["text"], record["confidence"]
            self.held_out.append(TeacherSample(AGREEMENT, *sample, *reading))
            return "held_out"
        probability = self.calibration.probability(record["text"], record["confidence"])
        self.review_queue.add(record, probability)
        is_confident = record["text"] and probability >= self.job.settings.confidence
        return "accepted" if is_confident else "doubtful"

    def _is_held_out(self, record: CropRecord) -> bool:
        """With no labels to score on, a random share measures agreement with the teacher."""
        job = self.job
        has_labels = job.val or job.test or self.reviewed.validation
        if has_labels or not record["text"] or len(self.held_out) >= job.settings.scored:
            return False
        return zlib.crc32(record["thumbnail"]) % _HOLD_OUT_ONE_IN == 0

    def _row(self, record: CropRecord) -> Row:
        entry = self.reviewed.matcher.label_for(record)
        text, source = (entry.text, entry.source) if entry else (record["text"], layout.TEACHER)
        size = record["width"], record["height"]
        return Row(record["id"], record["image"], str(text), *size, record["file"], file=source)
