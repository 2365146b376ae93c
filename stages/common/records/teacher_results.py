"""What `label` records about a teacher, for the report and the registry."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pyarrow as pa
import pyarrow.parquet as pq

from dan_core.io import files
from dan_core.settings import Settings
from stages.common import layout

FORMAT = 1
READINGS = "readings.jsonl"
_SUMMARY, _SAMPLES = "summary.json", "compared.parquet"
VALIDATION, AGREEMENT = "validation", "agreement"
"""The name of the scored set if there is no test set, and if there are no labels at all."""

Outcome = Literal["accepted", "doubtful", "typed", "dropped", "copy", "held_out", "unreadable"]
OUTCOMES: dict[Outcome, str] = {
    "accepted": "pseudo-labelled",
    "doubtful": "below the confidence threshold",
    "typed": "labelled by you",
    "dropped": "dropped by you",
    "copy": "dropped as duplicates of labelled images",
    "held_out": "held out to measure agreement",
    "unreadable": "unreadable",
}


class TeacherSummary(Settings):
    format: Literal[1] = 1
    teacher: str
    teacher_hash: str
    counts: dict[Outcome, int]
    calibrated_on: int
    """The number of validation samples that calibrated the teacher's confidence."""
    crops_per_second: dict[str, float]
    """The teacher's speed on each set."""


@dataclass(frozen=True)
class TeacherSample:
    """A labelled sample with the teacher's reading, on which teacher and student are scored."""

    set: str
    id: str
    image: bytes
    label: str
    group: str | None
    text: str = ""
    """The teacher's reading."""
    confidence: float = 0.0


def write(folder: Path, totals: TeacherSummary, rows: Sequence[TeacherSample]) -> None:
    files.write_json(folder / _SUMMARY, totals.model_dump())
    pq.write_table(pa.Table.from_pylist(list(map(vars, rows))), folder / _SAMPLES)


def read_summary() -> TeacherSummary:
    return TeacherSummary.model_validate(files.read_json(layout.LABELLING / _SUMMARY, FORMAT))


def read_samples() -> list[TeacherSample]:
    rows = pq.ParquetFile(layout.LABELLING / _SAMPLES).read(use_threads=False).to_pylist()
    return [TeacherSample(**row) for row in rows]
