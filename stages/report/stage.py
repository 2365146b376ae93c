"""The `report` stage."""

from pathlib import Path

from dan_core.io import files
from dan_core.models import model_folder
from dan_core.recognizer import Recognizer
from stages.common import layout
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say
from stages.common.records import (
    baseline,
    index,
    predictions,
    scores,
    shards,
    summary,
    teaching,
    validation,
)
from stages.report import page, teacher
from stages.report.page import Scored
from stages.report.settings import ReportJob


def run(job: ReportJob, runtime: RuntimeSettings) -> None:
    sets = {name: _test_set(name) for name in job.test} or _validation(job)
    if job.taught:
        sets = _with_teacher(job, sets)
    entries = {name: scored.entry for name, scored in sets.items()}
    history = files.read_json(layout.TRAINING / summary.HISTORY)
    with files.atomic_folder(layout.PLOTS) as plots:
        files.write_json(plots / "loss.json", [row for row in history if "loss" in row])
        files.write_json(plots / "validation.json", [row for row in history if "val_cer" in row])
        bars = [{"set": name, "accuracy": entry["accuracy"]} for name, entry in entries.items()]
        files.write_json(plots / "accuracy.json", bars)
    files.write_json(layout.METRICS, entries)
    files.write_text(layout.REPORT, page.render(job, sets))
    for name, entry in entries.items():
        print(scores.describe(name, entry))
        if "base" in entry:
            print(baseline.describe(entry))
        if "taught" in entry:
            print(teacher.describe(entry))
    say(f"report: {layout.REPORT}")


def _with_teacher(job: ReportJob, sets: dict[str, Scored]) -> dict[str, Scored]:
    rows = teaching.compared()
    if not sets and rows:
        say("No labels validate, so these scores measure agreement with the teacher, not truth.")
        made = teacher.read(Recognizer.load(layout.MODEL), rows, job.protocol)
        entry = scores.headline(made, job.protocol, {}, None, job.precision)
        sets = {teaching.AGREEMENT: Scored(entry, {}, made, (row.image for row in rows))}
    for name, scored in sets.items():
        if own := [row for row in rows if row.set == name]:
            scored.entry |= teacher.compare(job, own)
    return sets


def _test_set(name: str) -> Scored:
    folder = layout.EVALUATION / name
    return Scored(
        entry=files.read_json(folder / "metrics.json"),
        studies=files.read_json(folder / "studies.json"),
        predictions=list(predictions.read(folder / predictions.FILE)),
        images=(row["image"] for row in shards.read_rows(layout.SHARDS / name, "test", ["image"])),
    )


def _validation(job: ReportJob) -> dict[str, Scored]:
    made = list(predictions.read(layout.TRAINING / summary.VALIDATION))
    if not made:
        return {}
    say("There is no test set. These scores are optimistic: their data chose the checkpoint.")
    fitted = model_folder.read_description(layout.MODEL).calibration_for()
    entry = scores.headline(made, job.protocol, {}, fitted, job.precision)
    rows = validation.named(index.read(), [prediction.id for prediction in made])
    if job.base:
        base, images = Path(job.base), [row["image"] for row in rows]
        before = predictions.pair(rows, Recognizer.load(base).read(images), job.protocol)
        timed = images[: baseline.TIMED]
        entry |= baseline.beside(base, layout.MODEL, before, made, timed, job.protocol)
    return {"validation": Scored(entry, {}, made, (row["image"] for row in rows))}
