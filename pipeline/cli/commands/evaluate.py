"""`dan-pipeline evaluate`: the `convert` and `evaluate` stages on one path, without DVC."""

import json
import tempfile
from pathlib import Path
from typing import Any

from dan_core.datasets.dataset import open_dataset
from dan_core.datasets.options import ReadOptions
from dan_core.errors import UserError
from dan_core.io import files
from dan_core.models import model_folder
from pipeline.params import schema
from pipeline.registry import locating
from stages.common import layout
from stages.common.compute.runtime import RaySettings, RuntimeSettings
from stages.common.records import predictions, scores
from stages.convert.settings import ConvertJob
from stages.convert.stage import convert
from stages.evaluate.settings import EvaluateSettings
from stages.evaluate.stage import evaluate


def run(
    path: Path,
    model: str | None,
    against: str | None,
    overrides: dict[str, Any],
    options: ReadOptions,
    as_json: bool,
    output: Path | None,
) -> None:
    runtime = RuntimeSettings(ray=RaySettings(runner="process"))
    with locating.folder_of(model) as folder, tempfile.TemporaryDirectory() as temporary:
        scratch, name = Path(temporary), path.resolve().name
        data, results, others = scratch / "shards" / name, scratch / "results", scratch / "others"
        defaults = {"protocol": model_folder.read_description(folder).model.text}
        settings = schema.from_options(EvaluateSettings, defaults | overrides)
        with open_dataset([path], options, scratch) as dataset:
            job = ConvertJob(name=name, options=options, roles=["test"])
            manifest = convert(dataset, job, runtime, scratch, data, "`dan-pipeline inspect`")
        if not manifest.counts["test"]:
            raise UserError(f"{path} has no usable sample. Correct the problems above.")
        evaluate(folder, data, settings, runtime, results)
        entry = files.read_json(results / "metrics.json")
        if against is not None:
            with locating.folder_of(against) as other:
                evaluate(other, data, settings, runtime, others)
            before, after = (predictions.read(f / predictions.FILE) for f in (others, results))
            entry["against"] = scores.compare(before, after, settings.protocol)
        for result in results.iterdir() if output else ():
            files.write_bytes(Path(str(output), result.name), result.read_bytes())
    print(json.dumps(entry) if as_json else scores.describe(str(path), entry))
    if against is not None and not as_json:
        title = f"from {against} to {model or layout.MODEL}"
        print(scores.describe_comparison(title, entry["against"]))
