"""The `evaluate` stage."""

from functools import partial
from pathlib import Path
from typing import Any

from dan_core.io import files, model_folder
from stages.common import layout
from stages.common.compute import shared_model
from stages.common.compute.runner import Runner
from stages.common.compute.shared_model import SharedModel
from stages.common.compute.site import Site
from stages.common.console import progress, say
from stages.common.records import predictions, scores, shards
from stages.common.records.predictions import Prediction
from stages.evaluate import disturbances, studies
from stages.evaluate.settings import EvaluateJob, EvaluateSettings


def run(job: EvaluateJob, site: Site) -> None:
    with files.atomic_folder(layout.EVALUATION / job.name) as output:
        evaluate(layout.MODEL, layout.SHARDS / job.name, job.settings, site, output)


def evaluate(model: Path, data: Path, settings: EvaluateSettings, site: Site, output: Path) -> None:
    """Score a model on the test split in a folder of shards."""
    manifest = shards.read_manifest(data)
    versions = [studies.PLAIN, *studies.disturbed_versions(settings, data)]
    total, options = manifest.counts["test"] * len(versions), settings.options(settings.protocol)
    results: dict[int, list[Prediction]] = {}
    with (
        Runner(site, shared_model.seconds_to_read(model, total)) as runner,
        progress(data.name, total) as update,
    ):
        locations = [runner.share(data / shard.file, shard.sha256) for shard in manifest.of("test")]
        tasks = [(version, location) for version in versions for location in locations]
        work = partial(predict_shard, SharedModel.of(model, runner), settings.protocol, options)
        for number, found in runner.map(work, tasks):
            results[number] = found
            update(sum(map(len, results.values())))
    made: dict[str, list[Prediction]] = {version: [] for version in versions}
    for number, (version, _) in enumerate(tasks):
        made[version] += results[number]

    left_out = manifest.left_out | manifest.rejected_counts
    fitted = model_folder.read_description(model).calibration
    entry = scores.headline(
        made[studies.PLAIN], settings.protocol, left_out, fitted, settings.precision
    )
    further = studies.summarise(made, settings, data)
    predictions.write(output / predictions.FILE, made[studies.PLAIN])
    files.write_json(output / "metrics.json", entry)
    files.write_json(output / "studies.json", further)
    for note in further["notes"]:
        say(f"{data.name}: {note}")


def predict_shard(
    model: SharedModel, protocol: str, options: dict[str, Any], task: tuple[str, str]
) -> list[Prediction]:
    version, shard = task
    columns = ["id", "image", "text", "group", "hash"]
    columns += ["surround", "surround_box"] * (version in disturbances.FROM_SCENES)
    made = []
    for rows in shards.read_groups(shard, columns):
        pictures = (
            r["image"] if version == studies.PLAIN else disturbances.disturb(version, r)
            for r in rows
        )
        made += predictions.pair(rows, shared_model.load(model).read(pictures, **options), protocol)
    return made
