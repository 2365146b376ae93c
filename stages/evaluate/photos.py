"""Scoring a model that has fields, on whole photographs."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from dan_core import parallel
from dan_core.datasets import photographs
from dan_core.fields.finder import Fields
from dan_core.images import decoding
from dan_core.io import files
from dan_core.models import model_folder
from stages.common import hashing
from stages.common.compute import row_groups, shared_model
from stages.common.compute.row_groups import RowGroup
from stages.common.compute.runner import Runner, in_order
from stages.common.compute.runtime import RuntimeSettings
from stages.common.compute.shared_model import SharedModel
from stages.common.photos import outcomes, scores
from stages.common.photos.outcomes import Outcome
from stages.common.photos.records import Photo
from stages.common.photos.searching import CHUNK_SIZE, SECONDS_PER_PHOTO
from stages.common.records import shards
from stages.evaluate.settings import EvaluateSettings


def evaluate(
    model: Path, data: Path, settings: EvaluateSettings, runtime: RuntimeSettings, output: Path
) -> None:
    """Score it on the test split in a folder of photographs."""
    manifest, names = shards.read_manifest(data), Fields.read(model / model_folder.FIELDS).names
    with Runner(data.name, runtime, SECONDS_PER_PHOTO * manifest.counts["test"], True) as runner:
        groups = [
            g for s in manifest.for_split("test") for g in row_groups.from_shard(data, s, runner)
        ]
        tasks = [
            (group, start) for group in groups for start in range(0, len(group.rows), CHUNK_SIZE)
        ]
        sizes = [min(len(group.rows) - start, CHUNK_SIZE) for group, start in tasks]
        options = settings.options(settings.protocol)
        work = _Answerer(SharedModel.from_folder(model, runner), settings.precision, options)
        found = [outcome for chunk in in_order(runner.map(work, tasks, sizes)) for outcome in chunk]
    entry = scores.metrics_entry(found, names, settings.protocol)
    outcomes.write(output / outcomes.FILE, found)
    files.write_json(output / "metrics.json", entry | {"left_out": manifest.rejected_counts})


@dataclass(frozen=True)
class _Answerer:
    model: SharedModel
    precision: float
    options: dict[str, Any]

    def __call__(self, task: tuple[RowGroup, int]) -> list[Outcome]:
        (group, start), model = task, shared_model.load(self.model)
        assert model.finder
        finder, read = model.finder, partial(model.read, **self.options)

        def answer(row: dict[str, Any]) -> Outcome:
            pixels, labels = decoding.load(row["image"]), photographs.decode(row["text"])
            photo = Photo(row["id"], b"", hashing.pixel_hash(pixels), labels, row["group"])
            return outcomes.by_model(photo, pixels, finder, read, self.precision)

        rows = group.read(["id", "image", "text", "group"])
        return parallel.thread_map(answer, rows[start : start + CHUNK_SIZE])
