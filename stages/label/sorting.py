"""Deciding what becomes of each reading, and writing the shards of those that are kept."""

import json
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from dan_core.datasets.rejections import Rejection
from dan_core.datasets.splits import Split
from dan_core.finding import documents
from dan_core.text.protocols import in_case
from stages.common import layout
from stages.common.records import shards
from stages.common.records.shards import Row
from stages.common.records.teaching import AGREEMENT, Compared, Outcome
from stages.label.reading import Record
from stages.label.review.rounds import Shortlist
from stages.label.settings import LabelJob
from stages.label.teacher_calibration import TeacherCalibration
from stages.label.typed_images import TypedImages

_SHARD_ROWS, _ONE_HELD_OUT_IN = 4096, 10


@dataclass
class Sorter:
    job: LabelJob
    trust: TeacherCalibration
    typed: TypedImages
    counts: Counter[Outcome] = field(default_factory=Counter)
    rejected: list[Rejection] = field(default_factory=list)
    held_out: list[Compared] = field(default_factory=list)
    page_sized: int = 0

    def __post_init__(self) -> None:
        self.shortlist = Shortlist(self.job.settings.review)

    def sort(self, records: Iterable[Record], folder: Path, log: IO[str]) -> None:
        rows: list[Row] = []
        stored: list[shards.Shard] = []

        def store(split: Split) -> None:
            if rows:
                stored.append(shards.store(folder, len(stored), shards.encode(split, rows)))
                rows.clear()

        for record in records:
            record = record | {"text": in_case(record["text"], self.typed.case)}
            outcome = self._fate(record)
            self.counts[outcome] += 1
            told = {key: record[key] for key in ("id", "text", "confidence")} | {"fate": outcome}
            log.write(json.dumps(told, ensure_ascii=False) + "\n")
            if outcome == "accepted" or (outcome == "typed" and not self.typed.validates(record)):
                rows.append(self._row(record))
            if len(rows) == _SHARD_ROWS:
                store("train")
        store("train")
        rows += map(self._row, self.typed.validation)
        store("val")
        shards.write_manifest(folder, layout.TEACHER, stored, rejected=self.rejected)

    def _fate(self, record: Record) -> Outcome:
        if record["problem"]:
            problem = {"reason": record["problem"], "detail": record["detail"]}
            self.rejected.append(Rejection(file=record["file"], **problem))
            return "unreadable"
        self.page_sized += documents.is_page_sized(record["width"], record["height"])
        if record in self.typed.scored:
            return "copy"
        if answer := self.typed.labels.of(record):
            return "dropped" if answer.unreadable else "typed"
        if record in self.typed.held_back:
            return "copy"
        if self._is_held_out(record):
            sample = record["id"], record["image"], record["text"], record["file"]
            self.held_out.append(Compared(AGREEMENT, *sample, record["text"], record["confidence"]))
            return "held_out"
        trust = self.trust.probability(record["text"], record["confidence"])
        self.shortlist.offer(record, trust)
        return (
            "accepted" if record["text"] and trust >= self.job.settings.confidence else "doubtful"
        )

    def _is_held_out(self, record: Record) -> bool:
        """With no labels to score on, agreement is measured on some images, sure or not."""
        job = self.job
        has_labels = job.val or job.test or self.typed.validation
        if has_labels or not record["text"] or len(self.held_out) >= job.settings.scored:
            return False
        return zlib.crc32(record["thumbnail"]) % _ONE_HELD_OUT_IN == 0

    def _row(self, record: Record) -> Row:
        answer = self.typed.labels.of(record)
        text, source = (answer.text, answer.source) if answer else (record["text"], layout.TEACHER)
        size = record["width"], record["height"]
        return Row(record["id"], record["image"], str(text), *size, record["file"], file=source)
