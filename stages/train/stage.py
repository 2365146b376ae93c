"""The `train` stage."""

from dan_core.io import files
from dan_core.recognizer import Recognizer
from dan_core.scoring import calibration
from stages.common import layout
from stages.common.compute import storage
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say, warn
from stages.common.records import data_index, predictions, trained_on, training_summary
from stages.train import calibrating, in_process, input_width, lm_weight, prepare, runs, views
from stages.train.checkpoints import Checkpoint, Progress
from stages.train.folds import Folds
from stages.train.held_out import HeldOut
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
        with runs.connect(inputs.job.train, runtime.ray):
            checkpoint = runs.train(inputs, runtime.ray, monitor)
            _report(checkpoint.progress)
            folds = Folds(inputs.job, runtime, is_trained=checkpoint.progress.best_step > 0)
            _write_outputs(inputs, checkpoint, folds, monitor)
        status = "FINISHED"
    finally:
        monitor.finish(status)
    folds.delete_checkpoints()
    storage.delete(inputs.checkpoints)


def _report(done: Progress) -> None:
    if scores := done.best_scores:
        say(
            f"train: best at step {done.best_step:,} of {done.step:,}, with validation accuracy "
            f"{scores['accuracy']:.1%} and CER {scores['cer']:.1%} (n = {scores['n']:,.0f})"
        )
    else:
        warn("there is no validation data, so the model is the last step's")


def _write_outputs(
    inputs: TrainingInputs, checkpoint: Checkpoint, folds: Folds, monitor: Monitor
) -> None:
    job, done = inputs.job, checkpoint.progress
    images = trained_on.collect(data_index.read(), inputs.base)
    recognizer = Recognizer(inputs.description().replace(trained_on=images))
    rows = inputs.validation_rows()
    with (
        files.atomic_folder(layout.TRAINING) as records,
        files.atomic_folder(layout.MODEL) as model,
    ):
        recognizer.network.load_state_dict(checkpoint.last)
        recognizer.save(records / "last")
        recognizer.network.to(in_process.device(job.train)).load_state_dict(checkpoint.best)
        predicted = _tune_reading(recognizer, inputs, folds)
        predictions.write(records / training_summary.VALIDATION, predicted)
        folds.save(records / layout.FOLD_MODELS.name, recognizer.description)
        recognizer.save(validated := records / layout.VALIDATED.name)
        if final := folds.last_pass(recognizer, validated):
            final.save(model)
        else:
            for file in validated.iterdir():
                file.rename(model / file.name)
            validated.rmdir()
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


def _tune_reading(
    recognizer: Recognizer, inputs: TrainingInputs, folds: Folds
) -> list[predictions.Prediction]:
    """Set its language model, views and calibration. Returns the validation predictions."""
    rows, protocol = inputs.validation_rows(), inputs.job.protocol
    inherited = inputs.base.language if inputs.base else None
    language = lm_weight.tune(recognizer, data_index.read_ngrams(), rows, protocol, inherited)
    recognizer.description = recognizer.description.replace(language=language)
    samples = [*(HeldOut(row, recognizer) for row in rows), *folds.cross_validate(recognizer)]
    chosen = views.choose(inputs.job.model, samples, protocol)
    recognizer.description = recognizer.description.replace(views=chosen)
    if 0 < len(samples) < calibration.TRUSTED:
        warn(
            f"{len(samples)} held-out samples are too few to trust a confidence threshold. "
            f"Before accepting readings unchecked, validate on {calibration.TRUSTED} or more."
        )
    return calibrating.calibrate(recognizer, samples, protocol)[: len(rows)]
