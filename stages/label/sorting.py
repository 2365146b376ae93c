"""Deciding what becomes of each reading, and writing the shards of those that are kept."""

import json
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from dan_core.finding import documents
from stages.common.records import shards
from stages.common.records.shards import Rejection, Row
from stages.common.records.teaching import AGREEMENT, Compared, Fate
from stages.label import review
from stages.label.copies import HeldBack
from stages.label.reading import Record
from stages.label.settings import LabelJob
from stages.label.trust import Trust

TEACHER = "teacher"
"""In the shards' `file` column, which says where a label came from."""
_SHARD_ROWS, _ONE_HELD_OUT_IN = 4096, 10


@dataclass
class Sorter:
    job: LabelJob
    trust: Trust
    typed: review.Typed
    counts: Counter[Fate] = field(default_factory=Counter)
    rejected: list[Rejection] = field(default_factory=list)
    held_out: list[Compared] = field(default_factory=list)
    page_sized: int = 0

    def __post_init__(self) -> None:
        self.shortlist = review.Shortlist(self.job.settings.review)
        self._held_back = HeldBack(self.job)

    def sort(self, records: Iterable[Record], folder: Path, log: IO[str]) -> None:
        rows: list[Row] = []
        stored: list[shards.Shard] = []

        def store() -> None:
            stored.append(shards.store(folder, len(stored), shards.encode("train", rows)))
            rows.clear()

        for record in records:
            fate = self._fate(record)
            self.counts[fate] += 1
            told = {key: record[key] for key in ("id", "text", "confidence")} | {"fate": fate}
            log.write(json.dumps(told, ensure_ascii=False) + "\n")
            if fate in ("accepted", "typed"):
                rows.append(self._row(record))
            if len(rows) == _SHARD_ROWS:
                store()
        if rows:
            store()
        shards.write_manifest(folder, TEACHER, stored, rejected=self.rejected)

    def _fate(self, record: Record) -> Fate:
        if record["problem"]:
            problem = {"reason": record["problem"], "detail": record["detail"]}
            self.rejected.append(Rejection(file=record["file"], **problem))
            return "unreadable"
        self.page_sized += documents.is_page_sized(record["width"], record["height"])
        if record in self._held_back:
            return "copy"
        if record["id"] in self.typed:
            return "typed" if self.typed[record["id"]][0] else "dropped"
        if self._is_held_out(record):
            sample = record["id"], record["image"], record["text"], record["file"]
            self.held_out.append(Compared(AGREEMENT, *sample, record["text"], record["confidence"]))
            return "held_out"
        trust = self.trust.of(record["text"], record["confidence"])
        self.shortlist.offer(record, trust)
        return (
            "accepted" if record["text"] and trust >= self.job.settings.confidence else "doubtful"
        )

    def _is_held_out(self, record: Record) -> bool:
        """With no labels to score on, agreement is measured on some images, sure or not."""
        job = self.job
        if job.val or job.test or not record["text"] or len(self.held_out) >= job.settings.scored:
            return False
        return zlib.crc32(record["thumbnail"]) % _ONE_HELD_OUT_IN == 0

    def _row(self, record: Record) -> Row:
        text, source = self.typed.get(record["id"], (record["text"], TEACHER))
        size = record["width"], record["height"]
        return Row(record["id"], record["image"], str(text), *size, record["file"], file=source)
