"""The `evaluate` stage."""

from collections import Counter
from functools import partial
from itertools import islice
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
from stages.common.compute.runner import Runner
from stages.common.compute.runtime import RuntimeSettings
from stages.common.compute.shared_model import SharedModel
from stages.common.console import progress, say, warn
from stages.common.records import baseline, predictions, scores, shards
from stages.common.records.predictions import Prediction
from stages.evaluate import disturbances, studies
from stages.evaluate.settings import EvaluateJob, EvaluateSettings


def run(job: EvaluateJob, runtime: RuntimeSettings) -> None:
    base = Path(job.base) if job.base else None
    with files.atomic_folder(layout.EVALUATION / job.name) as output:
        evaluate(layout.MODEL, layout.SHARDS / job.name, job.settings, runtime, output, base)


def evaluate(
    model: Path,
    data: Path,
    settings: EvaluateSettings,
    runtime: RuntimeSettings,
    output: Path,
    base: Path | None = None,
) -> None:
    """Score a model, and any `base` beside it, on the test split in a folder of shards."""
    manifest = shards.read_manifest(data)
    versions = [studies.PLAIN, *studies.disturbed_versions(settings, data)]
    made = predict(model, data, versions, settings, runtime, data.name)
    left_out = manifest.left_out | manifest.rejected_counts
    description = model_folder.read_description(model)
    _warn_of_lacking(data.name, made[studies.PLAIN], description.alphabet, settings.protocol)
    fitted = description.calibration_for(settings.lm_weight)
    entry = scores.headline(
        made[studies.PLAIN], settings.protocol, left_out, fitted, settings.precision
    )
    if base and made[studies.PLAIN]:
        (before,) = predict(
            base,
            data,
            [studies.PLAIN],
            _for_base(settings, base),
            runtime,
            f"{data.name}, the base",
        ).values()
        rows = islice(shards.read_rows(data, "test", ["image"]), baseline.TIMED)
        images = [row["image"] for row in rows]
        entry |= baseline.beside(
            base, model, before, made[studies.PLAIN], images, settings.protocol
        )
    further = studies.summarise(made, settings, data)
    predictions.write(output / predictions.FILE, made[studies.PLAIN])
    files.write_json(output / "metrics.json", entry)
    files.write_json(output / "studies.json", further)
    for note in further["notes"]:
        say(f"{data.name}: {note}")


def _warn_of_lacking(name: str, made: list[Prediction], alphabet: str, protocol: str) -> None:
    """A model drops or replaces such a character, and can be sure of the result."""
    labels = [prediction.label for prediction in made]
    if lacking := coverage.missing(Counter("".join(labels)), alphabet, protocol):
        hit = sum(not lacking.keys().isdisjoint(label) for label in labels)
        warn(
            f"{name}: {hit:,} of {len(labels):,} labels have characters that the model lacks: "
            f"{coverage.listed(lacking)}. To read them, fine-tune it on labels that have them."
        )


def _for_base(settings: EvaluateSettings, base: Path) -> EvaluateSettings:
    """The same options, but for those that need what fine-tuning added."""
    description = model_folder.read_description(base)
    unfit: dict[str, Any] = {} if description.language else {"lm_weight": None}
    if not set(description.alphabet) & set(settings.allowed or ""):
        unfit["allowed"] = None
    try:
        Pattern(settings.pattern or ".", description.alphabet)
    except UserError:
        unfit["pattern"] = None
    return settings.model_copy(update=unfit)


def predict(
    model: Path,
    data: Path,
    versions: list[str],
    settings: EvaluateSettings,
    runtime: RuntimeSettings,
    title: str,
) -> dict[str, list[Prediction]]:
    manifest = shards.read_manifest(data)
    total, options = manifest.counts["test"] * len(versions), settings.options(settings.protocol)
    results: dict[int, list[Prediction]] = {}
    with (
        Runner(runtime, shared_model.seconds_to_read(model, total), wants_gpus=True) as runner,
        progress(title, total) as update,
    ):
        parts = [
            part for shard in manifest.of("test") for part in row_groups.of(data, shard, runner)
        ]
        tasks = [(version, part) for version in versions for part in parts]
        work = partial(_predict_portion, SharedModel.of(model, runner), settings.protocol, options)
        for number, found in runner.map(work, tasks):
            results[number] = found
            update(sum(map(len, results.values())))
    made: dict[str, list[Prediction]] = {version: [] for version in versions}
    for number, (version, _) in enumerate(tasks):
        made[version] += results[number]
    return made


def _predict_portion(
    model: SharedModel, protocol: str, options: dict[str, Any], task: tuple[str, RowGroup]
) -> list[Prediction]:
    version, row_group = task
    return predict_shard(model, protocol, options, (version, row_group.location), [row_group.group])


def predict_shard(
    model: SharedModel,
    protocol: str,
    options: dict[str, Any],
    task: tuple[str, str],
    groups: list[int] | None = None,
) -> list[Prediction]:
    version, shard = task
    columns = ["id", "image", "text", "group", "hash"]
    columns += ["surround", "surround_box"] * (version in disturbances.FROM_SCENES)
    made = []
    for rows in shards.read_groups(shard, columns, groups):
        pictures = (
            r["image"] if version == studies.PLAIN else disturbances.disturb(version, r)
            for r in rows
        )
        made += predictions.pair(rows, shared_model.load(model).read(pictures, **options), protocol)
    return made
