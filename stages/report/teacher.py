"""Comparing a student with its teacher and its base, on the same samples."""

from collections.abc import Sequence
from pathlib import Path

from dan_core.reading.results import Reading
from dan_core.recognizer import Recognizer
from stages.common import layout
from stages.common.records import baseline, predictions, scores, teacher_results
from stages.common.records.scores import Scores
from stages.common.records.teacher_results import VALIDATION, TeacherSample
from stages.report.settings import ReportJob


def compare(job: ReportJob, rows: Sequence[TeacherSample]) -> Scores:
    """The field `taught` of a set's entry in `metrics.json`: each model's scores and speed."""

    def entry(readings: list[Reading], speed: float) -> Scores:
        predicted = to_predictions(rows, readings, job.protocol)
        return scores.score(predicted, job.protocol) | {"crops_per_second": speed}

    readings = [Reading(row.text, row.confidence) for row in rows]
    speeds = teacher_results.read_summary().crops_per_second
    entries = {"teacher": entry(readings, speeds[rows[0].set])}
    images = [row.image for row in rows]
    models = {"student": layout.MODEL} | ({"base": Path(job.base)} if job.base else {})
    for role, folder in models.items():
        read = Recognizer.load(folder).read
        speed = baseline.throughput(read, images[: baseline.TIMED_IMAGES])
        if role == "student" and rows[0].set == VALIDATION and layout.VALIDATED.exists():
            read = Recognizer.load(layout.VALIDATED).read  # The last pass has trained on them.
        entries[role] = entry(read(images), speed)
    return {"taught": entries}


def describe(entry: Scores) -> str:
    teacher, student = (entry["taught"][role] for role in ("teacher", "student"))
    return (
        f"  the teacher: accuracy {teacher['accuracy']:.1%} against {student['accuracy']:.1%} "
        f"(n = {teacher['n']:,}); {teacher['crops_per_second']:,.1f} crops a second against "
        f"{student['crops_per_second']:,.0f}"
    )


def to_predictions(
    rows: Sequence[TeacherSample], readings: list[Reading], protocol: str
) -> list[predictions.Prediction]:
    labelled = [{"id": row.id, "text": row.label, "group": row.group} for row in rows]
    return predictions.from_readings(labelled, readings, protocol)
