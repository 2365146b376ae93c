"""`dan-pipeline evaluate`: the `convert` and `evaluate` stages on one path, without DVC."""

import json
import tempfile
from pathlib import Path
from statistics import fmean
from typing import Any

from dan_core.datasets.options import ReadOptions
from dan_core.datasets.photographs import open_labelled
from dan_core.errors import UserError
from dan_core.fields.finder import Fields
from dan_core.images import page_images
from dan_core.io import files
from dan_core.models import model_folder
from pipeline.params import schema
from pipeline.registry import locating
from stages.common import layout
from stages.common.compute.runtime import RaySettings, RuntimeSettings
from stages.common.console import warn
from stages.common.photos import outcomes
from stages.common.photos import scores as photo_scores
from stages.common.records import predictions, scores, shards
from stages.convert.settings import ConvertJob
from stages.convert.stage import convert
from stages.evaluate import photos
from stages.evaluate.settings import EvaluateSettings
from stages.evaluate.stage import evaluate

_RUNTIME = RuntimeSettings(ray=RaySettings(runner="process"))


def run(
    path: Path,
    model: str | None,
    against: str | None,
    overrides: dict[str, Any],
    options: ReadOptions,
    as_json: bool,
    output: Path | None,
) -> None:
    with locating.folder_of(model) as folder, tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        results, others = scratch / "results", scratch / "others"
        defaults = {"protocol": model_folder.read_description(folder).model.text, "voting": "auto"}
        settings = schema.from_options(EvaluateSettings, defaults | overrides)
        fields = _fields_of(folder)
        data = converted(path, options, fields, scratch)
        score = photos.evaluate if fields else evaluate
        score(folder, data, settings, _RUNTIME, results)
        entry = files.read_json(results / "metrics.json")
        if against is not None:
            with locating.folder_of(against) as other:
                if set(_fields_of(other)) != set(fields):
                    raise UserError("--against: the models have different fields. Name another.")
                score(other, data, settings, _RUNTIME, others)
            entry["against"] = _compare(others, results, settings.protocol)
        if not fields and entry["accuracy"] < 0.1 and _are_whole(data):
            warn("these look like whole photographs. Train a model for them with `init --field`.")
        for result in results.iterdir() if output else ():
            files.write_bytes(Path(str(output), result.name), result.read_bytes())
    print(
        json.dumps(entry)
        if as_json
        else (photo_scores if fields else scores).describe(str(path), entry)
    )
    if against is not None and not as_json:
        title = f"from {against} to {model or layout.MODEL}"
        print(scores.describe_comparison(title, entry["against"]))


def converted(path: Path, options: ReadOptions, fields: list[str], scratch: Path) -> Path:
    """A folder of shards in `scratch`, whose test split holds the labelled data."""
    job = ConvertJob(name=path.resolve().name, options=options, roles=["test"])
    folder = scratch / "shards" / job.name
    with open_labelled([path], options, fields, scratch) as dataset:
        manifest = convert(dataset, job, _RUNTIME, scratch, folder, "`dan-pipeline inspect`")
    if not manifest.counts["test"]:
        raise UserError(f"{path} has no usable sample. Correct the problems above.")
    return folder


def _fields_of(model: Path) -> list[str]:
    folder = model / model_folder.FIELDS
    return Fields.read(folder).names if folder.exists() else []


def _compare(first: Path, second: Path, protocol: str) -> dict[str, Any]:
    if (first / outcomes.FILE).exists():
        before, after = (outcomes.read(folder / outcomes.FILE) for folder in (first, second))
        return photo_scores.compare(before, after, protocol)
    one, other = (predictions.read(folder / predictions.FILE) for folder in (first, second))
    return scores.compare(one, other, protocol)


def _are_whole(data: Path) -> bool:
    sizes = shards.read_rows(data, "test", ["width", "height"])
    return fmean(page_images.is_page_sized(**size) for size in sizes) > 0.5
