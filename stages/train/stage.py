"""The `train` stage."""

from dan_core.io import files
from dan_core.recognizer import Recognizer
from dan_core.scoring import calibration
from stages.common import layout
from stages.common.compute import cluster, storage
from stages.common.compute.runtime import RaySettings, RuntimeSettings
from stages.common.console import progress, say, warn
from stages.common.records import data_index, predictions, trained_on, training_summary
from stages.train import (
    calibrating,
    checkpoints,
    in_process,
    input_width,
    lm_weight,
    prepare,
    views,
)
from stages.train.monitor import Monitor
from stages.train.settings import TrainJob
from stages.train.training_inputs import TrainingInputs


def run(job: TrainJob, runtime: RuntimeSettings, live: bool = True) -> None:
    """With `live`, a training on Ray sends its metrics to MLflow as it goes."""
    local = data_index.read()
    input_width.warn_if_too_narrow(input_width.examples(local), job.model)
    inputs = prepare.training_inputs(job, local, runtime.ray)
    live = live and not in_process.is_chosen(inputs.job.train, runtime.ray)
    monitor, status = Monitor(inputs.job, runtime.mlflow, inputs.checkpoints, live), "FAILED"
    try:
        _train(inputs, runtime.ray, monitor)
        _write_outputs(inputs, monitor)
        status = "FINISHED"
    finally:
        monitor.finish(status)
    storage.delete(inputs.checkpoints)


def _train(inputs: TrainingInputs, settings: RaySettings, monitor: Monitor) -> None:
    train = inputs.job.train
    with progress("train", train.steps) as monitor.update:
        if in_process.is_chosen(train, settings):
            in_process.train(inputs, monitor)
            return
        with cluster.connect(settings):
            from stages.train.distributed.launch import launch  # Once Ray's settings are made.

            launch(inputs, settings, monitor)


def _write_outputs(inputs: TrainingInputs, monitor: Monitor) -> None:
    job = inputs.job
    checkpoint = checkpoints.load_latest(inputs.checkpoints, warn)
    assert checkpoint is not None
    assert len(set(monitor.digests)) == 1, "the workers ended with different weights"
    images = trained_on.collect(data_index.read(), inputs.base)
    done = checkpoint.progress
    recognizer = Recognizer(inputs.description().replace(trained_on=images))
    rows = inputs.validation_rows()
    with (
        files.atomic_folder(layout.TRAINING) as records,
        files.atomic_folder(layout.MODEL) as model,
    ):
        recognizer.network.load_state_dict(checkpoint.last)
        recognizer.save(records / "last")
        recognizer.network.to(in_process.device(job.train)).load_state_dict(checkpoint.best)
        inherited = inputs.base.language if inputs.base else None
        counted = data_index.read_ngrams()
        language = lm_weight.tune(recognizer, counted, rows, job.protocol, inherited)
        chosen = views.choose(recognizer, language, rows, job.protocol)
        recognizer.description = recognizer.description.replace(views=chosen)
        predicted = calibrating.calibrate(recognizer, language, rows, job.protocol)
        predictions.write(records / training_summary.VALIDATION, predicted)
        recognizer.save(model)
        files.write_json(records / training_summary.HISTORY, done.history)
        record = training_summary.TrainingSummary(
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
        files.write_json(records / training_summary.FILE, record.model_dump())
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
