"""The `evaluate` stage."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from dan_core.errors import UserError
from dan_core.io import files
from dan_core.models import model_folder
from dan_core.text import coverage
from dan_core.text.pattern import Pattern
from stages.common import layout
from stages.common.compute import row_groups, shared_model
from stages.common.compute.row_groups import RowGroup
from stages.common.compute.runner import Runner, in_order
from stages.common.compute.runtime import RuntimeSettings
from stages.common.compute.shared_model import SharedModel
from stages.common.console import say, warn
from stages.common.records import baseline, predictions, scores, shards
from stages.common.records.predictions import Prediction
from stages.evaluate import perturbations, photos, studies
from stages.evaluate.settings import EvaluateJob, EvaluateSettings


def run(job: EvaluateJob, runtime: RuntimeSettings) -> None:
    base = Path(job.base) if job.base else None
    with files.atomic_folder(layout.EVALUATION / job.name) as output:
        if model_folder.has_fields(layout.MODEL):
            photos.evaluate(layout.MODEL, layout.PHOTOS / job.name, job.settings, runtime, output)
        else:
            evaluate(layout.MODEL, layout.SHARDS / job.name, job.settings, runtime, output, base)


def evaluate(
    model: Path,
    data: Path,
    settings: EvaluateSettings,
    runtime: RuntimeSettings,
    output: Path,
    base: Path | None = None,
) -> None:
    """Score a model, and any `base`, on the test split in a folder of shards."""
    manifest, protocol = shards.read_manifest(data), settings.protocol
    versions = [studies.ORIGINAL, *studies.perturbed_versions(settings, data)]
    by_version = predict(model, data, versions, settings, runtime, data.name)
    predicted, left_out = by_version[studies.ORIGINAL], manifest.left_out | manifest.rejected_counts
    description = model_folder.read_description(model)
    _warn_of_missing_characters(data.name, predicted, description.alphabet, protocol)
    calibration = description.calibration_for(settings.lm_weight)
    entry = scores.metrics_entry(predicted, protocol, left_out, calibration, settings.precision)
    if base and predicted:
        base_settings, title = _for_base(settings, base), f"{data.name}, the base"
        (before,) = predict(base, data, [studies.ORIGINAL], base_settings, runtime, title).values()
        images = (row["image"] for row in shards.read_rows(data, "test", ["image"]))
        entry |= baseline.compare(base, model, before, predicted, images, protocol)
    results = studies.summarise(by_version, settings, data)
    predictions.write(output / predictions.FILE, predicted)
    files.write_json(output / "metrics.json", entry)
    files.write_json(output / "studies.json", results)
    for note in results["notes"]:
        say(f"{data.name}: {note}")


def _warn_of_missing_characters(
    name: str, predicted: list[Prediction], alphabet: str, protocol: str
) -> None:
    """A model drops or replaces such a character, and can be sure of the result."""
    labels = [prediction.label for prediction in predicted]
    if missing := coverage.missing(Counter("".join(labels)), alphabet, protocol):
        count = sum(not missing.keys().isdisjoint(label) for label in labels)
        warn(
            f"{name}: {count:,} of {len(labels):,} labels have characters that the model lacks: "
            f"{coverage.listed(missing)}. To read them, fine-tune it on labels that have them."
        )


def _for_base(settings: EvaluateSettings, base: Path) -> EvaluateSettings:
    """The same settings, without those that need what fine-tuning added."""
    description = model_folder.read_description(base)
    disabled: dict[str, Any] = {} if description.language else {"lm_weight": None}
    if not set(description.alphabet) & set(settings.allowed or ""):
        disabled["allowed"] = None
    try:
        Pattern(settings.pattern or ".", description.alphabet)
    except UserError:
        disabled["pattern"] = None
    return settings.replace(**disabled)


def predict(
    model: Path,
    data: Path,
    versions: list[str],
    settings: EvaluateSettings,
    runtime: RuntimeSettings,
    title: str,
) -> dict[str, list[Prediction]]:
    """The predictions for each version of the test split: the original, or a perturbed one."""
    listed, options = shards.in_split(data, "test"), settings.options(settings.protocol)
    total = sum(shard.rows for shard in listed) * len(versions)
    by_version: dict[str, list[Prediction]] = {version: [] for version in versions}
    with Runner(title, runtime, shared_model.seconds_to_read(model, total), gpus=True) as runner:
        groups = [group for shard in listed for group in row_groups.from_shard(data, shard, runner)]
        tasks = [(version, group) for version in versions for group in groups]
        shared, sizes = SharedModel.from_folder(model, runner), [len(g.rows) for _, g in tasks]
        work = partial(_predict_group, shared, settings.protocol, options)
        for number, predicted in enumerate(in_order(runner.map(work, tasks, sizes))):
            by_version[tasks[number][0]] += predicted
    return by_version


def _predict_group(
    model: SharedModel, protocol: str, options: dict[str, Any], task: tuple[str, RowGroup]
) -> list[Prediction]:
    version, row_group = task
    columns = ["id", "image", "text", "group", "hash"]
    columns += ["surround", "surround_box"] * (version in perturbations.FROM_SCENES)
    rows = row_group.read(columns)
    is_original = version == studies.ORIGINAL
    images = (row["image"] if is_original else perturbations.perturb(version, row) for row in rows)
    readings = shared_model.load(model).read(images, **options)
    return predictions.from_readings(rows, readings, protocol)
