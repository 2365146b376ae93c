"""`dan-pipeline sweep`."""

import re
from pathlib import Path

from dan_core.errors import UserError
from pipeline.params import schema, yamlfile
from pipeline.sweep import comparison, evaluation, figures, results, space, studies, trials
from pipeline.sweep.runs import MlflowRuns
from pipeline.sweep.trials import Trial
from pipeline.workspace import data, plan
from stages.common import layout
from stages.common.compute import cluster, storage
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import progress, say, warn
from stages.common.records import data_index


def run(
    assignments: list[str],
    study: str | None,
    name: str | None,
    budget: int | None,
    early_stop: bool,
    apply: bool,
    test: bool = False,
) -> None:
    document = yamlfile.load(layout.PARAMS)
    params = schema.validate(document, str(layout.PARAMS))
    if not assignments and not study:
        raise UserError(
            f"give --set KEY=A,B, or --study with one of: {', '.join(studies.STUDIES)}."
        )
    variants = studies.variants(study, params.model) if study else []
    planned = trials.make(document, space.expand(assignments, variants, budget, params.seed))
    name = name or study or "-".join(text.partition("=")[0].strip() for text in assignments)[:100]
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise UserError(f"--name {name!r} is not a usable name. Use letters, digits, - and _.")
    folder, metric, runtime = layout.SWEEPS / name, params.train.select_by, plan.runtime(params)
    if test and not params.data.test:
        raise UserError("--test needs test sets, and there are none. Set data.test.")

    data.update()
    if not any(data_index.read().val.values()):
        raise UserError("trials are ranked by validation data, and there is none. Set data.val.")
    trials.prepare_all(planned, folder, runtime.ray, needs_models=test)
    runs = MlflowRuns(params.mlflow, folder)
    try:
        _train(planned, folder, runtime, early_stop, runs, keep_models=test)
    except KeyboardInterrupt:
        say("\nInterrupted. The same command goes on without repeating finished trials.")
        raise
    finally:
        results.write(folder, planned, metric)

    for trial in planned:
        if trial.result["status"] == "failed":
            warn(f"{trial.label} failed: {trial.result['error']}")
    results.show(planned, metric)
    summary = results.summarise(planned, metric)
    if summary:
        results.plot(folder, planned, metric)
    if summary and test:
        _test(planned, folder, params, study)
    runs.log(planned, (*folder.glob("*.csv"), *folder.glob("*.png")))
    results.write(folder, planned, metric)
    if not summary:
        raise UserError("no trial finished. Correct the problems above.")
    say(f"The results are in {folder}.")
    if apply:
        winner = summary[0][0] or results.ranked(planned, metric)[0].changes
        yamlfile.save(layout.PARAMS, trials.with_changes(yamlfile.load(layout.PARAMS), winner))
        say(f"Wrote {Trial(winner, '').label} into {layout.PARAMS}. Run `dvc repro` to train it.")


def _test(planned: list[Trial], folder: Path, params: schema.Params, study: str | None) -> None:
    settings = params.evaluate.replace(**studies.EVALUATION.get(study or "", {}))
    tested = []
    for trial in (trial for trial in planned if trial.result["status"] == "finished"):
        readings = evaluation.read(trial, folder, params.data.test, settings, plan.runtime(params))
        tested.append((trial, comparison.count(readings, settings.protocol)))
    rows = comparison.table(tested)
    results.write_csv(folder / "test.csv", rows)
    results.show_test_scores(rows, params.train.select_by)
    figures.draw(folder, rows)


def _train(
    planned: list[Trial],
    folder: Path,
    runtime: RuntimeSettings,
    early_stop: bool,
    runs: MlflowRuns,
    keep_models: bool,
) -> None:
    waiting = [trial for trial in planned if not trial.result]
    say(f"sweep: {len(planned)} trials, {len(waiting)} to run")
    if not waiting:
        return
    with cluster.connect(runtime.ray), progress("sweep", len(waiting)) as update:
        from pipeline.sweep import tune  # Ray is imported once its settings are made.

        def on_trial_end(trial: Trial) -> None:
            assert trial.inputs is not None
            if keep_models and trial.result["status"] == "finished":
                evaluation.save_model(trial, folder)
            trial.save(folder)
            if trial.result["status"] != "failed":
                storage.delete(trial.inputs.checkpoints)
            runs.log([trial])
            update(sum(bool(trial.result) for trial in waiting), f"last: {trial.label}")

        tune.run(waiting, runtime.ray, early_stop, on_trial_end)
    if not all(trial.result for trial in waiting):
        raise KeyboardInterrupt  # Tune returns quietly when it is interrupted.
