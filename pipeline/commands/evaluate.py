"""`dan-pipeline evaluate`: the `convert` and `evaluate` stages on one path, outside the pipeline."""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

from dan_core import files, model_folder
from pipeline import models, schema
from stages.convert.dataset import open_dataset
from stages.convert.settings import ConvertJob, ReadOptions
from stages.convert.stage import convert
from stages.evaluate import scoring
from stages.evaluate.settings import EvaluateSettings
from stages.evaluate.stage import evaluate
from stages.site import RaySettings, Site


def run(
    path: Path,
    model: str | None,
    chosen: dict[str, Any],
    options: ReadOptions,
    as_json: bool,
    output: Path | None,
) -> None:
    site = Site(ray=RaySettings(runner="process"))
    with models.folder_of(model) as folder, tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        defaults = {"protocol": model_folder.read_description(folder).model.text}
        settings = schema.from_options(EvaluateSettings, defaults | chosen)
        with open_dataset([path], options, scratch) as dataset:
            job = ConvertJob(name=path.absolute().name, options=options, roles=["test"])
            convert(
                dataset,
                job,
                site,
                scratch,
                scratch / "evaluate",
                listed_in="`dan-pipeline inspect`",
            )
        evaluate(folder, scratch / "evaluate", settings, site, scratch / "results")
        entry = files.read_json(scratch / "results" / "metrics.json")
        for result in (scratch / "results").iterdir() if output else ():
            with files.atomic(Path(str(output), result.name)) as copy:
                shutil.copyfile(result, copy)
    print(json.dumps(entry) if as_json else scoring.describe(str(path), entry))
