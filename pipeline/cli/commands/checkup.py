"""`dan-pipeline checkup`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from dan_core.errors import UserError
from pipeline import tables
from pipeline.params import schema
from pipeline.workspace import data, jobs, plan
from stages.common.compute import cluster, storage
from stages.common.compute.runtime import RaySettings
from stages.common.console import say
from stages.common.records import index
from stages.train import prepare
from stages.train.distributed import checkup, resources
from stages.train.distributed.checkup import Finding
from stages.train.training_inputs import TrainingInputs

_AREA = "checkup"
_LEAST_COSINE = {"float32": 0.99, "float16": 0.9, "bfloat16": 0.9}


def run(seconds: float) -> None:
    params = schema.load()
    settings, job = plan.runtime(params).ray, jobs.train(params)
    data.update()
    job = job.model_copy(update={"train": job.train.model_copy(update={"scale": 1})})
    inputs = prepare.training_inputs(job, index.read(), settings, _AREA)
    try:
        with cluster.connect(settings):
            device, findings = _try_all(inputs, settings, seconds)
    finally:
        storage.delete(inputs.checkpoints)
    header = [device, "Precision", "Samples/s", "Scaling", "Data wait", "Agreement with CPU"]
    tables.show(header, list(_rows(findings)))
    if any(not f.cosine >= _LEAST_COSINE[f.precision] for f in findings.values()):
        raise UserError(
            "the gradients disagree with the CPU's. Set train.precision to float32, and check "
            "again. If they still disagree, check the drivers and PyTorch's build."
        )


def _try_all(
    inputs: TrainingInputs, settings: RaySettings, seconds: float
) -> tuple[str, dict[int, Finding]]:
    from stages.train.distributed import nodes  # Once Ray's settings are made.
    from stages.train.distributed.launch import launch

    train = inputs.job.train
    ample = train.model_copy(update={"batch_size": 2**20})
    most = resources.fit(ample, nodes.usable(train.device))
    findings = {}
    for workers in _counts(most.workers):
        events: list[dict[str, Any]] = []
        trial = checkup.changed(inputs, workers=workers, share_statistics=False)
        work = partial(checkup.work, seconds=seconds)
        launch(trial, settings, events.append, work, replace(most, workers=workers))
        findings[workers] = events[-1]["finding"]
        say(f"checkup: {findings[workers].samples_per_second:,.0f} samples a second")
    return "GPUs" if most.gpu else "CPU workers", findings


def _counts(most: int) -> list[int]:
    """Each number up to four, then powers of two, then all."""
    return [n for n in range(1, most + 1) if n <= 4 or n.bit_count() == 1 or n == most]


def _rows(findings: dict[int, Finding]) -> Iterator[list[str]]:
    alone = findings[1].samples_per_second
    for workers, found in findings.items():
        speed = found.samples_per_second
        figures = f"{speed:,.0f}", f"{speed / alone:.2f}", f"{found.data_wait:.1%}"
        yield [str(workers), found.precision, *figures, f"{found.cosine:.4f}"]
