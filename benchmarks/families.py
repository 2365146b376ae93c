"""Train a compact version of every model family on the same samples, and print their table.

python -m benchmarks.families WORKSPACE DATA [FAMILY]...

Each family runs the pipeline's training loop on one core. Finished ones are not trained again.
"""

import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import mean
from typing import Any

from benchmarks.common import SEVEN, check, command, rows_of, settings, table_row
from dan_core.datasets.files import folders
from dan_core.io import files
from dan_core.parallel import local_cpus
from dan_core.scoring import metrics
from pipeline.params import schema, yamlfile
from pipeline.sweep.trials import key_of, with_changes
from pipeline.workspace import jobs
from stages.common import layout
from stages.common.compute.runtime import RaySettings
from stages.common.records import data_index
from stages.train import prepare
from stages.train.distributed.resources import ResourceRequest
from stages.train.distributed.worker_context import WorkerContext
from stages.train.loop import TrainingLoop

BUDGET: dict[str, object] = {"synth.train": 32_000, "train.steps": 1000, "train.batch_size": 32}
_COUPLED = {"model.alignment.kind": "bahdanau", "model.encoder.positions": True}
_GATED = _COUPLED | {"model.encoder.context": "lstm", "model.encoder.context_layers": 1}
_RECTIFIED = _GATED | {"model.rectifier.channels": 4, "model.rectifier.width": 128}
_TWO_D = {"model.encoder.form": "2d", "model.encoder.channels": [16, 32, 48, 64]}
_TWO_D |= {"model.encoder.features": 96, "model.encoder.context_layers": 2}
_UNGATED = {"model.gate": "none"}
FAMILIES: dict[str, dict[str, Any]] = {
    "DAN-1D": _UNGATED,
    "DAN-2D": _UNGATED | _TWO_D,
    "Bahdanau": _COUPLED | _UNGATED,
    "Luong": _COUPLED | _UNGATED | {"model.alignment.kind": "luong"},
    "Bahdanau + BiLSTM": _GATED | _UNGATED,
    "Bahdanau + BiLSTM + gate": _GATED,
    "ASTER + gate": _RECTIFIED | {"model.rectifier.kind": "tps"},
    "MORAN + gate": _RECTIFIED | {"model.rectifier.kind": "offsets", "model.alignment.blend": True},
    "Conv. attention": _COUPLED | _UNGATED | _TWO_D | {"model.alignment.kind": "transformer"},
}


def measure(name: str) -> Any:
    ResourceRequest(workers=1, cpus=1, gpu=False).use_cpus()
    document = with_changes(yamlfile.load(layout.PARAMS), FAMILIES[name])
    job = jobs.train(schema.validate(document, name))
    data = data_index.read()
    area = f"families/{key_of(job, data, layout.OUT)}"
    record = layout.OUT / f"{area}.json"
    if not record.exists():
        loop = TrainingLoop(
            prepare.training_inputs(job, data, RaySettings(), area), WorkerContext(), id
        )
        start = time.process_time()
        progress = loop.run()
        trained, accuracy, count = time.process_time(), {}, 0
        for test in SEVEN:
            rows = rows_of(Path(), test)
            texts = [r.text for r in loop.recognizer.read(row["image"] for row in rows)]
            tally = metrics.count_errors((row["text"] for row in rows), texts, job.protocol)
            accuracy[test], count = tally.scores()["accuracy"], count + len(rows)
        found = {
            "family": name,
            "parameters": sum(parameter.numel() for parameter in loop.network.parameters()),
            "trained": job.train.steps * job.train.batch_size / (trained - start),
            "read": count / (time.process_time() - trained),
            "validation": progress.best_scores,
            "accuracy": accuracy,
        }
        files.write_json(record, found)
    return files.read_json(record)


def main(workspace: Path, data: Path, names: list[str]) -> bool:
    if not folders.is_workspace(workspace):
        keys = BUDGET | {"data.mirror": data}
        command("dan-pipeline", "init", workspace, "--recipe", "words", *settings(keys))
    command("dvc", "repro", "priors", folder=workspace)
    os.chdir(workspace)
    with ProcessPoolExecutor(local_cpus()) as pool:
        results = list(pool.map(measure, names))
    table_row("Family", "Parameters", "Trained/s", "Read/s", *SEVEN, "Mean")
    for found in results:
        scores = [*found["accuracy"].values(), mean(found["accuracy"].values())]
        cells = [found["family"], f"{found['parameters'] / 1e6:.2f}M"]
        cells += [f"{found[speed]:.0f}" for speed in ("trained", "read")]
        table_row(*cells, *(100 * score for score in scores))
    lowest = min(found["accuracy"]["iiit5k"] for found in results)
    return check("lowest IIIT5K accuracy", lowest, least=0.45)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:] or list(FAMILIES)))
