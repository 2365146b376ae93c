"""The `evaluate` stage."""

import tempfile
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from dan_core import files, model_folder
from dan_core.recognizer import Recognizer
from stages import layout, predictions, shards, storage
from stages.console import progress
from stages.evaluate import scoring
from stages.evaluate.settings import EvaluateJob, EvaluateSettings
from stages.predictions import Prediction
from stages.runner import Runner
from stages.site import Site

_SECONDS_PER_SAMPLE_AND_MEGABYTE = 0.0003


@dataclass(frozen=True)
class Task:
    description: str
    weights: str
    shard: str
    settings: EvaluateSettings


def run(job: EvaluateJob, site: Site) -> None:
    with files.atomic_folder(layout.EVALUATION / job.name) as output:
        evaluate(layout.MODEL, layout.SHARDS / job.name, job.settings, site, output)


def evaluate(model: Path, data: Path, settings: EvaluateSettings, site: Site, output: Path) -> None:
    """Score a model on the test split in a folder of shards."""
    manifest = shards.read_manifest(data)
    total, megabytes = manifest.counts["test"], (model / model_folder.WEIGHTS).stat().st_size / 1e6
    found: dict[int, list[Prediction]] = {}
    with (
        Runner(site, total * megabytes * _SECONDS_PER_SAMPLE_AND_MEGABYTE) as runner,
        progress(data.name, total) as update,
    ):
        parts = [
            runner.share(model / name) for name in (model_folder.DESCRIPTION, model_folder.WEIGHTS)
        ]
        tasks = [
            Task(parts[0], parts[1], runner.share(data / s.file), settings)
            for s in manifest.of("test")
        ]
        for number, made in runner.map(predict_shard, tasks):
            found[number] = made
            update(sum(map(len, found.values())))
    _load.cache_clear()
    made = [prediction for number in sorted(found) for prediction in found[number]]
    assert len(made) == total
    predictions.write(output / "predictions.jsonl", made)
    left_out = manifest.left_out | manifest.rejected_counts
    files.write_json(output / "metrics.json", scoring.score(made, settings.protocol, left_out))


def predict_shard(task: Task) -> list[Prediction]:
    recognizer = _load(task.description, task.weights)
    return [
        prediction
        for rows in shards.read_groups(task.shard, ["id", "image", "text", "group"])
        for prediction in predictions.make(recognizer, rows, task.settings.protocol)
    ]


@lru_cache(maxsize=1)
def _load(description: str, weights: str) -> Recognizer:
    if Path(description).name == model_folder.DESCRIPTION:
        return Recognizer.load(Path(description).parent)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, model_folder.DESCRIPTION).write_bytes(storage.read(description))
        Path(folder, model_folder.WEIGHTS).write_bytes(storage.read(weights))
        return Recognizer.load(folder)
