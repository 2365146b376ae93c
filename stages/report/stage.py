"""The `report` stage."""

from pathlib import Path

from dan_core.io import files
from dan_core.models import model_folder
from dan_core.recognizer import Recognizer
from stages.common import layout
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say
from stages.common.photos import scores as photo_scores
from stages.common.records import (
    baseline,
    data_index,
    predictions,
    scores,
    shards,
    teacher_results,
    training_summary,
    validation,
)
from stages.report import fields, page, teacher
from stages.report.page import SetResults
from stages.report.settings import ReportJob


def run(job: ReportJob, runtime: RuntimeSettings) -> None:
    if model_folder.has_fields(layout.MODEL):
        entries = fields.entries(job)
        _write(entries, fields.render(job, entries), "f1")
        print("".join(f"{photo_scores.describe(*pair)}\n" for pair in entries.items()), end="")
    else:
        _report_on_crops(job)
    say(f"report: {layout.REPORT}")


def _report_on_crops(job: ReportJob) -> None:
    sets = {name: _test_set(name) for name in job.test} or _validation(job)
    if job.taught:
        sets = _with_teacher(job, sets)
    entries = {name: results.entry for name, results in sets.items()}
    _write(entries, page.render(job, sets), "accuracy")
    for name, entry in entries.items():
        print(scores.describe(name, entry))
        if "base" in entry:
            print(baseline.describe(entry))
        if "taught" in entry:
            print(teacher.describe(entry))


def _write(entries: dict[str, scores.Scores], html: str, metric: str) -> None:
    history = files.read_json(layout.TRAINING / training_summary.HISTORY)
    with files.atomic_folder(layout.PLOTS) as plots:
        files.write_json(plots / "loss.json", [row for row in history if "loss" in row])
        files.write_json(plots / "validation.json", [row for row in history if "val_cer" in row])
        bars = [{"set": name, metric: entry[metric]} for name, entry in entries.items()]
        files.write_json(plots / f"{metric}.json", bars)
    files.write_json(layout.METRICS, entries)
    files.write_text(layout.REPORT, html)


def _with_teacher(job: ReportJob, sets: dict[str, SetResults]) -> dict[str, SetResults]:
    rows = teacher_results.read_samples()
    if not sets and rows:
        say("With no validation labels, these scores measure only agreement with the teacher.")
        images = [row.image for row in rows]
        readings = Recognizer.load(layout.MODEL).read(images)
        predicted = teacher.to_predictions(rows, readings, job.protocol)
        entry = scores.metrics_entry(predicted, job.protocol, {}, None, job.precision)
        sets = {teacher_results.AGREEMENT: SetResults(entry, {}, predicted, images)}
    for name, results in sets.items():
        if samples := [row for row in rows if row.set == name]:
            results.entry |= teacher.compare(job, samples)
    return sets


def _test_set(name: str) -> SetResults:
    folder = layout.EVALUATION / name
    return SetResults(
        entry=files.read_json(folder / "metrics.json"),
        studies=files.read_json(folder / "studies.json"),
        predictions=predictions.read(folder / predictions.FILE),
        images=(row["image"] for row in shards.read_rows(layout.SHARDS / name, "test", ["image"])),
    )


def _validation(job: ReportJob) -> dict[str, SetResults]:
    predicted = predictions.read(layout.TRAINING / training_summary.VALIDATION)
    if not predicted:
        return {}
    say("There is no test set. These scores are optimistic: their data chose the checkpoint.")
    calibration = model_folder.read_description(layout.MODEL).calibration_for()
    entry = scores.metrics_entry(predicted, job.protocol, {}, calibration, job.precision)
    rows = validation.sample_with_ids(data_index.read(), [p.id for p in predicted])
    images = [row["image"] for row in rows]
    if job.base:
        base = Path(job.base)
        before = predictions.from_readings(rows, Recognizer.load(base).read(images), job.protocol)
        entry |= baseline.compare(base, layout.MODEL, before, predicted, images, job.protocol)
    return {"validation": SetResults(entry, {}, predicted, images)}
