"""A student beside its teacher and its base, on the same samples."""

from collections.abc import Sequence
from pathlib import Path

from dan_core.reading.results import Reading
from dan_core.recognizer import Recognizer
from stages.common import layout
from stages.common.records import baseline, predictions, scores, teaching
from stages.common.records.predictions import Prediction
from stages.common.records.scores import Scores
from stages.common.records.teaching import Compared
from stages.report.settings import ReportJob


def compare(job: ReportJob, rows: Sequence[Compared]) -> Scores:
    """What a set's entry in `metrics.json` gains: each model's scores and speed."""
    taught = _paired(rows, [Reading(row.text, row.confidence) for row in rows], job.protocol)
    speed = teaching.summary().crops_per_second[rows[0].set]
    found = {"teacher": scores.score(taught, job.protocol) | {"crops_per_second": speed}}
    models = {"student": layout.MODEL} | ({"base": Path(job.base)} if job.base else {})
    for role, folder in models.items():
        recognizer = Recognizer.load(folder)
        speed = baseline.speed(recognizer.read, [row.image for row in rows[: baseline.TIMED]])
        made = read(recognizer, rows, job.protocol)
        found[role] = scores.score(made, job.protocol) | {"crops_per_second": speed}
    return {"taught": found}


def read(recognizer: Recognizer, rows: Sequence[Compared], protocol: str) -> list[Prediction]:
    return _paired(rows, recognizer.read(row.image for row in rows), protocol)


def describe(entry: Scores) -> str:
    teacher, student = (entry["taught"][role] for role in ("teacher", "student"))
    return (
        f"  the teacher: accuracy {teacher['accuracy']:.1%} against {student['accuracy']:.1%} "
        f"(n = {teacher['n']:,}); {teacher['crops_per_second']:,.1f} crops a second against "
        f"{student['crops_per_second']:,.0f}"
    )


def _paired(rows: Sequence[Compared], readings: list[Reading], protocol: str) -> list[Prediction]:
    labelled = [{"id": row.id, "text": row.label, "group": row.group} for row in rows]
    return predictions.pair(labelled, readings, protocol)
