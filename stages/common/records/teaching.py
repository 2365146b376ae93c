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
_SUMMARY, _COMPARED = "summary.json", "compared.parquet"
VALIDATION, AGREEMENT = "validation", "agreement"
"""The names of what is scored when there is no test set, and when there are no labels at all."""

Outcome = Literal["accepted", "doubtful", "typed", "dropped", "copy", "held_out", "unreadable"]
OUTCOMES: dict[Outcome, str] = {
    "accepted": "readings accepted",
    "doubtful": "too doubtful",
    "typed": "labelled by you",
    "dropped": "dropped by you",
    "copy": "dropped as copies of validation or test images",
    "held_out": "held out to measure agreement",
    "unreadable": "unreadable",
}


class Summary(Settings):
    format: Literal[1] = 1
    teacher: str
    teacher_hash: str
    counts: dict[Outcome, int]
    calibrated_on: int
    """The validation samples that the teacher's confidence was checked on."""
    crops_per_second: dict[str, float]
    """By set."""


@dataclass(frozen=True)
class Compared:
    """A sample on which the teacher and its student are compared."""

    set: str
    id: str
    image: bytes
    label: str
    group: str | None
    text: str
    """The teacher's reading."""
    confidence: float


def write(folder: Path, summary: Summary, rows: Sequence[Compared]) -> None:
    files.write_json(folder / _SUMMARY, summary.model_dump())
    pq.write_table(pa.Table.from_pylist(list(map(vars, rows))), folder / _COMPARED)


def summary() -> Summary:
    return Summary.model_validate(files.read_json(layout.LABELLING / _SUMMARY, FORMAT))


def compared() -> list[Compared]:
    rows = pq.ParquetFile(layout.LABELLING / _COMPARED).read(use_threads=False).to_pylist()
    return [Compared(**row) for row in rows]
