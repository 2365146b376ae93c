"""The `train` stage."""

from dataclasses import replace
from typing import Any

from dan_core.io import files
from dan_core.recognizer import Recognizer
from dan_core.scoring import calibration
from dan_core.scoring.calibration import Calibration
from stages.common import layout
from stages.common.compute import cluster, storage
from stages.common.compute.site import RaySettings, Site
from stages.common.console import progress, say, warn
from stages.common.records import index, predictions, summary
from stages.common.records.predictions import Prediction
from stages.common.records.scores import scorable
from stages.train import checkpoints, prepare, room, short, weighing
from stages.train.assignment import Assignment
from stages.train.distributed.monitor import Monitor
from stages.train.settings import TrainJob


def run(job: TrainJob, site: Site) -> None:
    local = index.read()
    room.warn_if_cramped(room.examples(local), job.model)
    assignment = prepare.assign(job, local, site.ray)
    live = not short.is_short(assignment.job.train, site.ray)  # Nobody could watch a short run.
    monitor, status = Monitor(assignment.job, site.mlflow, assignment.checkpoints, live), "FAILED"
    try:
        _train(assignment, site.ray, monitor)
        _publish(assignment, monitor)
        status = "FINISHED"
    finally:
        monitor.finish(status)
    storage.delete(assignment.checkpoints)


def _train(assignment: Assignment, settings: RaySettings, monitor: Monitor) -> None:
    train = assignment.job.train
    with progress("train", train.steps) as monitor.update:
        if short.is_short(train, settings):
            short.train(assignment, monitor)
            return
        with cluster.connect(settings):
            from stages.train.distributed.launch import launch  # Once Ray's settings are made.

            launch(assignment, settings, monitor)


def _publish(assignment: Assignment, monitor: Monitor) -> None:
    job = assignment.job
    checkpoint = checkpoints.newest(assignment.checkpoints, warn)
    assert checkpoint is not None
    assert len(set(monitor.digests)) == 1, "the workers ended with different weights"
    done, recognizer = checkpoint.progress, Recognizer(assignment.description())
    rows = assignment.validation_rows()
    with (
        files.atomic_folder(layout.TRAINING) as records,
        files.atomic_folder(layout.MODEL) as model,
    ):
        recognizer.network.load_state_dict(checkpoint.last)
        recognizer.save(records / "last")
        recognizer.network.load_state_dict(checkpoint.best)
        predictions.write(records / summary.VALIDATION, _finish(recognizer, rows, job.protocol))
        recognizer.save(model)
        files.write_json(records / summary.HISTORY, done.history)
        facts = summary.Summary(
            parameters=sum(parameter.numel() for parameter in recognizer.network.parameters()),
            steps=done.step,
            samples=done.step * job.train.batch_size,
            seconds=round(done.seconds, 1),
            workers=len(monitor.digests),
            worker_digests=monitor.digests,
            best_step=done.best_step,
            validation=done.best_scores,
            validation_hash=files.value_hash(
                [job.protocol, [(files.bytes_hash(row["image"]), row["text"]) for row in rows]]
            ),
            run_id=monitor.run_id,
        )
        files.write_json(records / summary.FILE, facts.model_dump())
    if scores := done.best_scores:
        say(
            f"train: best at step {done.best_step:,} of {done.step:,}, with validation accuracy "
            f"{scores['accuracy']:.1%} and CER {scores['cer']:.1%} (n = {scores['n']:,.0f})"
        )
        if len(rows) < calibration.TRUSTED:
            warn(
                f"{len(rows)} validation samples are too few to trust a confidence threshold. "
                f"Before accepting readings unchecked, validate on {calibration.TRUSTED} or more."
            )
    else:
        warn("there is no validation data, so the model is the last step's")


def _finish(recognizer: Recognizer, rows: list[dict[str, Any]], protocol: str) -> list[Prediction]:
    """Add a calibration, and a language model if it helps. Returns the validation predictions."""
    fitted, made = _calibrate(recognizer, rows, protocol)
    keys: dict[str, Any] = {"calibration": fitted}
    if language := weighing.choose(recognizer, index.read_ngrams(), rows, protocol):
        recognizer.description = recognizer.description.model_copy(update={"language": language})
        fitted, made = _calibrate(recognizer, rows, protocol)
        keys["language"] = language.model_copy(update={"calibration": fitted})
    recognizer.description = recognizer.description.model_copy(update=keys)
    return made


def _calibrate(
    recognizer: Recognizer, rows: list[dict[str, Any]], protocol: str
) -> tuple[Calibration | None, list[Prediction]]:
    made = predictions.pair(rows, recognizer.read(row["image"] for row in rows), protocol)
    kept = scorable(made, protocol)
    fitted = calibration.fit([p.confidence for p in kept], [p.correct for p in kept], protocol)
    if fitted:
        made = [replace(p, confidence=float(fitted.apply(p.confidence))) for p in made]
    return fitted, made
