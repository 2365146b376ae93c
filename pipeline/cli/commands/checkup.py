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
from stages.common.records import data_index
from stages.train import prepare
from stages.train.distributed import checkup, resources
from stages.train.training_inputs import TrainingInputs

_AREA = "checkup"
_MIN_COSINE = {"float32": 0.99, "float16": 0.9, "bfloat16": 0.9}


def run(seconds: float) -> None:
    params = schema.load()
    settings, job = plan.runtime(params).ray, jobs.train(params).with_train(scale=1)
    data.update()
    inputs = prepare.training_inputs(job, data_index.read(), settings, _AREA)
    try:
        with cluster.connect(settings):
            device, results = _measure_all(inputs, settings, seconds)
    finally:
        storage.delete(inputs.checkpoints)
    header = [device, "Precision", "Samples/s", "Scaling", "Data wait", "Agreement with CPU"]
    tables.show(header, list(_rows(results)))
    if any(not r.cosine >= _MIN_COSINE[r.precision] for r in results.values()):
        raise UserError(
            "the gradients disagree with the CPU's. Set train.precision to float32, and check "
            "again. If they still disagree, check the drivers and PyTorch's build."
        )


def _measure_all(
    inputs: TrainingInputs, settings: RaySettings, seconds: float
) -> tuple[str, dict[int, checkup.Measurement]]:
    from stages.train.distributed import allocation  # Once Ray's settings are made.
    from stages.train.distributed.launch import launch

    train = inputs.job.train
    largest = resources.fit(train.replace(batch_size=2**20), allocation.usable_nodes(train.device))
    results = {}
    for workers in _worker_counts(largest.workers):
        events: list[dict[str, Any]] = []
        trial = checkup.with_train_settings(inputs, workers=workers, share_statistics=False)
        work = partial(checkup.work, seconds=seconds)
        launch(trial, settings, events.append, work, replace(largest, workers=workers))
        results[workers] = events[-1]["measurement"]
        say(f"checkup: {results[workers].samples_per_second:,.0f} samples a second")
    return "GPUs" if largest.gpu else "CPU workers", results


def _worker_counts(largest: int) -> list[int]:
    """The numbers of workers to try: 1 to 4, then powers of two, then all."""
    return [n for n in range(1, largest + 1) if n <= 4 or n.bit_count() == 1 or n == largest]


def _rows(results: dict[int, checkup.Measurement]) -> Iterator[list[str]]:
    alone = results[1].samples_per_second
    for workers, result in results.items():
        speed = result.samples_per_second
        figures = f"{speed:,.0f}", f"{speed / alone:.2f}", f"{result.data_wait:.1%}"
        yield [str(workers), result.precision, *figures, f"{result.cosine:.4f}"]
